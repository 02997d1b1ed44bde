"""The third stage: the noise of each curve of a batch, from the errors that its fit leaves."""

from typing import Any, NamedTuple

import numpy as np

from jaxpv._runtime.arrays import AnyArray
from jaxpv.fitting.batching import fetch
from jaxpv.fitting.batching.batch import Batch
from jaxpv.fitting.batching.kernels import needs
from jaxpv.fitting.noise.estimation import Estimate, estimate_noise
from jaxpv.fitting.noise.screening import Screening, needs_noise_model
from jaxpv.fitting.noise.sets import in_sets_that_need_a_model
from jaxpv.fitting.prepare.setup import Setup
from jaxpv.fitting.problem.coordinates import is_free_for_errors
from jaxpv.fitting.problem.objective import Recipe
from jaxpv.fitting.solvers.residuals import launch_on_residuals, padded_like_a_jacobian
from jaxpv.fitting.solvers.sets import SharingSets
from jaxpv.optimize import Solution

_DOUBTFUL = 2.1
"""One white curve in thirty gets a model needlessly, which costs little. A drift that is missed costs its bars."""
_COPIES = 4
"""With its Jacobian, a curve takes the memory of so many."""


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
        # Taking the wavelet coefficients as independent adds about as much as the fit gains by chance.
        return FitNoise(estimate.gradient_covariance, xp.fmin(estimate.deviance, white.deviance))

    is_needed = in_sets_that_need_a_model(sets, screening, points) if sets else needs_noise_model(screening, _DOUBTFUL)
    members = sets.total(np.ones(len(batch))) if sets else np.ones(len(batch))
    return batch.revise(is_needed, modelled, white, found.x, members)


def noise_of(
    recipe: Recipe, batch: Batch, x: np.ndarray, has_sigma: bool, members: np.ndarray, at_each_point: bool = False
) -> Estimate:
    """Each lane's noise model, with its `noise` only if that is wanted at each point.

    The variances may span more decades than float32 has digits, so this is in float64.
    """

    def estimate(some: Batch, x: np.ndarray, members: np.ndarray) -> Estimate:
        is_free = padded_like_a_jacobian(is_free_for_errors(recipe.circuit, some.coordinates, x))
        own = is_free, np.full(len(some), has_sigma), members
        kernel = estimate_noise if at_each_point else _noise_model_in_brief
        return fetch(launch_on_residuals(kernel, recipe, some, x, *own, with_jacobian=True))

    found, size = batch.in_float64().in_parts(_COPIES, estimate, x, members), x.shape[1]
    return found._replace(gradient_covariance=found.gradient_covariance[:, :size, :size])


@needs(box=False)
def _noise_model_in_brief(objective: str, *arguments: Any) -> Estimate:
    return estimate_noise(objective, *arguments)._replace(noise=None)
