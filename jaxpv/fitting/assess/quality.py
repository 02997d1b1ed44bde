"""One word for each fit: whether its parameters can be quoted, or only its key points, or neither."""

import numpy as np

from jaxpv._runtime.arrays import namespace_of
from jaxpv.columns import Columns
from jaxpv.curves.measured import MeasuredKeyPoints
from jaxpv.fitting.assess.outcome import Outcome
from jaxpv.fitting.assess.physics import is_ideality_at_bound, is_physical, shows_a_diode
from jaxpv.verdicts import QUALITIES, Notice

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
    symptoms = outcome.symptoms
    return namespace_of(outcome.x).where(outcome.is_dark, symptoms.in_dark / DARK_LEEWAY, symptoms.in_light)


@np.errstate(all="ignore")
def error_of(outcome: Outcome, i_sc: np.ndarray) -> np.ndarray:
    """What is held against `DESCRIBES`: the RMSE over Isc, unless the fit was told to let some errors go."""
    options, local = outcome.request.options, local_error(outcome)
    if not outcome.request.weighs_equally or options.loss != "squared" or options.objective != "current":
        return local
    return namespace_of(local).where(outcome.is_dark | ~(i_sc > 0), local, outcome.measures.rmse / i_sc)


def quality_of(outcome: Outcome, measured: MeasuredKeyPoints) -> np.ndarray:
    """The word for each curve."""
    return grade(*_evidence(outcome, measured))


def is_good(outcome: Outcome, measured: MeasuredKeyPoints) -> np.ndarray:
    """Whether that word is "good", for arrays that may be traced."""
    return _verdicts(*_evidence(outcome, measured))[0]


def grade(error: np.ndarray, is_sound: np.ndarray, fitted: Columns, measured: Columns) -> np.ndarray:
    """The word from each fit's error, which is NaN if it has failed; its parameters' soundness; and its key points."""
    return np.array(QUALITIES, object)[np.select(_verdicts(error, is_sound, fitted, measured), [0, 1], 2)]


def _evidence(outcome: Outcome, measured: MeasuredKeyPoints) -> tuple[np.ndarray, np.ndarray, Columns, Columns]:
    xp = namespace_of(outcome.x)
    error = error_of(outcome, xp.where(xp.isnan(measured.i_sc), outcome.figures["i_sc"], measured.i_sc))
    is_sound = (outcome.status == 0) & is_physical(outcome) & ~is_ideality_at_bound(outcome) & shows_a_diode(outcome)
    is_sound &= outcome.converged & (not outcome.request.options.start_only)
    has_diode = outcome.symptoms.notices & Notice.NO_DIODE.value == 0
    return xp.where(has_diode, error, np.nan), is_sound, outcome.figures, measured._asdict()


@np.errstate(all="ignore")
def _verdicts(error: np.ndarray, is_sound: np.ndarray, fitted: Columns, measured: Columns) -> list[np.ndarray]:
    """Whether each fit is good, and whether its key points hold."""
    xp = namespace_of(error)
    is_off = xp.stack([abs(fitted[name] / measured[name] - 1) > most for name, most in _KEY_POINTS.items()])
    holds = xp.where(xp.isfinite(measured["p_mp"]), ~is_off.any(axis=0) & ~xp.isnan(error), error <= _ROUGHLY)
    return [(error <= DESCRIBES) & is_sound & ~is_off[0], holds]
