"""Finding the blocks of data among the rows of a text file or a sheet."""

import dataclasses
import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np

from jaxpv.reading import limits
from jaxpv.reading.block import Block, Column, Section, Table
from jaxpv.reading.parse import cells
from jaxpv.reading.parse.cells import BLANK, LIST, NUMBER, TEXT, Cell
from jaxpv.reading.parse.labels import UNKNOWN, parse_label, quantity_count
from jaxpv.reading.parse.stated import Statements, one_of_each
from jaxpv.reading.parse.statements import KEY_POINTS, find_statements, may_state, states_unit
from jaxpv.reading.structure.decimal_marks import refuse_split_decimals, settle_thousands
from jaxpv.reading.structure.headers import find_header
from jaxpv.reading.structure.units_in_cells import without_units
from jaxpv.reading.thresholds import FEWEST_COLUMNS, FEWEST_POINTS, MOST_TOTALS

COMMENT = re.compile(r"\s*(?:#(?:\s|#|$)|%|//)")
ROWS_THAT_MAY_STATE = 60
"""A statement may stand beside so many of a table's first rows."""

_MOST_LOWER_TABLES = 20
_TOTAL = re.compile(r"(?:total|sum|summe|average|avg|mean|median|mittelwert|std|stdev|sd|min|max)\w*\W*", re.I)


class _Sheet:
    """Ragged rows with their cells parsed, and a few counts for each row."""

    def __init__(self, rows: Sequence[Sequence[Cell]]) -> None:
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
            if COMMENT.match(str(rows[row][0])) or (self.values[row] and self._holds_settings(row)):
                self.values[row] = 0
        self.values[self._empty_records(counts[1] > 0)] = 2

    def _holds_settings(self, row: int) -> bool:
        """Whether a row's numbers are the values of the label that opens it, which may be repeated for each curve."""
        own = self.rows[row]
        if self.values[row] == 1:
            return may_state(str(own[0])) and bool(find_statements([(0, own)]))
        is_repeated = sum(isinstance(cell, str) and cell == own[0] for cell in own) >= self.values[row]
        neighbours = (self.rows[k] for k in (row - 1, row + 1) if 0 <= k < len(self.rows))
        return is_repeated and not any(other and str(other[0]) == own[0] for other in neighbours)

    def _empty_records(self, has_list: np.ndarray) -> list[int]:
        """Where a row is a curve: the rows that name one as the others do, but hold next to nothing."""
        full = np.flatnonzero(has_list | (self.values >= FEWEST_COLUMNS))
        if not full.size or (not self.opens_with_text[full[-1]] and not has_list[full[-1]]):
            return []
        model, width = self.rows[full[-1]], self.widths[full[-1]]
        below = np.arange(len(self.rows)) > min(full[0], np.argmax(self.widths == width))
        sparse = np.flatnonzero(below & (self.widths == width) & (self.values < 2) & (self.values + self.texts > 0))
        if has_list[full[-1]]:
            lists = np.flatnonzero(self.kinds[self.index(full[-1:])][0] == LIST)
            return [row for row in sparse.tolist() if (self.kinds[self.starts[row] + lists] == BLANK).all()]
        form = _form(model[0])
        return [row for row in sparse.tolist() if "0" in form and _form(self.rows[row][0]) == form]

    def index(self, rows: np.ndarray) -> np.ndarray:
        """A (row, column) index into the cells; past a row's end it points at a blank."""
        width = int(self.widths[rows].max())
        limits.check_table(len(rows), width)
        columns = np.arange(width)
        return np.where(columns < self.widths[rows, None], self.starts[rows, None] + columns, -1)

    def holds_value(self, rows: np.ndarray) -> np.ndarray:
        return np.isin(self.kinds[self.index(rows)], (NUMBER, LIST))


def _form(cell: Cell) -> str:
    """A name or a date with its numbers made alike."""
    return re.sub(r"\d+", "0", cells.as_text(cell))


@dataclasses.dataclass
class _Draft:
    rows: list[np.ndarray]
    dense: np.ndarray
    header: list[list[str]]
    sections: list[Section]
    length: int


