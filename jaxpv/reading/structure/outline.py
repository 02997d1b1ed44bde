"""The tables of a long text that is not one regular table, such as several logs that were joined.

Nearly all of its lines are rows like their neighbours. The outline is the text without those: its headers, titles,
statements and footers, each with some rows around it. The general reader finds the blocks in the outline, and the rows
that were left out belong to the block on either side of them.
"""

import dataclasses
import functools
import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxpv.reading.block import Block, Rows
from jaxpv.reading.formats.encoding import find_codec, from_first_foreign
from jaxpv.reading.formats.text import split_lines
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.parse import cells
from jaxpv.reading.parse.labels import quantity_count
from jaxpv.reading.parse.statements import may_state
from jaxpv.reading.structure.blocks import COMMENT, ROWS_THAT_MAY_STATE, find_blocks
from jaxpv.reading.structure.regular_text import TOP_BYTES, TOP_LINES, Dialect, Lines, read_top
from jaxpv.reading.structure.text_tables import TextTable
from jaxpv.reading.thresholds import FEWEST_COLUMNS, FEWEST_POINTS, MOST_TOTALS
from jaxpv.verdicts import Notice

STRETCH_BYTES = 2**24
MOST_LINES = 2_000_000
"""The general reader needs about 1 GB for an outline of so many."""

_ROWS_ABOVE = FEWEST_POINTS + MOST_TOTALS
"""Enough to tell a table's last points from its totals."""
_NUMBERS_AS_ZERO = bytes.maketrans(b"123456789+-.", b"0" * 12)


class Excerpt(NamedTuple):
    """What a stretch adds to the outline.

    Attributes:
        texts: Its lines that belong there, without their ends.
        lines: Their numbers within it, from 0.
        spans: For each, the bytes within it at which it begins and ends.
        foreign: Its text from the first byte beyond ASCII on, from which the encoding is told.
    """

    texts: list[bytes]
    lines: np.ndarray
    spans: np.ndarray
    foreign: bytes
    line_count: int
    size: int


def excerpt(data: bytes, dialect: Dialect) -> Excerpt | None:
    """The excerpt of a stretch of whole lines; None if a line of it is not one row."""
    lines = Lines.of(data)
    count, filled = len(lines.is_filled), np.flatnonzero(lines.is_filled)
    is_regular = dialect.regular_rows(data, lines) is not None
    breaks = np.empty(0, int) if is_regular else _breaks(data, filled, dialect.separator)
    if breaks is None:
        return None
    # One empty line after each break shows that its table has sections. The others change nothing.
    breaks, gaps = np.append(0, breaks), np.append(np.flatnonzero(np.diff(filled) > 1) + 1, len(filled))
    breaks = np.concatenate([breaks, gaps[np.searchsorted(gaps[:-1], breaks, side="right")], [len(filled)]])
    opened = np.zeros(len(filled) + 1, int)
    np.add.at(opened, np.maximum(breaks - _ROWS_ABOVE, 0), 1)
    np.add.at(opened, np.minimum(breaks + ROWS_THAT_MAY_STATE, len(filled)), -1)
    is_kept = np.cumsum(opened)[:-1] > 0
    # An empty line goes with the next that is not.
    is_kept = np.append(is_kept, True)[np.searchsorted(filled, np.arange(count))]
    is_kept[:TOP_LINES] = True
    kept = np.flatnonzero(is_kept)
    spans = np.stack([lines.starts[kept], lines.starts[kept + 1]], axis=1)
    texts = [data[first:end].rstrip(b"\r\n") for first, end in spans.tolist()]
    return Excerpt(texts, kept, spans, b"" if data.isascii() else from_first_foreign(data), count, len(data))


class _Shape(NamedTuple):
    """What a line is, whatever its numbers and names.

    Attributes:
        outward: What differs between a row of a table, even a damaged one, and anything else.
        values: The cells that hold one. If they differ across an empty line, another table begins.
        is_text: Whether it is surely no row.
    """

    outward: tuple[object, ...]
    values: tuple[int, ...]
    is_text: bool


def _shape(line: str, separator: str) -> _Shape:
    row = split_lines([line], separator)[0][0]
    kinds = cells.classify(row)[1]
    values = tuple(k for k, kind in enumerate(kinds) if kind in (cells.NUMBER, cells.LIST))
    words = (k for k, kind in enumerate(kinds) if kind == cells.TEXT)
    telling = tuple(k for k in words if quantity_count([row[k]]) or may_state(row[k]))
    # Where a row is a curve, the rows may differ in length, or be blank but for their name.
    width = min(len(row), 2 * FEWEST_POINTS)
    is_text = bool(COMMENT.match(line.lstrip('"'))) or (not values and width < FEWEST_COLUMNS)
    return _Shape((width, bool(values), telling, is_text), values, is_text)


