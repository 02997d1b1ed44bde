"""Tables of datasheets, one module a row, such as the CEC library of SAM."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxpv.errors import InputError
from jaxpv.reading.block import Block, Column
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.parse import cells
from jaxpv.reading.side_tables.datasheet_labels import (
    KEY_POINTS,
    KEYS,
    meaning,
    meanings,
    names_key_points,
    nearest_key,
)
from jaxpv.reading.side_tables.plain import overlong_rows, read_plain_table, too_many_cells, warn_of_guessed_encoding
from jaxpv.reading.side_tables.quantities import (
    column_values,
    compare_power,
    find_body,
    warn_of_overlong,
    warn_of_unread,
)
from jaxpv.reading.sources import Readable

if TYPE_CHECKING:
    import pandas as pd

REQUIRED = (*KEY_POINTS, "cells_in_series")
_USUAL_PERCENT = {"alpha_sc": (0.05, "i_sc", "A/K"), "beta_voc": (-0.3, "v_oc", "V/K")}
"""A coefficient's usual size in %/K, what it is relative to, and jaxpv's unit for it."""
_SPREAD, _MARGIN = 3.0, 1.4
"""Modules lie within the first factor of that size. Read in jaxpv's unit, one must be further off by the second."""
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
    body = find_body(block, [columns[key][0] for key in KEY_POINTS])
    if not body.rows.size:
        raise InputError("The table of datasheets has a header, but no module.")
    _warn_of_unused_columns(block, meant, columns)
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
    is_shifted = warn_of_overlong(block, body, "such a module gets a status")
    for key in KEY_POINTS:
        found[key][is_shifted] = np.nan
    if "p_mp" in columns:
        compare_power(found, columns["p_mp"][0], body, [name or row for row, name in enumerate(names, 1)])
    for label, column in zip(block.labels, block.columns, strict=True):
        key = next((key for key in _USUAL_PERCENT if key in columns and columns[key][0] is column), None)
        if key and not (columns[key][1] or body.unit(column)):
            _warn_of_percent(key, label.text, column.numbers[body.rows], found)
    return found


def _warn_of_unused_columns(
    block: Block, meant: Sequence[tuple[str | None, str]], used: Mapping[str, tuple[Column, str]]
) -> None:
    """Name the columns that may have been meant as a keyword. A library's many others pass in silence."""
    absent = [key for key in KEYS if key not in (*used, "name")]
    for (key, _), label, column in zip(meant, block.labels, block.columns, strict=True):
        if not label.text.strip() or any(column is other for other, _ in used.values()):
            continue
        numbers = column.numbers[~np.isnan(column.numbers)]
        is_like_a_loss = (
            numbers.size and ((numbers > -1) & (numbers < 0)).all() and {"beta_voc", "gamma_pmp"} <= {*absent}
        )
        if key in (*REQUIRED, *_USUAL_PERCENT, "gamma_pmp"):
            if not np.array_equal(column.numbers, used[key][0].numbers, equal_nan=True):
                warnings.warn(f'The column "{label.text}" is not used, since an earlier one gives {key}.', stacklevel=3)
        elif not key and (
            (near := nearest_key(label.text, absent)) or is_like_a_loss or _LIKE_A_COEFFICIENT.search(label.text)
        ):
            name = near or "alpha_sc, beta_voc or gamma_pmp"
            warnings.warn(f'The column "{label.text}" is not used. If it should be, call it {name}.', stacklevel=3)


def _warn_of_percent(key: str, label: str, numbers: np.ndarray, found: Mapping[str, np.ndarray]) -> None:
    """Say how a coefficient without a unit was read, if its numbers are much likelier in %/K."""
    usual, of, unit = _USUAL_PERCENT[key]
    with np.errstate(all="ignore"):
        as_percent, as_read = (np.abs(np.log(value / usual)) for value in (numbers, 100 * numbers / found[of]))
    is_likelier = (
        (as_percent < np.log(_SPREAD)) & (as_read > as_percent + np.log(_MARGIN)) & (as_read > np.log(_MARGIN))
    )
    if is_likelier.sum() > np.isfinite(numbers).sum() / 2:
        warnings.warn(
            f'The column "{label}" has no unit, so {numbers[is_likelier][0]:g} was read as {unit}, though it looks '
            f'like %/K. If it is, head the column "{label} (%/K)".',
            stacklevel=3,
        )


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
    if shifted := overlong_rows(block)[0]:  # with a module a column, it moves the figures of all that follow
        raise InputError(f"{too_many_cells(block, shifted)}. Put such a cell in quotes.")
    rows = [*block.header, *rows]
    modules = [k for k, column in enumerate(block.columns) if k and column.kind != cells.BLANK]
    header = [cells.as_text(row[0]) for row in rows]
    header[0] = header[0] if meaning(header[0])[0] else "name"
    return Block([Column.of_cells([row[k] for k in modules]) for row in rows], [header], np.array(modules) + 1)
