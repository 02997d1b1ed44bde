"""One streamed run, from its options to its last finished chunk."""

import contextlib
import functools
import itertools
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from jaxpv._runtime.progress import progress_bar
from jaxpv.curves import Curves
from jaxpv.curves.parts import is_within, only
from jaxpv.curves.points import offsets_of
from jaxpv.errors import InputError, check_integer
from jaxpv.models.registry import circuits_shown
from jaxpv.options.declaration import values_of
from jaxpv.reading.api import nothing_read
from jaxpv.reading.sources import Source
from jaxpv.storage.parts import Place
from jaxpv.storage.urls import url_of
from jaxpv.storage.write import as_columns, check_room, has_limits
from jaxpv.streaming.chunks import Chunk
from jaxpv.streaming.division import divide_input
from jaxpv.streaming.job import Job, Totals
from jaxpv.streaming.journal import Journal, describe
from jaxpv.streaming.runners import Scheduler, open_runner
from jaxpv.views.shown import Shown


class Run(NamedTuple):
    """A run whose chunks are all finished. `counts` are their numbers of curves."""

    job: Job
    journal: Journal
    chunks: Sequence[Chunk]
    counts: Sequence[int]
    totals: Totals

    def curves_at(self, rows: np.ndarray) -> Curves:
        """The curves behind a few rows, read again from the input."""
        firsts = offsets_of(self.counts)
        homes, parts = np.searchsorted(firsts, rows, side="right") - 1, []
        for home in np.unique(homes).tolist():
            curves: Any = self.job.read(self.chunks[home])[0]
            parts.append(curves[rows[homes == home] - firsts[home]])
        found, wanted = Curves.concatenate(parts), self.job.fitting.voltage_range
        found = found if wanted is None else only(found, is_within(found, wanted))
        return found[np.argsort(np.argsort(homes, kind="stable"))]

    def shown(self) -> Shown:
        """The results for plots and reports. This holds all rows in memory."""
        columns = as_columns(pa.concat_tables(self.journal.tables()))
        settings = {**self.job.reading.given(), **values_of(self.job.fitting)}
        given = {name: value for name, value in settings.items() if value is not None and name != "device"}
        circuits = circuits_shown(self.job.fitting.model, set(columns["model"]))
        return Shown(columns, self.curves_at, circuits, given, self.totals.unread)


@contextlib.contextmanager
def streamed(
    sources: Sequence[Source],
    output: Path,
    options: dict[str, Any],
    resume: bool,
    scheduler: Scheduler,
    chunk_points: int | None,
    progress: bool,
) -> Iterator[Run]:
    """Finish every chunk. Their files are removed once the caller has used them without an error."""
    for source in sources:
        if not source.is_on_disk:
            raise InputError(f"{source.name} is no file on disk, so it cannot be streamed, resumed or spread. Save it.")
    if chunk_points is not None:
        check_integer("chunk_points", chunk_points, 1)
    if isinstance(options.get("conditions"), (str, os.PathLike)) and not url_of(options["conditions"]):
        options = {**options, "conditions": Path(options["conditions"]).expanduser().absolute()}
    job, journal = Job.from_options(options), Journal(output)
    wanted = describe(job, sources)
    earlier = journal.earlier_run(wanted, resume)
    done: dict[Place, Totals] = {}
    try:
        with open_runner(scheduler) as runner:
            with progress_bar(None, progress, "Dividing the input") as advance:
                advance(0, "Dividing the input")
                chunks = divide_input(sources, job, journal, earlier or wanted, chunk_points, runner)
                done = {place: totals for place in chunks if earlier and (totals := journal.totals_of(place))}
                left = {place: chunk for place, chunk in chunks.items() if place not in done}
                count = sum(totals.curves for totals in done.values())
                if has_limits(output):
                    advance(0, "Counting the curves")
                    counts = runner.map(functools.partial(_checked_count, job, output), list(left.values()))
                    for rows in itertools.accumulate(counts, initial=count):
                        check_room(output, rows)
            with progress_bar(sum(chunk.points for chunk in chunks.values()), progress, "Fitting") as advance:
                advance(sum(chunks[place].points for place in done), f"{count:,} curves fitted")
                for place, finished in runner.finish(job, left):
                    journal.keep(place, finished)
                    done[place], count = finished.totals, count + finished.totals.curves
                    advance(chunks[place].points, f"{count:,} curves fitted")
        totals = sum((done[place] for place in chunks), Totals())
        if not totals.curves:
            raise nothing_read(totals.unread)
        yield Run(job, journal, list(chunks.values()), [done[place].curves for place in chunks], totals)
    except BaseException as error:
        if kept := sum(totals.curves for totals in done.values()):
            error.add_note(
                f"{kept:,} finished rows are in {journal.name}, which jaxpv.read_results opens. "
                "Add --resume (in Python, resume=True) to go on."
            )
        elif not earlier:
            journal.discard()
        raise
    journal.discard()


def _checked_count(job: Job, output: Path, chunk: Chunk) -> int:
    """How many curves a chunk holds. Their names and conditions must fit the output's format."""
    curves = job.read(chunk)[0]
    if curves is None:
        return 0
    check_room(output, len(curves), curves.details)
    return len(curves)
