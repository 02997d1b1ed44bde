"""The third stage: the noise of each curve of a batch, from the errors that its fit leaves."""

from typing import NamedTuple

import numpy as np

from jaxpv._runtime.arrays import AnyArray
from jaxpv.fitting.batching import fetch
from jaxpv.fitting.batching.batch import Batch
from jaxpv.fitting.noise.estimation import Estimate, estimate_noise
from jaxpv.fitting.noise.screening import Screening, needs_noise_model
from jaxpv.fitting.noise.sets import in_sets_that_need_a_model
from jaxpv.fitting.prepare.setup import Setup
from jaxpv.fitting.problem.coordinates import is_free_for_errors
from jaxpv.fitting.problem.objective import Recipe
from jaxpv.fitting.solvers.residuals import launch_residuals
from jaxpv.fitting.solvers.sets import SharingSets
from jaxpv.optimize import Solution

_COPIES = 4
"""With its Jacobian, a curve takes the memory of so many."""
_SIZES = 5
"""Jacobians are padded to a multiple of so many unknowns, so that circuits share their programs."""
_NOISE_UNKNOWNS = 6
"""About what fitting a noise model takes off the deviance by chance."""


class FitNoise(NamedTuple):
    """What is known of each lane's noise.

    Attributes:
        gradient_covariance: The covariance of the cost's gradient. It is NaN where the noise is white.
        deviance: Minus twice the logarithm of the errors' likelihood, up to a constant for each curve.
    """

    gradient_covariance: AnyArray
    deviance: np.ndarray


@np.errstate(divide="ignore")
def find_noise(setup: Setup, batch: Batch, sets: SharingSets | None, found: Solution, screening: Screening) -> FitNoise:
    """Fit a noise model to the lanes whose errors have failed the tests for white noise."""
    recipe, xp, points = setup.recipe, batch.xp, batch.weighted_counts
    deviance = points * xp.log(2 * found.cost / points) + screening.log_variances
    white = FitNoise(xp.full_like(found.hessian, np.nan), deviance)
    if not setup.request.estimates_noise:
        return white

    def modelled(some: Batch, white: FitNoise, x: np.ndarray, members: np.ndarray) -> FitNoise:
        estimate = noise_of(recipe, some, x, setup.request.sigma is not None, members)
        deviance = xp.fmin(estimate.deviance + _NOISE_UNKNOWNS, white.deviance)
        return FitNoise(estimate.gradient_covariance, deviance)

    is_needed = in_sets_that_need_a_model(sets, screening, points) if sets else needs_noise_model(screening)
    members = sets.total(np.ones(len(batch))) if sets else np.ones(len(batch))
    return batch.revise(is_needed, modelled, white, found.x, members)


def noise_of(recipe: Recipe, batch: Batch, x: np.ndarray, has_sigma: bool, members: np.ndarray) -> Estimate:
    """Each lane's noise model. The variances may span more decades than float32 has digits, so this is in float64."""
    xp, size = batch.xp, x.shape[1]
    padding = (0, 0), (0, -size % _SIZES)

    def estimate(some: Batch, x: np.ndarray, members: np.ndarray) -> Estimate:
        is_free = xp.pad(is_free_for_errors(recipe.circuit, some.coordinates, x), padding)
        some = some.with_any_sigma(recipe.objective)
        residuals = launch_residuals(recipe, some, x, with_jacobian=True)
        if size % _SIZES:
            residuals = residuals._replace(jacobian=xp.pad(fetch(residuals.jacobian), (*padding, (0, 0))))
        return some.run(estimate_noise, recipe.objective, residuals, is_free, np.full(len(some), has_sigma), members)

    found = batch.in_float64().in_parts(_COPIES, estimate, x, members)
    return found._replace(gradient_covariance=found.gradient_covariance[:, :size, :size])
