"""One streamed run, from its options to its last finished chunk."""

import contextlib
import dataclasses
import functools
import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from jaxpv._runtime.progress import progress_bar
from jaxpv.curves import Curves
from jaxpv.curves.container import points_to_show
from jaxpv.curves.parts import is_within, only
from jaxpv.curves.points import offsets_of
from jaxpv.errors import InputError, check_integer
from jaxpv.models.registry import circuits_shown
from jaxpv.options.declaration import values_of
from jaxpv.reading.api import nothing_read
from jaxpv.reading.sources import Source
from jaxpv.storage.parts import Place
from jaxpv.storage.urls import url_of
from jaxpv.storage.write import KNOWN_TEMPERATURE_KEY, as_columns, as_table, check_room, has_limits, write_chunks
from jaxpv.streaming.chunks import Chunk
from jaxpv.streaming.division import divide_input
from jaxpv.streaming.earlier import Growth, planned_growth, refuse_to_drop_rows
from jaxpv.streaming.job import Job, Totals
from jaxpv.streaming.journal import FORMAT_VERSION, Journal
from jaxpv.streaming.merging import Merger
from jaxpv.streaming.migration import migrated_record
from jaxpv.streaming.origins import Origins
from jaxpv.streaming.runners import Scheduler, open_runner
from jaxpv.views.fits.shown import Shown


class Streaming(NamedTuple):
    """The arguments of `jaxpv.fit_files` that say how to run, and not what to compute."""

    resume: bool
    append: bool
    scheduler: Scheduler
    chunk_points: int | None
    progress: bool


@dataclasses.dataclass
class Run:
    """The chunks that are to be fitted, and the totals of those that are. `growth` is for adding to an output."""

    job: Job
    journal: Journal
    origins: Origins
    growth: Growth | None
    chunks: Mapping[Place, Chunk] = dataclasses.field(default_factory=dict)
    done: dict[Place, Totals] = dataclasses.field(default_factory=dict)

    @property
    def totals(self) -> Totals:
        """The totals of the finished chunks."""
        return sum((self.done[place] for place in self.chunks if place in self.done), Totals())

    def tables(self) -> Iterator[pa.Table]:
        """The rows that it has fitted, as they are stored."""
        return map(self._with_origins, self.journal.tables())

    def _with_origins(self, table: pa.Table) -> pa.Table:
        table = table.select([name for name in table.column_names if name != KNOWN_TEMPERATURE_KEY])
        sources = table["source"].combine_chunks().dictionary_encode()
        added = as_table(self.origins.columns(sources.dictionary.to_pylist(), sources.indices.to_numpy()))
        for name in added.column_names:
            table = table.add_column(table.num_columns - 1, name, added[name])
        return table

    def save(self, output: Path) -> int:
        """Write the output, unless nothing was fitted. Gives the number of earlier rows that it keeps."""
        if self.growth is None:
            write_chunks(self.tables, output, self.journal.folder)
            return 0
        places = [place for place in self.chunks if self.done[place].curves]
        if not places:
            return sum(record.rows for record in self.growth.records)
        merger = Merger(
            self.growth, self.origins, places, lambda place: self._with_origins(self.journal.table_of(place))
        )
        write_chunks(merger.tables, output, self.journal.folder)
        return merger.kept

    def curves_at(self, rows: np.ndarray) -> Curves:
        """The curves behind a few rows, read again from the input."""
        chunks, firsts = list(self.chunks.values()), offsets_of([self.done[place].curves for place in self.chunks])
        homes, parts = np.searchsorted(firsts, rows, side="right") - 1, []
        for home in np.unique(homes).tolist():
            curves: Any = self.job.read(chunks[home])[0]
            parts.append(curves[rows[homes == home] - firsts[home]])
        found, wanted = Curves.concatenate(parts), self.job.fitting.voltage_range
        found = found if wanted is None else only(found, is_within(found, wanted))
        return found[np.argsort(np.argsort(homes, kind="stable"))]

    def shown(self) -> Shown:
        """The results for plots and reports. This holds all rows in memory."""
        columns = dict(as_columns(pa.concat_tables(self.journal.tables())))
        columns["temperature"] = columns.pop(KNOWN_TEMPERATURE_KEY, columns["temperature"])
        settings = {**self.job.reading.given(), **values_of(self.job.fitting)}
        given = {name: value for name, value in settings.items() if value is not None and name != "device"}
        circuits = circuits_shown(self.job.fitting.model, set(columns["model"]))
        return Shown(columns, points_to_show(self.curves_at), circuits, given, self.totals.unread)


