"""Finding the blocks of data among the rows of a text file or a sheet."""

import dataclasses
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jaxpv.errors import InputError
from jaxpv.io import cells, limits
from jaxpv.io.cells import BLANK, LIST, NUMBER, TEXT
from jaxpv.io.headers import find_header
from jaxpv.io.labels import UNKNOWN, parse_label, quantity_count
from jaxpv.io.statements import find_statements, first_of_each
from jaxpv.io.suffixes import units_into_header
from jaxpv.io.table import Block, Column, Section

_COMMENT = re.compile(r"\s*(?:#(?:\s|#|$)|%|//)")

_TOTAL = re.compile(r"(?:total|sum|summe|average|avg|mean|median|mittelwert|std|stdev|sd|min|max)\w*\W*", re.I)


class _Grid:
    """Ragged rows with their cells parsed, and a few counts for each row."""

    def __init__(self, rows: Sequence[Sequence[Any]]) -> None:
        self.rows = rows
        self.widths = np.array([len(row) for row in rows], np.int64)
        self.starts = np.cumsum(self.widths) - self.widths
        numbers, kinds = cells.classify(itertools.chain.from_iterable(rows))
        self.numbers, self.kinds = np.array([*numbers, np.nan]), np.array([*kinds, BLANK], np.int8)
        row_of_cell = np.repeat(np.arange(len(rows)), self.widths)
        counts = [
            np.bincount(row_of_cell[self.kinds[:-1] == kind], minlength=len(rows)) for kind in (NUMBER, LIST, TEXT)
        ]
        self.values, self.texts = counts[0] + counts[1], counts[2]
        self.opens_with_text = (self.kinds[self.starts] == TEXT) & (self.widths > 0)
        for row in np.flatnonzero(self.opens_with_text).tolist():
            if _COMMENT.match(str(rows[row][0])):
                self.values[row] = 0

    def index(self, rows: np.ndarray) -> np.ndarray:
        """A (row, column) index into the cells; past a row's end it points at a blank."""
        width = int(self.widths[rows].max())
        limits.check_table(len(rows), width)
        columns = np.arange(width)
        return np.where(columns < self.widths[rows, None], self.starts[rows, None] + columns, -1)

    def holds_value(self, rows: np.ndarray) -> np.ndarray:
        return np.isin(self.kinds[self.index(rows)], (NUMBER, LIST))


@dataclasses.dataclass
class _Draft:
    rows: list[np.ndarray]
    dense: np.ndarray
    header: list[list[str]]
    sections: list[Section]
    length: int


def find_blocks(rows: Sequence[Sequence[Any]], lines: np.ndarray, place: str, decimal: str | None) -> list[Block]:
    """The blocks in the given rows, whose line numbers are `lines`."""
    grid = _Grid(rows)
    if np.count_nonzero(grid.values >= 2) < np.count_nonzero(grid.texts) and (moved := units_into_header(rows, lines)):
        rows, lines = moved
        grid = _Grid(rows)
    drafts: list[_Draft] = []
    previous_end = 0
    for run, dense in _runs(grid):
        kinds = grid.kinds[grid.index(run)]
        filled = np.flatnonzero((kinds != BLANK).any(axis=0)).tolist()
        header, title = find_header(rows[previous_end : run[0]], filled, kinds.shape[1])
        if not drafts or not _continues(drafts[-1], dense, header):
            drafts.append(_Draft([], dense, header, [], 0))
        draft = drafts[-1]
        resumed = np.flatnonzero(np.diff(run) > 1) + 1
        draft.sections += [
            Section(draft.length, title),
            *(Section(draft.length + k, "") for k in resumed.tolist()),
        ]
        draft.rows.append(run)
        draft.length += len(run)
        previous_end = run[-1] + 1

    data_rows = [np.concatenate(draft.rows) for draft in drafts]
    long_runs = np.concatenate([[], *(part for part in data_rows if len(part) >= cells.SHORTEST_LIST)]).astype(int)
    worded = np.flatnonzero(grid.texts)
    statements = find_statements(
        [(int(lines[row]), rows[row]) for row in _with_rows_below(worded, long_runs, len(rows))]
    )
    statements = first_of_each(statements, lines[long_runs])
    return [
        _check_halves(_block(grid, part, draft, decimal), lines[part], place, statements)
        for part, draft in zip(data_rows, drafts, strict=True)
    ]


