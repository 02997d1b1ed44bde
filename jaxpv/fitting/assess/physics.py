"""Whether fitted parameters are ones that a device can have."""

import numpy as np

from jaxpv._runtime.arrays import namespace_of
from jaxpv._runtime.precision import Values
from jaxpv.curves.container import points_of
from jaxpv.fitting.assess.outcome import Outcome
from jaxpv.fitting.prepare.physical import IDEALITY
from jaxpv.models import BishopDiode

USUAL_IDEALITY = 3.0
"""One above this is possible, but more often the sign of a wrong circuit."""
_ROUNDING = 1e-6
_OUTRUNS = 1.1
_TELLING_LOSS = 0.005
"""A pole that takes less of the photocurrent at the last point is idle, and does no harm."""


def idealities(outcome: Outcome, field: str = "figures") -> np.ndarray:
    """All the ideality factors, or their `stderr`, as (factor, curve)."""
    names = [one.ideality for one in outcome.circuit.parameters().values() if one.ideality]
    factors = namespace_of(outcome.x).asarray([getattr(outcome, field)[name] for name in names])
    return factors.reshape(len(names), len(outcome.status))


def has_unphysical_ideality(outcome: Outcome) -> np.ndarray:
    """Whether any is outside the physical range."""
    values: Values = idealities(outcome)
    return ((values < IDEALITY[0] * (1 - _ROUNDING)) | (values > IDEALITY[1] * (1 + _ROUNDING))).any(axis=0)


def has_implausible_value(outcome: Outcome) -> np.ndarray:
    """Whether another parameter is clearly beyond what its part can have.

    One without an error bar may belong to a bypass that is never used. It is used if the curve outruns a source.
    """
    xp, beyond, declared = namespace_of(outcome.x), np.zeros(len(outcome.status), bool), outcome.circuit.parameters()
    for name, one in declared.items():
        if one.most_plausible < np.inf:
            sources = xp.asarray([outcome.figures[key] for key in declared if declared[key].is_source])
            is_used = outcome.figures["i_sc"] > _OUTRUNS * sources.min(axis=0, initial=np.inf)
            margin = xp.where(is_used & xp.isinf(outcome.stderr[name]), 0, outcome.stderr[name])
            beyond = beyond | (outcome.figures[name] - margin > one.most_plausible)
    return beyond | _has_a_pole_at_the_end(outcome)


def _has_a_pole_at_the_end(outcome: Outcome) -> np.ndarray:
    """No drift model holds within kT/q of the built-in voltage. A pole so near only patches a sweep's last points."""
    if not issubclass(outcome.circuit, BishopDiode):
        return np.zeros(len(outcome.status), bool)
    values, survey = outcome.figures, points_of(outcome.request.curves).survey
    gap = values["NsVbi"] - (survey.last + survey.bottom * values["resistance_series"])
    return (gap < outcome.request.string_voltage) & (values["d2mutau"] > _TELLING_LOSS * abs(gap))


def is_physical(outcome: Outcome) -> np.ndarray:
    """Whether all parameters are."""
    return ~has_unphysical_ideality(outcome) & ~has_implausible_value(outcome)


def has_a_strained_diode(outcome: Outcome) -> np.ndarray:
    """Whether a lone diode has an unusual ideality factor, in which another loss may hide."""
    factors = idealities(outcome)
    return (factors > USUAL_IDEALITY).any(axis=0) & (len(factors) == 1) & is_physical(outcome)


def is_ideality_at_bound(outcome: Outcome) -> np.ndarray:
    """Whether an ideality factor is physical only because a bound at the end of that range holds it."""
    at_end = (abs(idealities(outcome)[..., None] / np.array(IDEALITY) - 1) <= _ROUNDING).any(axis=-1)
    return (at_end & (idealities(outcome, "stderr") > 0)).any(axis=0)


def shows_a_diode(outcome: Outcome) -> np.ndarray:
    """Whether some ideality factor is known to within half its value, if the circuit has any."""
    values = idealities(outcome)
    return (idealities(outcome, "stderr") < values / 2).any(axis=0) | (len(values) == 0)