@contextlib.contextmanager
def streamed(sources: Sequence[Source], output: Path, options: dict[str, Any], how: Streaming) -> Iterator[Run]:
    """Finish every chunk. Their files are removed once the caller, who holds the output's lock, has used them."""
    for source in sources:
        if not source.is_on_disk:
            raise InputError(f"{source.name} is no file on disk, so it cannot be streamed, resumed or spread. Save it.")
    if how.chunk_points is not None:
        check_integer("chunk_points", how.chunk_points, 1)
    if isinstance(options.get("conditions"), (str, os.PathLike)) and not url_of(options["conditions"]):
        options = {**options, "conditions": Path(options["conditions"]).expanduser().absolute()}
    job, journal = Job.from_options(options), Journal(output)
    origins = Origins(sources, job.reading, job.fitting, output)
    if how.resume and not how.append:
        refuse_to_drop_rows(output, sources, origins)
    with planned_growth(output, sources, origins) if how.append else contextlib.nullcontext() as growth:
        run, sources = Run(job, journal, origins, growth), growth.sources if growth else sources
        inputs = {source.name: list(origins.stamps[source.name][:2]) for source in sources}
        wanted = {"options": origins.options, "inputs": inputs, "appends": how.append}
        earlier = _run_to_go_on_with(run, sources, wanted, how)
        try:
            if sources:
                _finish_chunks(run, sources, earlier or wanted, output, how)
            if not run.totals.curves and growth is None:
                raise nothing_read(run.totals.unread)
            yield run
        except BaseException as error:
            if kept := run.totals.curves:
                again = "Run it again" if how.append else "Add --resume (in Python, resume=True)"
                error.add_note(
                    f"{kept:,} finished rows are in {journal.name}, which jaxpv.read_results opens. {again} to go on."
                )
            elif not earlier:
                journal.discard()
            raise
    journal.discard()


def _run_to_go_on_with(
    run: Run, sources: Sequence[Source], wanted: Mapping[str, Any], how: Streaming
) -> Mapping[str, Any] | None:
    """The record of an unfinished run, if there is one. It must be the run that is wanted."""
    record = run.journal.earlier_record(how.resume or how.append)
    if record is None:
        return None
    if record["format_version"] < FORMAT_VERSION:
        record = migrated_record(record, sources, run.origins)
    old, new = record["inputs"], wanted["inputs"]
    changes = run.origins.changed_options(record["options"]) + [
        f"{name} {'is new' if name not in old else 'is gone' if name not in new else 'has changed'}"
        for name in old | new
        if old.get(name) != new.get(name)
    ]
    if not changes:
        return record
    if how.append and record.get("appends") and _is_overtaken(record, run):
        run.journal.discard()
        return None
    more = f", and {len(changes) - 3} more" if len(changes) > 3 else ""
    hint = ". The unfinished run was started with --append" if record.get("appends") and not how.append else ""
    raise run.journal.refusal(f"Cannot resume: {', '.join(changes[:3])}{more}{hint}")


def _is_overtaken(record: Mapping[str, Any], run: Run) -> bool:
    """Whether all that an interrupted append was fitting is in the output by now, or will be after this one."""
    held = {one.stamp[:2] for one in run.growth.records if one.stamp} if run.growth else set()
    is_covered = all(name in run.origins.stamps or tuple(stamp) in held for name, stamp in record["inputs"].items())
    # The table of conditions may have grown too.
    return is_covered and set(run.origins.changed_options(record["options"])) <= {"the option conditions differs"}


def _finish_chunks(
    run: Run, sources: Sequence[Source], record: Mapping[str, Any], output: Path, how: Streaming
) -> None:
    job, journal = run.job, run.journal
    with open_runner(how.scheduler) as runner:
        with progress_bar(None, how.progress, "Dividing the input") as advance:
            advance(0, "Dividing the input")
            run.chunks = chunks = divide_input(sources, job, journal, record, how.chunk_points, runner)
            run.done = {place: totals for place in chunks if (totals := journal.totals_of(place))}
            left, count = {place: chunk for place, chunk in chunks.items() if place not in run.done}, run.totals.curves
            if has_limits(output):
                advance(0, "Counting the curves")
                counts = runner.map(functools.partial(_checked_count, job, output), list(left.values()))
                for rows in itertools.accumulate(counts, initial=count + (run.growth.rows_kept if run.growth else 0)):
                    check_room(output, rows)
        with progress_bar(sum(chunk.points for chunk in chunks.values()), how.progress, "Fitting") as advance:
            advance(sum(chunks[place].points for place in run.done), f"{count:,} curves fitted")
            for place, finished in runner.finish(job, left):
                journal.keep(place, finished)
                run.done[place], count = finished.totals, count + finished.totals.curves
                advance(chunks[place].points, f"{count:,} curves fitted")


def _checked_count(job: Job, output: Path, chunk: Chunk) -> int:
    """How many curves a chunk holds. Their names and conditions must fit the output's format."""
    curves = job.read(chunk)[0]
    if curves is None:
        return 0
    check_room(output, len(curves), curves.details)
    return len(curves)