def find_blocks(*tables: Table) -> list[Block]:
    """The blocks in what a format gave."""
    blocks = []
    for table in tables:
        if isinstance(table, Block):
            blocks.append(table)
            continue
        for block in _blocks_in_rows(table.cells, table.lines, table.place, table.decimal):
            blocks.append(dataclasses.replace(block, statements=table.statements) if table.statements else block)
    return blocks


def _blocks_in_rows(rows: Sequence[Sequence[Cell]], lines: np.ndarray, place: str, decimal: str | None) -> list[Block]:
    sheet = _Sheet(rows)
    if np.count_nonzero(sheet.values >= 2) < np.count_nonzero(sheet.texts) and (found := without_units(rows)):
        plain, units = found
        return [
            dataclasses.replace(block, units={k: unit for k, unit in units.items() if _had_unit(rows, lines, block, k)})
            for block in _blocks_side_by_side(_Sheet(plain), lines, place, decimal)
        ]
    return _blocks_side_by_side(sheet, lines, place, decimal)


def _had_unit(rows: Sequence[Sequence[Cell]], lines: np.ndarray, block: Block, position: int) -> bool:
    """Whether a column of this block is one whose cells carried their unit."""
    if position >= len(block.columns):
        return False
    own = (rows[k] for k in np.searchsorted(lines, block.lines[:FEWEST_POINTS]).tolist())
    return any(position < len(row) and cells.parse_number(row[position]) is None for row in own)


def _blocks_side_by_side(sheet: _Sheet, lines: np.ndarray, place: str, decimal: str | None) -> list[Block]:
    rows = sheet.rows
    edges = _edges_of_lower_tables(sheet)
    if not edges:
        return _blocks_of_sheet(sheet, lines, place, decimal)
    strips = (
        _Sheet([[*[""] * left, *row[left:right]] for row in rows])
        for left, right in itertools.pairwise(sorted({0, *edges, int(sheet.widths.max())}))
    )
    return [block for strip in strips for block in _blocks_of_sheet(strip, lines, place, decimal)]


def _edges_of_lower_tables(sheet: _Sheet) -> set[int]:
    """The columns at which tables start and end whose header stands beside another table's data."""
    edges: set[int] = set()
    beside_data = (sheet.texts >= 2) & (sheet.values >= 2) & (np.roll(sheet.values, -2) >= sheet.values + 2)
    for row in np.flatnonzero(beside_data[1 : -FEWEST_POINTS - 1])[:_MOST_LOWER_TABLES] + 1:
        kinds = sheet.kinds[sheet.index(np.arange(row - 1, row + FEWEST_POINTS + 2))]
        runs_on = (kinds[3:] == NUMBER).all(axis=0)
        labelled = np.flatnonzero(runs_on & (kinds[1] == TEXT))
        other = np.flatnonzero(runs_on & (kinds[1] == NUMBER) & (kinds[0] != BLANK))
        if len(other) >= 2 and quantity_count([cells.as_text(sheet.rows[row][k]) for k in labelled.tolist()]) == 2:
            edges |= {int(labelled[0]), int(labelled[-1]) + 1}
    return edges


def _blocks_of_sheet(sheet: _Sheet, lines: np.ndarray, place: str, decimal: str | None) -> list[Block]:
    rows = sheet.rows
    drafts: list[_Draft] = []
    previous_end = 0
    for run, dense in _runs(sheet):
        kinds = sheet.kinds[sheet.index(run)]
        filled = np.flatnonzero((kinds != BLANK).any(axis=0)).tolist()
        above = rows[previous_end : run[0]]
        header, title = find_header(above, filled, kinds.shape[1])
        same_table = drafts and _continues(drafts[-1], dense, header)
        if not same_table or states_unit(above):
            drafts.append(_Draft([], dense, drafts[-1].header if same_table else header, [], 0))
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
    long_runs = np.concatenate([[], *(part for part in data_rows if len(part) >= FEWEST_POINTS)]).astype(int)
    worded = np.flatnonzero(sheet.texts)
    marks = cells.decimal_marks(cell for row in long_runs[:20] for cell in rows[row][:20] if cells.parse_number(cell))
    stated = find_statements(
        [(int(lines[row]), rows[row]) for row in _with_rows_below(worded, long_runs, np.flatnonzero(sheet.values))],
        decimal or ("," if marks == {","} else "."),
    )
    settings = one_of_each([one for one in stated if one.name not in KEY_POINTS], np.sort(lines[long_runs]))
    statements = Statements([*settings, *(one for one in stated if one.name in KEY_POINTS)])
    blocks = [
        dataclasses.replace(_block(sheet, part, draft, decimal), lines=lines[part], place=place, statements=statements)
        for part, draft in zip(data_rows, drafts, strict=True)
    ]
    for block in blocks:
        refuse_split_decimals(block)
    return blocks


