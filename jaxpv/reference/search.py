"""The best reference parameters, with typical values for the coefficients that the conditions cannot determine."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from jaxpv._runtime.precision import call
from jaxpv.errors import InputError
from jaxpv.models import Circuit, Law, thermal_voltage
from jaxpv.models.laws.law import STANDARD_TEMPERATURE
from jaxpv.optimize import Solution, Status, least_squares
from jaxpv.reference.coordinates import CIRCUIT_NAMES, Data, Recipe, Scales, linearised
from jaxpv.reference.error_bars import own_temperature, standard_errors
from jaxpv.reference.measurements import Measurements
from jaxpv.reference.technologies import SILICON, built_in_voltage, likely_technology
from jaxpv.reference.variants import Variant, variants

_LEAST_SPAN = 9.0
"""Over fewer kelvin, half a kelvin of a sensor's error moves a coefficient by more than modules differ."""
_AT_REFERENCE = 3.0
_DIM = 450.0
"""In W/m². What changes in dim light shows only below it."""
LEAST_RATIO = 1.5
"""Of the highest irradiance to the lowest, likewise."""
_WELL_VARIED = 8.0
"""In K. With this standard deviation apart from the irradiance, a coefficient is taken as it comes out."""
_USUAL_CELL_VOLTAGE = 0.65
_MOST_CELL_VOLTAGE = 4.0
_MOST_STEPS = 300
_EXACT = 1e-7
"""Relative errors this small are rounding, and no reason to prefer a variant."""


class Task(NamedTuple):
    """One module's measurements, and what the user asked for.

    Attributes:
        measured: Those that are used.
        conditions: The irradiance and temperature at which `misses` gets circuits.
        offsets: Where each measurement's errors start, and the last one's end. Any beyond are padding.
        starts: Each is Rs and 1/Rsh in units of Isc and Voc, and Voc over nNsVth.
        placeholders: What stands for undetermined coefficients, if all is measured at the reference temperature.
    """

    measured: Measurements
    misses: Callable[[Circuit, Any], Array]
    conditions: tuple[np.ndarray, np.ndarray]
    observed: Any
    offsets: np.ndarray
    starts: Sequence[tuple[float, float, float]]
    law: type[Law]
    cells: int | None
    held: Mapping[str, float]
    thin_film: bool | None
    placeholders: Mapping[str, float]


class Found(NamedTuple):
    """A fitted module. `stderr` has its parameters and `p_mp`."""

    model: Circuit
    law: Law
    stderr: dict[str, float]
    is_converged: bool
    assumed: tuple[str, ...]


def scales_of(measured: Measurements, cells: int) -> Scales:
    """From the brighter measurements, under a typical module's coefficients."""
    change = np.clip((1 - 0.0033 * measured.warmer) * (1 + 0.045 * np.log(measured.suns)), 0.2, 2)
    is_bright = measured.suns >= np.median(measured.suns)
    current, voltage = (
        np.median(values[is_bright]) for values in (measured.i_sc / measured.suns, measured.v_oc / change)
    )
    return Scales(current, voltage, built_in_voltage(voltage, cells))


@dataclasses.dataclass
class _Problem:
    """One variant, with the coefficients that are assumed so far."""

    task: Task
    variant: Variant
    data: Data
    assumed: tuple[str, ...]

    @property
    def recipe(self) -> Recipe:
        return Recipe(self.task.law, self.variant.has_thin_film, self.task.misses)

    @property
    def is_free(self) -> np.ndarray:
        """For each coordinate."""
        held = {*self.variant.held, *self.assumed}
        declared = self.task.law.coefficients().items()
        in_law = [bool(one.needs or name in self.variant.freed) and name not in held for name, one in declared]
        return np.array([True] * 5 + [self.variant.has_thin_film, *in_law])

    def coefficients(self, steepness: float) -> list[float]:
        """The coordinates of the law's fields: as the user holds them, or else typical for such a diode."""
        task, (current, voltage, _) = self.task, self.data.scales
        is_silicon = task.cells is not None and _technology_of(task, voltage) is SILICON
        cells = task.cells if is_silicon else voltage / _USUAL_CELL_VOLTAGE
        ideality = voltage / steepness / thermal_voltage(STANDARD_TEMPERATURE, cells)
        return [
            self.variant.held[name] / (current if one.per == "current" else 1)
            if name in self.variant.held
            else one.typical / (ideality if one.per == "ideality" else 1)
            for name, one in task.law.coefficients().items()
        ]

    def descend(self, start: np.ndarray) -> Solution:
        """From a start, in which all that is not free gets its value."""
        free, settled = self.is_free, np.array([*[0.0] * len(CIRCUIT_NAMES), *self.coefficients(start[4])])
        lower, upper = np.where(free, self.recipe.limits(), settled)
        start = np.clip(start, lower, upper)
        return least_squares(self.recipe, start, self.data, lower=lower, upper=upper, max_steps=_MOST_STEPS)

    def solve(self, starts: Sequence[np.ndarray]) -> Solution:
        """The best from some starts."""
        best = min(map(self.descend, starts), key=lambda found: np.nan_to_num(found.cost, nan=np.inf))
        follows_n = any(self.task.law.coefficients()[name].per == "ideality" for name in self.assumed)
        return self.descend(self.descend(best.x).x) if follows_n else best

    def errors(self, x: np.ndarray) -> dict[str, float]:
        """The standard errors, with the doubt about what is assumed. They are infinite on a bound."""
        misses, jacobian, slopes = call(linearised, (self.recipe,), x, self.data)
        (lower, upper), size, names = self.recipe.limits(), self.task.offsets[-1], self.recipe.names
        is_at_bound = self.is_free & ((x <= lower) | (x >= upper))
        free = self.is_free & ~is_at_bound
        misses, jacobian = misses[:size], jacobian[:, :size]
        variance = standard_errors(misses, jacobian[free], slopes[free], self.task.offsets, self.task.measured) ** 2
        norms = np.linalg.norm(jacobian[free], axis=1) + 1e-100
        for name in set(self.assumed) - set(self.variant.held):
            k = names.index(name)
            follows = np.linalg.lstsq(jacobian[free].T / norms, -jacobian[k])[0] / norms
            variance += ((slopes[k] + follows @ slopes[free]) * self.task.law.coefficients()[name].spread) ** 2
        errors = np.where(np.append(is_at_bound, False), np.inf, np.sqrt(variance))
        return dict(zip((*names, "p_mp"), errors, strict=True))

    def without_effect(self, x: np.ndarray) -> tuple[str, ...]:
        """The multiples of a shunt that has turned out to be next to none."""
        shunt = CIRCUIT_NAMES.index("resistance_shunt")
        declared, is_open = self.task.law.coefficients(), x[shunt] <= self.recipe.limits()[0, shunt]
        return tuple(
            name for name, one in declared.items() if is_open and one.per == "shunt" and name not in self.assumed
        )

    def in_doubt(self, x: np.ndarray, errors: Mapping[str, float]) -> list[str]:
        """The temperature coefficients that are known less well than they are typical, or that no module has."""
        found = []
        for name, one in self.task.law.coefficients().items():
            k = self.recipe.names.index(name)
            error = errors[name] / (self.data.scales.current if one.per == "current" else 1)
            is_implausible = one.per == "current" and abs(x[k] - one.typical) > 3 * one.spread
            if one.needs == "temperature" and self.is_free[k] and error > one.spread * (0.1 if is_implausible else 1):
                found.append(name)
        return found


