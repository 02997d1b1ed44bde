"""The errors that a circuit leaves at each point. All that judges them is the same for every circuit."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv._runtime.arrays import namespace_of
from jaxpv._runtime.compilation import Tree, materialise
from jaxpv._runtime.precision import Values
from jaxpv.fitting.batching import fetch
from jaxpv.fitting.batching.batch import Batch
from jaxpv.fitting.batching.kernels import for_each_curve, needs
from jaxpv.fitting.batching.pieces import launch_pointwise, repays_own_program
from jaxpv.fitting.problem.objective import Problem, Recipe, Residuals, residuals_at

_SIZES = 5
"""Jacobians are padded to a multiple of so many unknowns, so that circuits share the programs that read them."""


@needs(weights=False)
@for_each_curve
def _residuals(static: tuple[Recipe, bool], problem: Problem, x: Array) -> Residuals:
    """The kernel, for a recipe and whether the Jacobian is wanted."""
    recipe, with_jacobian = static
    errors, slopes, jacobian = residuals_at(recipe, x, problem)
    jacobian = jnp.pad(jacobian, ((0, -len(x) % _SIZES), (0, 0))) if with_jacobian else None
    return Residuals(jnp.where(problem.sweep.measured, errors, 0), slopes, jacobian)


def padded_like_a_jacobian(per_unknown: Values) -> Values:
    """An array of (lane, unknown, ...), with zeros for the Jacobian's padding."""
    padding = [(0, 0), *((0, -size % _SIZES) for size in per_unknown.shape[1:])]
    return namespace_of(per_unknown).pad(per_unknown, padding) if padding[1][1] else per_unknown


def launch_residuals(recipe: Recipe, batch: Batch, x: Values, with_jacobian: bool = False) -> Residuals:
    """Each lane's residuals at x, with errors of 0 in the padding. They may be left on the devices."""
    found = launch_pointwise(_residuals, recipe.plain, batch, x, with_jacobian)
    return found if with_jacobian else found._replace(jacobian=None)


def launch_on_residuals(
    kernel: Callable[..., Tree], recipe: Recipe, batch: Batch, x: Values, *per_lane: object, with_jacobian: bool = False
) -> Tree:
    """Launch `kernel(objective, problem, residuals, *per_lane)` for the residuals at x."""
    if repays_own_program(recipe, batch):
        return batch.launch(_on_residuals, (kernel, recipe.plain, with_jacobian), x, *per_lane)
    residuals = launch_residuals(recipe, batch, x, with_jacobian)
    batch = batch.with_any_sigma(recipe.objective) if with_jacobian else batch
    return batch.launch(kernel, recipe.objective, residuals, *per_lane, plan=getattr(residuals.errors, "plan", None))


def _on_residuals(static: tuple[Callable[..., Tree], Recipe, bool], problem: Problem, x: Array, *own: object) -> Tree:
    kernel, recipe, with_jacobian = static
    return kernel(recipe.objective, problem, materialise(_residuals((recipe, with_jacobian), problem, x)), *own)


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
