"""All that is read off the errors which a fit leaves, in one pass over them."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv._runtime.arrays import AnyArray
from jaxpv.fitting.assess.symptoms import Symptoms, find_symptoms
from jaxpv.fitting.batching import fetch
from jaxpv.fitting.batching.batch import Batch
from jaxpv.fitting.batching.kernels import for_each_curve, needs
from jaxpv.fitting.noise.screening import Screening, screen
from jaxpv.fitting.problem.objective import Problem, Recipe, Residuals, observed
from jaxpv.fitting.solvers.residuals import launch_on_residuals
from jaxpv.models import Sweep


class ErrorMeasures(NamedTuple):
    """Equations 4 to 8 of Sabri, Benzirar and Zazoui, for the unweighted errors of the objective."""

    rmse: AnyArray
    r_squared: AnyArray
    mbe: AnyArray
    mabe: AnyArray
    mean_relative_error: AnyArray


Description = tuple[ErrorMeasures, Symptoms, Screening]


def describe_errors(recipe: Recipe, batch: Batch, x: np.ndarray) -> Description:
    """Measure each lane's errors at x, look for symptoms in them, and test them for white noise."""
    return fetch(launch_on_residuals(_describe, recipe, batch, x, batch.unknowns))


@needs(box=False)
@for_each_curve
def _describe(objective: str, problem: Problem, residuals: Residuals, unknowns: Array) -> Description:
    measures = _error_measures(residuals.errors, observed(objective, problem.sweep), problem.sweep)
    symptoms = find_symptoms(objective, problem, residuals.errors, residuals.slopes)
    return measures, symptoms, screen(objective, problem, residuals, unknowns)


def _error_measures(errors: Array, measured: Array, sweep: Sweep) -> ErrorMeasures:
    mean_square = sweep.mean(errors**2)
    variance = sweep.mean((measured - sweep.mean(measured)) ** 2)
    # A point measured as exactly zero has no relative error, and is left out of that mean.
    nonzero = measured != 0
    relative = sweep.mean(jnp.where(nonzero, jnp.abs(errors / measured), 0))
    return ErrorMeasures(
        rmse=jnp.sqrt(mean_square),
        r_squared=1 - mean_square / variance,
        mbe=sweep.mean(errors),
        mabe=sweep.mean(jnp.abs(errors)),
        mean_relative_error=relative / sweep.mean(nonzero.astype(errors.dtype)),
    )
