"""The noise of a set: each curve's own, and what the curves' disagreement adds to the shared parameters."""

import numpy as np

from jaxpv.fitting.batching.batch import Batch
from jaxpv.fitting.noise.screening import Screening, autocorrelation_of_a_fit, chi_square_limit, needs_noise_model
from jaxpv.fitting.solvers.sets import Reduced, SharingSets
from jaxpv.optimize import Solution

_CHANCE = 0.005


def in_sets_that_need_a_model(sets: SharingSets, screening: Screening, points: np.ndarray) -> np.ndarray:
    """The lanes that can tell their noise, in sets whose noise is not white. A set of many has more chances."""
    members = sets.total(np.ones(len(points)))
    # The test takes each curve to have been fitted with all parameters of its own.
    alike = screening.autocorrelation - (1 - 1 / members) * autocorrelation_of_a_fit(sets.is_tied.sum(), points)
    chances = 0.35 * np.log(members)
    in_one = needs_noise_model(
        screening._replace(autocorrelation=alike - chances, unevenness=screening.unevenness - chances)
    )
    pooled = sets.total(np.nan_to_num(alike)) / np.sqrt(members)
    in_all = needs_noise_model(screening._replace(autocorrelation=pooled, unevenness=0 * pooled))
    return ((sets.total(in_one) > 0) | in_all) & (screening.autocorrelation != 0)


def gradient_covariance_of_sets(
    sets: SharingSets, batch: Batch, found: Solution, reduced: Reduced, own: np.ndarray
) -> np.ndarray:
    """The covariance of each lane's gradient, with that of its set's gradient in the shared parameters added.

    Both the result and each lane's `own` are NaN where the noise is white and of the set's common size.
    """
    movable = batch.coordinates.is_movable
    is_shared, is_white = movable[:, sets.is_tied], ~np.isfinite(own).all(axis=(1, 2))
    freedom = batch.weighted_counts - (movable & ~sets.is_tied).sum(axis=1)
    variance, is_common = _variances(sets, 2 * found.cost, freedom)
    own = np.where(is_white[:, None, None], np.nan_to_num(found.hessian) * variance[:, None, None], own)

    response = reduced.response * is_shared[:, None]
    of_shared = response.mT @ own @ response
    scatter = _scatter(sets, reduced.gradient * is_shared, of_shared, is_shared.sum(axis=1))
    whole = sets.with_the_others(own, of_shared) + sets.slopes @ scatter @ sets.slopes.mT
    is_plain = sets.total(~(is_white & is_common) | scatter.any(axis=(1, 2))) == 0
    return np.where(is_plain[:, None, None], np.nan, whole)


def _variances(sets: SharingSets, squares: np.ndarray, freedom: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each lane's variance: that of its set, unless Bartlett's test tells them apart; and whether it does not."""
    freedom = np.maximum(freedom, 0)
    with np.errstate(all="ignore"):
        pooled = sets.total(squares) / sets.total(freedom)
        own = np.where(freedom > 4, squares / freedom, pooled)
        statistic = sets.total(freedom * (own / pooled - 1 - np.log(own / pooled)))
    is_common = ~(statistic > chi_square_limit(np.maximum(sets.total(freedom > 4) - 1, 1), _CHANCE))
    return np.where(is_common, pooled, own), is_common


def _scatter(sets: SharingSets, pulls: np.ndarray, covariance: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
    """What the curves' pulls on the shared parameters scatter by, beyond what the noise of each explains."""
    members = sets.total(np.ones(len(pulls)))
    with np.errstate(all="ignore"):
        unit = np.nan_to_num(np.einsum("lss->ls", covariance) ** -0.5, posinf=0)
        # A parameter on a bound pulls all curves one way.
        pulls = pulls - sets.total(pulls) / members[:, None]
        inverse = np.linalg.pinv(np.nan_to_num(covariance * unit[:, None] * unit[..., None]), 1e-12, hermitian=True)
        statistic = sets.total(np.einsum("ls,lst,lt->l", pulls * unit, inverse, pulls * unit))
        freedom = (members - 1) * unknowns
        share = np.where(statistic > chi_square_limit(freedom, _CHANCE), 1 - freedom / statistic, 0)
        factor = np.where(freedom > 0, share * members / (members - 1), 0)
    return factor[:, None, None] * sets.total(pulls[:, None] * pulls[..., None])
