"""A fit near its optimum as a linear model, and the shapes that its noise may have along the curve."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.compilation import materialise
from jaxpv._runtime.linalg import as_rows
from jaxpv.fitting.problem.objective import Problem, Residuals, divisor, observed, scale_of
from jaxpv.models import Sweep


class Linearised(NamedTuple):
    """One curve, in units of its scale. The points are the first axis.

    Attributes:
        errors: Measured minus calculated.
        jacobian: Their derivatives by coordinate; 0 for one that is held.
        weight: What the fit multiplied each error by; 0 for padding and outliers.
        shapes: How the variance may go along the curve: level, with the measured value, and with the slope.
    """

    errors: Array
    jacobian: Array
    weight: Array
    shapes: Array


def weights_of(objective: str, problem: Problem, errors: Array) -> Array:
    """How each residual follows its error in units of the curve's scale."""
    sweep = problem.sweep
    own = divisor(objective, problem) if problem.floor is None else jnp.hypot(sweep.current - errors, problem.floor)
    return jnp.where(sweep.measured, scale_of(objective, sweep) / own, 0)


def shapes_of(objective: str, sweep: Sweep, errors: Array, slopes: Array) -> list[Array]:
    """The `shapes` of `Linearised`, each with a mean of 1."""
    squares = [((observed(objective, sweep) - errors) / scale_of(objective, sweep)) ** 2, slopes**2]
    return [jnp.ones_like(errors), *(one * (1 / sweep.mean(one)) for one in squares)]


def linearise_errors(objective: str, problem: Problem, residuals: Residuals, has_sigma: Array) -> Linearised:
    """For one curve. With `has_sigma` the weights are the user's word on each point's noise, and so its only shape."""
    sweep, (errors, slopes, jacobian) = problem.sweep, residuals
    unit, weight = 1 / scale_of(objective, sweep), materialise(weights_of(objective, problem, errors))
    shapes = jnp.nan_to_num(as_rows(shapes_of(objective, sweep, errors, slopes)), posinf=0) + 1e-18
    shapes = jnp.where(has_sigma, jnp.where(weight > 0, weight, 1) ** -2, shapes)
    return Linearised(errors * unit, jacobian.T * unit, weight, shapes.T)