def _with_rows_below(worded: np.ndarray, data: np.ndarray, count: int) -> np.ndarray:
    """The rows that may state something: those with words and the next, but of the data only its top."""
    deep_in_data = data[60:][data[60:] - data[:-60] == 60] if len(data) > 60 else []
    following = np.setdiff1d(worded[worded + 1 < count] + 1, data)
    return np.setdiff1d(np.union1d(worded, following), deep_in_data)


def _runs(grid: _Grid) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Stretches of data rows, each with the columns that hold most of its values."""
    used = np.flatnonzero(grid.values + grid.texts)
    full = grid.values[used] >= 2
    # A row with one value belongs to the data above it if it isn't a labelled setting.
    opening = grid.opens_with_text[used]
    between_alike = np.roll(full, 1) & (opening == np.roll(opening, 1))
    partial = (grid.values[used] == 1) & (~opening | between_alike)
    anchor = np.maximum.accumulate(np.where(partial, 0, np.arange(len(used))))
    # So does one that opens the data with a value missing.
    opens_data = partial & ~opening & np.roll(full, -1) & (grid.widths[used] == np.roll(grid.widths[used], -1))
    is_data = full[anchor] | opens_data
    edges = np.flatnonzero(np.diff(np.concatenate([[0], is_data, [0]])))
    for first, end in zip(edges[::2], edges[1::2], strict=True):
        for part in _split_where_shape_changes(grid, used[first:end]):
            yield from _without_label_rows(grid, part)


def _split_where_shape_changes(grid: _Grid, run: np.ndarray) -> list[np.ndarray]:
    """After a blank line, a row with values in new columns starts another table."""
    has_value = grid.holds_value(run)
    after_blank = np.flatnonzero(np.diff(run) > 1) + 1
    seen = has_value[np.maximum(after_blank[:, None] - np.arange(1, 4), 0)].any(axis=1)
    new_columns = (has_value[after_blank] & ~seen).any(axis=1)
    other_opening = grid.opens_with_text[run[after_blank]] != grid.opens_with_text[run[after_blank - 1]]
    lost_columns = (seen & ~has_value[after_blank]).any(axis=1) & (after_blank < cells.SHORTEST_LIST)
    return np.split(run, after_blank[new_columns | other_opening | lost_columns])


def _without_label_rows(grid: _Grid, run: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Rows with words where the others have values are headers or results, even if they hold numbers too."""
    share = grid.holds_value(run).mean(axis=0)
    dense = np.flatnonzero(share >= min(0.5, np.sort(share)[-2:][0]) if share.any() else share)
    dense = dense[share[dense] > 0]
    worded = (grid.kinds[grid.index(run)][:, dense] == TEXT).any(axis=1)
    if worded.all():
        return
    first, last = np.flatnonzero(~worded)[[0, -1]]
    while first and _is_damaged_point(grid, run[first - 1], dense):
        first -= 1
    if last + 1 < len(run) and _is_damaged_point(grid, run[last + 1], dense):
        last += 1
    totals = list(itertools.takewhile(lambda k: _is_total(grid.rows[run[k]]), range(last, max(last - 6, first), -1)))
    last -= len(totals) if len(totals) < cells.SHORTEST_LIST else 0
    cuts = [
        k
        for k in np.flatnonzero(worded[:last])
        if k > first and quantity_count(list(map(cells.as_text, grid.rows[run[k]])))
    ]
    for begin, end in zip([first, *(k + 1 for k in cuts)], [*cuts, last + 1], strict=True):
        if begin < end:
            yield run[begin:end], dense


