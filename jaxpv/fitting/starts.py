"""Kernels that give each curve a start, in coordinates."""

import jax.numpy as jnp
from jax import Array

from jaxpv.fitting.batch import for_each_curve
from jaxpv.fitting.coordinates import decode, encode, from_typical, stack
from jaxpv.fitting.problem import Problem
from jaxpv.models import Circuit


def into_box(circuit: type[Circuit], problem: Problem, guessed: Array, given: Array) -> Array:
    """The coordinates of a guess, with the user's values in its place where those aren't NaN.

    When that or a bound changes a thermal voltage, its saturation current follows, so that the diode
    still carries the guessed current at the top of the sweep.
    """
    coordinates, names = problem.coordinates, list(circuit.parameters())
    values = jnp.where(jnp.isnan(given), guessed, given)
    x = jnp.clip(encode(circuit, coordinates, values), coordinates.lower, coordinates.upper)
    allowed = stack(decode(circuit, coordinates, x))
    columns = list(allowed)
    for k, declared in enumerate(circuit.parameters().values()):
        if declared.thermal_voltage:
            partner = names.index(declared.thermal_voltage)
            shift = problem.sweep.voltage_scale * (1 / guessed[partner] - 1 / allowed[partner])
            columns[k] = jnp.where(jnp.isnan(given[k]), guessed[k] * jnp.exp(shift), given[k])
    is_saturation = jnp.array([bool(declared.thermal_voltage) for declared in circuit.parameters().values()])
    x = jnp.where(is_saturation, encode(circuit, coordinates, jnp.stack(columns)), x)
    return jnp.clip(x, coordinates.lower, coordinates.upper)


@for_each_curve
def first_start(circuit: type[Circuit], problem: Problem, given: Array) -> Array:
    """The circuit's own best guess, completed by what the user gave."""
    guess = circuit.first_guess(problem.sweep)
    values = _typical(circuit, problem, jnp.full_like(given, 0.5)) if guess is None else stack(guess)
    return into_box(circuit, problem, values, given)


@for_each_curve
def random_start(circuit: type[Circuit], problem: Problem, uniform: Array) -> Array:
    """A further start, from one random number a parameter."""
    guess = circuit.random_guess(problem.sweep, uniform)
    values = _typical(circuit, problem, uniform) if guess is None else stack(guess)
    return into_box(circuit, problem, values, jnp.full_like(values, jnp.nan))


def _typical(circuit: type[Circuit], problem: Problem, uniform: Array) -> Array:
    return from_typical(circuit, problem.coordinates, problem.sweep.voltage_scale, uniform)
