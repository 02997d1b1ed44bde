"""Curves and their fits as text."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jaxpv.views.numbers import quantity, unit_names
from jaxpv.views.terminal import (
    MOST_ROWS,
    WIDTH,
    Columns,
    aligned,
    heading,
    inert,
    rest_of,
    rows_of,
    shorten,
    title,
    wrapped,
)

_KEY_POINTS = {
    "i_sc": "A",
    "v_oc": "V",
    "i_mp": "A",
    "v_mp": "V",
    "p_mp": "W",
    "fill_factor": "%",
    "j_sc": "A/cm2",
    "efficiency": "%",
}


def _by_source(columns: Columns, labels: Sequence[str], cells: Any, most: int) -> Iterator[str]:
    """A line a curve, under the name of each file."""
    rows = rows_of(columns, most)
    body = [cells(row) for row in rows]
    room = WIDTH - len(aligned([["", *row] for row in (labels, *body)])[0])
    names = [shorten(inert(row["curve"]), max(room, 8)) for row in rows]
    head, *lines = aligned([["curve", *labels], *([name, *row] for name, row in zip(names, body, strict=True))])
    yield head
    for k, (row, line) in enumerate(zip(rows, lines, strict=True)):
        if row["source"] and (k == 0 or row["source"] != rows[k - 1]["source"]):
            yield f"{shorten(inert(row['source']), WIDTH - 1)}:"
        yield line
        notes = [row.get("status", "ok"), *row["warnings"].split(";")]
        notes = [f"{note} ({row[note].replace(';', ', ')})" if row.get(note) else note for note in notes]
        if len(set(columns["model"][:MOST_ROWS])) > 1 and row["model"] != "single":
            notes.insert(0, f"{row['model']} model")
        if notes := [note for note in notes if note not in ("ok", "", "units_assumed")]:
            yield from wrapped(f"  ! {', '.join(notes)}", "    ")


def _units(row: Mapping[str, Any]) -> dict[str, str]:
    return {**unit_names(row["current_unit"]), "%": "%", "A/cm2": "A/cm²"}


def _figures(row: Mapping[str, Any]) -> dict[str, str]:
    """The key points that a row has, with their units."""
    absent = {"j_sc"} if row["current_unit"] != "A" else set()
    absent |= {name for name in ("j_sc", "efficiency") if np.isnan(row.get(name, row.get(f"measured_{name}", np.nan)))}
    return {name: unit for name, unit in _KEY_POINTS.items() if name not in absent}


def _conditions(row: Mapping[str, Any]) -> str:
    forms = {
        "temperature": "{:.4g} °C",
        "irradiance": "{:.4g} W/m²",
        "area": "{:.4g} cm²",
        "cells_in_series": "{:g} in series",
    }
    return ", ".join(form.format(row[name]) for name, form in forms.items() if name in row and row[name] == row[name])


def describe_curves(columns: Columns) -> str:
    """What was understood of each curve."""
    lines = []
    for row in rows_of(columns):
        units = _units(row)
        measured = [
            f"{name} {quantity(row[f'measured_{name}'], units[unit])}"
            for name, unit in _figures(row).items()
            if name not in ("i_mp", "v_mp") and not np.isnan(row[f"measured_{name}"])
        ]
        facts = {
            "block": row.get("block"),
            "columns": row.get("columns"),
            "points": f"{row['points']} kept, {row.get('dropped_points', 0)} dropped; "
            + row["orientation"].replace("_", " "),
            "conditions": _conditions(row),
            "measured": ", ".join(measured),
            "warnings": row["warnings"].replace(";", ", "),
        }
        lines.append(title(row))
        lines += [
            line for name, fact in facts.items() if fact for line in wrapped(f"  {name:<12}{inert(fact)}", " " * 14)
        ]
    return "\n".join(lines + rest_of(len(columns["curve"])))


def describe_fits(columns: Columns, parameter_units: Mapping[str, str], total: int, most: int = MOST_ROWS) -> str:
    """One fit in full, or many with a line each. `parameter_units` has "A", "V", "ohm" or "1" by name.

    `columns` may be only the first of `total` rows.
    """
    if total == 1:
        return "\n".join(_one_fit(rows_of(columns)[0], parameter_units))

    has_efficiency = "efficiency" in columns

    def cells(row: Mapping[str, Any]) -> list[str]:
        def first(*names: str) -> float:
            return next((row[name] for name in names if not np.isnan(row.get(name, np.nan))), np.nan)

        rmse_unit = "V" if row["objective"] == "voltage" else "A"
        mark = "*" if row["current_unit"] != "A" else " "
        return [
            quantity(row["i_sc"], "A", 3) + mark,
            quantity(row["v_oc"], "V", 3),
            quantity(100 * row["fill_factor"], "", 3),
            *[f"{100 * first('efficiency'):.1f}".replace("nan", "-")] * has_efficiency,
            quantity(first("n", "n_1"), "", 3),
            quantity(first("resistance_series"), "Ω", 3),
            quantity(first("resistance_shunt", "resistance_shunt_1"), "Ω", 3),
            quantity(row["rmse"], rmse_unit, 3),
        ]

    lines = list(
        _by_source(columns, ["Isc ", "Voc", "FF %", *["η %"] * has_efficiency, "n", "Rs", "Rsh", "RMSE"], cells, most)
    )
    lines += rest_of(total, min(len(columns["curve"]), most))
    if (columns["current_unit"][:MOST_ROWS] != "A").any():
        lines.append("* A density: currents are per cm², and resistances times cm².")
    return "\n".join(lines)


def figures_of(row: Mapping[str, Any], parameter_units: Mapping[str, str]) -> list[list[list[str]]]:
    """One fit's parameters with remarks, its errors, and its key points beside the measured ones."""
    units = _units(row)

    def shown(name: str, unit: str) -> str:
        error = row.get(f"{name}_stderr", np.nan)
        return quantity(row[name], units[unit], 6 if error < np.inf else 4, error)

    def remark(name: str) -> str:
        flags = {"on a bound": row["at_bound"], "undetermined": row["undetermined"]}
        return next(
            (text for text, names in flags.items() if name in names.split(";")), "fixed" * (row[f"{name}_stderr"] == 0)
        )

    return [
        [[name, shown(name, unit), remark(name)] for name, unit in parameter_units.items() if row[name] == row[name]],
        [
            ["rmse", quantity(row["rmse"], units["V" if row["objective"] == "voltage" else "A"], 7), ""],
            ["r_squared", f"{row['r_squared']:.6f}", ""],
        ],
        [
            [name, shown(name, unit), quantity(row[f"measured_{name}"], units[unit])]
            for name, unit in _figures(row).items()
        ],
    ]


def _one_fit(row: Mapping[str, Any], parameter_units: Mapping[str, str]) -> Iterator[str]:
    yield heading(row)
    yield from wrapped(f"{row['model']} model, {row['points']} points, {_conditions(row)}")
    if row["rmse"] == row["rmse"]:
        (fitted, errors, key_points), gap = figures_of(row, parameter_units), ["", "", ""]
        yield from aligned([gap, *fitted, gap, *errors, gap, ["", "fitted", "measured"], *key_points], left=3)
