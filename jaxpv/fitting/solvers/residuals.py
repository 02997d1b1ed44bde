"""The errors that a circuit leaves at each point. All that judges them is the same for every circuit."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv._runtime.precision import Values
from jaxpv.fitting.batching import fetch
from jaxpv.fitting.batching.batch import Batch
from jaxpv.fitting.batching.kernels import for_each_curve, needs
from jaxpv.fitting.batching.pieces import launch_pointwise
from jaxpv.fitting.problem.objective import Problem, Recipe, Residuals, residuals_at


@needs(weights=False)
@for_each_curve
def residuals_of(static: tuple[Recipe, bool], problem: Problem, x: Array) -> Residuals:
    """The kernel, for a recipe and whether the Jacobian is wanted."""
    recipe, with_jacobian = static
    errors, slopes, jacobian = residuals_at(recipe, x, problem)
    return Residuals(jnp.where(problem.sweep.measured, errors, 0), slopes, jacobian if with_jacobian else None)


def launch_residuals(recipe: Recipe, batch: Batch, x: Values, with_jacobian: bool = False) -> Residuals:
    """Each lane's residuals at x, with errors of 0 in the padding. They may be left on the devices."""
    found = launch_pointwise(residuals_of, recipe.plain, batch, x, with_jacobian)
    return found if with_jacobian else found._replace(jacobian=None)


@np.errstate(all="ignore")
def weighted_errors(recipe: Recipe, batch: Batch, x: np.ndarray) -> tuple[Values, Values]:
    """Each lane's weighted errors, 0 in the padding; and what they were divided by, which broadcasts against them."""
    xp, scaled = batch.xp, batch.scaled
    errors, divisor = fetch(launch_residuals(recipe, batch, x).errors), batch.scale_of(recipe.objective)
    if scaled.floor is not None:
        measured, floor = batch.padded(scaled.points.current), scaled.floor[batch.rows, None]
        errors, divisor = xp.arcsinh(measured / floor) - xp.arcsinh((measured - errors) / floor), xp.ones_like(divisor)
    divisor = divisor if batch.sigma is None else batch.sigma
    errors /= divisor
    return errors, divisor
