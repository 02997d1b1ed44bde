"""Tables of datasheets, one module a row, such as the CEC library of SAM."""

import re
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxpv.errors import InputError
from jaxpv.reading.block import Block, Column
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.parse import cells
from jaxpv.reading.side_tables.datasheet_labels import KEY_POINTS, KEYS, meaning, meanings, names_key_points
from jaxpv.reading.side_tables.plain import read_plain_table, warn_of_guessed_encoding
from jaxpv.reading.side_tables.quantities import column_values, compare_power, find_body, warn_of_unread
from jaxpv.reading.sources import Readable

if TYPE_CHECKING:
    import pandas as pd

REQUIRED = (*KEY_POINTS, "cells_in_series")
_LIKE_A_COEFFICIENT = re.compile(r"coef|/\s*(?:°|deg)?\s*[KC]\b", re.I)


def read_datasheets(
    table: "Readable | pd.Series | Mapping[str, Any]", *, encoding: str | None = None
) -> dict[str, np.ndarray]:
    """The keywords of `jaxpv.from_datasheet`, from a file or DataFrame with one module a row or a column, or a Series.

    Columns go by jaxpv's names, SAM's, Sandia's or the usual abbreviations. A unit such as mA or %/K may stand in the
    label, in a row under it, or in the cells. A warning names a cell that is no number, and its row gets a status.
    `encoding`, such as "cp1251", overrides the guess of a legacy code page.
    """
    advice = "a table of datasheets needs a header, such as: name, i_sc, v_oc, i_mp, v_mp, cells_in_series."
    block = read_plain_table(_as_frame(table), advice, names_key_points, ReadOptions(encoding=encoding).encoding)
    warn_of_guessed_encoding(block, "The table of datasheets")
    block = _one_module_a_row(block)
    meant = meanings([label.text for label in block.labels])
    columns: dict[str, tuple[Column, str]] = {}
    for (key, unit), column in zip(meant, block.columns, strict=True):
        if key:
            columns.setdefault(key, (column, unit))
    for (key, _), column in zip(meant, block.columns, strict=True):
        if not key and column.kind == cells.TEXT:
            columns.setdefault("name", (column, ""))
    if missing := [key for key in REQUIRED if key not in columns]:
        labels = ", ".join(label.text for label in block.labels[:20])
        raise InputError(
            f"The table of datasheets has no column {', '.join(missing)}. Give that label to one of: {labels}."
        )
    for (key, _), label in zip(meant, block.labels, strict=True):
        if not key and _LIKE_A_COEFFICIENT.search(label.text):
            warnings.warn(
                f'The column "{label.text}" is not used. If it should be, call it alpha_sc, beta_voc or gamma_pmp.',
                stacklevel=2,
            )

    body = find_body(block, [columns[key][0] for key in KEY_POINTS])
    if not body.rows.size:
        raise InputError("The table of datasheets has a header, but no module.")
    found: dict[str, np.ndarray] = {}
    unread: dict[str, dict[int, str]] = {}
    for key in filter(columns.__contains__, KEYS):
        column, unit = columns[key]
        if key == "name":
            found[key] = np.array([cells.as_text(column.cell(row)) for row in body.rows.tolist()], object)
        elif key != "p_mp":
            found[key], unread[key] = column_values(key, column, unit, body, found)
    if "temperature" in found:
        found["temperature"] = np.nan_to_num(found["temperature"], nan=25.0, posinf=np.inf)
    for key in set(unread) - set(REQUIRED):
        found[key][list(unread[key])] = np.inf  # NaN would only leave it out
    names = found.get("name", np.full(len(body.rows), ""))
    places = [repr(name) if name else f"module {row}" for row, name in enumerate(names.tolist(), 1)]
    warn_of_unread(unread, places, "such a module gets a status")
    if "p_mp" in columns:
        compare_power(found, columns["p_mp"][0].numbers[body.rows], [name or row for row, name in enumerate(names, 1)])
    return found


def _as_frame(table: Any) -> Any:
    """A Series or a dictionary as one row, and a DataFrame with one module a column, as pvlib's, turned."""
    if not (isinstance(table, Mapping) or hasattr(table, "iloc")):
        return table
    import pandas as pd

    if isinstance(table, Mapping):
        table = pd.DataFrame(table) if any(map(np.ndim, table.values())) else pd.Series(table)
    if table.ndim == 1:
        table = table.to_frame(table.name if isinstance(table.name, str) else 0)
    elif not names_key_points(list(map(str, table.index[:200]))):
        return table
    return table.T.infer_objects()


def _one_module_a_row(block: Block) -> Block:
    """Turn a table that has one module a column, as makers print it."""
    rows: list[Any] = (
        [[column.cell(row) for column in block.columns] for row in range(len(block))] if len(block) < 100 else []
    )
    if not set(KEY_POINTS) <= {meaning(cells.as_text(row[0]))[0] for row in [*block.header, *rows]}:
        return block
    rows = [*block.header, *rows]
    modules = [k for k, column in enumerate(block.columns) if k and column.kind != cells.BLANK]
    header = [cells.as_text(row[0]) for row in rows]
    header[0] = header[0] if meaning(header[0])[0] else "name"
    return Block([Column.of_cells([row[k] for k in modules]) for row in rows], [header], np.array(modules) + 1)
