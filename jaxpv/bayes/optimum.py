"""Each curve's best fit under the likelihood that is sampled, with the curvature there."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv._runtime.lanes import fetch
from jaxpv._runtime.precision import call
from jaxpv.bayes.kalman import Filter, kalman_filter, surprises
from jaxpv.fitting.batching.batch import Batch
from jaxpv.fitting.batching.kernels import for_each_curve
from jaxpv.fitting.noise.estimation import Noise
from jaxpv.fitting.noise.fits import noise_of
from jaxpv.fitting.problem.objective import Problem, Recipe
from jaxpv.fitting.solvers.residuals import launch_residuals
from jaxpv.fitting.solvers.reweighting import Reweighting
from jaxpv.fitting.solvers.sets import SharingSets
from jaxpv.fitting.solvers.stages import REACH
from jaxpv.optimize import levenberg_marquardt as lm

_STEPS = 25
_LEAST_VARIANCE = 1e-30


class Optimum(NamedTuple):
    """One row a lane. Errors are weighted and in units of the curve's scale; `Lane` explains the last two.

    Attributes:
        errors: Made independent and alike.
        is_seen: False for padding and outliers.
        hessian: The curvature of half the sum of their squares.
    """

    x: np.ndarray
    errors: np.ndarray
    is_seen: np.ndarray
    hessian: np.ndarray
    kalman: Filter | None
    softening: np.ndarray


def find_optimum(
    recipe: Recipe, batch: Batch, x: np.ndarray, has_noise_model: bool, sets: SharingSets | None
) -> Optimum:
    """From the fit at x, which is the optimum already for a curve that is alone and has white noise."""
    inliers = Reweighting(recipe, batch).inliers(x)
    points = inliers.weighted_counts
    box, scale = batch.coordinates, batch.scale_of(recipe.objective)
    weight = scale / batch.with_any_sigma(recipe.objective).sigma
    is_movable = box.lower < box.upper
    # An outlier's sigma is infinite.
    is_seen, kalman = batch.is_point & (True if inliers.sigma is None else np.isfinite(inliers.sigma)), None

    def near(x: np.ndarray) -> tuple[np.ndarray, lm.Quadratic]:
        errors, _, jacobian = fetch(launch_residuals(recipe, batch, x, with_jacobian=True))
        slopes = np.where(is_movable[..., None], jacobian[:, : x.shape[1]], 0).transpose(0, 2, 1)
        series = np.concatenate([errors[..., None], slopes], axis=2) * (weight / scale)[..., None]
        series = series if kalman is None else batch.run(_standardised, None, kalman, series, group=batch.group_size())
        seen = np.where(is_seen[..., None], series, 0)
        sums = np.einsum("lka,lkb->abl", seen, seen)
        return series[..., 0], lm.Quadratic(sums[0, 0] / 2, sums[0, 1:], sums[1:, 1:])

    def downhill(within: Batch, x: np.ndarray, variance: np.ndarray | float = 1.0) -> lm.Solution:
        rules = lm.Rules(within.coordinates.lower.T, within.coordinates.upper.T, _STEPS, REACH)
        state = call(lm.begin, (), x.T, rules)
        while lm.is_running(state, rules).any():
            state = call(
                lm.advance, (), state, lm.Quadratic(*(one / variance for one in near(state.trial.T)[1])), rules
            )
        return call(lm.conclude, (), state)

    def variance_at(x: np.ndarray) -> np.ndarray:
        return np.fmax(2 * near(x)[1].cost / np.maximum(points - is_movable.sum(axis=1), 1), _LEAST_VARIANCE)

    level = np.zeros((len(batch), 1))
    if has_noise_model:
        members = sets.total(np.ones(len(x))) if sets else np.ones(len(x))
        noise, misfit, *_ = noise_of(recipe, inliers, x, False, members, at_each_point=True)
        # The misfit counts as one measurement: as if each point had all of it for its variance.
        white = noise.white + misfit[:, None]
        level = np.mean(white + noise.drift**2, axis=1, where=is_seen, keepdims=True)
        noise = noise._replace(white=np.where(is_seen, white / level, 1), drift=noise.drift / np.sqrt(level))
        kalman = batch.run(_filter, None, noise, is_seen, group=batch.group_size())
    if sets:
        # Each curve has a noise level of its own, where the fit took one for all.
        weighted = functools.partial(downhill, variance=np.fmax(level[:, 0], variance_at(x)))
        x = sets.converge(weighted, batch, x).x
    elif has_noise_model:
        x = downhill(batch, x).x
    softening = np.fmax(level[:, 0] / variance_at(x), 1) if has_noise_model else np.ones(len(batch))
    errors, quadratic = near(x)
    return Optimum(x, errors, is_seen, np.moveaxis(quadratic.hessian, -1, 0), kalman, softening)


@for_each_curve
def _filter(_: None, problem: Problem, noise: Noise, is_seen: Array) -> Filter:
    return kalman_filter(noise, is_seen)


@for_each_curve
def _standardised(_: None, problem: Problem, kalman: Filter, series: Array) -> Array:
    return jax.vmap(lambda one: surprises(kalman, one) / jnp.sqrt(kalman.variance), 1, 1)(series)
