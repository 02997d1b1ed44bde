"""`jaxpv.fit`."""

from collections.abc import Mapping, Sequence

import jax
from numpy.typing import ArrayLike

from jaxpv._runtime.progress import working
from jaxpv.curves.container import CurveData, notices_of
from jaxpv.errors import InputError, check_choice
from jaxpv.fitting.assess.diagnoses import diagnose
from jaxpv.fitting.assess.measuring import measured_of
from jaxpv.fitting.batching import confined_to
from jaxpv.fitting.batching.arrivals import arrive
from jaxpv.fitting.pipeline import fit_circuit
from jaxpv.fitting.prepare.request import Request
from jaxpv.fitting.result import Fit
from jaxpv.fitting.selection.search import fit_and_choose
from jaxpv.models import Circuit
from jaxpv.models.registry import AUTO, CIRCUITS, circuits_shown, find_circuit
from jaxpv.options.common import ByParameter, DeviceChoice, Model, Ranges, VoltageRange
from jaxpv.options.declaration import documented, options_among
from jaxpv.options.fit import FitOptions
from jaxpv.verdicts import Notice, flagged

_LOOKS_LIKE_KELVIN = 200.0


@documented(FitOptions)
def fit(
    voltage: CurveData,
    current: ArrayLike | None = None,
    *,
    model: Model = "single",
    method: object = "lm",
    objective: str = "current",
    loss: str = "squared",
    weighting: str = FitOptions.weighting,
    temperature: ArrayLike | None = None,
    cells_in_series: ArrayLike | None = None,
    fixed: ByParameter | None = None,
    bounds: Ranges | None = None,
    start: ByParameter | Circuit | None = None,
    sigma: ArrayLike | None = None,
    sigma_voltage: ArrayLike | None = None,
    absolute_sigma: bool = False,
    shared: str | Sequence[str] | None = None,
    group: ArrayLike | None = None,
    evaluations: int | None = None,
    polish: bool = True,
    start_only: bool = False,
    precision: str = "float64",
    device: DeviceChoice = None,
    seed: int = 0,
    noise_model: str = "auto",
    voltage_range: VoltageRange | None = None,
    search: Mapping[str, str] | None = None,
) -> Fit:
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
    options = options_among(FitOptions, locals())
    if isinstance(voltage, jax.core.Tracer) or isinstance(current, jax.core.Tracer):
        raise InputError("jaxpv.fit cannot be traced. Under jit, vmap or grad, use jaxpv.fit_traceable.")
    if isinstance(model, str):
        check_choice("model", model, [*CIRCUITS, AUTO])
    with confined_to(device), working("Fitting"):
        curves, is_single = arrive(voltage, current, device)
        return fit_request(Request.checked(curves, options), model, is_single, gives_hints=polish and not start_only)


def fit_request(request: Request, model: Model, is_single: bool = False, gives_hints: bool = False) -> Fit:
    """Fit the named circuit, or choose one for each curve, and give each curve its warnings."""
    curves = request.curves
    if isinstance(model, str) and model == AUTO:
        outcomes, evaluations, choice = fit_and_choose(request)
        circuits = circuits_shown(AUTO, [one.circuit for one in outcomes])
    else:
        outcome = fit_circuit(find_circuit(model), request, gives_hints=gives_hints)
        outcomes, evaluations, choice, circuits = [outcome], outcome.evaluations, {}, [outcome.circuit]
    if {"irradiance", "area"} & curves.details.keys():
        measured_of(request)
    notices = notices_of(curves)
    if request.options.temperature is not None:
        notices = notices & ~(Notice.TEMPERATURE_UNUSED | Notice.DOUBTFUL_TEMPERATURE).value
    notices = notices | flagged(request.temperature > _LOOKS_LIKE_KELVIN, Notice.DOUBTFUL_TEMPERATURE)
    if not request.options.start_only:
        for one in outcomes:
            notices[one.rows] |= diagnose(one)
    return Fit(request, outcomes, circuits, notices, evaluations, choice, is_single)
