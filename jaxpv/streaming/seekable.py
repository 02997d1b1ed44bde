"""Text and Parquet tables of which any stretch can be read without the rest.

A position is a byte in a text file, and a row in a Parquet file.
"""

import dataclasses
import functools
import itertools
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from jaxpv.reading.block import Block, Column
from jaxpv.reading.datasets import Dataset, File
from jaxpv.reading.formats.frames import PARQUET, arrow_block, dataset_block
from jaxpv.reading.formats.registry import registered_tables
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.structure.outline import STRETCH_BYTES, Excerpt, excerpt, find_tables
from jaxpv.reading.structure.regular_text import TOP_BYTES, Dialect, Lines, read_top
from jaxpv.reading.structure.text_tables import TextTable

Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""Like `map`, here or on a cluster."""

_HEAD_VALUES = 200_000
_LEAST_HEAD_BYTES = 2**16


class Keys(NamedTuple):
    """Some columns of a stretch by position; each row's position and its line within the stretch; and all its lines."""

    columns: Mapping[int, Column]
    positions: np.ndarray
    lines: np.ndarray
    line_count: int

    @classmethod
    def of_rows(cls, columns: Mapping[int, Column], start: int, stop: int) -> "Keys":
        """Where each position is a row."""
        return cls(columns, np.arange(start, stop), np.arange(stop - start), stop - start)


class Opened(NamedTuple):
    """A table's first rows, and the position at which they end. `table` is None for a small one above the long one."""

    table: "LongTable | None"
    head: Block
    head_end: int


def open_tables(path: File | Dataset, options: ReadOptions) -> list[Opened]:
    """The table of a Parquet file, or those at the top of a text whose last runs on. Any other file has none.

    Raises:
        IrregularError: Here or in reading, if the text turns out to hold more. Then use `outline_tables`.
    """
    if isinstance(path, Dataset):
        return LongDataset.open(path)
    data = _read(path, 0, TOP_BYTES)
    if registered_tables(data) is not None:
        return []
    if data.startswith(PARQUET):
        return LongParquet.open(path)
    if (top := read_top(data, options)) is None:
        return []
    *above, last = top.blocks
    start, head_end = int(Lines.of(data[: top.size]).starts[last.lines[0] - 1]), data.rfind(b"\n") + 1
    table = LongText(path, TextTable.like(last, top.dialect, start, path.stat().st_size))
    return [*(Opened(None, block, start) for block in above), table.opened(head_end)]


