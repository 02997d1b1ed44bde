"""Kernels that give each curve a start, in coordinates."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv.fitting.batching.kernels import for_each_curve, needs
from jaxpv.fitting.problem.coordinates import decode, encode, from_typical, stack
from jaxpv.fitting.problem.objective import Problem
from jaxpv.models import Circuit
from jaxpv.models.fields import junction_share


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
            across = junction_share(circuit, declared) * problem.sweep.voltage_scale
            shift = across * (1 / guessed[partner] - 1 / allowed[partner])
            columns[k] = jnp.where(jnp.isnan(given[k]), guessed[k] * jnp.exp(shift), given[k])
    is_saturation = jnp.array([bool(declared.thermal_voltage) for declared in circuit.parameters().values()])
    x = jnp.where(is_saturation, encode(circuit, coordinates, jnp.stack(columns)), x)
    return jnp.clip(x, coordinates.lower, coordinates.upper)


@needs(weights=False)
@for_each_curve
def guessed_start(circuit: type[Circuit], problem: Problem, given: Array, uniform: Array | None) -> Array:
    """The circuit's first guess, or its guess for one random number a parameter, completed by what the user gave."""
    guess = circuit.first_guess(problem.sweep) if uniform is None else circuit.random_guess(problem.sweep, uniform)
    if guess is not None:
        return into_box(circuit, problem, stack(guess), given)
    uniform = jnp.full_like(given, 0.5) if uniform is None else uniform
    return into_box(
        circuit, problem, from_typical(circuit, problem.coordinates, problem.sweep.voltage_scale, uniform), given
    )


def first_draws(circuit: type[Circuit], shape: tuple[int, ...]) -> np.ndarray | None:
    """The `uniform` that gives a circuit's first start."""
    has_own_guess = circuit.first_guess.__func__ is not Circuit.first_guess.__func__  # type: ignore[attr-defined]
    return None if has_own_guess else np.full(shape, 0.5)


def spread_draws(rng: np.random.Generator, count: int, size: int) -> np.ndarray:
    """A Latin hypercube of (count, size). Every curve gets the same one, so its place in a batch doesn't matter."""
    strata = rng.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T
    return (strata + rng.random((count, size))) / max(count, 1)
