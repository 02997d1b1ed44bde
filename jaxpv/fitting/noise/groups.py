"""The noise of a joint fit: each curve's own, and what the curves' disagreement adds to the shared parameters."""

import numpy as np

from jaxpv.fitting.engine.batch import Batch
from jaxpv.fitting.engine.joint import Joint
from jaxpv.fitting.noise.screening import Colour, chi_square_limit, is_coloured, pattern_of_a_fit
from jaxpv.optimize import Solution

_CHANCE = 0.005


def in_coloured_group(joint: Joint, colour: Colour, points: np.ndarray) -> np.ndarray:
    """The lanes that can tell their noise, in groups whose noise is not white. A group of many has more chances."""
    members = joint.total(np.ones(len(points)))
    # The test takes each curve to have been fitted with all parameters of its own.
    pattern = colour.pattern - (1 - 1 / members) * pattern_of_a_fit(len(joint.shared), points)
    chances = 0.35 * np.log(members)
    in_one = is_coloured(colour._replace(pattern=pattern - chances, unevenness=colour.unevenness - chances))
    in_all = is_coloured(colour._replace(pattern=joint.total(np.nan_to_num(pattern)) / np.sqrt(members), unevenness=0))
    return ((joint.total(in_one) > 0) | in_all) & (colour.pattern != 0)


def meat_of_groups(joint: Joint, batch: Batch, found: Solution, points: np.ndarray, meat: np.ndarray) -> np.ndarray:
    """The covariance of each lane's gradient, with that of its group's in the shared parameters added.

    `meat` is each lane's own. Both are NaN where the noise is white and of the group's common size.
    """
    movable = batch.coordinates.lower < batch.coordinates.upper
    is_shared, is_white = movable & joint.is_shared, ~np.isfinite(meat).all(axis=(1, 2))
    variance, is_common = _variances(joint, 2 * found.cost, points - (movable & ~is_shared).sum(axis=1))
    meat = np.where(is_white[:, None, None], np.nan_to_num(found.hessian) * variance[:, None, None], meat)

    gradient, _, response = joint.reduced(batch, found)
    response[:, joint.shared] = np.eye(len(joint.shared))
    response *= is_shared[:, None, joint.shared]
    gradient = gradient * is_shared[:, joint.shared]
    own = np.einsum("lps,lpq,lqt->lst", response, meat, response)
    scatter = _scatter(joint, gradient, own, is_shared.sum(axis=1))
    meat[np.ix_(np.arange(len(batch)), joint.shared, joint.shared)] += joint.total(own) - own + scatter
    is_plain = joint.total(~(is_white & is_common) | scatter.any(axis=(1, 2))) == 0
    return np.where(is_plain[:, None, None], np.nan, meat)


def _variances(joint: Joint, squares: np.ndarray, freedom: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each lane's variance: that of its group, unless Bartlett's test tells them apart; and whether it does not."""
    freedom = np.maximum(freedom, 0)
    with np.errstate(all="ignore"):
        pooled = joint.total(squares) / joint.total(freedom)
        own = np.where(freedom > 4, squares / freedom, pooled)
        statistic = joint.total(freedom * (own / pooled - 1 - np.log(own / pooled)))
    is_common = ~(statistic > chi_square_limit(np.maximum(joint.total(freedom > 4) - 1, 1), _CHANCE))
    return np.where(is_common, pooled, own), is_common


def _scatter(joint: Joint, pulls: np.ndarray, covariance: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
    """What the curves' pulls on the shared parameters scatter by, beyond what the noise of each explains."""
    members = joint.total(np.ones(len(pulls)))
    with np.errstate(all="ignore"):
        unit = np.nan_to_num(np.einsum("lss->ls", covariance) ** -0.5, posinf=0)
        # A parameter on a bound pulls all curves one way.
        pulls = pulls - joint.total(pulls) / members[:, None]
        inverse = np.linalg.pinv(np.nan_to_num(covariance * unit[:, None] * unit[..., None]), 1e-12, hermitian=True)
        statistic = joint.total(np.einsum("ls,lst,lt->l", pulls * unit, inverse, pulls * unit))
        freedom = (members - 1) * unknowns
        share = np.where(statistic > chi_square_limit(freedom, _CHANCE), 1 - freedom / statistic, 0)
        factor = np.where(freedom > 0, share * members / (members - 1), 0)
    return factor[:, None, None] * joint.total(pulls[:, None] * pulls[..., None])
