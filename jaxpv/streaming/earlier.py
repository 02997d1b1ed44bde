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
        """Those that are not out of date."""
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
    wanted = [name for name in ("source", INPUT_KEY, OPTIONS_KEY, VERSION_KEY) if name in names]
    counts = (
        [(dict(zip(wanted, key, strict=True)), count) for key, count in rows.counts(wanted).items()] if wanted else []
    )
    check_version(output, pd.Series([row[VERSION_KEY] for row, _ in counts]) if VERSION_KEY in names else None)
    return [
        Record(row.get("source", ""), Stamp.parse(stamp) if stamp else None, row.get(OPTIONS_KEY, ""), count)
        for row, count in counts
        for stamp in [row.get(INPUT_KEY)]
    ]


def refuse_to_drop_rows(output: Path, sources: Sequence[Source], origins: Origins) -> None:
    """Refuse to resume into an output that holds the results of other inputs."""
    try:
        with _at_hand(output) as path:
            records = _records(StoredRows(path), output) if path else []
    except (ValueError, pa.ArrowException):
        return  # it holds no results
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
    if not all(record.stamp and record.options for record in records):
        raise InputError(
            "it does not record the options and the files that its rows come from. Only `jaxpv fit` and `fit_files` "
            "write those, for input from files, and earlier releases did not"
        )
    for options in {record.options for record in records}:
        if changes := inputs.origins.changed_options(json.loads(options)):
            raise InputError(f"{', '.join(changes)} from that of its rows, which were fitted with {options}")
    held, successors = set(), {}
    for record in records:
        if record.stamp and (name := inputs.successor_of(record.source, record.stamp)):
            if record.stamp[:2] == inputs.origins.stamps[name][:2]:
                held.add(name)
            else:
                successors[str(record.stamp)] = name
    due = set(successors.values())
    return Growth(
        earlier, records, [one for one in inputs.sources if one.name in due or one.name not in held], successors
    )


class _Inputs:
    """Today's inputs, by their place."""

    def __init__(self, sources: Sequence[Source], origins: Origins) -> None:
        self.sources, self.origins = sources, origins
        self._by_place = {stamp.place: name for name, stamp in origins.stamps.items()}
        self._tables = {source.name: source.item for source in sources if isinstance(source.item, Dataset)}
        self._by_place |= {origins.place_of(part): name for name, table in self._tables.items() for part in table.parts}
        self._lone_parts = dataset_roots({one.name: one.item for one in sources if one.name not in self._tables})

    def successor_of(self, source: str, stamp: Stamp) -> str | None:
        """The name of the input that some earlier rows come from, if it is among these.

        Raises:
            InputError: If that cannot be told, or only some of it is here.
        """
        name, namesake = self._by_place.get(stamp.place), self.origins.input_of(source)
        if name and self.origins.stamps[name] == stamp:
            return name
        if stamp.place.endswith("/"):
            name = self._table_over(stamp.place)
        if name or not namesake or url_of(stamp.place) or (self.origins.folder / stamp.place).exists():
            return name
        if self.origins.stamps[namesake][:2] == stamp[:2]:
            return namesake  # the output has been moved
        if namesake in self._tables and is_partition_of(stamp.place, f"{self.origins.place_of(Path(namesake))}/"):
            return None  # another partition, which has been archived since
        raise InputError(
            f"it has rows of a {source} that is no longer at {stamp.place}, and cannot tell whether today's is that "
            "file. If it is another, name it by a longer path"
        )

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