def outline_tables(path: File, options: ReadOptions, mapper: Mapper) -> list[Opened]:
    """All the tables of a text, from one pass over it. None if it can only be read whole."""
    if (top := read_top(_read(path, 0, TOP_BYTES), options)) is None:
        return []
    size = path.stat().st_size
    marks = sorted({0, size, *(_line_at(path, position) for position in range(STRETCH_BYTES, size, STRETCH_BYTES))})
    excerpts = mapper(functools.partial(_excerpt, path, top.dialect), list(itertools.pairwise(marks)))
    tables = find_tables(excerpts, top.dialect.separator, options)
    head = max(TOP_BYTES // max(len(tables), 1), _LEAST_HEAD_BYTES)
    return [LongText(path, table).opened(_line_at(path, min(table.start + head, table.end))) for table in tables]


def _excerpt(path: File, dialect: Dialect, span: tuple[int, int]) -> Excerpt | None:
    return excerpt(_read(path, *span), dialect)


def _read(path: File, start: int, stop: int) -> bytes:
    with path.open("rb") as file:
        file.seek(start)
        return file.read(stop - start)


def _line_at(path: File, position: int) -> int:
    """The first position from this one on at which a line begins."""
    with path.open("rb") as file:
        file.seek(position - 1)
        return position - 1 + len(file.readline())


@dataclasses.dataclass(frozen=True)
class LongText:
    """A table in a text file."""

    path: File
    text: TextTable

    @property
    def start(self) -> int:
        return self.text.start

    @property
    def end(self) -> int:
        return self.text.end

    @property
    def first_line(self) -> int:
        return self.text.first_line

    def opened(self, head_end: int) -> Opened:
        return Opened(self, self.block(self.start, head_end, self.first_line), head_end)

    def row_at(self, position: int) -> int:
        """The first position from this one on at which a row may begin."""
        return _line_at(self.path, position)

    def block(self, start: int, stop: int, first_line: int) -> Block:
        """The rows of a stretch."""
        data = _read(self.path, start, stop)
        return self.text.block(data, Lines.of(data), start, first_line)

    def keys(self, start: int, stop: int, wanted: Sequence[int]) -> Keys:
        """Some columns of a stretch. All are parsed, which shows whether it is regular."""
        data = _read(self.path, start, stop)
        block = self.text.block(data, lines := Lines.of(data), start, 0)
        columns = {k: block.columns[k] for k in wanted}
        return Keys(columns, start + lines.starts[block.lines], block.lines, len(lines.is_filled))


@dataclasses.dataclass(frozen=True)
class LongParquet:
    """A Parquet file of `end` rows. `stamp` tells it from an earlier file at the same path."""

    path: File
    end: int
    batch_rows: int
    stamp: int
    start: int = 0
    first_line: int = 1

    @classmethod
    def open(cls, path: File) -> list[Opened]:
        with path.open("rb") as stream:
            about = pyarrow.parquet.read_metadata(stream)
        if not about.num_rows:
            return []
        group = next(group for group in map(about.row_group, range(about.num_row_groups)) if group.num_rows)
        per_row = sum(group.column(k).num_values for k in range(group.num_columns)) / group.num_rows
        file = cls(path, about.num_rows, max(int(_HEAD_VALUES / per_row), 100), path.stat().st_mtime_ns)
        head_end = min(file.batch_rows, file.end)
        return [Opened(file, file.block(0, head_end, 1), head_end)]

    def row_at(self, position: int) -> int:
        return position

    def block(self, start: int, stop: int, first_line: int) -> Block:
        return arrow_block(_CURSOR.read(self, start, stop, None), first_line)

    def keys(self, start: int, stop: int, wanted: Sequence[int]) -> Keys:
        columns = arrow_block(_CURSOR.read(self, start, stop, tuple(wanted))).columns if wanted else []
        return Keys.of_rows(dict(zip(wanted, columns, strict=True)), start, stop)


@dataclasses.dataclass(frozen=True)
class LongDataset:
    """A folder of Parquet parts, whose rows are counted through."""

    dataset: Dataset
    parts: Sequence[LongParquet]
    end: int
    start: int = 0
    first_line: int = 1

    @classmethod
    def open(cls, dataset: Dataset) -> list[Opened]:
        end, values = (sum(footer[k] for footer in dataset.footers) for k in (1, 2))
        if not end:
            return []
        batch_rows = max(_HEAD_VALUES * end // values, 100)
        parts = [
            LongParquet(part, rows, batch_rows, part.stat().st_mtime_ns)
            for part, (_, rows, _) in zip(dataset.parts, dataset.footers, strict=True)
        ]
        file, head_end = cls(dataset, parts, end), min(batch_rows, end)
        return [Opened(file, file.block(0, head_end, 1), head_end)]

    def row_at(self, position: int) -> int:
        return position

    def _table(self, start: int, stop: int, names: Sequence[str] | None) -> pa.Table:
        tables, top = [], 0
        for position, part in enumerate(self.parts):
            first, last, top = max(start - top, 0), min(stop - top, part.end), top + part.end
            if first < last:
                own = self.dataset.footers[position][0].names
                # At least one column is read, since it gives the number of rows.
                wanted = None if names is None else tuple(k for k, name in enumerate(own) if name in names) or (0,)
                tables.append(self.dataset.completed(_CURSOR.read(part, first, last, wanted), position, names))
        return pa.concat_tables(tables)

    def block(self, start: int, stop: int, first_line: int) -> Block:
        return dataset_block(self.dataset, self._table(start, stop, None), first_line)

    def keys(self, start: int, stop: int, wanted: Sequence[int]) -> Keys:
        names = [self.dataset.schema.names[k] for k in wanted]
        columns = arrow_block(self._table(start, stop, names)).columns if wanted else []
        return Keys.of_rows(dict(zip(wanted, columns, strict=True)), start, stop)


LongTable = LongText | LongParquet | LongDataset


def _seekable(file: File) -> Path | IO[bytes]:
    return file if isinstance(file, Path) else file.open("rb")


class _Cursor:
    """Where the last reading of a Parquet file stopped.

    A row group can be entered only at its top, and may hold the whole file. Reading on keeps the time linear.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._of: tuple[LongParquet, tuple[int, ...] | None] | None = None
        self._row = 0

    def read(self, file: LongParquet, start: int, stop: int, wanted: tuple[int, ...] | None) -> pa.Table:
        with self._lock:
            source = pyarrow.parquet.ParquetFile(_seekable(file.path), buffer_size=2**20, pre_buffer=False)
            tops = np.cumsum([0, *(source.metadata.row_group(k).num_rows for k in range(source.num_row_groups))])
            group = int(np.searchsorted(tops, start, side="right")) - 1
            if self._of != (file, wanted) or not tops[group] <= self._row <= start:
                names = None if wanted is None else [source.schema_arrow.names[k] for k in wanted]
                groups = range(group, source.num_row_groups)
                self._batches = source.iter_batches(file.batch_rows, groups, names, use_threads=False)
                self._row, self._held = int(tops[group]), next(self._batches)
            self._of, taken = None, []
            while self._row + len(self._held) < stop:
                if self._row + len(self._held) > start:
                    taken.append(self._held.slice(max(start - self._row, 0)))
                self._row, self._held = self._row + len(self._held), next(self._batches)
            taken.append(self._held.slice(0, stop - self._row).slice(max(start - self._row, 0)))
            if stop < file.end:
                self._of = file, wanted
            else:
                self._batches = iter(())  # closes the file
            return pa.Table.from_batches(taken)


_CURSOR = _Cursor()
