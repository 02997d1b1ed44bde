"""What is minimised for one curve."""

from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv._runtime import linalg
from jaxpv._runtime.compilation import materialise
from jaxpv.fitting.engine.coordinates import Coordinates, decode
from jaxpv.models import Circuit, Sweep
from jaxpv.optimize.levenberg_marquardt import Quadratic, gauss_newton, with_jacobian

if TYPE_CHECKING:
    import optax

OBJECTIVES = ("current", "voltage", "implicit")
LOSSES = ("squared", "absolute", "robust")


class Recipe(NamedTuple):
    """The choices that a compiled program is specialised for. Everything else is data.

    `optimizer` is an optax transformation, or None for Levenberg-Marquardt.
    """

    circuit: type[Circuit]
    objective: str = "current"
    loss: str = "squared"
    optimizer: "optax.GradientTransformation | None" = None

    @property
    def plain(self) -> "Recipe":
        """The same errors under least squares, so that kernels which ignore the rest compile once."""
        return Recipe(self.circuit, self.objective)


class Problem(NamedTuple):
    """One curve with its box.

    Attributes:
        sigma: What each point's error is divided by, or None for the curve's scale.
        floor: If given, errors are taken in the logarithm of currents above this one.
    """

    sweep: Sweep
    coordinates: Coordinates
    sigma: Array | None = None
    floor: Array | None = None


def observed(objective: str, sweep: Sweep) -> Array:
    """The measured values that the objective compares with the circuit's."""
    return sweep.voltage if objective == "voltage" else sweep.current


def scale_of(objective: str, sweep: Sweep) -> Array:
    """The curve's scale in the unit of the objective's errors."""
    return sweep.voltage_scale if objective == "voltage" else sweep.current_scale


def errors(objective: str, model: Circuit, sweep: Sweep) -> Array:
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


def weighted(objective: str, misses: Array, problem: Problem) -> Array:
    """The residuals for these errors; 0 in the padding."""
    if problem.floor is not None:
        measured = problem.sweep.current
        misses = jnp.arcsinh(measured / problem.floor) - jnp.arcsinh((measured - misses) / problem.floor)
    return materialise(jnp.where(problem.sweep.measured, 1 / divisor(objective, problem), 0)) * misses


def residuals(recipe: Recipe, x: Array, problem: Problem) -> Array:
    """The weighted errors of the circuit at x."""
    model = materialise(decode(recipe.circuit, problem.coordinates, x))
    return weighted(recipe.objective, errors(recipe.objective, model, problem.sweep), problem)


def _loss_terms(loss: str, r: Array) -> tuple[Array, Array, Array]:
    """Each residual's cost, the cost's slope over the residual, and the curvature to assume.

    Both other losses are squared for residuals below 1, so sigma sets where they part from it.
    """
    if loss == "squared":
        return 0.5 * r * r, jnp.ones_like(r), jnp.ones_like(r)
    if loss == "absolute":
        root = jnp.sqrt(1 + r * r)
        return r * r / (1 + root), 1 / root, 1 / root**3 + 0.01 / root
    return 0.5 * jnp.log1p(r * r), 1 / (1 + r * r), 1 / (1 + r * r)


def cost(recipe: Recipe, x: Array, problem: Problem) -> Array:
    """The summed loss at x."""
    return cost_of(recipe, materialise(decode(recipe.circuit, problem.coordinates, x)), problem)


def cost_of(recipe: Recipe, model: Circuit, problem: Problem) -> Array:
    """The summed loss of a circuit."""
    r = weighted(recipe.objective, errors(recipe.objective, model, problem.sweep), problem)
    return _loss_terms(recipe.loss, r)[0].sum()


def linearise(recipe: Recipe, x: Array, problem: Problem) -> Quadratic:
    """The cost near x."""
    if recipe.loss == "squared":
        return gauss_newton(lambda x: residuals(recipe, x, problem), x)
    r, jacobian = materialise(with_jacobian(lambda x: residuals(recipe, x, problem), x))
    terms, slope, curvature = materialise(_loss_terms(recipe.loss, r))
    return Quadratic(terms.sum(), (jacobian * (slope * r)).sum(-1), linalg.gram(jacobian * jnp.sqrt(curvature)))
