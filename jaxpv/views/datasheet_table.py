"""Datasheet circuits as text."""

import numpy as np

from jaxpv.views.numbers import quantity
from jaxpv.views.terminal import Columns, aligned, inert, rest_of, rows_of, wrapped

_ONE = {
    "photocurrent": "A", "saturation_current": "A", "resistance_series": "Ω", "resistance_shunt": "Ω", "nNsVth": "V",
    "n": "", "n_min": "", "n_max": "", "Adjust": "", "beta_voc_miss": "V/K", "gamma_pmp_miss": "",
}  # fmt: skip
_MANY = {
    "Iph": "photocurrent",
    "I0": "saturation_current",
    "Rs": "resistance_series",
    "Rsh": "resistance_shunt",
    "n": "n",
}


def describe_datasheets(columns: Columns) -> str:
    """One module in full, or many with a line each."""
    rows = rows_of(columns)
    if len(rows) == 1 and rows[0]["status"] == "ok":
        row, missed = rows[0], "coefficient_missed" in rows[0]["warnings"]
        shown = [
            name
            for name in _ONE
            if not np.isnan(row[name]) and (missed or "miss" not in name) and (row[name] or name != "Adjust")
        ]
        percent = {"Adjust": " %", "gamma_pmp_miss": " %/K"}
        return "\n".join(
            aligned([[name, quantity(row[name], _ONE[name], 6) + percent.get(name, "")] for name in shown], left=2)
        )
    cells = [[inert(row["name"])[-24:], *(quantity(row[name], _ONE[name]) for name in _MANY.values())] for row in rows]
    lines = []
    for row, line in zip([{}, *rows], aligned([["name", *_MANY], *cells]), strict=True):
        notes = [note for note in (row.get("status"), *row.get("warnings", "").split(";")) if note and note != "ok"]
        lines += [line, *(wrapped(f"  ! {', '.join(notes)}") if notes else ())]
    return "\n".join(lines + rest_of(len(columns["name"])))
