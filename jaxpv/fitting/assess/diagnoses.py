"""The warnings that say when a circuit is wrong for its curve. Each has a test of its own, so none hides another."""

import numpy as np

from jaxpv.curves.container import points_of
from jaxpv.curves.shape import shape_notice, sound_points
from jaxpv.fitting.assess.outcome import Outcome
from jaxpv.fitting.assess.physics import has_implausible_value, has_unphysical_ideality
from jaxpv.fitting.assess.quality import DESCRIBES, local_error
from jaxpv.fitting.engine.request import Request
from jaxpv.fitting.noise.screening import is_coloured
from jaxpv.verdicts import Notice, flagged

# As fractions of the reference current. Nearly every real curve leaves some pattern, so one counts
# only where it could move the maximum power by about half a percent.
_PATTERN = 0.004
_LARGE = 0.05
_OUTLIER = 0.05
_STRAIGHT = 0.032
"""About the bend of a curve with a fill factor of 0.29."""
_FAINT_SHUNT = 0.05
_FAR_PAST_V_OC = 3.0
"""Of the largest current over Isc."""


def diagnose(request: Request, outcome: Outcome) -> np.ndarray:
    """Each curve's warnings as bits."""
    at_bound, undetermined = _notable(outcome)
    with np.errstate(all="ignore"):
        return (
            _of_residuals(request, outcome)
            | flagged(has_unphysical_ideality(outcome), Notice.UNPHYSICAL_IDEALITY)
            | flagged(has_implausible_value(outcome), Notice.UNPHYSICAL_PARAMETER)
            | flagged(at_bound, Notice.AT_BOUND)
            | flagged(undetermined, Notice.UNDETERMINED)
            | flagged((outcome.status == 0) & ~outcome.solved.converged, Notice.ABOVE_MINIMUM)
        )


def _notable(outcome: Outcome) -> tuple[np.ndarray, np.ndarray]:
    """Which curves have a parameter on a bound, and which an undetermined one, that is cause for doubt.

    A source at zero is none, nor is a shunt or a breakdown that the sweep cannot see, nor a saturation current, for
    which its ideality factor speaks. The keys `at_bound` and `undetermined` still name them.
    """
    spread, declared = outcome.solved.summary.spread, outcome.circuit.parameters()
    is_source, is_shunt, is_saturation = np.array(
        [
            (one.is_source, one.unit == "ohm" and one.transform.reverses, bool(one.thermal_voltage))
            for one in declared.values()
        ]
    ).T
    # Among several shunts, one that is not seen says that its part is not needed.
    is_shunt &= is_shunt.sum() == 1
    is_infinite = is_shunt & np.isinf([outcome.figures[name] for name in declared]).T
    # A shunt's coordinate is the share of the curve's current that it would carry at the highest voltage.
    is_faint = is_shunt & (outcome.solved.x < _FAINT_SHUNT)
    at_bound, undetermined = (
        spread.at_bound & ~is_source & ~is_infinite,
        spread.undetermined & ~is_saturation & ~is_faint & (outcome.box.lower < outcome.box.upper),
    )
    return at_bound.any(axis=1), undetermined.any(axis=1)


def _of_residuals(request: Request, outcome: Outcome) -> np.ndarray:
    points, symptoms = points_of(request.curves).counts, outcome.solved.summary.symptoms
    size, likeness = symptoms.size, symptoms.likeness
    # Noise alone gives a likeness of 0 ± 1/√N, and a fit makes it lower still.
    is_alike = likeness * np.sqrt(points) > np.minimum(2.5, 0.35 * np.sqrt(points))
    patterned = is_alike & (size * np.sqrt(np.maximum(likeness, 0)) > _PATTERN)
    stands_out = symptoms.largest > np.maximum(_OUTLIER, np.clip(0.6 * np.sqrt(points), 4, 5.5) * size)
    has_outliers = np.where(patterned, symptoms.spike > np.maximum(_OUTLIER, 8 * symptoms.roughness), stands_out)
    # Plain noise on a dark curve is large only beside the whole curve.
    large = (symptoms.overall > _LARGE) | ((patterned | has_outliers) & (size > _LARGE))
    no_better_than_line = points * np.log(np.maximum(symptoms.line_ratio, 1e-3) ** 2) < 8
    no_diode = (symptoms.bend < _STRAIGHT) | (no_better_than_line & ~patterned)
    notices = (
        flagged(no_diode, Notice.NO_DIODE)
        | flagged(large, Notice.LARGE_RESIDUALS)
        | flagged(patterned, Notice.STRUCTURED_RESIDUALS)
        | flagged(has_outliers, Notice.OUTLIERS)
        | flagged(~no_diode & ignores_small_currents(request, outcome), Notice.SMALL_CURRENTS_IGNORED)
    )
    rows = np.flatnonzero(patterned | stands_out)
    for row, (voltage, current) in zip(rows.tolist(), request.curves[rows] if rows.size else (), strict=True):
        sound = sound_points(voltage, current)
        shape = shape_notice(voltage[:sound], current[:sound]) if patterned[row] else Notice(0)
        notices[row] |= (shape | Notice.SAGGING_TAIL if sound < len(voltage) else shape).value
    return notices


def ignores_small_currents(request: Request, outcome: Outcome) -> np.ndarray:
    """Whether equal weights have spent the circuit on currents far larger than those that it misses."""
    if not request.weighs_equally or request.options.objective == "voltage":
        return np.zeros(len(outcome.status), bool)
    is_wide = outcome.is_dark | (outcome.current_scale > _FAR_PAST_V_OC * outcome.figures["i_sc"])
    # Under white noise, equal weights are the best there are.
    is_white = ~is_coloured(outcome.solved.summary.colour)
    return is_wide & ~is_white & (local_error(outcome) > 2 * DESCRIBES)
