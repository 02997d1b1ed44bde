"""What is minimised for one curve."""

import functools
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxpv._runtime import linalg
from jaxpv._runtime.compilation import materialise
from jaxpv.fitting.problem.coordinates import Coordinates, by_coordinate, decode
from jaxpv.models import Circuit, Sweep
from jaxpv.models.responses import response_of
from jaxpv.optimize.levenberg_marquardt import Quadratic

if TYPE_CHECKING:
    from jaxpv.optimize.gradient import Optimizer

OBJECTIVES = ("current", "voltage", "implicit")
LOSSES = ("squared", "absolute", "robust")

_MOSTLY_INLIERS = 0.7
"""The mean weight of the robust loss. Normal noise gives 0.87."""


class Recipe(NamedTuple):
    """The choices that a compiled program is specialised for. Everything else is data.

    `optimizer` is an optax transformation, or None for Levenberg-Marquardt.
    """

    circuit: type[Circuit]
    objective: str = "current"
    loss: str = "squared"
    optimizer: "Optimizer | None" = None

    @property
    def plain(self) -> "Recipe":
        """The same errors under least squares, so that kernels which ignore the rest compile once."""
        return Recipe(self.circuit, self.objective)


class Problem(NamedTuple):
    """One curve with its box.

    Attributes:
        sigma: What each point's error is divided by, or one number for all; None for the curve's scale.
        floor: If given, errors are taken in the logarithm of currents above this one.
    """

    sweep: Sweep
    coordinates: Coordinates
    sigma: Any = None
    floor: Array | None = None


def observed(objective: str, sweep: Sweep) -> Array:
    """The measured values that the objective compares with the circuit's."""
    return sweep.voltage if objective == "voltage" else sweep.current


def scale_of(objective: str, sweep: Sweep) -> Array:
    """The curve's scale in the unit of the objective's errors."""
    return sweep.voltage_scale if objective == "voltage" else sweep.current_scale


def errors_of(objective: str, model: Circuit, sweep: Sweep) -> Array:
    """Measured minus calculated at each point, in V for the voltage objective and otherwise in A."""
    if objective == "voltage":
        return sweep.voltage - model.solve_voltage(sweep.current)
    if objective == "implicit":
        return -model.equation(sweep.voltage, sweep.current)
    return sweep.current - model.solve_current_near(sweep.voltage, sweep.current)


def divisor(objective: str, problem: Problem) -> Array:
    """What the errors are divided by."""
    if problem.sigma is not None:
        return problem.sigma
    if problem.floor is not None:
        return jnp.ones_like(problem.floor)
    return scale_of(objective, problem.sweep)


def weighted(objective: str, errors: Array, problem: Problem) -> Array:
    """The residuals for these errors; 0 in the padding."""
    if problem.floor is not None:
        measured = problem.sweep.current
        errors = jnp.arcsinh(measured / problem.floor) - jnp.arcsinh((measured - errors) / problem.floor)
    return materialise(jnp.where(problem.sweep.measured, 1 / divisor(objective, problem), 0)) * errors


def _loss_terms(loss: str, r: Array) -> tuple[Array, Array]:
    """Each residual's cost, and the cost's slope over the residual.

    Both other losses are squared for residuals below 1, so sigma sets where they part from it.
    """
    if loss == "squared":
        return 0.5 * r * r, jnp.ones_like(r)
    if loss == "absolute":
        root = jnp.sqrt(1 + r * r)
        return r * r / (1 + root), 1 / root
    return 0.5 * jnp.log1p(r * r), 1 / (1 + r * r)


def cost(recipe: Recipe, x: Array, problem: Problem) -> Array:
    """The summed loss at x."""
    return cost_of(recipe, materialise(decode(recipe.circuit, problem.coordinates, x)), problem)


def cost_of(recipe: Recipe, model: Circuit, problem: Problem) -> Array:
    """The summed loss of a circuit."""
    r = weighted(recipe.objective, errors_of(recipe.objective, model, problem.sweep), problem)
    return _loss_terms(recipe.loss, r)[0].sum()


class Residuals(NamedTuple):
    """One curve's errors.

    Attributes:
        slopes: How they follow the quantity that the objective takes as exact.
        jacobian: How they follow each coordinate, one a row; None if that was not asked for.
    """

    errors: Array
    slopes: Array
    jacobian: Any


def residuals_at(recipe: Recipe, x: Array, problem: Problem) -> Residuals:
    """The errors of the circuit at x, with their derivatives."""
    circuit, objective, sweep, box = recipe.circuit, recipe.objective, problem.sweep, problem.coordinates
    response = response_of(materialise(decode(circuit, box, x)), objective, sweep.voltage, sweep.current)
    if response is not None:
        jacobian = linalg.as_rows(by_coordinate(circuit, box, response.partials))
        return Residuals(observed(objective, sweep) - response.value, -response.slope, -jacobian)
    axis = "current" if objective == "voltage" else "voltage"

    def errors_at(x: Array, exact: Array) -> Array:
        return errors_of(objective, materialise(decode(circuit, box, x)), sweep._replace(**{axis: exact}))

    exact = getattr(sweep, axis)
    values, linear = jax.linearize(errors_at, x, exact)
    jacobian = jax.vmap(lambda direction: linear(direction, jnp.zeros_like(exact)))(jnp.eye(x.size, dtype=x.dtype))
    slopes = linear(jnp.zeros_like(x), jnp.ones_like(exact))
    return Residuals(values, slopes, jacobian)


def linearise(recipe: Recipe, x: Array, problem: Problem) -> Quadratic:
    """The cost near x."""
    errors, _, jacobian = residuals_at(recipe, x, problem)
    r, weight = jax.jvp(lambda e: weighted(recipe.objective, e, problem), (errors,), (jnp.ones_like(errors),))
    rows, r = materialise((jacobian * weight, r))
    if recipe.loss == "squared":
        return Quadratic(0.5 * (r * r).sum(), materialise((rows * r).sum(-1)), linalg.gram(rows))
    terms, slope = _loss_terms(recipe.loss, r)
    slope = materialise(slope)
    if recipe.loss == "robust":
        # Once most residuals are small, the true curvature converges in half the steps. Before that it overshoots.
        least = jnp.where(problem.sweep.mean(slope) > _MOSTLY_INLIERS, 0.05, 1)
        curvature = slope * jnp.maximum(2 * slope - 1, least)
    else:
        # At the optimum about as many residuals vanish as there are unknowns. Until some do, nothing else curves.
        least = jnp.where(jnp.sum(slope**3, where=problem.sweep.measured) > len(x) / 2, 0.01, 0.5)
        curvature = slope * (slope**2 + least)
    total = _summed_cauchy(r) if recipe.loss == "robust" else terms.sum()
    gradient = materialise((rows * materialise(slope * r)).sum(-1))
    return Quadratic(total, gradient, linalg.gram(rows, weight=materialise(curvature)))


def _summed_cauchy(r: Array) -> Array:
    """The robust loss. A logarithm costs as much as the circuit, so in float64 one serves four points."""
    if r.dtype != jnp.float64 or r.size % 4:
        return 0.5 * jnp.log1p(r * r).sum()
    # As products less one, which keep the digits of small residuals.
    return 0.5 * jnp.log1p(functools.reduce(lambda a, b: a + b + a * b, (r * r).reshape(4, -1))).sum()