def _breaks(data: bytes, filled: np.ndarray, separator: str) -> np.ndarray | None:
    """Which of the filled lines are text, or unlike the one before. None if a line is not one row."""
    text = np.frombuffer(data.translate(_NUMBERS_AS_ZERO), np.uint8)
    is_zero = text == ord("0")
    # With each number as one zero, few lines are distinct.
    patterns = text[np.append(True, ~(is_zero[1:] & is_zero[:-1]))].tobytes().split(b"\n")
    distinct = {pattern: code for code, pattern in enumerate(dict.fromkeys(patterns))}
    if any(pattern.count(b'"') % 2 or b"\r" in pattern[:-1] for pattern in distinct):
        return None
    codes = np.fromiter(map(distinct.__getitem__, patterns), int, len(patterns))[filled]
    shapes = [_shape(pattern.decode(errors="replace").rstrip("\r"), separator) for pattern in distinct]

    def changes(features: Iterable[object]) -> np.ndarray:
        numbered: dict[object, int] = {}
        of_each_line = np.array([numbered.setdefault(feature, len(numbered)) for feature in features])[codes]
        return np.diff(of_each_line, prepend=of_each_line[:1]) != 0

    is_text = np.array([shape.is_text for shape in shapes])[codes]
    follows_gap = np.diff(filled, prepend=filled[:1]) > 1
    is_unlike = changes(shape.outward for shape in shapes) | (follows_gap & changes(shape.values for shape in shapes))
    return np.flatnonzero(is_text | is_unlike)


def find_tables(excerpts: Iterable[Excerpt | None], separator: str, options: ReadOptions) -> list[TextTable]:
    """The tables of a text, from the excerpts of all its stretches. None if only the general reader can tell them."""
    texts: list[bytes] = []
    numbers, places, foreign, line, position = [], [], b"", 1, 0
    for one in excerpts:
        if one is None or len(texts) + len(one.texts) > MOST_LINES:
            return []
        texts += one.texts
        numbers.append(line + one.lines)
        places.append(position + one.spans)
        foreign, line, position = foreign or one.foreign, line + one.line_count, position + one.size
    lines, spans, codec = np.concatenate(numbers), np.concatenate(places), find_codec(foreign, options.encoding)
    rows, _, found = split_lines(codec.to_utf8(b"\n".join(texts)).decode().split("\n"), options.delimiter)
    if found != separator or len(rows) != len(lines):
        return []
    blocks = find_blocks(Rows(rows, lines, decimal=options.decimal))
    if not _hold_what_was_left_out(blocks, lines):
        return []
    tables = []
    for block in blocks:
        if (dialect := Dialect.of(block, separator, options)) is None:
            return []
        first, last = np.searchsorted(lines, block.lines[[0, -1]])
        skipped = spans[first:last, 0][~np.isin(lines[first:last], block.lines)]
        table = TextTable.like(block, dialect, int(spans[first, 0]), int(spans[last, 1]))
        notices = Notice(0) if codec.is_sure else Notice.ENCODING_GUESSED
        tables.append(dataclasses.replace(table, skipped=skipped, codec=codec, notices=notices))
    return tables


def _hold_what_was_left_out(blocks: list[Block], lines: np.ndarray) -> bool:
    """Whether the blocks follow one another, and each stretch that was left out lies within one."""
    if not blocks or any(above.lines[-1] >= below.lines[0] for above, below in itertools.pairwise(blocks)):
        return False
    before_gaps = lines[:-1][np.diff(lines) > 1]
    return bool(np.isin(before_gaps, np.concatenate([block.lines[:-1] for block in blocks])).all())


def outlined_blocks(text: bytes, options: ReadOptions) -> list[Block] | None:
    """The blocks of a text that is all at hand, or None if it must be read cell by cell."""
    top = read_top(text[:TOP_BYTES], options)
    if top is None:
        return None
    marks = sorted({0, len(text), *(text.find(b"\n", k) + 1 for k in range(STRETCH_BYTES, len(text), STRETCH_BYTES))})
    stretches = (text[start:stop] for start, stop in itertools.pairwise(marks))
    tables = find_tables(
        map(functools.partial(excerpt, dialect=top.dialect), stretches), top.dialect.separator, options
    )
    own_texts = ((table, text[table.start : table.end]) for table in tables)
    return [table.block(own, Lines.of(own), table.start, table.first_line) for table, own in own_texts] or None
