"""Text files: finding the separator and splitting the lines."""

import csv
import dataclasses
import itertools
import re
from collections.abc import Sequence

import numpy as np

from jaxpv.io import cells, limits
from jaxpv.io.blocks import find_blocks
from jaxpv.io.options import ReadOptions
from jaxpv.io.table import Block, Column

_SEPARATORS = ("\t", ";", ",", "|")
_WHITE_SPACE = " "
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_QUICK_FROM_BYTES = 200_000
_HEAD_LINES = 400
_LONGEST_CELL_LINES = 500

csv.field_size_limit(max(csv.field_size_limit(), 2**28))


def unify_line_ends(data: bytes) -> bytes:
    """Windows and old Macintosh line ends as plain ones."""
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def text_blocks(data: bytes, options: ReadOptions, place: str = "") -> list[Block]:
    """The blocks of a UTF-8 text."""
    if len(data) > _QUICK_FROM_BYTES and (blocks := _regular_table(data, options)):
        return blocks
    data = unify_line_ends(data)
    limits.check_table(data.count(b"\n") + max(data.count(mark.encode()) for mark in _SEPARATORS), 1)
    rows, numbers, _ = split_lines(data.decode().split("\n"), options.delimiter)
    return find_blocks(rows, numbers, place, options.decimal)


def find_separator(lines: Sequence[str]) -> str:
    """The separator that turns the most lines into clean numbers."""
    if match := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):
        return match[1]
    middle = len(lines) // 2
    sample = lines if len(lines) < 300 else [*lines[:150], *lines[middle : middle + 75], *lines[-75:]]
    sample = [
        line[:20_000] if len(sample) > 20 and '"' not in line else line for line in sample if line.strip()
    ]
    scores = {
        mark: sum(_is_clean(_split(line, mark)) for line in sample) for mark in (*_SEPARATORS, _WHITE_SPACE)
    }
    best = max(_SEPARATORS, key=lambda mark: scores[mark])
    return _WHITE_SPACE if scores[_WHITE_SPACE] > 1.5 * scores[best] else best


def _is_clean(row: Sequence[str]) -> bool:
    row = row[:1000]
    kinds = cells.classify(row)[1]
    glued = any(
        kind == cells.TEXT and len(cell) < 200 and _is_glued(cell)
        for cell, kind in zip(row, kinds, strict=True)
    )
    return not glued and kinds.count(cells.NUMBER) + kinds.count(cells.LIST) >= 2


def _is_glued(cell: str) -> bool:
    """Whether a cell is numbers with a separator still between or after them."""
    parts = re.split(r"[\t;,| ]", cell.strip(" "))
    return len(parts) > 1 and cells.TEXT not in cells.classify(parts)[1]


def _split(line: str, separator: str) -> list[str]:
    if separator == _WHITE_SPACE:
        return [quoted or bare for quoted, bare in _WORD.findall(line)] if '"' in line else line.split()
    if '"' not in line:
        row = line.split(separator)
    else:
        row = next(csv.reader([line.replace("\x00", "")], delimiter=separator, skipinitialspace=True))
        if len(row) == 1 and separator in row[0]:  # a spreadsheet has saved the whole line as one cell
            row = row[0].split(separator)
    if len(row) == 1 and separator == "\t" and cells.TEXT not in cells.classify(line.split())[1]:
        return line.split()
    return row


def split_lines(lines: Sequence[str], separator: str | None) -> tuple[list[list[str]], np.ndarray, str]:
    """Rows of cells, the line on which each starts, and the separator, which is found if not given."""
    lines, numbers = _join_quoted(lines)
    separator = separator or find_separator(lines)
    for line in lines:
        if len(line) > limits.MAX_COLUMNS:
            limits.check_table(1, line.count(separator) if '"' not in line else len(_split(line, separator)))
    return [_split(line, separator) for line in lines], numbers, separator


def _join_quoted(lines: Sequence[str]) -> tuple[list[str], np.ndarray]:
    """Make one line of a row whose quoted cell spans several. Also gives the number of each one's first line."""
    odd = [k for k, line in enumerate(lines) if line.count('"') % 2]
    joined, keep = list(lines), np.ones(len(lines), bool)
    for first, last in itertools.pairwise(odd):
        if (
            keep[first]
            and last - first < _LONGEST_CELL_LINES
            and re.search(r'(?:^|[\t;,|])"[^"]*$', lines[first])
        ):
            joined[first] = " ".join(lines[first : last + 1])
            keep[first + 1 : last + 1] = False
    return list(itertools.compress(joined, keep)), np.flatnonzero(keep) + 1


def _regular_table(data: bytes, options: ReadOptions) -> list[Block] | None:
    """Read a long file's top cell by cell and the rest with Arrow, if the rest is just more of the same."""
    top = re.match(rb"(?:[^\n]*\n){%d}" % _HEAD_LINES, data)
    if top is None:
        return None
    lines = unify_line_ends(top[0]).decode().split("\n")[:-1]
    rows, numbers, separator = split_lines(lines, options.delimiter)
    blocks = find_blocks(rows, numbers, "", options.decimal)
    if (
        not blocks
        or blocks[-1].lines[-1] != len(lines)
        or len(blocks[-1].sections) > 1
        or not separator.isascii()
    ):
        return None
    head = blocks[-1]
    rest = _arrow_columns(memoryview(data)[top.end() :], head, separator, options.decimal)
    if rest is None:
        return None
    line_numbers = np.concatenate([head.lines, len(lines) + 1 + np.arange(len(rest[0].numbers) - len(head))])
    return [*blocks[:-1], dataclasses.replace(head, columns=rest, lines=line_numbers)]


def _arrow_columns(body: memoryview, head: Block, separator: str, decimal: str | None) -> list[Column] | None:
    """The head's columns continued through `body`, or None at anything unexpected."""
    import pyarrow as pa
    import pyarrow.csv

    marks = cells.decimal_marks(
        cell for k in head.of_kind(cells.NUMBER) for cell in head.columns[k].values or ()
    )
    decimal = decimal or ("," if marks == {","} else ".")
    if len(marks) > 1 or decimal == separator or any(column.doubt for column in head.columns):
        return None
    is_float = [
        column.kind == cells.NUMBER
        and (label.role in ("voltage", "current") or bool(np.nansum(column.numbers % 1)))
        for column, label in zip(head.columns, head.labels, strict=True)
    ]
    names = [str(k) for k in range(len(is_float))]
    types = {
        name: pa.float64() if flag else pa.dictionary(pa.int32(), pa.string())
        for name, flag in zip(names, is_float, strict=True)
    }
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(body),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(column_types=types, decimal_point=decimal, check_utf8=False),
        )
    except pa.ArrowException:
        return None
    columns = []
    for top, rest, flag in zip(head.columns, table.columns, is_float, strict=True):
        if flag:
            columns.append(
                Column(
                    np.concatenate(
                        [top.numbers, *(chunk.to_numpy(zero_copy_only=False) for chunk in rest.chunks)]
                    )
                )
            )
            continue
        rest = rest.combine_chunks()
        codes = np.concatenate([np.arange(len(head)), rest.indices.to_numpy() + len(head)])
        values = [*(top.values or ()), *rest.dictionary.to_pylist()]
        if top.kind == cells.NUMBER and any("," in value for value in values):
            return None
        columns.append(Column.of_cells(values, codes))
    return columns
