"""An output that an earlier run wrote: which of today's inputs it holds already, and whose rows are out of date."""

import contextlib
import json
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from jaxpv.errors import InputError
from jaxpv.reading.datasets import Dataset, dataset_roots, is_partition_of
from jaxpv.reading.sources import Source, find_sources
from jaxpv.storage.load import check_version
from jaxpv.storage.own_files import is_own_output
from jaxpv.storage.stored_rows import StoredRows
from jaxpv.storage.urls import as_file, url_of
from jaxpv.storage.write import INPUT_KEY, OPTIONS_KEY, VERSION_KEY
from jaxpv.streaming.origins import Origins, Stamp

_APPEND = "--append (in Python, append=True)"
_AFRESH = "Leave out --append to fit all inputs anew, or choose another name for the output."


class Record(NamedTuple):
    """Some rows of the output that have one origin. `stamp` is None if the run that wrote them recorded none."""

    source: str
    stamp: Stamp | None
    options: str
    lacks_conditions: bool
    rows: int


class Growth(NamedTuple):
    """What appending comes to.

    Attributes:
        sources: The inputs to fit, since they are new or have changed.
        successors: By the stamp of rows that are out of date, the name of the input that replaces them.
    """

    earlier: StoredRows
    records: Sequence[Record]
    sources: Sequence[Source]
    successors: dict[str, str]

    @property
    def rows_kept(self) -> int:
        """How many rows are not out of date."""
        return sum(record.rows for record in self.records if str(record.stamp) not in self.successors)


@contextlib.contextmanager
def _at_hand(output: Path) -> Iterator[Path | None]:
    """The output, or a copy of a remote one; None if there is none or it is empty."""
    file = as_file(output)
    try:
        size = file.stat().st_size
    except FileNotFoundError:
        size = 0
    if isinstance(file, Path) or not size:
        yield Path(str(file)) if size else None
        return
    with tempfile.TemporaryDirectory() as folder:
        file.download(copy := Path(folder, file.name))
        yield copy


def _records(rows: StoredRows, output: Path) -> list[Record]:
    names = rows.schema.names
    if VERSION_KEY not in names and any(VERSION_KEY in name for name in names):
        raise InputError("another program has saved it with another separator than commas")
    wanted = [name for name in ("source", "warnings", INPUT_KEY, OPTIONS_KEY, VERSION_KEY) if name in names]
    counts = (
        [(dict(zip(wanted, key, strict=True)), count) for key, count in rows.counts(wanted).items()] if wanted else []
    )
    check_version(output, pd.Series([row[VERSION_KEY] for row, _ in counts]) if VERSION_KEY in names else None)
    return [
        Record(
            source=row.get("source", ""),
            stamp=Stamp.parse(row[INPUT_KEY]) if row.get(INPUT_KEY) else None,
            options=row.get(OPTIONS_KEY, ""),
            lacks_conditions="no_conditions" in row.get("warnings", ""),
            rows=count,
        )
        for row, count in counts
    ]


def refuse_to_drop_rows(output: Path, sources: Sequence[Source], origins: Origins) -> None:
    """Refuse to resume into an output that holds the results of other inputs."""
    try:
        with _at_hand(output) as path:
            records = _records(StoredRows(path), output) if path else []
    except (ValueError, pa.ArrowException) as error:
        if is_own_output(as_file(output)):
            raise InputError(f"Cannot tell whose rows {output} holds: {error}. To replace them, delete it.") from None
        return
    except OSError as error:
        raise InputError(f"Cannot read {output}: {error}.") from None
    inputs = _Inputs(sources, origins)
    lost = [record for record in records if not inputs.would_replace(record)]
    if lost:
        raise InputError(
            f"{output} holds {sum(record.rows for record in lost):,} finished rows of other inputs, such as "
            f"{lost[0].source or 'curves from no file'}, which --resume would drop. To add to them, use {_APPEND}. "
            "To replace them, delete the file first."
        )


@contextlib.contextmanager
def planned_growth(output: Path, sources: Sequence[Source], origins: Origins) -> Iterator[Growth | None]:
    """What is to be added to the output, or None if there is none yet."""
    with contextlib.ExitStack() as stack:
        try:
            path = stack.enter_context(_at_hand(output))
            growth = _growth(StoredRows(path), output, _Inputs(sources, origins)) if path else None
        except (OSError, ValueError, pa.ArrowException) as error:
            raise InputError(f"Cannot append to {output}: {str(error).rstrip('.')}. {_AFRESH}") from None
        yield growth


