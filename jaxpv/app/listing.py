"""The table of all curves."""

from collections.abc import Sequence

import numpy as np

from jaxpv.app.words import doubts_in_words
from jaxpv.columns import Columns
from jaxpv.curves import Curves
from jaxpv.models.fields import reported
from jaxpv.models.registry import CIRCUITS
from jaxpv.tabular import columns_of
from jaxpv.views.diagrams import circuit_title
from jaxpv.views.fits.curve_table import units_of
from jaxpv.views.fits.table import tally
from jaxpv.views.numbers import quantity
from jaxpv.views.page import Section, Table
from jaxpv.views.terminal import Row, rows_of

MOST_LISTED = 5000
_SYMBOLS = {"n": "n", "R_s": "Rs", "R_sh": "Rsh"}


def listing(curves: Curves, positions: Sequence[int], results: Columns | None) -> Section:
    """Each curve's measured key points, and the results of those at the given positions."""
    rows = rows_of(columns_of(curves), MOST_LISTED)
    fitted = dict(zip(positions, rows_of(results, MOST_LISTED) if results else (), strict=False))
    cells = [
        {**_names(row), **_verdict(fitted.get(k)), **_measured(row), **_fitted(fitted.get(k))}
        for k, row in enumerate(rows)
    ]
    headings = [name for name in cells[0] if any(row[name] not in ("", "-") for row in cells)]
    text = [k for k, name in enumerate(headings) if name in ("File", "Curve", "Verdict", "Circuit", "Warnings")]
    title = tally(results).partition(";")[0] if results else "not fitted yet"
    hint = "Click a row to open its curve, and a heading to sort. The key points are the measured ones."
    if len(curves) > MOST_LISTED:
        hint += f" All curves are fitted and downloaded, but only {MOST_LISTED:,} are listed."
    table = Table(headings, [[row[name] for name in headings] for row in cells], text, True, range(len(cells)))
    return Section(f"{len(curves):,} curves: {title}", hint, [table])


def _names(row: Row) -> dict[str, str]:
    return {"File": row["source"], "Curve": str(row["curve"])}


def _verdict(row: Row | None) -> dict[str, str]:
    return {"Verdict": row["quality"] if row else ""}


def _measured(row: Row) -> dict[str, str]:
    units = units_of(row)
    keys = {
        "η": ("efficiency", "%"),
        "Pmp": ("p_mp", "W"),
        "Voc": ("v_oc", "V"),
        "Isc": ("i_sc", "A"),
        "FF": ("fill_factor", "%"),
    }
    return {name: quantity(row.get(f"measured_{key}", np.nan), units[unit]) for name, (key, unit) in keys.items()}


def _fitted(row: Row | None) -> dict[str, str]:
    """The fitted values. Where several parameters have one symbol, the first is shown."""
    cells = dict.fromkeys(("Circuit", *_SYMBOLS.values(), "Warnings"), "")
    if row:
        for name, one in reversed(reported(CIRCUITS[row["model"]]).items()):
            if one.symbol in _SYMBOLS:
                cells[_SYMBOLS[one.symbol]] = quantity(row[name], "" if one.ideality else units_of(row)[one.unit], 3)
        cells |= {"Circuit": circuit_title(row["model"]), "Warnings": doubts_in_words(row)}
    return cells
