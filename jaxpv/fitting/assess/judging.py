"""From a batch's best coordinates to its summary, with the noise that its error bars rest on."""

import numpy as np

from jaxpv.fitting.assess.error_bars import Information
from jaxpv.fitting.assess.outcome import Solved
from jaxpv.fitting.assess.summary import summarise
from jaxpv.fitting.engine.batch import Batch, put, take
from jaxpv.fitting.engine.descent import evaluate
from jaxpv.fitting.engine.joint import Joint
from jaxpv.fitting.engine.setup import Setup
from jaxpv.fitting.engine.weights import EFFICIENCY, Reweighting
from jaxpv.fitting.noise.groups import in_coloured_group, meat_of_groups
from jaxpv.fitting.noise.lanes import noise_of
from jaxpv.fitting.noise.screening import is_coloured
from jaxpv.optimize import Solution, Status

_NOISE_UNKNOWNS = 6
"""About what fitting a noise model takes off the deviance by chance."""


def judge(setup: Setup, weights: Reweighting, joint: Joint | None, found: Solution) -> Solved:
    """Summarise each lane's fit. Whatever the loss, it is judged by least squares without its outliers."""
    recipe, options = setup.recipe, setup.request.options
    batch, points = weights.inliers(found.x)
    judged = evaluate(recipe.plain, batch, found.x) if weights.scales else found
    movable = batch.coordinates.lower < batch.coordinates.upper
    hessian, squares = judged.hessian, 2 * judged.cost
    freedom, pooled = points - movable.sum(axis=1), squares
    if joint:
        shared = (movable & joint.is_shared).sum(axis=1)
        hessian = joint.informed(batch, judged)
        freedom, pooled = joint.total(freedom + shared) - shared, joint.total(squares)
    variance = np.where(freedom > 0, pooled / np.maximum(freedom, 1), np.inf)
    variance = (np.ones(len(batch)) if options.absolute_sigma else variance) / EFFICIENCY[recipe.loss]
    information = Information(hessian, variance + (np.inf if options.start_only else 0), _unknown(hessian.shape))
    summary = batch.run(summarise, recipe.plain, found.x, information)

    # That of white noise, whose variances the weights give.
    with np.errstate(divide="ignore"):
        deviance = points * np.log(squares / points) + summary.colour.log_variances
    if setup.request.estimates_noise:
        meat = _unknown(hessian.shape)
        lanes = np.flatnonzero(
            in_coloured_group(joint, summary.colour, points) if joint else is_coloured(summary.colour)
        )
        if lanes.size:
            members = joint.total(np.ones(len(batch)))[lanes] if joint else np.ones(len(lanes))
            estimate = noise_of(recipe, batch.select(lanes), found.x[lanes], options.sigma is not None, members)
            meat, deviance[lanes] = meat.copy(), np.fmin(estimate.deviance + _NOISE_UNKNOWNS, deviance[lanes])
            meat[lanes] = estimate.meat
        if joint:
            meat = meat_of_groups(joint, batch, judged, points, meat)
            lanes = np.flatnonzero(np.isfinite(meat).all(axis=(1, 2)))
        if lanes.size:
            again = take(information, lanes)._replace(meat=meat[lanes] / EFFICIENCY[recipe.loss])
            put(summary.spread, lanes, batch.select(lanes).run(summarise, recipe.plain, found.x[lanes], again).spread)
    converged, evaluations = found.status == Status.CONVERGED, found.steps.astype(np.int64)
    return Solved(batch.rows, found.x, converged, evaluations, squares / points, variance, deviance, summary)


def _unknown(shape: tuple[int, ...]) -> np.ndarray:
    return np.broadcast_to(np.nan, shape)


def compile_summary_ahead(setup: Setup, batch: Batch) -> None:
    """Have another core compile the summary while the search runs. Only the shapes of its arguments matter."""
    size = len(setup.recipe.circuit.parameters())
    information = Information(np.ones((1, size, size)), np.ones(1), np.ones((1, size, size)))
    batch.compile_ahead(summarise, setup.recipe.plain, np.ones((1, size)), information)
