"""The kernel that turns each curve's best coordinates into parameters, key points and error measures."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.precision import Values
from jaxpv.fitting.batch import for_each_curve
from jaxpv.fitting.coordinates import decode, stack
from jaxpv.fitting.problem import Problem, Recipe, errors, observed
from jaxpv.models import KeyPoints, Sweep


class ErrorMeasures(NamedTuple):
    """Equations 4 to 8 of Sabri, Benzirar and Zazoui, for the unweighted errors of the objective."""

    rmse: Values
    r_squared: Values
    mbe: Values
    mabe: Values
    mean_relative_error: Values


class Summary(NamedTuple):
    """What is reported of one curve's fit."""

    values: Values
    key_points: KeyPoints
    measures: ErrorMeasures


@for_each_curve
def summarise(recipe: Recipe, problem: Problem, x: Array) -> Summary:
    """The summary of the circuit at x."""
    model = decode(recipe.circuit, problem.coordinates, x, exact=True)
    misses = errors(recipe.objective, model, problem.sweep)
    measures = _error_measures(misses, observed(recipe.objective, problem.sweep), problem.sweep)
    return Summary(stack(model), model.solve_key_points(), measures)


def _error_measures(misses: Array, measured: Array, sweep: Sweep) -> ErrorMeasures:
    mean_square = sweep.mean(misses**2)
    variance = sweep.mean((measured - sweep.mean(measured)) ** 2)
    # A point measured as exactly zero has no relative error, and is left out of that mean.
    nonzero = measured != 0
    relative = sweep.mean(jnp.where(nonzero, jnp.abs(misses / measured), 0))
    return ErrorMeasures(
        rmse=jnp.sqrt(mean_square),
        r_squared=1 - mean_square / variance,
        mbe=sweep.mean(misses),
        mabe=sweep.mean(jnp.abs(misses)),
        mean_relative_error=relative / sweep.mean(nonzero.astype(misses.dtype)),
    )
