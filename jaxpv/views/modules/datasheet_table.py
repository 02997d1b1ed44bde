"""Datasheet circuits as text."""

import numpy as np

from jaxpv.columns import Columns
from jaxpv.models import SingleDiode
from jaxpv.models.fields import reported
from jaxpv.models.registry import parameter_units
from jaxpv.views.numbers import quantity, short_name, unit_names
from jaxpv.views.terminal import aligned, inert, rest_of, rows_of, wrapped

_ONE = {
    **{name: unit_names("A")[unit] for name, unit in parameter_units(SingleDiode).items()},
    "n_min": "", "n_max": "", "Adjust": "", "EgRef": "", "i_sc_miss": "A", "beta_voc_miss": "V/K", "gamma_pmp_miss": "",
}  # fmt: skip
_ONLY_WITH = {
    "EgRef": "band_gap_changed",
    "i_sc_miss": "i_sc_changed",
    "beta_voc_miss": "coefficient_missed",
    "gamma_pmp_miss": "coefficient_missed",
}
_MANY = {short_name(name, reported(SingleDiode)): name for name in reported(SingleDiode)}


def describe_datasheets(columns: Columns) -> str:
    """One module in full, or many with a line each."""
    rows = rows_of(columns)
    if len(rows) == 1 and rows[0]["status"] == "ok":
        row = rows[0]
        shown = [name for name in _ONE if _ONLY_WITH.get(name, "") in row["warnings"] and not np.isnan(row[name])]
        shown = [name for name in shown if row[name] or name != "Adjust"]
        percent = {"Adjust": " %", "EgRef": " eV", "gamma_pmp_miss": " %/K"}
        return "\n".join(
            aligned([[name, quantity(row[name], _ONE[name], 6) + percent.get(name, "")] for name in shown], left=2)
        )
    cells = [[inert(row["name"])[-24:], *(quantity(row[name], _ONE[name]) for name in _MANY.values())] for row in rows]
    lines = []
    for row, line in zip([{}, *rows], aligned([["name", *_MANY], *cells]), strict=True):
        notes = [note for note in (row.get("status"), *row.get("warnings", "").split(";")) if note and note != "ok"]
        lines += [line, *(wrapped(f"  ! {', '.join(notes)}") if notes else ())]
    return "\n".join(lines + rest_of(len(columns["name"])))
