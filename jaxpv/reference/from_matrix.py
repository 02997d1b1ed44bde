"""`jaxpv.fit_matrix`."""

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv.curves.points import Points, offsets_of
from jaxpv.errors import InputError
from jaxpv.fitting.batching.batch import Batch
from jaxpv.fitting.batching.kernels import for_each_curve, needs
from jaxpv.fitting.problem.coordinates import decode
from jaxpv.fitting.problem.objective import Problem, Recipe
from jaxpv.models import Circuit, Law, SingleDiode
from jaxpv.models.laws import find_law
from jaxpv.optimize.levenberg_marquardt import Quadratic, Solution, Status, gauss_newton
from jaxpv.reading.side_tables.matrices import read_matrix
from jaxpv.reading.sources import Readable
from jaxpv.reference.arguments import check_celsius, held_fields, one_cell_count
from jaxpv.reference.measurements import checked
from jaxpv.reference.result import ReferenceFit, result_of
from jaxpv.reference.screening import without_disagreeing
from jaxpv.reference.search import Task, search, single_diode_like

_WEIGHTS = {"i_sc": 1.0, "v_oc": 1.0, "v_mp": 1.0, "p_mp": 4.0}
"""The weights of the relative errors. The power is what a yield model needs."""
_DISAGREEMENT = (0.4, 0.4)
"""Only a slip in typing. The Isc of a thin film at 100 W/m² can be a fifth below the line."""
_FEWEST_CONDITIONS = 3
_ROWS_AT_ONCE = 32
_STARTS = [(0.05, 0.02, 22.0), (0.15, 0.1, 12.0)]


def fit_matrix(
    table: Readable,
    cells_in_series: int | None = None,
    *,
    law: str | type[Law] = "pvsyst",
    alpha_sc: float | None = None,
    band_gap: float | None = None,
    thin_film: bool | None = None,
) -> ReferenceFit:
    """Fit a law's parameters at 1000 W/m² and 25 °C to a table of key points, such as an IEC 61853-1 matrix.

    It minimises the relative errors of Isc, Voc, Vmp and, four times, Pmp, so dim conditions count as bright ones do.

    Args:
        table: A file or DataFrame with one condition a row: irradiance, temperature, i_sc, v_oc, i_mp and v_mp.
            Labels and units may be any that `jaxpv.read_datasheets` knows, and p_mp may stand for i_mp or v_mp.
        cells_in_series: PVsyst's law needs it. By default the table's own.
        law: "pvsyst", "desoto", "cec", or a subclass of `jaxpv.models.Law`.
        alpha_sc: Hold it at this value in A/K.
        band_gap: Hold it at this value in eV. By default De Soto's is fitted, and PVsyst's is that of a technology.
        thin_film: Whether PVsyst's law has its recombination term. By default, if the data clearly need it.
    """
    kind = find_law(law)
    held, columns = held_fields(kind, alpha_sc=alpha_sc, band_gap=band_gap), read_matrix(table)
    cells = one_cell_count(columns.get("cells_in_series") if cells_in_series is None else cells_in_series)
    check_celsius(columns["temperature"])
    measured = checked(*(columns[name] for name in ("irradiance", "temperature", "i_sc", "v_oc", "i_mp", "v_mp")))
    measured = without_disagreeing(measured, *_DISAGREEMENT)
    used = measured.used()
    count, distinct = len(used.reason), len(set(zip(used.irradiance, used.temperature, strict=True)))
    if distinct < _FEWEST_CONDITIONS:
        raise InputError(
            f"A matrix needs usable rows at {_FEWEST_CONDITIONS} conditions or more, and this has {distinct}"
            f"{f' (left out: {measured.describe_left_out()})' * bool(measured.left_out())}. In each, i_mp must be "
            "below i_sc and v_mp below v_oc. For one condition, use jaxpv.from_datasheet."
        )

    zero = np.zeros(count)
    voltage, current = np.column_stack([zero, used.v_mp, used.v_oc]), np.column_stack([used.i_sc, used.i_mp, zero])
    points = Points(voltage.ravel(), current.ravel(), offsets_of([3] * count))
    starts = [single_diode_like(used, *start) for start in _STARTS]
    evaluate = functools.partial(_evaluate, np.column_stack([getattr(used, name) for name in _WEIGHTS]))
    task = Task(
        used, points, None, evaluate, len(_WEIGHTS) * count, starts, SingleDiode, kind, cells, held, thin_film, {}
    )
    return result_of(search(task), measured, points, cells)


def _evaluate(targets: np.ndarray, recipe: Recipe, batch: Batch, x: np.ndarray) -> Solution:
    """Each row's cost, which takes the place of a curve's."""
    cost, gradient, hessian = batch.run(_key_point_cost, recipe.circuit, x, targets, group=_ROWS_AT_ONCE)
    status = np.full(len(x), Status.CONVERGED)
    return Solution(x, cost, gradient, hessian, status, np.ones_like(status), np.zeros_like(cost))


@needs(points=False, weights=False)
@for_each_curve
def _key_point_cost(circuit: type[Circuit], problem: Problem, x: Array, targets: Array) -> Quadratic:
    def errors(x: Array) -> Array:
        points = decode(circuit, problem.coordinates, x).solve_key_points()
        return jnp.stack(
            [weight * (getattr(points, name) / targets[k] - 1) for k, (name, weight) in enumerate(_WEIGHTS.items())]
        )

    return gauss_newton(errors, x)
