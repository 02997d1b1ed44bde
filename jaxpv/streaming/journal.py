"""The folder in which a streamed run keeps each finished chunk, and what it was asked to do.

Each chunk is one file that appears whole or not at all, so a run may be killed at any moment.
"""

import dataclasses
import hashlib
import json
import shutil
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from jaxpv.curves.container import Unread
from jaxpv.errors import InputError
from jaxpv.options.declaration import values_of
from jaxpv.options.fit import FitOptions
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.sources import Source, find_sources
from jaxpv.storage.destinations import UNFINISHED, replacing
from jaxpv.storage.parts import Place, merged_tables, part_files, part_name
from jaxpv.storage.urls import local, url_of
from jaxpv.storage.write import write_parquet
from jaxpv.streaming.job import Finished, Job, Totals

FORMAT_VERSION = 2
_RECORD = "_run.json"
_TOTALS = b"jaxpv.totals"


def describe(job: Job, sources: Sequence[Source]) -> dict[str, Any]:
    """All that the rows depend on, as JSON holds it. Where they are computed is no part of that."""
    # Defaults are left out, so that a later release may have more options.
    defaults = {**values_of(ReadOptions()), **values_of(FitOptions())}
    given = _plain({**values_of(job.reading), **values_of(job.fitting), "device": None, "conditions": None})
    options = {name: value for name, value in given.items() if value != _plain(defaults[name])}
    if job.reading.conditions is not None:
        table = find_sources(job.reading.conditions)[0]
        content = table.item.to_csv().encode() if table.is_frame else table.read_bytes()
        options["conditions"] = hashlib.sha256(content).hexdigest()
    stamps = {source.name: [source.size, source.size and source.item.stat().st_mtime_ns] for source in sources}
    return {"options": options, "inputs": stamps}


def _plain(value: object) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items() if item is not None} or None
    if isinstance(value, (list, tuple)):
        return list(map(_plain, value))
    return repr(float(value)) if isinstance(value, Real) else value if value is None else str(value)


def _changes(earlier: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[str]:
    (old, new), (old_files, new_files) = ((earlier[key], wanted[key]) for key in ("options", "inputs"))
    changes = [f"the option {name} differs" for name in {**old, **new} if old.get(name) != new.get(name)]
    for name in {**old_files, **new_files}:
        if name not in old_files:
            changes.append(f"{name} is new")
        elif name not in new_files:
            changes.append(f"{name} is gone")
        elif old_files[name] != new_files[name]:
            changes.append(f"{name} has changed")
    return changes


class Journal:
    """The unfinished form of one output file."""

    def __init__(self, output: Path) -> None:
        # For a URL it is in the working folder.
        output = local(output)
        output = Path(output.name) if url_of(output) else output
        self.folder = Path(f"{output.resolve()}{UNFINISHED}")
        self.name = f"{output}{UNFINISHED}"

    def earlier_run(self, wanted: Mapping[str, Any], resume: bool) -> Mapping[str, Any] | None:
        """The record of the run to go on with, if there is one. It must be the run that is wanted."""
        if not self.folder.exists():
            return None
        afresh = f"To start afresh, delete {self.name}."
        if self.folder.is_dir() and all(
            path.name == _RECORD or path.suffix == ".part" for path in self.folder.iterdir()
        ):
            return None
        if not resume:
            raise InputError(f"An earlier run left finished rows in {self.name}. Add --resume to go on. {afresh}")
        try:
            record = json.loads((self.folder / _RECORD).read_bytes())
            if record["format_version"] > FORMAT_VERSION:
                raise InputError("a later jaxpv wrote it")
            changes = _changes(record, wanted)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"Cannot resume from {self.name}: {error}. {afresh}") from None
        if changes:
            more = f", and {len(changes) - 3} more" if len(changes) > 3 else ""
            raise InputError(f"Cannot resume: {', '.join(changes[:3])}{more}. {afresh}")
        return record

    def write_record(self, record: Mapping[str, Any]) -> None:
        """Store what the run was asked to do, and how its input is divided."""
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make {self.name}: {error.strerror}.") from None
        with replacing(self.folder / _RECORD) as file:
            file.write(json.dumps({**record, "format_version": FORMAT_VERSION}, indent=1).encode())

    def totals_of(self, place: Place) -> Totals | None:
        """A chunk's totals, if it is finished and its file is sound."""
        for is_empty in (False, True):
            try:
                stored = json.loads(
                    pyarrow.parquet.read_schema(self.folder / part_name(place, is_empty)).metadata[_TOTALS]
                )
            except (OSError, pa.ArrowException):
                continue
            return Totals(**{**stored, "unread": tuple(Unread(*one) for one in stored["unread"])})
        return None

    def table_of(self, place: Place) -> pa.Table:
        """A finished chunk's rows."""
        return next(merged_tables([self.folder / part_name(place)]))

    def keep(self, place: Place, finished: Finished) -> None:
        """Store one chunk."""
        table = finished.table.replace_schema_metadata({_TOTALS: json.dumps(dataclasses.asdict(finished.totals))})
        with replacing(self.folder / part_name(place, not len(table))) as file:
            write_parquet([table], file)

    def drop(self, place: Place) -> None:
        """Remove a chunk's rows, if it has any."""
        (self.folder / part_name(place)).unlink(missing_ok=True)

    def tables(self) -> Iterator[pa.Table]:
        """The finished rows in order, as Arrow tables with the same columns."""
        return merged_tables(part_files(self.folder))

    def discard(self) -> None:
        """Remove the folder."""
        shutil.rmtree(self.folder, ignore_errors=True)
