"""Long text files that hold one regular table: the top is read cell by cell, and the rest by Arrow."""

import dataclasses
import itertools
import re
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from jaxpv._runtime.threads import map_in_threads
from jaxpv.errors import InputError
from jaxpv.reading.block import Block, Column, Rows
from jaxpv.reading.formats.encoding import decode
from jaxpv.reading.formats.text import split_lines, unify_line_ends
from jaxpv.reading.formats.unread import refuse_by_name
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.parse import cells
from jaxpv.reading.parse.labels import Label
from jaxpv.reading.structure.blocks import COMMENT, find_blocks, is_total
from jaxpv.reading.thresholds import FEWEST_COLUMNS, FEWEST_POINTS, MOST_TOTALS
from jaxpv.verdicts import Notice

if TYPE_CHECKING:
    import pyarrow as pa

TOP_BYTES = 2**22
WORTHWHILE_BYTES = 200_000
TOP_LINES = 200


class Lines(NamedTuple):
    """Where the lines of a text begin, followed by its end; and which of them are not empty."""

    starts: np.ndarray
    is_filled: np.ndarray

    @classmethod
    def of(cls, data: "bytes | pa.Buffer") -> Self:
        """Find them in a text with Unix's or Windows's line ends."""
        text = np.frombuffer(data, np.uint8)
        pieces = range(0, len(text), TOP_BYTES)
        ends = [first + 1 + np.flatnonzero(text[first : first + TOP_BYTES] == ord("\n")) for first in pieces]
        starts = np.concatenate([[0], *ends, np.array([len(text)] if len(text) and text[-1] != ord("\n") else [], int)])
        is_filled = np.diff(starts) > len(b"\r\n")
        short = np.flatnonzero(~is_filled)
        is_filled[short] = ~np.isin(text[starts[short]], list(b"\r\n"))
        return cls(starts, is_filled)


class Dialect(NamedTuple):
    """How the rows of a table are written."""

    separator: str
    decimal: str
    is_float: list[bool]

    @classmethod
    def of(cls, block: Block, separator: str, options: ReadOptions) -> Self | None:
        """The form of some rows; None if cells have units, or numbers that only the whole column could settle."""
        numeric = block.of_kind(cells.NUMBER)[:50]
        marks = cells.decimal_marks(cell for k in numeric for cell in block.columns[k].values or ())
        decimal = options.decimal or ("," if marks == {","} else ".")
        is_in_doubt = len(marks) > 1 or decimal == separator or any(column.doubt for column in block.columns)
        if is_in_doubt or block.units or not separator.isascii():
            return None
        return cls(separator, decimal, list(map(_is_plain_number, block.columns, block.labels)))

    def parse(self, data: "bytes | pa.Buffer") -> "pa.Table | None":
        """The lines that are not empty, or None if one has other cells than the table."""
        import pyarrow as pa
        import pyarrow.csv

        text = pa.dictionary(pa.int32(), pa.string())
        types = {str(k): pa.float64() if is_float else text for k, is_float in enumerate(self.is_float)}
        try:
            return pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(column_names=list(types), block_size=TOP_BYTES),
                pyarrow.csv.ParseOptions(delimiter=self.separator),
                pyarrow.csv.ConvertOptions(column_types=types, decimal_point=self.decimal),
            )
        except pa.ArrowException:
            return None

    def regular_rows(self, data: "bytes | pa.Buffer", lines: Lines) -> "pa.Table | None":
        """The same, but only if each line is surely a row of data, and no header, title, comment or statement."""
        table = self.parse(data)
        if table is None or len(table) != np.count_nonzero(lines.is_filled):
            return None
        return table if _holds_only_data(table.unify_dictionaries(), self.is_float) else None


def _holds_only_data(table: "pa.Table", is_float: list[bool]) -> bool:
    """A row with two numbers is data. One with fewer is too, if its words are those of the full rows."""
    import pyarrow.compute as pc

    numbers = [column for column, is_number in zip(table.columns, is_float, strict=True) if is_number]
    texts = [
        column.combine_chunks() for column, is_number in zip(table.columns, is_float, strict=True) if not is_number
    ]
    if not is_float[0] and pc.any(pc.match_substring_regex(texts[0].dictionary, f"^{COMMENT.pattern}")).as_py():
        return False
    if sum(not column.null_count for column in numbers) >= 2:
        return True
    counts = sum((column.is_valid().to_numpy() for column in numbers), np.zeros(len(table), int))
    # Only where a row is a curve may it lack all numbers, as a logger's does at night.
    if len(numbers) < FEWEST_COLUMNS and not counts.all():
        return False
    for column in texts:
        words = pc.replace_substring_regex(column.dictionary, r"\PL", "").to_numpy(zero_copy_only=False)
        codes = column.indices.to_numpy()
        if not {*words[np.unique(codes[counts < 2])]} <= {"", *words[np.unique(codes[counts >= 2])]}:
            return False
    return True


