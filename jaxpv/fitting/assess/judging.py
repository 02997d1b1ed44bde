"""From a batch's best coordinates to its summary, with the noise that its error bars rest on."""

import numpy as np

from jaxpv._runtime.lanes import fetch
from jaxpv.fitting.assess.error_bars import Information
from jaxpv.fitting.assess.outcome import Solved
from jaxpv.fitting.assess.summary import Summary, launch_statistics, launch_summary, report_figures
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
_SURELY_COLOURED = 100
"""Among so many curves, some will most likely need a noise model."""


def judge(
    setup: Setup, weights: Reweighting, joint: Joint | None, found: Solution, summary: Summary | None = None
) -> Solved:
    """Summarise each lane's fit, unless that is done. Whatever the loss, least squares without outliers judges it."""
    recipe, options = setup.recipe, setup.request.options
    batch, points = weights.inliers(found.x)
    judged = evaluate(recipe.plain, batch, found.x) if weights.scales else found
    (information, variance), squares = white_information(setup, batch, points, joint, judged), 2 * judged.cost
    summary = summary or fetch(launch_summary(recipe, batch, found.x, information))

    # That of white noise, whose variances the weights give.
    with np.errstate(divide="ignore"):
        deviance = points * np.log(squares / points) + summary.colour.log_variances
    if setup.request.estimates_noise:
        meat = information.meat[:0]
        lanes = np.flatnonzero(
            in_coloured_group(joint, summary.colour, points) if joint else is_coloured(summary.colour)
        )
        if lanes.size:
            members = joint.total(np.ones(len(batch)))[lanes] if joint else np.ones(len(lanes))
            estimate = noise_of(recipe, batch.select(lanes), found.x[lanes], options.sigma is not None, members)
            meat, deviance[lanes] = estimate.meat, np.fmin(estimate.deviance + _NOISE_UNKNOWNS, deviance[lanes])
        if joint:
            own = information.meat.copy()
            own[lanes] = meat
            meat = meat_of_groups(joint, batch, judged, points, own)
            lanes = np.flatnonzero(np.isfinite(meat).all(axis=(1, 2)))
            meat = meat[lanes]
        if lanes.size:
            again = take(information, lanes)._replace(meat=meat / EFFICIENCY[recipe.loss])
            put(
                summary.spread,
                lanes,
                batch.select(lanes).run(report_figures, recipe.circuit, found.x[lanes], again)[-1],
            )
    converged, evaluations = found.status == Status.CONVERGED, found.steps.astype(np.int64)
    return Solved(batch.rows, found.x, converged, evaluations, squares / points, variance, deviance, summary)


def white_information(
    setup: Setup, batch: Batch, points: np.ndarray, joint: Joint | None, found: Solution
) -> tuple[Information, np.ndarray]:
    """What the error bars rest on if the noise is white; and its variance, which a mere start has too."""
    options, hessian = setup.request.options, found.hessian
    freedom, squares = points - batch.unknowns, 2 * found.cost
    if joint:
        shared = ((batch.coordinates.lower < batch.coordinates.upper) & joint.is_shared).sum(axis=1)
        hessian = joint.informed(batch, found)
        freedom, squares = joint.total(freedom + shared) - shared, joint.total(squares)
    variance = np.where(freedom > 0, squares / np.maximum(freedom, 1), np.inf)
    variance = (np.ones(len(batch)) if options.absolute_sigma else variance) / EFFICIENCY[setup.recipe.loss]
    return Information(hessian, variance + (np.inf if options.start_only else 0), unknown_meat(batch)), variance


def unknown_meat(batch: Batch) -> np.ndarray:
    """That of `Information` under white noise."""
    lanes, size = batch.coordinates.lower.shape
    return np.broadcast_to(np.nan, (lanes, size, size))


def compile_judging_ahead(setup: Setup, batch: Batch) -> None:
    """Have other cores compile it while the search runs. Only the shapes of the arguments matter."""
    recipe, size = setup.recipe.plain, len(setup.recipe.circuit.parameters())

    def figures(some: Batch) -> None:
        ones = np.ones((len(some), size, size))
        some.launch(report_figures, recipe.circuit, ones[:, 0], Information(ones, ones[:, 0, 0], ones))

    def statistics(some: Batch) -> None:
        launch_statistics(recipe, some, np.ones((len(some), size)), np.ones(len(some)))

    def noise(some: Batch) -> None:
        noise_of(recipe, some, np.ones((len(some), size)), False, np.ones(len(some)))

    batch.rehearse(figures, ("figures", recipe.circuit))
    if setup.recipe.loss == "squared":
        batch.rehearse(statistics, ("statistics", recipe))
    if setup.request.estimates_noise and len(batch) >= _SURELY_COLOURED:
        batch.rehearse(noise, ("noise", recipe))
