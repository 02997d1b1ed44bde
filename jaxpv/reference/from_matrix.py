"""`jaxpv.fit_matrix`."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv.curves.points import Points, offsets_of
from jaxpv.errors import InputError
from jaxpv.models import Circuit, Law
from jaxpv.models.laws import find_law
from jaxpv.reading.side_tables.matrices import read_matrix
from jaxpv.reading.sources import Readable
from jaxpv.reference.arguments import check_celsius, held_fields, one_cell_count
from jaxpv.reference.measurements import checked
from jaxpv.reference.result import ReferenceFit, result_of
from jaxpv.reference.screening import without_disagreeing
from jaxpv.reference.search import Task, search

_WEIGHTS = {"i_sc": 1.0, "v_oc": 1.0, "v_mp": 1.0, "p_mp": 4.0}
"""Of the relative errors. The power is what a yield model needs."""
_DISAGREEMENT = (0.4, 0.4)
"""Only a slip in typing. The Isc of a thin film at 100 W/m² can be a fifth below the line."""
_FEWEST_CONDITIONS = 3
_ROWS_A_BLOCK = 32
"""Rows are padded to a multiple, so that a matrix of another size needs no compiling."""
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

    place = np.arange(count + -count % _ROWS_A_BLOCK)
    rows = np.minimum(place, count - 1)
    targets = np.column_stack([getattr(used, name)[rows] for name in _WEIGHTS])
    weights = np.outer(place < count, list(_WEIGHTS.values()))
    conditions, offsets = (used.irradiance[rows], used.temperature[rows]), len(_WEIGHTS) * np.arange(count + 1)
    found = search(
        Task(used, _misses, conditions, (targets, weights), offsets, _STARTS, kind, cells, held, thin_film, {})
    )
    zero = np.zeros(count)
    voltage, current = np.column_stack([zero, used.v_mp, used.v_oc]), np.column_stack([used.i_sc, used.i_mp, zero])
    return result_of(found, measured, Points(voltage.ravel(), current.ravel(), offsets_of([3] * count)), cells)


def _misses(circuits: Circuit, observed: tuple[Array, Array]) -> Array:
    targets, weights = observed
    points = circuits.solve_key_points()
    return (weights * (jnp.stack([getattr(points, name) for name in _WEIGHTS], axis=-1) / targets - 1)).ravel()