class Top(NamedTuple):
    """The first lines of a file, whose last block runs on, and how to parse the rest of it."""

    blocks: list[Block]
    size: int
    dialect: Dialect

    def continued(self, table: "pa.Table", lines: Lines) -> Block:
        """The last block with the rows of the file's other lines added."""
        head = self.blocks[-1]

        def joined(position: int) -> Column:
            top, rest = head.columns[position], table.column(position)
            if self.dialect.is_float[position]:
                chunks = (chunk.to_numpy(zero_copy_only=False) for chunk in rest.chunks)
                return Column(np.concatenate([top.numbers, *chunks]))
            rest = rest.combine_chunks()
            codes = np.concatenate([np.arange(len(head)), rest.indices.to_numpy() + len(head)])
            return Column.of_cells([*(top.values or ()), *rest.dictionary.to_pylist()], codes)

        columns = map_in_threads(joined, range(len(head.columns)))
        below = TOP_LINES + 1 + np.flatnonzero(lines.is_filled)[: len(table)]
        return dataclasses.replace(head, columns=columns, lines=np.concatenate([head.lines, below]))


def read_top(data: bytes, options: ReadOptions) -> Top | None:
    """What a file's first bytes say of the rest, or None unless they end inside a plain table."""
    top = re.match(rb"(?:[^\n\x00]*\n){%d}" % TOP_LINES, data)
    if top is None or data.lstrip().startswith((b"{", b"[[", b"[{", b"[\n", b"[\r")):
        return None
    try:
        refuse_by_name(data)
        text, guess = decode(top[0], options.encoding)
    except InputError:
        return None
    lines = unify_line_ends(text).decode().split("\n")[:-1]
    rows, numbers, separator = split_lines(lines, options.delimiter)
    blocks = find_blocks(Rows(rows, numbers, decimal=options.decimal))
    if not blocks or blocks[-1].lines[-1] != TOP_LINES or len(lines) != TOP_LINES or len(blocks[-1].sections) > 1:
        return None
    if any(block.lines[-1] == TOP_LINES for block in blocks[:-1]):
        return None  # tables side by side
    blocks = [dataclasses.replace(block, notices=Notice.ENCODING_GUESSED) for block in blocks] if guess else blocks
    dialect = Dialect.of(blocks[-1], separator, options)
    return Top(blocks, top.end(), dialect) if dialect and len(blocks[-1]) >= FEWEST_POINTS else None


def _is_plain_number(column: Column, label: Label) -> bool:
    """Names such as 007 or 1.10, and serial numbers too long for a float, have to stay text."""
    pattern = r"\s*(?:0\d+|\d{16,})\s*" + r"|.*[.,].*" * (label.role == "key")
    as_text = any(re.fullmatch(pattern, str(cell)) for cell in column.values or ())
    return column.kind == cells.NUMBER and not as_text


def without_totals(table: "pa.Table") -> "pa.Table":
    """An Arrow table without the few sums or means that a spreadsheet has under its data."""
    openings = table.column(0)[-MOST_TOTALS - 1 :].to_pylist()
    count = len(list(itertools.takewhile(lambda cell: is_total([cell]), reversed(openings))))
    return table.slice(0, len(table) - (count if count <= MOST_TOTALS else 0))


def long_table(data: "pa.Buffer", options: ReadOptions) -> list[Block] | None:
    """The blocks of a text, or None unless it runs on from its top as one regular table."""
    top = read_top(data[:TOP_BYTES].to_pybytes(), options)
    if top is None:
        return None
    lines = Lines.of(rest := data[top.size :])
    table = top.dialect.regular_rows(rest, lines)
    return None if table is None else [*top.blocks[:-1], top.continued(without_totals(table), lines)]
