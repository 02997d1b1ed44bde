"""The warnings that say when a circuit is wrong for its curve. Each has a test of its own, so none hides another."""

import numpy as np

from jaxpv.curves.container import points_of
from jaxpv.curves.shape import shape_notices, sound_points
from jaxpv.fitting.assess.outcome import Outcome
from jaxpv.fitting.assess.physics import has_implausible_value, has_unphysical_ideality
from jaxpv.fitting.assess.quality import DESCRIBES, local_error, misses_the_knee
from jaxpv.fitting.noise.screening import needs_noise_model
from jaxpv.models.fields import is_shunt
from jaxpv.verdicts import Notice, flagged

_FAINT_SHUNT = 0.05
_FAR_PAST_V_OC = 3.0
"""A sweep goes far past Voc if its largest current is so many times Isc."""


def diagnose(outcome: Outcome) -> np.ndarray:
    """Each curve's warnings as bits."""
    at_bound, undetermined = _notable(outcome)
    has_diode = outcome.symptoms.notices & Notice.NO_DIODE.value == 0
    with np.errstate(all="ignore"):
        is_short = misses_the_knee(outcome) & has_diode
        return (
            _of_residuals(outcome) & ~flagged(is_short, Notice.CIRCUIT_TOO_SIMPLE)
            | flagged(is_short, Notice.NO_KNEE)
            | flagged(has_unphysical_ideality(outcome), Notice.UNPHYSICAL_IDEALITY)
            | flagged(has_implausible_value(outcome), Notice.UNPHYSICAL_PARAMETER)
            | flagged(at_bound, Notice.AT_BOUND)
            | flagged(undetermined, Notice.UNDETERMINED)
            | flagged((outcome.status == 0) & ~outcome.converged, Notice.ABOVE_MINIMUM)
        )


def _notable(outcome: Outcome) -> tuple[np.ndarray, np.ndarray]:
    """Which curves have a parameter on a bound, and which an undetermined one, that is cause for doubt.

    A source at zero is none, nor is a shunt or a breakdown that the sweep cannot see, nor a saturation current, for
    which its ideality factor speaks. The keys `at_bound` and `undetermined` still name them.
    """
    declared = outcome.circuit.parameters()
    is_source, is_lone_shunt, is_saturation = np.array(
        [(one.is_source, is_shunt(one), bool(one.thermal_voltage)) for one in declared.values()]
    ).T
    # Among several shunts, one that is not seen says that its part is not needed.
    is_lone_shunt &= is_lone_shunt.sum() == 1
    is_infinite = is_lone_shunt & np.isinf([outcome.figures[name] for name in declared]).T
    # A shunt's coordinate is the share of the curve's current that it would carry at the highest voltage.
    is_faint = is_lone_shunt & (outcome.x < _FAINT_SHUNT)
    at_bound, undetermined = (
        outcome.at_bound & ~is_source & ~is_infinite,
        outcome.undetermined & ~is_saturation & ~is_faint & outcome.box.is_movable,
    )
    return at_bound.any(axis=1), undetermined.any(axis=1)


def _of_residuals(outcome: Outcome) -> np.ndarray:
    """The warnings that the device has found, and for the few curves with a misfit, what its shape says."""
    notices = np.array(outcome.symptoms.notices, np.int64)
    patterned, has_diode = notices & Notice.STRUCTURED_RESIDUALS.value > 0, notices & Notice.NO_DIODE.value == 0
    notices |= flagged(has_diode & ignores_small_currents(outcome), Notice.SMALL_CURRENTS_IGNORED)
    rows = np.flatnonzero(patterned | (notices & Notice.OUTLIERS.value > 0))
    if rows.size:
        points = points_of(outcome.request.curves).take(rows)
        sound = sound_points(points)
        shapes = shape_notices(points.where(np.arange(points.offsets[-1]) < points.spread(points.offsets[:-1] + sound)))
        notices[rows] |= shapes * patterned[rows] | flagged(sound < points.counts, Notice.SAGGING_TAIL)
    return notices


def ignores_small_currents(outcome: Outcome) -> np.ndarray:
    """Whether equal weights have spent the circuit on currents far larger than those that it misses."""
    if not outcome.request.weighs_equally or outcome.request.options.objective == "voltage":
        return np.zeros(len(outcome.status), bool)
    is_wide = outcome.is_dark | (outcome.current_scale > _FAR_PAST_V_OC * outcome.figures["i_sc"])
    # Under white noise, equal weights are the best there are.
    is_white = ~needs_noise_model(outcome.screening)
    return is_wide & ~is_white & (local_error(outcome) > 2 * DESCRIBES)
