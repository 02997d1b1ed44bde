"""A module's reference parameters as text."""

import math

from jaxpv.columns import Columns
from jaxpv.models import BishopDiode, Circuit, Law, SingleDiode
from jaxpv.models.registry import parameter_units
from jaxpv.views.numbers import quantity, unit_names
from jaxpv.views.terminal import Row, aligned, inert, row_at, wrapped

_UNDER_PVLIB_NAME = {"n": "gamma_ref"}
_WITH_PREFIXES = ("A", "V", "W", "Ω", "A/K")


def describe_references(columns: Columns, circuit: type[Circuit], law: type[Law]) -> str:
    """Each module's parameters with their errors, and for a fit how well it follows the measurements."""
    # Of a thin film's circuit, only the recombination term is more than a default.
    is_thin_film = circuit is BishopDiode and "NsVbi_stderr" not in columns
    units = {
        name: unit_names("A")[unit] for name, unit in parameter_units(SingleDiode if is_thin_film else circuit).items()
    }
    units |= {name: one.unit for name, one in law.coefficients().items()} | {"d2mutau": "V", "p_mp": "W"}
    return "\n\n".join(_describe(row_at(columns, k), units) for k in range(len(columns["law"])))


def _describe(row: Row, units: dict[str, str]) -> str:
    if row.get("curves_used") == 0:
        return "\n".join(wrapped(f"{inert(str(row['name']))} has no usable curve: {row['left_out']}."))
    keys = {name: name if name in row else _UNDER_PVLIB_NAME.get(name, name) for name in units}
    cells = [_cells(row, name, keys[name], unit) for name, unit in units.items() if keys[name] in row]
    name = inert(str(row["name"]) if "name" in row and ("status" in row or row["name"]) else "The module")
    title = f"{name} under the law {row['law']}, at 1000 W/m² and {row['temp_ref']:g} °C"
    return "\n".join([*wrapped(title), "", *aligned(cells, left=3), *_fit_lines(row)])


def _cells(row: Row, name: str, key: str, unit: str) -> list[str]:
    value, error = row[key], row.get(f"{name}_stderr", math.nan)
    text = quantity(value, unit, 5, error) if unit in _WITH_PREFIXES else f"{quantity(value, '', 5, error)} {unit}"
    note = "held" if error == 0 else "on a bound" if math.isinf(error) else ""
    is_assumed = name in row.get("assumed", "").split(";")
    return [name, f"{value:g}" if name == "cells_in_series" else text, "assumed" if is_assumed else note]


def _fit_lines(row: Row) -> list[str]:
    if "curves_used" not in row:
        return []
    labels = {"p_mp": "Pmp", "v_oc": "Voc", "i_sc": "Isc"}
    errors = ", ".join(f"{label} {100 * row[f'{name}_rms_error']:.2f} %" for name, label in labels.items())
    lines = ["", f"RMS errors over {row['curves_used']:,} measurements: {errors}."]
    return lines + (wrapped(f"Left out: {row['left_out']}.") if row["left_out"] else [])