def _growth(earlier: StoredRows, output: Path, inputs: "_Inputs") -> Growth:
    records = _records(earlier, output)
    if earlier.has_other_sheets:
        raise InputError("it has further sheets, which would be lost")
    if not all(record.stamp and record.options for record in records):
        raise InputError(
            "it does not record the options and the files that its rows come from. Only `jaxpv fit` and `fit_files` "
            "write those, for input from files, and earlier releases did not"
        )
    for options in {record.options for record in records}:
        if changes := inputs.origins.changed_options(json.loads(options)):
            raise InputError(f"{', '.join(changes)} from that of its rows, which were fitted with {options}")
    inputs.note_recorded(records)
    stamps, held, late, successors = inputs.origins.stamps, set(), set(), {}
    for record in records:
        if record.stamp and (name := inputs.successor_of(record.source, record.stamp)):
            successors[str(record.stamp)] = name
            if record.stamp[:2] == stamps[name][:2]:
                held.add(stamps[name])
                if record.lacks_conditions and inputs.origins.has_more_conditions(json.loads(record.options)):
                    late.add(stamps[name])
    held -= late
    due = [source for source in inputs.sources if stamps[source.name] not in held]
    return Growth(earlier, records, due, {old: name for old, name in successors.items() if stamps[name] not in held})


class _Inputs:
    """Today's inputs, by their place."""

    def __init__(self, sources: Sequence[Source], origins: Origins) -> None:
        self.sources, self.origins = sources, origins
        self._by_place = {stamp.place: name for name, stamp in origins.stamps.items()}
        self._tables = {source.name: source.item for source in sources if isinstance(source.item, Dataset)}
        self._by_place |= {origins.place_of(part): name for name, table in self._tables.items() for part in table.parts}
        self._by_size_and_time: dict[tuple[int, int], str] = {}
        self._lone_parts = dataset_roots({one.name: one.item for one in sources if one.name not in self._tables})

    def note_recorded(self, records: Sequence[Record]) -> None:
        """An input that has rows of its own cannot be another's file that was moved."""
        recorded = {record.stamp for record in records}
        self._by_size_and_time = {
            stamp[:2]: name for name, stamp in self.origins.stamps.items() if stamp not in recorded
        }

    def successor_of(self, source: str, stamp: Stamp) -> str | None:
        """The name of the input that some earlier rows come from, if it is among these.

        Raises:
            InputError: If that cannot be told, or only some of it is here.
        """
        stamps, name, namesake = self.origins.stamps, self._by_place.get(stamp.place), self.origins.input_of(source)
        if name and stamps[name] == stamp:
            return name
        if stamp.parts:
            name = self._table_over(stamp.place)
            if name and not self.origins.has_all_parts(self._tables[name], stamp):
                raise InputError(
                    f"some parts of the table {stamp.place} are gone, and fitting it again would drop their rows. A "
                    "table that loses old partitions must be appended one partition at a time, from the start"
                )
        if name or url_of(stamp.place) or (self.origins.folder / stamp.place).exists():
            return name
        # The rows' input is gone from its place. It may have been moved, or the output may.
        if namesake and stamps[namesake][:2] == stamp[:2]:
            return namesake
        if stamp.parts and namesake in self._tables:
            return None  # another partition, which has been archived since
        if twin := namesake or self._by_size_and_time.get(stamp[:2]):
            raise InputError(
                f"it has rows of a file that is no longer at {stamp.place}, as seen from its folder, and cannot tell "
                f"whether {twin} is that file. If it is, move it back. If not, rename it and change its time"
            )
        return None

    def _table_over(self, folder: str) -> str | None:
        """The table that has all the parts in a folder, if any input has one of them."""
        for name in (*self._tables, *self._lone_parts):
            place = self.origins.stamps[name].place
            if name in self._tables and is_partition_of(folder, place) and _is_complete(self._tables[name]):
                return name
            place = place[: place.rfind("/") + 1] or "./"
            if is_partition_of(place, folder) or (name in self._tables and is_partition_of(folder, place)):
                raise InputError(f"it has rows of the whole table {folder}, of which only some parts are named now")
        return None

    def would_replace(self, record: Record) -> bool:
        """Whether fitting these inputs gives the rows again."""
        if record.stamp is None:
            spellings = (Path(record.source), *Path(record.source).parents)
            is_here = any(self.origins.place_of(path) in self._by_place for path in spellings)
            return bool(record.source) and (is_here or self.origins.input_of(record.source) is not None)
        try:
            return self.successor_of(record.source, record.stamp) is not None
        except InputError:
            return False


def _is_complete(table: Dataset) -> bool:
    """Whether it has all the parts that its folder holds."""
    found = (one.item for one in find_sources(getattr(table.folder, "url", table.folder)))
    here = [one for one in found if isinstance(one, Dataset) and one.folder == table.folder]
    return all(len(one.parts) == len(table.parts) for one in here)
