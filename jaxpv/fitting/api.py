"""`jaxpv.fit`."""

import dataclasses

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxpv._runtime.devices import confined_to
from jaxpv._runtime.progress import working
from jaxpv.curves.container import CurveData, notices_of
from jaxpv.errors import InputError, check_choice
from jaxpv.fitting.assess.diagnoses import diagnose
from jaxpv.fitting.assess.findings import Findings, Part
from jaxpv.fitting.engine.arrivals import arrive
from jaxpv.fitting.engine.measuring import measured_of
from jaxpv.fitting.engine.request import Request
from jaxpv.fitting.pipeline import fit_circuit
from jaxpv.fitting.result import Fit
from jaxpv.fitting.selection.search import fit_and_choose
from jaxpv.models.registry import AUTO, CIRCUITS, circuits_shown, find_circuit
from jaxpv.options.common import Model
from jaxpv.options.declaration import called_like
from jaxpv.options.fit import FitOptions
from jaxpv.verdicts import Notice, flagged

_LOOKS_LIKE_KELVIN = 200.0


@dataclasses.dataclass(frozen=True, eq=False)
class _Call(FitOptions):
    voltage: CurveData
    current: ArrayLike | None = None


@called_like(_Call)
def fit(call: _Call) -> Fit:
    """Fit an equivalent circuit to one curve or many. No start values are needed.

    Args:
        voltage: `Curves`; or voltages in V as a 1-D array, a 2-D array of (curve, point) or a ragged
            list. Points may come in any order, and NaN is no point.
        current: Currents in A, of either sign, shaped like the voltages.
        {options}

    Every number in `temperature`, `cells_in_series`, `fixed`, `bounds` and `start` may be one a curve, and those
    in `sigma` and `sigma_voltage` also one a point.

    Returns:
        The fit. A curve that cannot be fitted gets a status and leaves the others as they are.

    Raises:
        InputError: If an argument is wrong.

    >>> import jaxpv
    >>> fit = jaxpv.fit(jaxpv.example("rtc-france"))
    >>> print(f"{fit.rmse[0]:.6e}")
    7.730063e-04
    """
    if isinstance(call.voltage, jax.core.Tracer) or isinstance(call.current, jax.core.Tracer):
        raise InputError("jaxpv.fit cannot be traced. Under jit, vmap or grad, use jaxpv.fit_traceable.")
    if isinstance(call.model, str):
        check_choice("model", call.model, [*CIRCUITS, AUTO])
    with confined_to(call.device), working("Fitting"):
        curves, is_single = arrive(call.voltage, call.current, call.device)
        return Fit(find(Request.checked(curves, call), call.model), is_single)


def find(request: Request, model: Model) -> Findings:
    """Fit the named circuit, or choose one for each curve, and give each curve its warnings."""
    curves = request.curves
    if isinstance(model, str) and model == AUTO:
        parts, evaluations, choice = fit_and_choose(request)
        circuits = circuits_shown(AUTO, [part.outcome.circuit for part in parts])
    else:
        outcome = fit_circuit(find_circuit(model), request)
        parts, evaluations, choice = [Part(np.arange(len(curves)), request, outcome)], outcome.solved.evaluations, {}
        circuits = [outcome.circuit]
    if {"irradiance", "area"} & curves.details.keys():
        measured_of(request)
    notices = notices_of(curves)
    if request.options.temperature is not None:
        notices = notices & ~(Notice.TEMPERATURE_UNUSED | Notice.DOUBTFUL_TEMPERATURE).value
    notices = notices | flagged(request.temperature > _LOOKS_LIKE_KELVIN, Notice.DOUBTFUL_TEMPERATURE)
    if not request.options.start_only:
        for part in parts:
            notices[part.rows] |= diagnose(part.request, part.outcome)
    return Findings(request, parts, circuits, notices, evaluations, choice)
