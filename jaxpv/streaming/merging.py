"""The rows of an earlier output together with new ones."""

import functools
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import PurePath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxpv._runtime.threads import one_ahead
from jaxpv.storage.parts import Place, merged_schema, widened
from jaxpv.storage.write import INPUT_KEY
from jaxpv.streaming.earlier import Growth, Record
from jaxpv.streaming.origins import Origins


class Merger:
    """A changed input's rows take the place of its old ones, and a new input's go last. The others stay as they are."""

    def __init__(
        self, growth: Growth, origins: Origins, places: Sequence[Place], read: Callable[[Place], pa.Table]
    ) -> None:
        """`read` gives the new rows, a chunk for each of `places`."""
        self._earlier, self._read = growth.earlier, functools.lru_cache(1)(read)
        self._homes: dict[str, list[Place]] = {}
        schemas: dict[pa.Schema, None] = {}
        sources: set[str] = set()
        for place in places:
            schemas[self._read(place).schema] = None
            for stamp in pc.unique(self._read(place)[INPUT_KEY]).to_pylist():
                self._homes.setdefault(stamp, []).append(place)
            sources.update(pc.unique(self._read(place)["source"]).to_pylist())
        own = merged_schema(list(schemas))
        self._old_schema = self._new_schema = merged_schema([growth.earlier.schema, own])
        if growth.earlier.is_text:  # beside cells that stay as they are written, the new rows keep their own types
            names = self._old_schema.names
            self._old_schema = pa.schema([(name, pa.string()) for name in names], growth.earlier.schema.metadata)
            self._new_schema = pa.schema(
                [(own if name in own.names else self._old_schema).field(name) for name in names]
            )
        # An input that has changed and now gives no curves keeps its rows.
        successors = {old: str(origins.stamps[name]) for old, name in growth.successors.items()}
        self._successors: Mapping[str, str] = {old: new for old, new in successors.items() if new in self._homes}
        # So does a member of an archive.
        replaced = [record for record in growth.records if str(record.stamp) in self._successors]
        lost = {one.source for one in replaced if _is_lost_member(one, growth.successors[str(one.stamp)], sources)}
        self._lost = pa.array([*lost, *(f"'{source}" for source in lost)], pa.string())
        self.kept = sum(one.rows for one in growth.records) - sum(
            one.rows for one in replaced if one.source not in lost
        )

    def tables(self) -> Iterator[pa.Table]:
        """All rows, in the same columns."""
        due = set(self._homes)
        for table in one_ahead(lambda table: table, self._earlier.tables()):
            table = widened(table, self._old_schema)
            is_old = pc.is_in(table[INPUT_KEY], pa.array(self._successors, pa.string())).to_numpy()
            is_old = is_old & ~pc.is_in(table["source"], self._lost).to_numpy()
            edges = np.flatnonzero(np.diff(is_old)) + 1
            for first, end in zip([0, *edges], [*edges, len(table)], strict=True):
                rows = table.slice(first, end - first)
                if len(rows) and is_old[first]:
                    stamps = {self._successors[old] for old in pc.unique(rows[INPUT_KEY]).to_pylist()} & due
                    yield from self._new_rows(stamps)
                    due -= stamps
                elif len(rows):
                    yield rows
        yield from self._new_rows(due)

    def _new_rows(self, stamps: Collection[str]) -> Iterator[pa.Table]:
        wanted = pa.array(list(stamps), pa.string())
        for place in sorted({place for stamp in stamps for place in self._homes[stamp]}):
            table = self._read(place)
            yield widened(table.filter(pc.is_in(table[INPUT_KEY], wanted)), self._new_schema)


def _is_lost_member(record: Record, archive: str, sources: Collection[str]) -> bool:
    """Whether some rows are of a file in an archive, which has given none this time."""
    member = record.source.partition(f"{PurePath(archive).name}/")[2]
    return bool(member) and archive not in sources and f"{archive}/{member}" not in sources
