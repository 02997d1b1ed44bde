"""A table of conditions, one row a curve or a file."""

import dataclasses
import itertools
import re
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from jaxpv.curves import Curves
from jaxpv.errors import InputError
from jaxpv.io import cells
from jaxpv.io.found import condition_columns
from jaxpv.io.plain_tables import read_plain_table
from jaxpv.io.statements import CONDITIONS, condition_of
from jaxpv.io.table import Block
from jaxpv.verdicts import Notice

_FILE_WORDS = {"source", "file", "filename", "path"}


def read_conditions_table(table: Any) -> Block:
    """A file or DataFrame of conditions, as one block."""
    return read_plain_table(table, "a table of conditions needs a header, such as: curve, temperature, irradiance.")


def with_conditions(curves: Curves, table: Block) -> Curves:
    """Give each curve the values of its row. Columns that jaxpv doesn't know pass through."""
    file_key = next((k for k, label in enumerate(table.labels) if label.words & _FILE_WORDS), None)
    keys = [k for k, label in enumerate(table.labels) if label.role in ("key", "index") and k != file_key]
    rows, used = _match_rows(curves, table, file_key, sorted(keys, key=lambda k: "curve" not in table.labels[k].words))
    details = dict(curves.details)
    for k, (column, label) in enumerate(zip(table.columns, table.labels, strict=True)):
        if k not in used and label.text:
            as_written = np.array([cells.as_text(column.cell(row)) for row in range(len(table))], object)
            is_numeric = np.array_equal(np.isnan(column.numbers), as_written == "") and not any(
                re.match(r"0\d", text) for text in as_written
            )
            name = f"given_{label.text}" if label.text in details and label.text not in CONDITIONS else label.text
            if name not in CONDITIONS:
                details[name] = (
                    np.append(column.numbers, np.nan)[rows] if is_numeric else np.append(as_written, "")[rows]
                )
    known = condition_columns(table, used)
    for label in table.labels:
        name = (condition_of(label) or ("",))[0]
        if name and name not in known:
            raise InputError(
                f'The conditions\' column "{label.text}" has no usable values. Give numbers, and the unit '
                'in the label, as in "area (cm2)" or "temperature (K)".'
            )
    for name, values in known.items():
        given = np.append(values, np.nan)[rows]
        details[name] = np.where(np.isnan(given), details.get(name, np.nan), given)
    notices = curves.notices | (rows < 0) * Notice.NO_CONDITIONS.value
    return dataclasses.replace(curves, details=details, notices=notices)


def _match_rows(curves: Curves, table: Block, file_key: int | None, keys: list[int]) -> tuple[np.ndarray, list[int]]:
    """Each curve's row, or -1, and the columns that matched them."""
    if file_key is None and not keys:
        if len(table) != len(curves):
            raise InputError(
                f'The conditions have {len(table)} rows for {len(curves)} curves. Add a "curve" or "source" column.'
            )
        return np.arange(len(curves)), []
    files = [_spellings(source) for source in curves.details["source"]]
    names = [[str(name), re.sub(r" (?:up|down)(?: #\d+)?$", "", str(name))] for name in curves.details["curve"]]
    attempts = [([file_key, key], [files, names]) for key in keys if file_key is not None]
    attempts += [([file_key], [files])] if file_key is not None else []
    attempts += [([key], [candidates]) for key in keys for candidates in (names, files)]
    problem = "No row of the conditions matches a curve. Their names are like: " + ", ".join(
        f"{file[0]} {name[0]}" for file, name in zip(files[:3], names, strict=False)
    )
    for columns, candidates in attempts:
        written = [
            tuple(cells.as_text(table.columns[k].cell(row)).replace("\\", "/") for k in columns)
            for row in range(len(table))
        ]
        row_of = {key: row for row, key in enumerate(written)}
        rows = np.array([_first_match(row_of, options) for options in zip(*candidates, strict=True)], np.int64)
        if len(row_of) < len(written) and (rows >= 0).any():
            row = next(row for row, key in enumerate(written) if row_of[key] != row)
            raise InputError(
                f"The conditions have {' '.join(written[row])!r} on line {table.lines[row]} and again later."
            )
        if (rows >= 0).any():
            return rows, columns
    raise InputError(f"{problem}.")


def _spellings(source: str) -> list[str]:
    """A path, its ever shorter endings, and its name without the extension."""
    path = PurePosixPath(source.replace("\\", "/"))
    return [str(path), *("/".join(path.parts[k:]) for k in range(1, len(path.parts))), path.stem]


def _first_match(row_of: dict[tuple[str, ...], int], options: tuple[list[str], ...]) -> int:
    return next((row_of[key] for key in itertools.product(*options) if key in row_of), -1)
