"""A module's reference parameters as text."""

import math

from jaxpv.models import Law, SingleDiode
from jaxpv.models.registry import parameter_units
from jaxpv.tabular import Columns
from jaxpv.views.numbers import quantity, unit_names
from jaxpv.views.terminal import Row, aligned, inert, row_at, wrapped

_CIRCUIT = {name: unit_names("A")[unit] for name, unit in parameter_units(SingleDiode).items()}
_UNDER_PVLIB_NAME = {"n": "gamma_ref", "band_gap": "EgRef"}
_WITH_PREFIXES = ("A", "V", "W", "Ω", "A/K")


def describe_reference(columns: Columns, law: type[Law]) -> str:
    """The parameters with their errors, and for a fit how well it follows the measurements."""
    row = row_at(columns, 0)
    units = _CIRCUIT | {name: one.unit for name, one in law.coefficients().items()} | {"d2mutau": "V", "p_mp": "W"}
    keys = {name: name if name in row else _UNDER_PVLIB_NAME.get(name, name) for name in units}
    cells = [_cells(row, name, keys[name], unit) for name, unit in units.items() if keys[name] in row]
    name = inert(row.get("name") or "The module")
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