def _fill_factor(measured: Measurements) -> float:
    return float(np.median(measured.p_mp / (measured.i_sc * measured.v_oc)))


def _technology_of(task: Task, voltage: float) -> object:
    return likely_technology(voltage / (task.cells or 1), _fill_factor(task.measured))


def _problems(task: Task) -> list[_Problem]:
    measured, declared = task.measured, task.law.coefficients()
    scales = scales_of(measured, task.cells or 1)
    cell_voltage, held = scales.voltage / (task.cells or 1), dict(task.held)
    if "cells_in_series" in declared:
        if cell_voltage > _MOST_CELL_VOLTAGE:
            raise InputError(f"Give the right cells_in_series, which this law needs: no cell has {cell_voltage:.3g} V.")
        held["cells_in_series"] = task.cells or 1
    is_constant = {
        "temperature": np.ptp(measured.temperature) < _LEAST_SPAN,
        "irradiance": measured.irradiance.min() > min(measured.irradiance.max() / LEAST_RATIO, _DIM),
    }
    assumed = tuple(name for name, one in declared.items() if is_constant.get(str(one.needs)) and name not in held)
    if np.abs(measured.warmer).max() < _AT_REFERENCE:
        held |= {name: task.placeholders[name] for name in assumed if name in task.placeholders}
    data = Data(scales, *task.conditions, task.observed)
    forms = variants(task.law, held, task.thin_film, cell_voltage, _fill_factor(measured))
    return [_Problem(task, form, data, assumed) for form in forms if not (form.freed and is_constant["irradiance"])]


def _best(problems: Sequence[_Problem]) -> tuple[_Problem, Solution]:
    """Each variant starts from the task's starts, with the end of the one before it in place of the first."""
    task = problems[0].task
    results: list[Solution] = []
    starts = [
        np.array([1, 0, series, conductance, steepness, 0, *problems[0].coefficients(steepness)], float)
        for series, conductance, steepness in task.starts
    ]
    for problem in problems:
        results.append(problem.solve([results[-1].x, *starts[1:]] if results else starts))
    floor = _EXACT**2 * task.offsets[-1]
    costs = [(found.cost + floor) * one.variant.penalty for one, found in zip(problems, results, strict=True)]
    if not np.isfinite(costs).any():
        raise InputError("The law overflows on these data. Check their units, the conditions and cells_in_series.")
    best = int(np.nanargmin(costs))
    return problems[best], results[best]


def search(task: Task) -> Found:
    """Fit a law to a module's measurements."""
    problem, found = _best(_problems(task))
    if idle := problem.without_effect(found.x):
        problem.assumed += idle
        found = problem.solve([found.x])
    errors = problem.errors(found.x)
    while np.std(own_temperature(task.measured)) < _WELL_VARIED and (doubts := problem.in_doubt(found.x, errors)):
        problem.assumed += (doubts[0],)
        found = problem.solve([found.x])
        errors = problem.errors(found.x)
    values = problem.recipe.values(found.x, problem.data.scales) | dict(problem.variant.held)
    if found.x[CIRCUIT_NAMES.index("resistance_shunt")] == 0:
        values["resistance_shunt"] = np.inf
    model, law = problem.recipe.module(values, problem.data.scales)
    return Found(model, law, errors, bool(found.status == Status.CONVERGED), problem.assumed)
