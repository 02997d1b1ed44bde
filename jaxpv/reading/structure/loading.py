"""From a file or a DataFrame, through its format, to its blocks."""

import contextlib
import dataclasses
import itertools
import re
from pathlib import Path

from jaxpv.errors import InputError
from jaxpv.reading import limits
from jaxpv.reading.block import Block
from jaxpv.reading.datasets import Dataset
from jaxpv.reading.formats.detection import binary_tables, decompress, text_tables
from jaxpv.reading.formats.encoding import decode
from jaxpv.reading.formats.frames import dataset_block, frame_table
from jaxpv.reading.formats.registry import has_registered_formats, registered_tables
from jaxpv.reading.formats.text import text_rows, unify_line_ends
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.sources import Source
from jaxpv.reading.structure.blocks import find_blocks
from jaxpv.reading.structure.outline import outlined_blocks
from jaxpv.reading.structure.regular_text import WORTHWHILE_BYTES, long_table
from jaxpv.reading.thresholds import FEWEST_POINTS
from jaxpv.verdicts import Notice

_ENDS_IN_NUMBERS = re.compile(rb"\d[\t;,| ]+[-+]?[\d.,]+(?:[eE][-+]?\d+)?[\t;,| ]*$")


def blocks_of(source: Source, options: ReadOptions) -> list[Block]:
    """The blocks of data in a file or a DataFrame. Long text takes a quicker way, through Arrow."""
    if source.is_frame:
        return find_blocks(frame_table(source.item))
    if isinstance(source.item, Dataset):
        return [dataset_block(source.item, source.item.to_table())]
    if (
        isinstance(source.item, Path)
        and WORTHWHILE_BYTES < source.size <= limits.MAX_BYTES
        and not has_registered_formats()
    ):
        import pyarrow as pa

        with contextlib.suppress(OSError, UnicodeError), pa.memory_map(str(source.item)) as file:
            if blocks := long_table(file.read_buffer(), options):
                return blocks
    data = decompress(source.read_bytes())
    if not data or data.isspace():
        raise InputError("it is empty.")
    tables = registered_tables(data)
    if tables is not None or (tables := binary_tables(data, options)) is not None:
        return find_blocks(*tables)
    text, guess = decode(data, options.encoding)
    blocks = _blocks_of_text(text, options)
    return [dataclasses.replace(block, notices=Notice.ENCODING_GUESSED) for block in blocks] if guess else blocks


def _blocks_of_text(text: bytes, options: ReadOptions) -> list[Block]:
    if (tables := text_tables(text, options)) is not None:
        return find_blocks(*tables)
    if len(text) > WORTHWHILE_BYTES:
        import pyarrow as pa

        as_utf8 = dataclasses.replace(options, encoding="utf-8")
        if blocks := long_table(pa.py_buffer(text), as_utf8) or outlined_blocks(text, as_utf8):
            return blocks
    blocks = find_blocks(text_rows(text, options))
    return (None if options.separator else _blocks_of_unlike_logs(text, blocks, options)) or blocks


def _blocks_of_unlike_logs(text: bytes, blocks: list[Block], options: ReadOptions) -> list[Block] | None:
    """If a table with another separator stands among the blocks, each stretch of the text is read on its own."""
    lines = unify_line_ends(text).split(b"\n")

    def blocks_between(first: int, end: int) -> list[Block]:
        rows = text_rows(b"\n".join(lines[first:end]), options)
        return find_blocks(rows._replace(lines=rows.lines + first))

    tables = sorted((int(block.lines[0]), int(block.lines[-1])) for block in blocks if block.names_both and len(block))
    ends = set()
    for (_, first), (end, _) in itertools.pairwise([(0, 0), *tables, (len(lines) + 1, 0)] if tables else []):
        if sum(map(bool, map(_ENDS_IN_NUMBERS.search, lines[first : end - 1]))) >= FEWEST_POINTS:
            taken = {int(block.lines[-1]) for block in blocks if len(block)}
            missed = [
                int(one.lines[-1])
                for one in blocks_between(first, end - 1)
                if one.names_both and len(one) >= FEWEST_POINTS
            ]
            ends |= {first, missed[-1]} if missed and missed[-1] not in taken else set()
    stretches = itertools.pairwise(sorted({0, *ends, len(lines)}))
    return [block for first, end in stretches for block in blocks_between(first, end)] if ends else None
