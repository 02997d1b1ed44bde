"""What is minimised for one curve."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.compilation import store
from jaxpv.fitting.coordinates import Coordinates, decode
from jaxpv.models import Circuit, Sweep
from jaxpv.optimize.levenberg_marquardt import Quadratic, gauss_newton

OBJECTIVES = ("current", "voltage", "implicit")


class Recipe(NamedTuple):
    """The choices that a compiled program is specialised for. Everything else is data."""

    circuit: type[Circuit]
    objective: str


class Problem(NamedTuple):
    """One curve with its box and the uncertainty of its points, or None if they count equally."""

    sweep: Sweep
    coordinates: Coordinates
    sigma: Array | None


def observed(objective: str, sweep: Sweep) -> Array:
    """The measured values that the objective compares with the circuit's."""
    return sweep.voltage if objective == "voltage" else sweep.current


def errors(objective: str, model: Circuit, sweep: Sweep) -> Array:
    """Measured minus calculated at each point, in V for the voltage objective and otherwise in A."""
    if objective == "voltage":
        return sweep.voltage - model.solve_voltage(sweep.current)
    if objective == "implicit":
        return -model.equation(sweep.voltage, sweep.current)
    return sweep.current - model.solve_current(sweep.voltage)


def residuals(recipe: Recipe, x: Array, problem: Problem) -> Array:
    """The errors over their uncertainty, or over the curve's scale; 0 in the padding."""
    sweep = problem.sweep
    scale = sweep.voltage_scale if recipe.objective == "voltage" else sweep.current_scale
    weight = jnp.where(sweep.measured, 1 / (scale if problem.sigma is None else problem.sigma), 0)
    model = store(decode(recipe.circuit, problem.coordinates, x))
    return store(weight) * errors(recipe.objective, model, sweep)


def linearise(recipe: Recipe, x: Array, problem: Problem) -> Quadratic:
    """The cost near x."""
    return gauss_newton(lambda x: residuals(recipe, x, problem), x)
