"""Long text files that hold one regular table: the top is read cell by cell, and the rest by Arrow."""

import dataclasses
import itertools
import re
from typing import TYPE_CHECKING, NamedTuple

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
from jaxpv.reading.structure.blocks import find_blocks, is_total
from jaxpv.reading.thresholds import FEWEST_POINTS, MOST_TOTALS
from jaxpv.verdicts import Notice

if TYPE_CHECKING:
    import pyarrow as pa

TOP_BYTES = 2**22
WORTHWHILE_BYTES = 200_000
_TOP_LINES = 200


class Top(NamedTuple):
    """The first lines of a file, whose last block runs on, and how to parse the rest of it."""

    blocks: list[Block]
    size: int
    separator: str
    decimal: str
    is_float: list[bool]

    def arrow_options(self) -> "tuple[pa.csv.ReadOptions, pa.csv.ParseOptions, pa.csv.ConvertOptions]":
        """The three sets of options for Arrow's CSV readers."""
        import pyarrow as pa
        import pyarrow.csv

        text = pa.dictionary(pa.int32(), pa.string())
        types = {str(k): pa.float64() if is_float else text for k, is_float in enumerate(self.is_float)}
        return (
            pyarrow.csv.ReadOptions(column_names=list(types), block_size=TOP_BYTES),
            pyarrow.csv.ParseOptions(delimiter=self.separator),
            pyarrow.csv.ConvertOptions(column_types=types, decimal_point=self.decimal),
        )

    def continued(self, table: "pa.Table") -> Block:
        """The last block with an Arrow table's rows added."""
        head = self.blocks[-1]

        def joined(position: int) -> Column:
            top, rest = head.columns[position], table.column(position)
            if self.is_float[position]:
                chunks = (chunk.to_numpy(zero_copy_only=False) for chunk in rest.chunks)
                return Column(np.concatenate([top.numbers, *chunks]))
            rest = rest.combine_chunks()
            codes = np.concatenate([np.arange(len(head)), rest.indices.to_numpy() + len(head)])
            return Column.of_cells([*(top.values or ()), *rest.dictionary.to_pylist()], codes)

        columns = map_in_threads(joined, range(len(head.columns)))
        lines = np.arange(head.lines[-1] + 1 - len(head), head.lines[-1] + 1 + table.num_rows)
        lines[: len(head)] = head.lines
        return dataclasses.replace(head, columns=columns, lines=lines)


def read_top(data: bytes, options: ReadOptions) -> Top | None:
    """What a file's first bytes say of the rest, or None unless they end inside a plain table."""
    top = re.match(rb"(?:[^\n\x00]*\n){%d}" % _TOP_LINES, data)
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
    if not blocks or blocks[-1].lines[-1] != len(lines) or len(blocks[-1].sections) > 1 or not separator.isascii():
        return None
    if any(block.lines[-1] == len(lines) for block in blocks[:-1]):
        return None  # tables side by side
    blocks = [dataclasses.replace(block, notices=Notice.ENCODING_GUESSED) for block in blocks] if guess else blocks
    head = blocks[-1]
    if head.units or len(head) < FEWEST_POINTS:
        return None
    marks = cells.decimal_marks(cell for k in head.of_kind(cells.NUMBER)[:50] for cell in head.columns[k].values or ())
    decimal = options.decimal or ("," if marks == {","} else ".")
    if len(marks) > 1 or decimal == separator or any(column.doubt for column in head.columns):
        return None
    return Top(blocks, top.end(), separator, decimal, list(map(_is_plain_number, head.columns, head.labels)))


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


def long_table(stream: "pa.NativeFile", options: ReadOptions) -> list[Block] | None:
    """The blocks of an Arrow file, or None at anything that only the general reader understands."""
    import pyarrow as pa
    import pyarrow.csv

    top = read_top(stream.read(TOP_BYTES), options)
    if top is None:
        return None
    stream.seek(top.size)
    try:
        table = pyarrow.csv.read_csv(stream, *top.arrow_options())
    except pa.ArrowException:
        return None
    return [*top.blocks[:-1], top.continued(without_totals(table))]
