"""A fit near its optimum as a linear model, and the shapes that its noise may have along the curve."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.compilation import materialise
from jaxpv._runtime.precision import Values
from jaxpv.fitting.engine.batch import for_each_curve
from jaxpv.fitting.engine.coordinates import decode, of_diodes, pinned
from jaxpv.fitting.engine.objective import Problem, Recipe, divisor, errors, observed, scale_of
from jaxpv.models import Circuit, Sweep
from jaxpv.optimize.levenberg_marquardt import with_jacobian


class Linearised(NamedTuple):
    """One curve, in units of its scale. The points are the first axis.

    Attributes:
        errors: Measured minus calculated.
        jacobian: Theirs, by coordinate; 0 for one that is held.
        weight: What the fit multiplied each error by; 0 for padding and outliers.
        shapes: How the variance may go along the curve: level, with the measured value, and with the slope.
    """

    errors: Values
    jacobian: Values
    weight: Values
    shapes: Values


def errors_and_slopes(objective: str, model: Circuit, sweep: Sweep) -> tuple[Array, Array]:
    """The errors, and how they follow the quantity that the objective takes as exact."""
    axis = "current" if objective == "voltage" else "voltage"
    exact = getattr(sweep, axis)
    return jax.jvp(
        lambda values: errors(objective, model, sweep._replace(**{axis: values})), (exact,), (jnp.ones_like(exact),)
    )


def weights_of(objective: str, problem: Problem, misses: Array) -> Array:
    """How each residual follows its error in units of the curve's scale."""
    sweep = problem.sweep
    own = divisor(objective, problem) if problem.floor is None else jnp.hypot(sweep.current - misses, problem.floor)
    return jnp.where(sweep.measured, scale_of(objective, sweep) / own, 0)


def shapes_of(objective: str, sweep: Sweep, misses: Array, slopes: Array) -> list[Array]:
    """Those of `Linearised`, each with a mean of 1."""
    squares = [((observed(objective, sweep) - misses) / scale_of(objective, sweep)) ** 2, slopes**2]
    return [jnp.ones_like(misses), *(one * (1 / sweep.mean(one)) for one in squares)]


@for_each_curve
def linearise_errors(recipe: Recipe, problem: Problem, x: Array, has_sigma: Array) -> Linearised:
    """The kernel. With `has_sigma` the weights are the user's word on each point's noise, and so its only shape."""
    objective, sweep, box = recipe.objective, problem.sweep, problem.coordinates
    scale = scale_of(objective, sweep)

    def errors_at(x: Array) -> Array:
        return errors(objective, materialise(decode(recipe.circuit, box, x)), sweep) / scale

    misses, slopes = errors_and_slopes(objective, materialise(decode(recipe.circuit, box, x)), sweep)
    _, jacobian = with_jacobian(errors_at, x)
    is_free = (box.lower < box.upper) & ~(pinned(box, x) & of_diodes(recipe.circuit))
    weight = weights_of(objective, problem, misses)
    shapes = jnp.nan_to_num(jnp.stack(shapes_of(objective, sweep, misses, slopes), axis=1), posinf=0) + 1e-18
    shapes = jnp.where(has_sigma, jnp.where(weight > 0, weight, 1)[:, None] ** -2, shapes)
    return Linearised(misses / scale, jnp.where(is_free, jacobian.T, 0), weight, shapes)
