"""From a least-squares fit to each chain's coordinates."""

import numpy as np

from jaxpv._runtime.precision import call
from jaxpv.bayes.optimum import Optimum
from jaxpv.bayes.priors import NOISE, Priors, for_each_lane, support_of
from jaxpv.bayes.target import Design, Lane
from jaxpv.bayes.whitening import Gaussians
from jaxpv.errors import InputError
from jaxpv.fitting.batching.batch import Batch
from jaxpv.fitting.prepare.constraints import entries
from jaxpv.fitting.prepare.request import Request
from jaxpv.fitting.prepare.setup import Setup
from jaxpv.fitting.problem.coordinates import make_coordinates, values_at
from jaxpv.models import Circuit
from jaxpv.models.transforms import transform_of

_LEAST_NOISE = 1e-9
"""As a fraction of the curve's scale. Below it an exact curve's likelihood is rounding error."""


def within_supports(circuit: type[Circuit], request: Request, priors: Priors) -> Request:
    """The request with bounds that keep its fit where the priors allow."""
    string_voltage, bounds = request.string_voltage, dict(request.options.bounds or {})
    own = {entry.column: entry for entry in entries("bounds", bounds, circuit, string_voltage)}
    held = {entry.column for entry in entries("fixed", request.options.fixed, circuit, string_voltage)}
    for prior in entries(
        "priors", {name: one for name, one in priors.items() if name != NOISE}, circuit, string_voltage
    ):
        if prior.column in held:
            continue
        low, high = (end * prior.factor for end in support_of(prior.value))
        low = np.maximum(low, 0) if prior.declared.limits[0] >= 0 else low
        if prior.column in own:
            entry = own[prior.column]
            first, last = (np.nan if end is None else np.multiply(end, entry.factor) for end in bounds.pop(entry.name))
            low, high = np.fmax(low, first), np.fmin(high, last)
        if np.any(low >= high):
            raise InputError(f"The prior of {prior.name} allows no value that is physical and within its bounds.")
        bounds[list(circuit.parameters())[prior.column]] = low, high
    return request.changed(bounds=bounds)


def make_lanes(design: Design, setup: Setup, batch: Batch, optimum: Optimum, priors: Priors) -> tuple[Lane, Gaussians]:
    """Each curve's numbers, which still lack their whitening; and what that is made from."""
    circuit, rows, free, x = design.circuit, batch.rows, list(design.free), optimum.x
    declared, names = list(circuit.parameters().values()), list(circuit.parameters())
    freedom = np.maximum(optimum.is_seen.sum(axis=1) - len(free), 1)
    squares = np.sum(optimum.errors**2, axis=1, where=optimum.is_seen)
    deviation = np.maximum(np.sqrt(squares / freedom), _LEAST_NOISE) if design.infers_noise else np.ones(len(rows))

    # Chains move ln I0 itself, since a prior's support is no box in the pivoted coordinate.
    box, to_pivoted = batch.coordinates, np.tile(np.eye(len(names)), (len(rows), 1, 1))
    for k, one in enumerate(declared):
        if one.thermal_voltage:
            partner = names.index(one.thermal_voltage)
            to_pivoted[:, k, partner] = box.pivot[:, k] / box.scale[:, partner]
    centre = np.linalg.solve(to_pivoted, x[..., None])[..., 0]
    # Where the data says nothing, the typical range stands in for the prior.
    vague = np.diag([transform_of(one).width(*one.typical) ** -2.0 for one in declared])
    curvature = optimum.hessian / (optimum.softening * deviation**2)[:, None, None]
    precision = to_pivoted.transpose(0, 2, 1) @ (curvature + vague) @ to_pivoted
    lower, upper = _supports(circuit, setup, batch)

    scale = setup.scaled.voltage_scale if design.objective == "voltage" else setup.scaled.current_scale
    unit = scale[rows] if batch.sigma is None else np.ones(len(rows))
    with np.errstate(divide="ignore"):
        noise_ends = np.log(np.maximum(support_of(priors[NOISE]) if NOISE in priors else (0, np.inf), 0))
    gaussians = []
    for lane in range(len(rows)):
        ends = [values[lane, free] for values in (centre, lower, upper)]
        matrix = precision[lane][np.ix_(free, free)]
        if design.infers_noise:
            low = max(noise_ends[0], np.log(_LEAST_NOISE * unit[lane]))
            log_noise = np.clip(np.log(deviation[lane] * unit[lane]), low, noise_ends[1])
            ends = [np.append(values, end) for values, end in zip(ends, (log_noise, low, noise_ends[1]), strict=True)]
            matrix = np.pad(matrix, (0, 1))
            matrix[-1, -1] = 2 * freedom[lane]
        gaussians.append((ends[0], matrix, *ends[1:]))
    values = np.where(setup.constraints.fixed[rows], setup.constraints.lower[rows], call(values_at, (circuit,), box, x))
    numbers = for_each_lane(priors, len(rows))
    least_errors, string_voltage = optimum.errors * unit[:, None], setup.request.string_voltage[rows]
    lanes = Lane(None, values, numbers, string_voltage, least_errors, optimum.kalman, optimum.softening)
    return lanes, Gaussians(*map(np.stack, zip(*gaussians, strict=True)))


def _supports(circuit: type[Circuit], setup: Setup, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """The user's bounds and physical limits in the chains' coordinates, without the fit's numerical limits."""
    declared, scaled = circuit.parameters().values(), setup.scaled
    given = setup.constraints.lower[batch.rows], setup.constraints.upper[batch.rows]
    lower = np.where(np.isnan(given[0]), [0.0 if one.limits[0] >= 0 else -np.inf for one in declared], given[0])
    with np.errstate(all="ignore"):
        box = make_coordinates(
            circuit,
            scaled.voltage_scale[batch.rows],
            scaled.current_scale[batch.rows],
            lower,
            np.nan_to_num(given[1], nan=np.inf, posinf=np.inf),
        )
    # A linear parameter's limits are no matter of overflow: beyond them lies a pole, or another circuit.
    is_linear = np.array([transform_of(one).reaches_zero for one in declared])
    fitted = batch.coordinates
    box.lower[:, is_linear], box.upper[:, is_linear] = fitted.lower[:, is_linear], fitted.upper[:, is_linear]
    # A shared ideality factor has a scale that follows each curve's temperature.
    return box.lower * (fitted.scale / box.scale), box.upper * (fitted.scale / box.scale)
