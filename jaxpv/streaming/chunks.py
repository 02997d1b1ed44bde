"""Dividing any input into chunks that fit in memory and can be read on their own."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

from jaxpv.curves.container import Curves, Unread
from jaxpv.errors import InputError
from jaxpv.reading.api import read_each
from jaxpv.reading.datasets import Dataset
from jaxpv.reading.formats.frames import PARQUET
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.sources import Source

if TYPE_CHECKING:
    from jaxpv.streaming.seekable import Mapper
    from jaxpv.streaming.slices import Slice

_BYTES_PER_POINT = 24
_POINTS_PER_FILE = 2000
"""Opening a file takes about as long as fitting this many points."""


@dataclasses.dataclass(frozen=True)
class Chunk:
    """Some whole files, or a slice of one. `sizes` are the files' bytes when it was planned."""

    sources: Sequence[Source]
    sizes: Sequence[int]
    points: float
    slice: "Slice | None" = None

    @property
    def extent(self) -> list[object]:
        """Where it begins and how many files it has, as a run's record holds that."""
        return [self.sources[0].name, len(self.sources), self.slice and self.slice.start]

    def read(self, options: ReadOptions) -> tuple[Curves | None, list[Unread]]:
        """Its curves, if there are any, and what could not be read."""
        for source, size in zip(self.sources, self.sizes, strict=True):
            if source.size != size:
                raise InputError(f"{source.item} has changed during the run, or a worker cannot see it at this path.")
        if self.slice is None:
            return read_each(self.sources, options)
        name = self.sources[0].name
        try:
            curves = self.slice.read(name, options)
            return curves if len(curves) else None, []
        except _damage() as error:
            return None, [Unread(name, f"in the part from line {self.slice.first_line}: {error}")]


def _damage() -> tuple[type[Exception], ...]:
    import pyarrow as pa

    return InputError, OSError, pa.ArrowException


def estimated_points(source: Source) -> float:
    """About how much work a file is, without reading it."""
    points = max(source.size / _BYTES_PER_POINT, _POINTS_PER_FILE * bool(source.size))
    if points <= _POINTS_PER_FILE:
        return points
    try:
        if isinstance(source.item, Dataset):
            return max(points, sum(values for _, _, values in source.item.footers) / len(source.item.schema))
        if source.top(len(PARQUET)) != PARQUET:
            return points
        import pyarrow.parquet

        with source.item.open("rb") as file:
            about = pyarrow.parquet.read_metadata(file)
    except _damage():
        return points
    groups = map(about.row_group, range(about.num_row_groups))
    return max(points, sum(max(group.column(k).num_values for k in range(group.num_columns)) for group in groups))


def plan_chunks(sources: Sequence[Source], options: ReadOptions, points: int, mapper: "Mapper") -> list[Chunk]:
    """Chunks of about this many points, in the order of the input. A file that cannot be cut is one of its own."""
    from jaxpv.streaming.cuts import slices_of

    chunks: list[Chunk] = []
    for source in sources:
        source = source._replace(item=source.item.absolute())
        own, last = Chunk([source], [source.size], estimated_points(source)), chunks[-1] if chunks else None
        try:
            slices = slices_of(source, options, points, mapper) if own.points > points else []
        except _damage():
            slices = []  # reading it whole says what is wrong
        if slices:
            chunks += [dataclasses.replace(own, points=own.points / len(slices), slice=one) for one in slices]
        elif last and last.slice is None and last.points + own.points <= points:
            chunks[-1] = Chunk([*last.sources, source], [*last.sizes, *own.sizes], last.points + own.points)
        else:
            chunks.append(own)
    return chunks


def divide_chunk(chunk: Chunk, options: ReadOptions, points: int, mapper: "Mapper") -> list[Chunk]:
    """The same curves in chunks of about this many points."""
    from jaxpv.streaming.cuts import divided

    if chunk.slice is None:
        return plan_chunks(chunk.sources, options, points, mapper)
    try:
        slices = divided(chunk.slice, chunk.points / points, options, mapper)
    except _damage():
        return [chunk]
    return [dataclasses.replace(chunk, points=chunk.points / len(slices), slice=one) for one in slices]
