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
from jaxpv.io.content import PARQUET, WORKBOOK, decompress
from jaxpv.io.delimited import split_lines, unify_line_ends
from jaxpv.io.encoding import to_utf8
from jaxpv.io.found import condition_columns
from jaxpv.io.frames import frame_blocks, parquet_blocks
from jaxpv.io.labels import parse_label
from jaxpv.io.sources import find_sources
from jaxpv.io.statements import CONDITIONS, condition_of
from jaxpv.io.table import Block, Column
from jaxpv.io.workbooks import read_sheets
from jaxpv.verdicts import Notice

_FILE_WORDS = {"source", "file", "filename", "path"}


def read_conditions_table(table: Any) -> Block:
    """A file or DataFrame with a header row, as one block."""
    source = find_sources(table)[0]
    try:
        if source.is_frame:
            return frame_blocks(source.item.assign(**{" ": np.nan}))[0]
        data = decompress(source.read_bytes())
        if data.startswith(PARQUET):
            return parquet_blocks(data)[0]
        if data.startswith(WORKBOOK):
            return _under_header(next(iter(read_sheets(data).values()), []))
        lines = unify_line_ends(to_utf8(data, None)).decode().split("\n")
        separator = next(
            (mark for mark in "\t;,|" if sum(mark in line for line in lines[:50]) > 0.5 * sum(map(bool, lines[:50]))),
            " ",
        )
        return _under_header(split_lines(lines, separator)[0])
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None


def _under_header(rows: list[list[Any]]) -> Block:
    texts = [[cells.as_text(cell) for cell in row] for row in rows[:50]]
    known = [
        sum(parse_label(text).role != "unknown" for text in row) if sum(map(bool, row)) > 1 or len(row) == 1 else 0
        for row in texts
    ]
    if not any(known):
        raise InputError("a table of conditions needs a header, such as: curve, temperature, irradiance.")
    top = max(range(len(known)), key=lambda k: min(known[k], 2))
    kept = [k for k in range(top + 1, len(rows)) if any(map(cells.as_text, rows[k]))]
    columns = [Column.of_cells([rows[k][j] if j < len(rows[k]) else "" for k in kept]) for j in range(len(texts[top]))]
    return Block(columns, [texts[top]], np.array(kept, np.int64) + 1)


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
