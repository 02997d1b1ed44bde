"""The folder in which a streamed run keeps each finished chunk, and what it was asked to do.

Each chunk is one file that appears whole or not at all, so a run may be killed at any moment.
"""

import contextlib
import dataclasses
import json
import shutil
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from jaxpv.curves.container import Unread
from jaxpv.errors import InputError
from jaxpv.storage.destinations import UNFINISHED, local_stand_in, replacing
from jaxpv.storage.parts import Place, merged_tables, part_files, part_name
from jaxpv.storage.write import write_parquet
from jaxpv.streaming.job import Finished, Totals

FORMAT_VERSION = 3
_RECORD = "_run.json"
_TOTALS = b"jaxpv.totals"


class Journal:
    """The unfinished form of one output file."""

    def __init__(self, output: Path) -> None:
        output = local_stand_in(output)
        self.folder = Path(f"{output.resolve()}{UNFINISHED}")
        self.name = f"{output}{UNFINISHED}"

    def refusal(self, reason: str) -> InputError:
        """The error for a run that cannot go on from this folder."""
        return InputError(f"{reason}. To start afresh, delete {self.name}.")

    def earlier_record(self, resume: bool) -> dict[str, Any] | None:
        """The record of the run to go on with, if one has left any rows."""
        if not self.folder.exists():
            return None
        if self.folder.is_dir() and all(
            path.name == _RECORD or path.suffix == ".part" for path in self.folder.iterdir()
        ):
            return None
        if not resume:
            raise self.refusal(f"An earlier run left finished rows in {self.name}. Add --resume to go on")
        try:
            record = json.loads((self.folder / _RECORD).read_bytes())
            if record["format_version"] > FORMAT_VERSION:
                raise InputError("a later jaxpv wrote it")
            return {**record, "options": dict(record["options"]), "inputs": dict(record["inputs"])}
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise self.refusal(f"Cannot resume from {self.name}: {error}") from None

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

    def drop_from(self, number: int) -> None:
        """Remove all that is kept of the chunks from this one on."""
        for path in self.folder.glob("*part-*.parquet"):
            if int(path.stem.split("-")[1]) >= number:
                path.unlink()

    def tables(self) -> Iterator[pa.Table]:
        """The finished rows in order, as Arrow tables with the same columns."""
        return merged_tables(part_files(self.folder))

    def discard(self) -> None:
        """Remove the folder. It is renamed first, so that a kill leaves no half of it to resume from."""
        doomed = self.folder
        with contextlib.suppress(OSError):
            doomed = doomed.rename(doomed.with_name(f".{uuid.uuid4().hex}.part"))
        shutil.rmtree(doomed, ignore_errors=True)