def _with_rows_below(worded: np.ndarray, data: np.ndarray, filled: np.ndarray) -> np.ndarray:
    """The rows that may state something: those with words and a few under them, but of the data only its top."""
    top = ROWS_THAT_MAY_STATE
    deep_in_data = data[top:][data[top:] - data[:-top] == top] if len(data) > top else []
    following = np.intersect1d(worded[:, None] + np.arange(1, FEWEST_POINTS), np.setdiff1d(filled, data))
    return np.setdiff1d(np.union1d(worded, following), deep_in_data)


def _runs(sheet: _Sheet) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Stretches of data rows, each with the columns that hold most of its values."""
    used = np.flatnonzero(sheet.values + sheet.texts)
    full = sheet.values[used] >= 2
    # A row with one value belongs to the data above it if it isn't a labelled setting.
    opening = sheet.opens_with_text[used]
    between_alike = np.roll(full, 1) & (opening == np.roll(opening, 1))
    partial = (sheet.values[used] == 1) & (~opening | between_alike)
    anchor = np.maximum.accumulate(np.where(partial, 0, np.arange(len(used))))
    # So does one that opens the data with a value missing.
    opens_data = partial & ~opening & np.roll(full, -1) & (sheet.widths[used] == np.roll(sheet.widths[used], -1))
    is_data = full[anchor] | opens_data
    edges = np.flatnonzero(np.diff(np.concatenate([[0], is_data, [0]])))
    for first, end in zip(edges[::2], edges[1::2], strict=True):
        for part in _split_where_shape_changes(sheet, used[first:end]):
            yield from _without_label_rows(sheet, part)


def _split_where_shape_changes(sheet: _Sheet, run: np.ndarray) -> list[np.ndarray]:
    """After a blank line, a row with values in new columns starts another table."""
    has_value = sheet.holds_value(run)
    after_blank = np.flatnonzero(np.diff(run) > 1) + 1
    seen = has_value[np.maximum(after_blank[:, None] - np.arange(1, 4), 0)].any(axis=1)
    new_columns = (has_value[after_blank] & ~seen).any(axis=1)
    other_opening = sheet.opens_with_text[run[after_blank]] != sheet.opens_with_text[run[after_blank - 1]]
    lost_columns = (seen & ~has_value[after_blank]).any(axis=1) & (after_blank < FEWEST_POINTS)
    return np.split(run, after_blank[new_columns | other_opening | lost_columns])


def _without_label_rows(sheet: _Sheet, run: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Rows with words where the others have values are headers or results, even if they hold numbers too."""
    share = sheet.holds_value(run).mean(axis=0)
    dense = np.flatnonzero(share >= min(0.5, np.sort(share)[-2:][0]) if share.any() else share)
    dense = dense[share[dense] > 0]
    worded = _worded_rows(sheet, run, dense)
    if worded.all():
        return
    first, last = np.flatnonzero(~worded)[[0, -1]]
    while first and _is_damaged_point(sheet, run[first - 1], dense):
        first -= 1
    if last + 1 < len(run) and _is_damaged_point(sheet, run[last + 1], dense):
        last += 1
    totals = list(itertools.takewhile(lambda k: is_total(sheet.rows[run[k]]), range(last, max(last - 6, first), -1)))
    last -= len(totals) if len(totals) <= MOST_TOTALS else 0
    if last - first > FEWEST_POINTS:
        first += _is_summary(sheet, run[first : first + 5])
        last -= _is_summary(sheet, run[last - 4 : last + 1][::-1])
    cuts = [
        k
        for k in np.flatnonzero(worded[:last])
        if k > first and quantity_count(list(map(cells.as_text, sheet.rows[run[k]])))
    ]
    for begin, end in zip([first, *(k + 1 for k in cuts)], [*cuts, last + 1], strict=True):
        if begin < end:
            yield run[begin:end], dense


