"""The kernel that turns each curve's best coordinates into all that is reported of it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.compilation import materialise
from jaxpv._runtime.precision import Values
from jaxpv.fitting.assess.error_bars import Information, Spread, figures_and_spread
from jaxpv.fitting.assess.symptoms import Symptoms, find_symptoms
from jaxpv.fitting.engine.batch import for_each_curve
from jaxpv.fitting.engine.coordinates import decode, stack
from jaxpv.fitting.engine.objective import Problem, Recipe, observed
from jaxpv.fitting.noise.linearised import errors_and_slopes
from jaxpv.fitting.noise.screening import Colour, find_colour
from jaxpv.models import Sweep


class ErrorMeasures(NamedTuple):
    """Equations 4 to 8 of Sabri, Benzirar and Zazoui, for the unweighted errors of the objective."""

    rmse: Values
    r_squared: Values
    mbe: Values
    mabe: Values
    mean_relative_error: Values


class Summary(NamedTuple):
    """What is reported of one curve's fit. `figures` are its parameters, key points and derived figures."""

    figures: Values
    spread: Spread
    measures: ErrorMeasures
    symptoms: Symptoms
    colour: Colour


@for_each_curve
def summarise(recipe: Recipe, problem: Problem, x: Array, information: Information) -> Summary:
    """The summary of the circuit at x."""
    figures, spread = figures_and_spread(recipe.circuit, problem.coordinates, x, information)
    model = materialise(decode(recipe.circuit, problem.coordinates, x, exact=True))
    misses, slopes = errors_and_slopes(recipe.objective, model, problem.sweep)
    misses, slopes = materialise((jnp.where(problem.sweep.measured, misses, 0), slopes))
    measures = _error_measures(misses, observed(recipe.objective, problem.sweep), problem.sweep)
    symptoms = find_symptoms(recipe.objective, problem, misses, slopes, i_sc=figures[x.size])
    colour = find_colour(recipe.objective, problem, misses, slopes)
    return Summary(jnp.concatenate([stack(model), figures[x.size :]]), spread, measures, symptoms, colour)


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
