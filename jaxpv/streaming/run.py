"""One streamed run, from its options to its last finished chunk."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from jaxpv._runtime.progress import progress_bar
from jaxpv.curves import Curves
from jaxpv.curves.points import offsets_of
from jaxpv.errors import InputError, check_integer
from jaxpv.io.chunks import Chunk, plan_chunks
from jaxpv.io.reader import nothing_read
from jaxpv.io.results import as_columns
from jaxpv.io.sources import Source
from jaxpv.models.registry import circuits_of
from jaxpv.streaming.job import Job, Totals
from jaxpv.streaming.journal import Journal, describe
from jaxpv.streaming.runners import open_runner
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
        return Curves.concatenate(parts)[np.argsort(np.argsort(homes, kind="stable"))]

    def shown(self) -> Shown:
        """The results for plots and reports. This holds all rows in memory."""
        columns = as_columns(pa.concat_tables(self.journal.tables()))
        settings = {**self.job.reading.given(), "conditions": self.job.conditions, **self.job.fitting}
        given = {name: value for name, value in settings.items() if value is not None and name != "device"}
        return Shown(columns, self.curves_at, circuits_of(self.job.fitting["model"]), given, self.totals.unread)


@contextlib.contextmanager
def streamed(
    sources: Sequence[Source],
    output: Path,
    options: dict[str, Any],
    resume: bool,
    scheduler: Any,
    chunk_points: int | None,
    progress: bool,
) -> Iterator[Run]:
    """Finish every chunk. Their files are removed once the caller has used them without an error."""
    for source in (source for source in sources if not source.is_on_disk):
        raise InputError(f"{source.name} is no file on disk, so it cannot be streamed, resumed or spread. Save it.")
    if chunk_points is not None:
        check_integer("chunk_points", chunk_points, 1)
    if isinstance(options.get("conditions"), (str, os.PathLike)):
        options = {**options, "conditions": Path(options["conditions"]).expanduser().absolute()}
    job, journal = Job.from_options(options), Journal(output)
    wanted = describe(job, sources)
    earlier = journal.earlier_run(wanted, resume)
    done: dict[int, Totals] = {}
    try:
        with open_runner(scheduler) as runner:
            points = earlier["chunk_points"] if earlier else chunk_points or runner.chunk_points(job)
            with progress_bar(None, progress) as advance:
                advance(0, "Dividing the input")
                chunks = plan_chunks(sources, job.reading, points, runner.map)
            journal.begin(wanted, points, chunks, earlier)
            done = {k: totals for k in range(len(chunks)) if earlier and (totals := journal.totals_of(k))}
            with progress_bar(sum(chunk.points for chunk in chunks), progress) as advance:
                count = sum(totals.curves for totals in done.values())
                advance(sum(chunks[k].points for k in done), f"{count:,} curves fitted")
                for k, finished in runner.finish(job, {k: chunk for k, chunk in enumerate(chunks) if k not in done}):
                    journal.keep(k, finished)
                    done[k], count = finished.totals, count + finished.totals.curves
                    advance(chunks[k].points, f"{count:,} curves fitted")
        totals = sum((done[k] for k in range(len(chunks))), Totals())
        if not totals.curves:
            raise nothing_read(totals.unread)
        yield Run(job, journal, chunks, [done[k].curves for k in range(len(chunks))], totals)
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
