"""`jaxpv.fit`."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxpv.curves.container import as_curves
from jaxpv.errors import InputError, check_choice, check_integer
from jaxpv.fitting import zinsser
from jaxpv.fitting.batch import Batch, put
from jaxpv.fitting.constraints import Constraints, read_constraints
from jaxpv.fitting.preparation import prepare, read_conditions, read_sigma
from jaxpv.fitting.problem import OBJECTIVES, Recipe
from jaxpv.fitting.result import Fit
from jaxpv.fitting.search import search
from jaxpv.fitting.starts import first_start
from jaxpv.fitting.summary import ErrorMeasures, Summary, summarise
from jaxpv.models import Circuit, KeyPoints, SingleDiode, find_circuit, thermal_voltage
from jaxpv.optimize import Status
from jaxpv.verdicts import STATUSES

METHODS = ("lm", "zinsser")


def fit(
    voltage: Any,
    current: Any = None,
    *,
    model: str | type[Circuit] = "single",
    method: str = "lm",
    objective: str = "current",
    temperature: Any = None,
    cells_in_series: Any = None,
    fixed: Mapping[str, Any] | None = None,
    bounds: Mapping[str, tuple[Any, Any]] | None = None,
    start: Mapping[str, Any] | Circuit | None = None,
    sigma: Any = None,
    start_only: bool = False,
    seed: int = 0,
) -> Fit:
    """Fit an equivalent circuit to one curve or many. No start values are needed.

    Args:
        voltage: `Curves`; or voltages in V as a 1-D array, a 2-D array of (curve, point) or a ragged
            list. Points may come in any order, and NaN is no point.
        current: Currents in A, of either sign, shaped like the voltages.
        model: "single", or a `Circuit` class.
        method: "lm" for Levenberg-Marquardt with further starts where needed, or "zinsser".
        objective: The error to minimise: of the "current" at each voltage, of the "voltage" at each
            current, or of the "implicit" circuit equation at each point.
        temperature: In °C; by default the curves' own, or 25. It only converts `nNsVth` to `n`.
        cells_in_series: By default the curves' own, or 1. It only converts `nNsVth` to `n`.
        fixed: Parameters to hold, such as `{"n": 1.3}`.
        bounds: Ranges such as `{"resistance_series": (0, 0.5)}`; None leaves an end open.
        start: Some or all start values, or a circuit.
        sigma: The uncertainty of the objective's quantity: one number, one a curve or one a point.
        start_only: Return the method's start without fitting.
        seed: For the further starts.

    Every number in `temperature`, `cells_in_series`, `fixed`, `bounds` and `start` may be one a curve.

    Returns:
        The fit. A curve that cannot be fitted gets a status and leaves the others as they are.

    Raises:
        InputError: If an argument is wrong.

    >>> import jaxpv
    >>> fit = jaxpv.fit(jaxpv.example("rtc-france"))
    >>> print(f"{fit.rmse[0]:.6e}")
    7.730063e-04
    """
    circuit = find_circuit(model)
    recipe = Recipe(circuit, check_choice("objective", objective, OBJECTIVES))
    check_choice("method", method, METHODS)
    if method == "zinsser" and circuit is not SingleDiode:
        raise InputError('method="zinsser" is for the single diode only.')
    check_integer("seed", seed, 0)
    curves, is_single = as_curves(voltage, current)
    celsius, cells = read_conditions(curves, temperature, cells_in_series)
    string_thermal_voltage = thermal_voltage(celsius, cells)
    constraints = read_constraints(circuit, string_thermal_voltage, fixed, bounds, start)
    problems, status = prepare(circuit, curves.points, constraints, read_sigma("sigma", curves, sigma))

    def solve(batch: Batch) -> tuple[np.ndarray, Any, Any]:
        given = constraints.start[batch.rows]
        if method == "zinsser":
            x = batch.run(zinsser.zinsser_start, circuit, given, thermal_voltage(celsius[batch.rows]))
        else:
            x = batch.run(first_start, circuit, given)
        if start_only:
            return x, True, 0
        found = zinsser.two_stage_fit(recipe, batch, x) if method == "zinsser" else search(recipe, batch, x, seed)
        return found.x, found.status == Status.CONVERGED, found.steps

    summary = _blank_summary(len(curves), len(circuit.parameters()))
    evaluations = np.zeros(len(curves), np.int64)
    for batch in problems.batches(np.flatnonzero(status == 0)):
        x, converged, evaluations[batch.rows] = solve(batch)
        put(summary, batch.rows, batch.run(summarise, recipe, x))
        status[batch.rows] = np.where(converged, 0, STATUSES.index("not_converged"))
        broken = batch.rows[~np.isfinite(np.stack([*summary.measures, *summary.key_points])[:, batch.rows]).all(axis=0)]
        status[broken] = STATUSES.index("no_finite_fit")
        put(summary, broken, _blank_summary(len(broken), len(circuit.parameters())))

    values = dict(zip(circuit.parameters(), _snap_to_bounds(summary.values, constraints).T, strict=True))
    per_curve = {
        "model": circuit(**values),
        "status": np.array(STATUSES, dtype=object)[status],
        "key_points": summary.key_points,
        "ideality": {
            declared.ideality: _ideality(values[name], string_thermal_voltage)
            for name, declared in circuit.parameters().items()
            if declared.ideality
        },
        **summary.measures._asdict(),
        "evaluations": evaluations,
        "temperature": celsius,
        "cells_in_series": cells,
        "notices": curves.notices,
    }
    if is_single:
        per_curve = jax.tree.map(lambda leaf: leaf[0], per_curve)
    return Fit(**per_curve, curves=curves, settings={"method": method, "objective": objective, "seed": seed})


def _blank_summary(count: int, parameters: int) -> Summary:
    def blank(fields: tuple[str, ...]) -> np.ndarray:
        return np.full((len(fields), count), np.nan)

    return Summary(
        np.full((count, parameters), np.nan),
        KeyPoints(*blank(KeyPoints._fields)),
        ErrorMeasures(*blank(ErrorMeasures._fields)),
    )


def _snap_to_bounds(values: np.ndarray, constraints: Constraints) -> np.ndarray:
    """Undo the rounding of the way through coordinates, so that a fixed or bounded value comes back as given."""
    values = np.where(values <= constraints.lower * (1 + 1e-12), constraints.lower, values)
    return np.where(values >= constraints.upper * (1 - 1e-12), constraints.upper, values)


def _ideality(thermal: np.ndarray, string_thermal_voltage: np.ndarray) -> np.ndarray:
    ideality = thermal / string_thermal_voltage
    as_typed = ideality.round(12)
    return np.where(as_typed * string_thermal_voltage == thermal, as_typed, ideality)