def _worded_rows(sheet: _Sheet, run: np.ndarray, dense: np.ndarray) -> np.ndarray:
    """Which rows have words where the others have values. A word that repeats beside numbers is a curve's name."""
    kinds = sheet.kinds[sheet.index(run)][:, dense]
    worded = (kinds == TEXT).any(axis=1)
    named = np.flatnonzero(worded & ((kinds == NUMBER).sum(axis=1) == len(dense) - 1) & (len(dense) > 2)).tolist()
    words = [sheet.rows[run[k]][dense[kinds[k].argmax()]] for k in named]
    for _, alike in itertools.groupby(enumerate(named), lambda item: (item[1] - item[0], words[item[0]])):
        rows = [k for _, k in alike]
        worded[rows] = len(rows) < FEWEST_POINTS
    return worded


def _is_damaged_point(sheet: _Sheet, row: int, dense: np.ndarray) -> bool:
    """Whether a row has values in all of the data's columns but one, in which stands no label."""
    kinds = sheet.kinds[sheet.index(np.array([row]))][0]
    if len(kinds) <= dense[-1] or np.isin(kinds, (NUMBER, LIST)).sum() >= len(dense):
        return False
    words = [cells.as_text(sheet.rows[row][k]) for k in dense if kinds[k] != NUMBER]
    return len(words) == 1 and parse_label(words[0]).role == UNKNOWN and not is_total(sheet.rows[row])


def _is_summary(sheet: _Sheet, rows: np.ndarray) -> bool:
    """Whether the first of the rows holds more numbers than the others and is out of step with their sweep."""
    if sheet.values[rows[0]] <= sheet.values[rows[1:]].max():
        return False
    numbers = sheet.numbers[sheet.index(rows)]
    steps = np.diff(np.where(np.abs(numbers) < 1e30, numbers, np.nan), axis=0)
    even = np.ptp(steps[1:], axis=0) < 0.01 * np.abs(steps[1])
    return bool(even.any() and (np.abs(steps[0] - steps[1]) > 0.5 * np.abs(steps[1]))[even].all())


def is_total(row: Sequence[Cell]) -> bool:
    """Whether a row opens with a word such as Total or Mean."""
    return bool(_TOTAL.fullmatch(cells.as_text(row[0])))


def _continues(draft: _Draft, dense: np.ndarray, header: list[list[str]]) -> bool:
    """Whether a run is more of the same table, after a comment, a title or its header repeated."""
    if not np.array_equal(dense, draft.dense):
        return False
    own = [[cell for cell in row if cell] for row in header if quantity_count(row)]
    earlier = [[cell for cell in row if cell] for row in draft.header if quantity_count(row)]
    if own or not earlier:
        return own == earlier and header[-1:] in ([], draft.header[-1:]) and bool(own or draft.length >= FEWEST_POINTS)
    return not any(parse_label(cell).role in ("result", "other", "time") for row in header for cell in row)


def _block(sheet: _Sheet, rows: np.ndarray, draft: _Draft, decimal: str | None) -> Block:
    index = sheet.index(rows)
    numbers = np.ascontiguousarray(sheet.numbers[index].T)
    by_column = itertools.zip_longest(*(sheet.rows[row] for row in rows), fillvalue="")
    columns = [Column(*pair) for pair in zip(numbers, by_column, strict=True)]
    header = [[*row, *[""] * len(columns)][: len(columns)] for row in draft.header]
    return Block(settle_thousands(columns, decimal), header, rows, sections=draft.sections)
