"""Tables that are no curves: one header row, and one thing a row."""

import dataclasses
import re
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from jaxpv.errors import InputError
from jaxpv.reading.block import Block, Column
from jaxpv.reading.datasets import Dataset
from jaxpv.reading.formats import workbooks
from jaxpv.reading.formats.detection import binary_tables, decompress
from jaxpv.reading.formats.encoding import decode, is_utf8
from jaxpv.reading.formats.frames import dataset_block, frame_table
from jaxpv.reading.formats.text import split_lines, unify_line_ends
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.parse import cells
from jaxpv.reading.parse.cells import Cell
from jaxpv.reading.parse.labels import parse_label
from jaxpv.reading.sources import Readable, Source, find_sources
from jaxpv.reading.structure.blocks import find_blocks
from jaxpv.reading.structure.decimal_marks import settle_thousands
from jaxpv.verdicts import Notice

_SEPARATORS = "\t;,|，"
_DEEPEST_HEADER, _MOST_NAMED = 300, 5
_DECORATION = re.compile(r"\s*(?:```|~~~).*|[\s|:+=]*[-=]{3}[-\s|:+=]*")
"""A code fence, or a rule across a table."""

IsHeader = Callable[[Sequence[str]], bool]


@dataclasses.dataclass(frozen=True, eq=False)
class PlainTable(Block):
    """With the rows that have more cells than the header: those whose cells may have moved, and those with a note."""

    shifted: Sequence[int] = ()
    annotated: Sequence[int] = ()


def overlong_rows(block: Block) -> tuple[Sequence[int], Sequence[int]]:
    """The two kinds of a `PlainTable`. Other tables have neither."""
    return (block.shifted, block.annotated) if isinstance(block, PlainTable) else ((), ())


def too_many_cells(block: Block, rows: Sequence[int]) -> str:
    """The complaint about such rows."""
    lines = ", ".join(str(block.lines[row]) for row in rows[:_MOST_NAMED]) + ", ..." * (len(rows) > _MOST_NAMED)
    return (
        f"{'Line' if len(rows) == 1 else 'Lines'} {lines} {'has' if len(rows) == 1 else 'have'} more cells than the "
        "table has headings, as when a number such as 41,65 or a name holds the separator"
    )


def read_plain_table(
    table: "Readable | Source", without_header: str, is_header: IsHeader = lambda _: False, encoding: str | None = None
) -> Block:
    """A file or DataFrame with a header row, as one block.

    `without_header` is what to say if it has none. `is_header` tells one for sure, below any preamble and in any sheet.
    `encoding` holds unless the text is valid UTF-8, since it may have been given for the curves' files.
    """
    source = table if isinstance(table, Source) else find_sources(table)[0]
    try:
        if source.is_frame:
            return find_blocks(frame_table(source.item.assign(**{" ": np.nan})))[0]
        if isinstance(source.item, Dataset):
            return dataset_block(source.item, source.item.to_table())
        data = decompress(source.read_bytes())
        if data.startswith(workbooks.MARKS):
            sheets = list(workbooks.read_sheets(data).values()) or [[]]
            rows = next((rows for rows in sheets if _sure_header(rows, is_header) is not None), sheets[0])
            return _under_header(rows, without_header, is_header)
        if (tables := binary_tables(data, ReadOptions())) is not None:
            if not (blocks := find_blocks(*tables)):
                raise InputError(without_header)
            return blocks[0]
        text, guess = decode(data, None if is_utf8(data) and b"\x00" not in data else encoding)
        lines = unify_line_ends(text).decode().split("\n")
        lines = ["" if _DECORATION.fullmatch(line) else line for line in lines]
        block = _under_header(split_lines(lines, _separator(lines, is_header))[0], without_header, is_header)
        return dataclasses.replace(block, notices=Notice.ENCODING_GUESSED) if guess else block
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None


def warn_of_guessed_encoding(block: Block, what: str) -> None:
    """A table's names may be garbled."""
    if Notice.ENCODING_GUESSED in block.notices:
        advice = "If names look wrong, give --encoding (in Python, encoding=), such as cp1251, gbk, cp932 or cp949."
        warnings.warn(f"{what} is in a legacy code page that had to be guessed. {advice}", stacklevel=3)


def _separator(lines: Sequence[str], is_header: IsHeader) -> str:
    """The one that gives a sure header; or else the first that most lines have."""
    for mark in _SEPARATORS:
        marked = [line for line in lines[:_DEEPEST_HEADER] if mark in line]
        if marked and _sure_header(split_lines(marked, mark)[0], is_header) is not None:
            return mark
    head = [line for line in lines[:50] if line]
    return next((mark for mark in _SEPARATORS if sum(mark in line for line in head) > 0.5 * len(head)), " ")


def _sure_header(rows: Sequence[Sequence[Cell]], is_header: IsHeader) -> int | None:
    return next((k for k, row in enumerate(rows[:_DEEPEST_HEADER]) if is_header(list(map(cells.as_text, row)))), None)


def _likely_header(rows: Sequence[Sequence[Cell]], without_header: str) -> int:
    texts = [[cells.as_text(cell) for cell in row] for row in rows[:50]]
    known = [
        sum(parse_label(text).role != "unknown" for text in row) if sum(map(bool, row)) > 1 or len(row) == 1 else 0
        for row in texts
    ]
    if not any(known):
        raise InputError(without_header)
    return max(range(len(known)), key=lambda k: min(known[k], 2))


def _under_header(rows: Sequence[Sequence[Cell]], without_header: str, is_header: IsHeader) -> Block:
    top = _sure_header(rows, is_header)
    top = _likely_header(rows, without_header) if top is None else top
    header = list(map(cells.as_text, rows[top]))
    filled = (k for k in range(top + 1, len(rows)) if any(map(cells.as_text, rows[k])))
    kept = [k for k in filled if list(map(cells.as_text, rows[k])) != header]
    columns = [Column.of_cells([rows[k][j] if j < len(rows[k]) else "" for k in kept]) for j in range(len(header))]
    shifted, annotated = _overlong([rows[k] for k in kept], header, columns)
    lines = np.array(kept, np.int64) + 1
    return PlainTable(settle_thousands(columns, None), [header], lines, shifted=shifted, annotated=annotated)


def _overlong(
    rows: Sequence[Sequence[Cell]], header: Sequence[str], columns: Sequence[Column]
) -> tuple[list[int], list[int]]:
    """A separator that ends every row adds no cell. Words beyond a last cell that is what it should be are a note."""
    usual = max(len(header), int(np.median([len(row) for row in rows] or [0])))
    headed = max((k + 1 for k, text in enumerate(header) if text), default=0)
    # A column without a heading is one only if it has cells in most rows.
    is_column = len(rows) > 2 and any(
        np.mean([bool(cells.as_text(one)) for one in column.values or ()]) > 0.5 for column in columns[headed:]
    )
    width = len(header) if is_column else headed
    shifted, annotated = [], []
    for position, row in enumerate(rows):
        beyond = [kind for kind in cells.classify(row[width:])[1] if kind != cells.BLANK]
        if set(beyond) == {cells.TEXT} and columns[width - 1].kind != cells.TEXT:
            annotated.append(position)
        elif beyond or (len(row) > usual and _has_split_number(row)):
            shifted.append(position)
    return shifted, annotated


def _has_split_number(row: Sequence[Cell]) -> bool:
    """Whether two cells could be the halves of a number with a decimal comma."""
    return bool(re.search(r"(?:^|\t)[-+]?\d+\t\d+(?:\t|$)", "\t".join(map(cells.as_text, row))))
