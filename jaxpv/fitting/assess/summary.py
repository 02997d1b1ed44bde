"""The kernels that turn each curve's best coordinates into all that is reported of it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.compilation import materialise
from jaxpv._runtime.precision import Values
from jaxpv.fitting.assess.error_bars import Information, Spread, figures_and_spread
from jaxpv.fitting.assess.symptoms import Symptoms, find_symptoms
from jaxpv.fitting.engine.batch import PIECE, Batch
from jaxpv.fitting.engine.coordinates import decode, stack
from jaxpv.fitting.engine.kernels import for_each_curve, needs
from jaxpv.fitting.engine.misses import find_misses, launch_misses
from jaxpv.fitting.engine.objective import Problem, Recipe, observed
from jaxpv.fitting.noise.screening import Colour, find_colour
from jaxpv.models import Circuit, Sweep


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


def launch_summary(recipe: Recipe, batch: Batch, x: Values, information: Information) -> Summary:
    """The summary of each lane's circuit at x. It may be left on the devices."""
    figures, i_sc, spread = batch.launch(report_figures, recipe.circuit, x, information)
    return Summary(figures, spread, *launch_statistics(recipe, batch, x, i_sc))


def launch_statistics(recipe: Recipe, batch: Batch, x: Values, i_sc: Values) -> tuple[ErrorMeasures, Symptoms, Colour]:
    """Those of the errors that each lane's circuit leaves."""
    unknowns = batch.unknowns
    if batch.width <= PIECE and not recipe.circuit.extra_starts:
        # Where the search is quick, the errors' way through memory would count.
        return batch.launch(_statistics_at, recipe.plain, x, i_sc, unknowns)
    errors, slopes, _ = launch_misses(recipe, batch, x)
    return batch.launch(_statistics, recipe.objective, errors, slopes, i_sc, unknowns)


@needs(points=False, weights=False)
def report_figures(
    circuit: type[Circuit], problem: Problem, x: Array, information: Information
) -> tuple[Array, Array, Spread]:
    """The `figures` of a summary, Isc among them once more, and their errors."""
    figures, spread = figures_and_spread(circuit, problem.coordinates, x, information)
    model = decode(circuit, problem.coordinates, x, exact=True)
    return jnp.concatenate([stack(model), figures[:, x.shape[1] :]], axis=1), figures[:, x.shape[1]], spread


@needs(box=False)
@for_each_curve
def _statistics(
    objective: str, problem: Problem, errors: Array, slopes: Array, i_sc: Array, unknowns: Array
) -> tuple[ErrorMeasures, Symptoms, Colour]:
    return (
        _error_measures(errors, observed(objective, problem.sweep), problem.sweep),
        find_symptoms(objective, problem, errors, slopes, i_sc),
        find_colour(objective, problem, errors, slopes, unknowns),
    )


def _statistics_at(
    recipe: Recipe, problem: Problem, x: Array, i_sc: Array, unknowns: Array
) -> tuple[ErrorMeasures, Symptoms, Colour]:
    errors, slopes, _ = materialise(find_misses((recipe, False), problem, x))
    return _statistics(recipe.objective, problem, errors, slopes, i_sc, unknowns)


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
