"""The problems on which optimizers are compared: the papers' own, or the user's curves."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxpv.curves import Curves, example
from jaxpv.curves.container import points_of
from jaxpv.errors import InputError, check_choice
from jaxpv.fitting.api import find
from jaxpv.fitting.engine.batch import take
from jaxpv.fitting.engine.objective import Recipe
from jaxpv.fitting.engine.physical import with_physical_bounds
from jaxpv.fitting.engine.request import Request
from jaxpv.fitting.engine.search_box import SearchBox, search_box
from jaxpv.fitting.engine.setup import set_up
from jaxpv.fitting.result import Fit
from jaxpv.models import OpposedDiode, Sweep, thermal_voltage
from jaxpv.models.registry import find_circuit
from jaxpv.models.thermal import ZERO_CELSIUS
from jaxpv.options.common import Ranges
from jaxpv.options.compare import CompareOptions
from jaxpv.options.fit import FitOptions


class Setting(NamedTuple):
    """Curves with the circuit, objective and box that go with them, and their true parameters if known."""

    curves: Curves
    model: str = "single"
    objective: str = "current"
    bounds: Ranges | None = None
    truth: np.ndarray | None = None


@dataclasses.dataclass(frozen=True)
class Task:
    """One curve, ready for any algorithm.

    Attributes:
        reference: The true parameters, or else those of the best fit.
        best_error: The error of `reference`: the RMSE, or the mean absolute error under that loss.
        string_voltage: Ns·kT/q.
        budget_factor: What Olikh's numbers of generations are multiplied by.
    """

    name: str
    recipe: Recipe
    sweep: Sweep
    box: SearchBox
    reference: np.ndarray
    best_error: float
    string_voltage: float
    budget_factor: float
    current_unit: str


_RTC_BOX = {"photocurrent": (0, 1), "resistance_series": (0, 0.5), "resistance_shunt": (0, 100)}
_OLIKH_BOX = {
    "photocurrent": (1e-6, 0.1),
    "saturation_current_1": (1e-16, 1e-3),
    "saturation_current_2": (1e-10, 1e-2),
    "resistance_series": (0.1, 1e3),
    "resistance_shunt_1": (10, 1e6),
    "resistance_shunt_2": (10, 5e4),
    "n_1": (0.5, 50),
    "n_2": (0.5, 50),
}


def _rtc_france(diodes: tuple[str, ...]) -> Setting:
    """The box and the implicit objective that most optimizer papers use."""
    bounds = {**_RTC_BOX, **{f"saturation_current{k}": (0, 1e-6) for k in diodes}, **{f"n{k}": (1, 2) for k in diodes}}
    return Setting(example("rtc-france"), "single" if len(diodes) == 1 else "double", "implicit", bounds)


def _olikh(kelvin: np.ndarray, model: OpposedDiode, voltage: np.ndarray) -> Setting:
    names = [f"{value:g} K" for value in kelvin]
    curves = Curves.from_arrays(
        voltage, model[:, None].current(voltage), temperature=kelvin - ZERO_CELSIUS, curve=names
    )
    return Setting(
        curves, "opposed", "voltage", _OLIKH_BOX, np.transpose(np.broadcast_arrays(*model.to_dict().values()))
    )


def _olikh_single() -> Setting:
    kelvin = np.array([300.0])
    thermal = 1.92 * thermal_voltage(kelvin - ZERO_CELSIUS)
    return _olikh(kelvin, OpposedDiode(8e-3, 1.6e-9, 1.6e-4, 45, 190, 190, thermal, thermal), np.linspace(0, 0.8, 81))


def _olikh_set() -> Setting:
    kelvin = np.arange(260.0, 351, 10)
    kt, warmer = thermal_voltage(kelvin - ZERO_CELSIUS), kelvin - 300
    currents = 1e-3 * (1 + 1e-3 * warmer), 1.5e-5, 500 * np.exp(-0.4 / kt)
    resistances = 50 * (1 + 0.02 * warmer), 1e4, 9e-3 * np.exp(0.32 / kt)
    return _olikh(kelvin, OpposedDiode(*currents, *resistances, 1 / 7, (1 + 500 / kelvin) * kt), np.linspace(0, 1, 101))


PROBLEMS = {
    "rtc-france": lambda: _rtc_france(("",)),
    "rtc-france-double": lambda: _rtc_france(("_1", "_2")),
    "olikh": _olikh_single,
    "olikh-set": _olikh_set,
}


def make_tasks(problems: str | Curves | Sequence[str | Curves], options: CompareOptions) -> list[Task]:
    """Tasks from built-in names and `Curves`. Options that are not None override a problem's own."""
    check_choice("loss", options.loss, ("squared", "absolute"))
    tasks = []
    for problem in problems if isinstance(problems, (list, tuple)) else [problems]:
        if isinstance(problem, Curves):
            tasks += _tasks_of(Setting(problem), "", options)
        else:
            name = check_choice("problem", problem, PROBLEMS)
            tasks += _tasks_of(PROBLEMS[name](), name, options)
    if len({task.name for task in tasks}) != len(tasks) or not tasks:
        raise InputError("Give at least one problem, and each only once.")
    return tasks


def _tasks_of(setting: Setting, name: str, options: CompareOptions) -> list[Task]:
    circuit, curves, fixed, bounds = (
        find_circuit(options.model or setting.model),
        setting.curves,
        options.fixed,
        options.bounds,
    )
    is_own_circuit = circuit is find_circuit(setting.model)
    own_bounds = {
        key: ends for key, ends in (setting.bounds or {}).items() if key in circuit.names() and key not in (fixed or {})
    }
    shared = {key: getattr(options, key) for key in ("loss", "temperature", "cells_in_series", "fixed", "device")}
    objective = options.objective or setting.objective
    request = Request.checked(
        curves, FitOptions(**shared, objective=objective, bounds={**own_bounds, **(bounds or {})})
    )
    setup = set_up(circuit, with_physical_bounds(circuit, request))
    box, string_voltage = search_box(setup), request.string_voltage
    if setting.truth is not None and is_own_circuit and not fixed and not bounds:
        reference, best_error = setting.truth, np.zeros(len(curves))
    else:
        # The best fit inside the same box, so that the target can be reached.
        ends = (np.where(box.is_log, np.exp(np.where(box.is_log, end, 0)), end).T for end in box[:2])
        inside = dict(zip(circuit.parameters(), zip(*ends, strict=True), strict=True))
        fit = Fit(find(request.changed(fixed=None, bounds=inside), circuit), False)
        if np.isnan(fit.rmse).any():
            row = int(np.isnan(fit.rmse).argmax())
            raise InputError(
                f"Curve {curves.details['curve'][row]} cannot be fitted ({fit.status[row]}). Leave it out."
            )
        reference, best_error = (
            np.transpose(list(fit.model.to_dict().values())),
            fit.rmse if options.loss == "squared" else fit.mabe,
        )

    counts = points_of(curves).counts
    widths = counts if np.ptp(counts) == 0 else setup.scaled.widths(np.arange(len(curves)))
    labels = [
        f"{name or source} {curve}".strip()
        for source, curve in zip(curves.details["source"], curves.details["curve"], strict=True)
    ]
    return [
        Task(
            name if name and len(curves) == 1 else labels[row],
            setup.recipe,
            setup.scaled.sweep(row, widths[row]),
            take(box, row),
            reference[row],
            float(best_error[row]),
            float(string_voltage[row]),
            1.5 if name == "olikh-set" else 1.0,
            curves.details["current_unit"][row],
        )
        for row in range(len(curves))
    ]
