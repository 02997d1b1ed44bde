"""One word for each fit: whether its parameters can be quoted, or only its key points, or neither."""

from collections.abc import Mapping

import numpy as np

from jaxpv.curves.measured import MeasuredKeyPoints
from jaxpv.fitting.assess.outcome import Outcome
from jaxpv.fitting.assess.physics import is_physical, is_pressed, shows_a_diode
from jaxpv.fitting.engine.request import Request
from jaxpv.verdicts import QUALITIES

DESCRIBES = 0.005
"""The RMSE, as a fraction of Isc, within which a circuit describes a curve."""
DARK_LEEWAY = 10
"""A dark curve spans decades, so its errors count relative to each current, and may be this much larger."""
_KEY_POINTS = {"p_mp": 0.03, "i_sc": 0.05, "v_oc": 0.05, "i_mp": 0.08, "v_mp": 0.08}
"""How far from the measured ones they hold."""
_ROUGHLY = 4 * DESCRIBES
"""The error that stands for the key points where the curve shows no maximum power."""


def local_error(outcome: Outcome) -> np.ndarray:
    """Each fit's error relative to its currents, on the scale of `DESCRIBES`."""
    symptoms = outcome.solved.summary.symptoms
    return np.where(outcome.is_dark, symptoms.in_dark / DARK_LEEWAY, symptoms.in_light)


def error_of(outcome: Outcome, request: Request, i_sc: np.ndarray) -> np.ndarray:
    """What is held against `DESCRIBES`: the RMSE over Isc, unless the fit was told to let some errors go."""
    options, local = request.options, local_error(outcome)
    if not request.weighs_equally or options.loss != "squared" or options.objective != "current":
        return local
    with np.errstate(all="ignore"):
        return np.where(outcome.is_dark | ~(i_sc > 0), local, outcome.solved.summary.measures.rmse / i_sc)


def quality_of(outcome: Outcome, request: Request, measured: MeasuredKeyPoints, has_diode: np.ndarray) -> np.ndarray:
    """The word for each curve."""
    error = error_of(outcome, request, np.where(np.isnan(measured.i_sc), outcome.figures["i_sc"], measured.i_sc))
    is_sound = (outcome.status == 0) & is_physical(outcome) & ~is_pressed(outcome) & shows_a_diode(outcome)
    is_sound &= outcome.solved.converged & (not request.options.start_only)
    return grade(np.where(has_diode, error, np.nan), is_sound, outcome.figures, measured._asdict())


def grade(
    error: np.ndarray, is_sound: np.ndarray, fitted: Mapping[str, np.ndarray], measured: Mapping[str, np.ndarray]
) -> np.ndarray:
    """From each fit's error, which is NaN if it has failed; whether its parameters are sound; and its key points."""
    with np.errstate(all="ignore"):
        is_off = [np.abs(fitted[name] / measured[name] - 1) > most for name, most in _KEY_POINTS.items()]
    has_power = np.isfinite(measured["p_mp"])
    is_good = (error <= DESCRIBES) & is_sound & ~is_off[0]
    holds = np.where(has_power, ~np.any(is_off, axis=0) & ~np.isnan(error), error <= _ROUGHLY)
    return np.array(QUALITIES, object)[np.select([is_good, holds], [0, 1], 2)]
