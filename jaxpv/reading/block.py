"""What the stages hand on: rows of cells from a format, and blocks of data under their headers."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxpv.reading.parse import cells
from jaxpv.reading.parse.cells import Cell
from jaxpv.reading.parse.labels import Label, quantity_count, reconcile
from jaxpv.reading.parse.stacked_labels import read_header
from jaxpv.reading.parse.stated import Statements
from jaxpv.reading.parse.units import Unit
from jaxpv.verdicts import Notice

Sample = dict[int, np.ndarray]
"""By a column's position, enough of its numbers to show its shape."""


@dataclasses.dataclass(frozen=True, eq=False)
class Column:
    """One column of a block.

    Attributes:
        numbers: Each row's number, or NaN.
        values: The cells as written, unless all are plain numbers.
        codes: If given, row k holds `values[codes[k]]`.
        doubt: A cell that can be read as two different numbers.
    """

    numbers: np.ndarray
    values: Sequence[Cell] | None = None
    codes: np.ndarray | None = None
    doubt: str | None = None

    @classmethod
    def of_cells(cls, values: Sequence[Cell], codes: np.ndarray | None = None) -> "Column":
        """A column of cells of any type."""
        numbers = np.array(cells.classify(values)[0], float)
        return cls(numbers if codes is None else numbers[codes], values, codes)

    def cell(self, row: int) -> Cell:
        """One cell as written."""
        if self.values is None:
            return float(self.numbers[row])
        return self.values[row if self.codes is None else self.codes[row]]

    def from_row(self, first: int) -> "Column":
        """Without the rows above `first`."""
        if self.codes is not None:
            return dataclasses.replace(self, numbers=self.numbers[first:], codes=self.codes[first:])
        values = None if self.values is None else self.values[first:]
        return dataclasses.replace(self, numbers=self.numbers[first:], values=values)

    @functools.cached_property
    def kind(self) -> int:
        """What most of its filled cells are."""
        rows = np.unique([*range(min(len(self.numbers), 20)), *np.linspace(0, len(self.numbers) - 1, 30).astype(int)])
        counts = np.bincount(cells.classify(self.cell(row) for row in rows if len(self.numbers))[1], minlength=4)
        if counts[1:].any():
            return 1 + int(counts[1:].argmax())
        return cells.BLANK if np.isnan(self.numbers).all() else cells.NUMBER

    @functools.cached_property
    def factorised(self) -> tuple[np.ndarray, list[str]]:
        """A code for each row, and the text of each code."""
        if self.values is None:
            starts = np.flatnonzero(np.append(True, self.numbers[1:] != self.numbers[:-1]))
            distinct, codes = np.unique(self.numbers[starts], return_inverse=True)
            whole = bool(np.all(np.abs(distinct) < 1e15)) and not (distinct % 1).any()
            texts = map(str, distinct.astype(np.int64).tolist()) if whole else map(cells.as_text, distinct.tolist())
            return np.repeat(codes, np.diff(starts, append=len(self.numbers))), list(texts)
        seen: dict[str, int] = {}
        codes = np.array([seen.setdefault(cells.as_text(value), len(seen)) for value in self.values], np.int64)
        return codes if self.codes is None else codes[self.codes], list(seen)


class Section(NamedTuple):
    """Where a block resumes after blank lines, a title or a repeat of its header."""

    row: int
    title: str


class Whole(NamedTuple):
    """What a part of a long table must know of all of it, to be read as it is there.

    Attributes:
        first_line: The line of the table's first row.
        conditions: For each column that may hold one, the numbers that decide whether it does.
    """

    first_line: int
    conditions: Sample


@dataclasses.dataclass(frozen=True, eq=False)
class Block:
    """Consecutive rows of data.

    Attributes:
        columns: All of them, so that their positions are those in the file.
        header: Rows of labels from top to bottom, one label a column.
        lines: Each row's line in the file, from 1.
        place: The sheet, or the path in a JSON file.
        sections: The first is the block's own start.
        statements: The statements of the whole sheet.
        units: By position, those that the cells or the format give. They win over the header's.
        partitions: The columns that folders give, as in `temperature=65/`. No curve spans two of their values.
        notices: The warnings for all its curves.
        axis: What the file has where the block has a column.
        whole: If the block is only a part of its table.
    """

    columns: Sequence[Column]
    header: Sequence[Sequence[str]]
    lines: np.ndarray
    place: str = ""
    sections: Sequence[Section] = ()
    statements: Statements = dataclasses.field(default_factory=Statements)
    units: Mapping[int, Unit] = dataclasses.field(default_factory=dict)
    partitions: Sequence[int] = ()
    notices: Notice = Notice(0)  # noqa: RUF009
    axis: str = "column"
    whole: Whole | None = None

    def __len__(self) -> int:
        return len(self.lines)

    @functools.cached_property
    def labels(self) -> list[Label]:
        """What the header says of each column."""
        labels = read_header(self.header, len(self.columns))
        for position, unit in self.units.items():
            label = labels[position]
            labels[position] = label._replace(role=reconcile(label.role, unit, sorted(label.words)), unit=unit)
        return labels

    @property
    def names_both(self) -> bool:
        """Whether a row of its header names a voltage and a current."""
        return any(quantity_count(row) == 2 for row in self.header)

    @property
    def where(self) -> str:
        """The block's position, for messages."""
        lines = f"lines {self.lines[0]}-{self.lines[-1]}" if len(self) else "no rows"
        return f"{self.place}, {lines}" if self.place else lines

    def describe(self, position: int) -> str:
        """A column, for messages."""
        text = self.labels[position].text
        return f'{self.axis} {position + 1} "{text}"' if text else f"{self.axis} {position + 1}"

    def of_kind(self, kind: int) -> list[int]:
        """The positions of the columns that hold numbers, text or lists."""
        return [position for position, column in enumerate(self.columns) if column.kind == kind]

    def numbers(self, positions: Sequence[int], rows: slice = slice(None)) -> np.ndarray:
        """The numbers of some columns, as (row, column)."""
        return np.stack([self.columns[k].numbers[rows] for k in positions], axis=1)

    def with_first_row_as_header(self) -> "Block":
        """The block read as if its first row held labels."""
        return dataclasses.replace(
            self,
            columns=[column.from_row(1) for column in self.columns],
            header=[[cells.as_text(column.cell(0)) for column in self.columns]],
            lines=self.lines[1:],
            sections=[Section(max(row - 1, 0), title) for row, title in self.sections],
        )


class Rows(NamedTuple):
    """Rows of cells in which the blocks have yet to be found.

    Attributes:
        lines: Each row's line in the file, from 1.
        place: The sheet, or the path in a JSON file.
        decimal: The decimal mark, if the user gave it.
        statements: The statements that hold for the rows, in place of any among them.
    """

    cells: Sequence[Sequence[Cell]]
    lines: np.ndarray
    place: str = ""
    decimal: str | None = None
    statements: Statements | None = None


Table = Rows | Block
"""What a format gives. One that knows its columns' names and types gives a finished block."""
