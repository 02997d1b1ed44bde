"""A table in a long text, of which any stretch can be read without the rest."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from jaxpv.reading import limits
from jaxpv.reading.block import Block, Column, Section
from jaxpv.reading.formats.encoding import UTF8, Codec
from jaxpv.reading.formats.frames import arrow_block
from jaxpv.reading.formats.text import split_lines, unify_line_ends
from jaxpv.reading.parse.stated import Statements
from jaxpv.reading.structure.decimal_marks import settle_thousands
from jaxpv.reading.structure.regular_text import Dialect, Lines, without_totals
from jaxpv.verdicts import Notice


class IrregularError(Exception):
    """A text that was presumed to be one regular table holds something else too."""


@dataclasses.dataclass(frozen=True)
class TextTable:
    """Where a table's rows are, how they are written, and what stands over them.

    Attributes:
        start: The byte at which its first row begins.
        end: The byte at which its last row ends.
        titles: By line, those of its sections.
        skipped: Where those of its lines begin that are no rows. None if it is only presumed to have none.
    """

    start: int
    end: int
    first_line: int
    dialect: Dialect
    header: Sequence[Sequence[str]]
    statements: Statements
    notices: Notice
    titles: Mapping[int, str]
    skipped: np.ndarray | None = None
    codec: Codec = UTF8

    @classmethod
    def like(cls, block: Block, dialect: Dialect, start: int, end: int) -> Self:
        """The table of which a block holds the first rows, and perhaps some others."""
        titles = {int(block.lines[row]): title for row, title in block.sections}
        return cls(start, end, int(block.lines[0]), dialect, block.header, block.statements, block.notices, titles)

    def block(self, data: bytes, lines: Lines, start: int, first_line: int) -> Block:
        """The rows in a stretch of whole lines, which begins at this byte and this line.

        Raises:
            IrregularError: If the table was presumed to be regular, and is not.
        """
        numbers = first_line + np.flatnonzero(lines.is_filled)
        if self.skipped is None:
            table = self.dialect.regular_rows(data, lines)
            if table is None and numbers.size:
                raise IrregularError
            table = without_totals(table) if table and start + len(data) == self.end else table
            columns = arrow_block(table).columns if table else self._columns(b"", 0)
            numbers = numbers[: len(table or ())]
        else:
            skipped = np.flatnonzero(np.isin(start + lines.starts[:-1], self.skipped))
            numbers = np.setdiff1d(numbers, first_line + skipped, assume_unique=True)
            kept = zip([0, *lines.starts[skipped + 1]], [*lines.starts[skipped], None], strict=True)
            columns = self._columns(self.codec.to_utf8(b"".join(data[first:end] for first, end in kept)), len(numbers))
        header = [[*row, *[""] * (len(columns) - len(row))] for row in self.header]
        sections = self._sections(numbers)
        return Block(columns, header, numbers, sections=sections, statements=self.statements, notices=self.notices)

    def _columns(self, text: bytes, count: int) -> Sequence[Column]:
        """By Arrow; or cell by cell, if a row is ragged or has a word among its numbers."""
        table = self.dialect.parse(text)
        if table is not None and len(table) == count:
            return arrow_block(table).columns
        width = len(self.dialect.is_float)
        limits.check_table(count, width)
        rows = split_lines(list(filter(None, unify_line_ends(text).decode().split("\n"))), self.dialect.separator)[0]
        by_column = [values[1:] for values in itertools.zip_longest([""] * width, *rows, fillvalue="")]
        return settle_thousands(list(map(Column.of_cells, by_column)), self.dialect.decimal)

    def _sections(self, lines: np.ndarray) -> list[Section]:
        """Each stretch opens under the table's first title. Those beyond it stand at its end."""
        gaps = dict.fromkeys((np.flatnonzero(np.diff(lines) > 1) + 1).tolist(), "")
        titled = dict(zip(np.searchsorted(lines, list(self.titles)).tolist(), self.titles.values(), strict=True))
        return [Section(*item) for item in sorted({**gaps, **titled, 0: self.titles[self.first_line]}.items())]