def _is_damaged_point(grid: _Grid, row: int, dense: np.ndarray) -> bool:
    """Whether a row has values in all of the data's columns but one, in which stands no label."""
    kinds = grid.kinds[grid.index(np.array([row]))][0]
    if len(kinds) <= dense[-1] or np.isin(kinds, (NUMBER, LIST)).sum() >= len(dense):
        return False
    words = [cells.as_text(grid.rows[row][k]) for k in dense if kinds[k] != NUMBER]
    return len(words) == 1 and parse_label(words[0]).role == UNKNOWN and not _is_total(grid.rows[row])


def _is_total(row: Sequence[Any]) -> bool:
    return bool(_TOTAL.fullmatch(cells.as_text(row[0])))


def _continues(draft: _Draft, dense: np.ndarray, header: list[list[str]]) -> bool:
    """Whether a run is more of the same table, after a comment, a title or its header repeated."""
    if not np.array_equal(dense, draft.dense):
        return False
    own = [[cell for cell in row if cell] for row in header if quantity_count(row)]
    earlier = [[cell for cell in row if cell] for row in draft.header if quantity_count(row)]
    if own or not earlier:
        return (
            own == earlier
            and header[-1:] in ([], draft.header[-1:])
            and bool(own or draft.length >= cells.SHORTEST_LIST)
        )
    return not any(parse_label(cell).role in ("result", "other", "time") for row in header for cell in row)


def _block(grid: _Grid, rows: np.ndarray, draft: _Draft, decimal: str | None) -> Block:
    index = grid.index(rows)
    numbers = np.ascontiguousarray(grid.numbers[index].T)
    by_column = itertools.zip_longest(*(grid.rows[row] for row in rows), fillvalue="")
    columns = [Column(*pair) for pair in zip(numbers, by_column, strict=True)]
    header = [[*row, *[""] * len(columns)][: len(columns)] for row in draft.header]
    return Block(_settle_thousands(columns, decimal), header, rows, sections=draft.sections)


def _settle_thousands(columns: list[Column], decimal: str | None) -> list[Column]:
    """Decide whether the mark in cells like 1,234 is a decimal one, by the column's other cells or else the block's."""
    written = [
        [
            cell
            for cell, number in zip(column.values or (), column.numbers, strict=True)
            if number == number and isinstance(cell, str)
        ]
        for column in columns
    ]
    if decimal != "," and not any("," in "".join(texts) for texts in written):
        return columns
    own_marks = [{decimal} if decimal else cells.decimal_marks(texts) for texts in written]
    block_marks = set().union(*own_marks)
    settled = []
    for column, own in zip(columns, own_marks, strict=True):
        numbers, doubt, marks = column.numbers.copy(), None, own or block_marks
        for row, cell in enumerate(column.values or ()):
            if match := isinstance(cell, str) and cells.EITHER_WAY.fullmatch(cells.plain(cell)):
                if len(marks) != 1:
                    doubt = doubt or cell
                elif match[1] not in marks:
                    numbers[row] = float(match[0].replace(match[1], ""))
        settled.append(dataclasses.replace(column, numbers=numbers, doubt=doubt))
    return settled


def _check_halves(block: Block, lines: np.ndarray, place: str, statements: Any) -> Block:
    """Place a block in its file, and refuse one whose decimal commas were taken for separators."""
    block = dataclasses.replace(block, lines=lines, place=place, statements=statements)
    numeric = [block.columns[k] for k in block.of_kind(NUMBER)]
    if len(numeric) >= 3 and len(block) >= cells.SHORTEST_LIST:
        texts = [[cell for cell in (column.values or ())[:200] if cell] for column in numeric]
        digits_only = all(
            isinstance(cell, str) and re.fullmatch(r"\s*[-−+]?\d+(?:[eE][-+]?\d+)?\s*", cell)
            for column in texts
            for cell in column
        )
        padded = any(
            re.fullmatch(r"0\d+|-0", cell.strip()) for column in texts for cell in column if isinstance(cell, str)
        )
        if digits_only and (padded and not all(block.labels[k].text for k in block.of_kind(NUMBER))):
            raise InputError(
                f"{block.where}: commas seem to be both the decimal mark and the separator, so the numbers "
                "cannot be told apart. Save the file with semicolons or tabs."
            )
    return block
