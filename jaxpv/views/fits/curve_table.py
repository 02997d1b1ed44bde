"""Curves as text."""

import numpy as np

from jaxpv.columns import Columns
from jaxpv.views.numbers import KEY_POINT_UNITS, quantity, unit_names
from jaxpv.views.terminal import Row, inert, rest_of, rows_of, title, wrapped


def units_of(row: Row) -> dict[str, str]:
    """How each unit is shown for this curve."""
    return {**unit_names(row["current_unit"]), "%": "%", "A/cm²": "A/cm²"}


def key_points_of(row: Row) -> dict[str, str]:
    """The key points that a row has, with their units."""
    absent = {"j_sc"} if row["current_unit"] != "A" else set()
    absent |= {name for name in ("j_sc", "efficiency") if np.isnan(row.get(name, row.get(f"measured_{name}", np.nan)))}
    return {name: unit for name, unit in KEY_POINT_UNITS.items() if name not in absent}


def conditions_of(row: Row) -> str:
    """The conditions that are known, as a phrase."""
    forms = {
        "temperature": "{:.4g} °C",
        "irradiance": "{:.4g} W/m²",
        "area": "{:.4g} cm²",
        "cells_in_series": "{:g} in series",
    }
    return ", ".join(form.format(row[name]) for name, form in forms.items() if not np.isnan(row.get(name, np.nan)))


def describe_curves(columns: Columns) -> str:
    """What was understood of each curve."""
    lines = []
    for row in rows_of(columns):
        units = units_of(row)
        measured = [
            f"{name} {quantity(row[f'measured_{name}'], units[unit])}"
            for name, unit in key_points_of(row).items()
            if name not in ("i_mp", "v_mp") and not np.isnan(row[f"measured_{name}"])
        ]
        facts = {
            "block": row.get("block"),
            "columns": row.get("columns"),
            "points": f"{row['points']} kept, {row.get('dropped_points', 0)} dropped; "
            + row["orientation"].replace("_", " "),
            "conditions": conditions_of(row),
            "measured": ", ".join(measured),
            "warnings": row["warnings"].replace(";", ", "),
        }
        lines.append(title(row))
        lines += [
            line for name, fact in facts.items() if fact for line in wrapped(f"  {name:<12}{inert(fact)}", " " * 14)
        ]
    return "\n".join(lines + rest_of(len(columns["curve"])))
