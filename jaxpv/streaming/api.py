"""`jaxpv.fit_files`."""

import contextlib
import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from jaxpv._runtime.progress import progress_bar
from jaxpv.errors import InputError, check_integer
from jaxpv.io.chunks import plan_chunks
from jaxpv.io.destinations import check_destination
from jaxpv.io.inputs import find_inputs
from jaxpv.io.reader import nothing_read
from jaxpv.io.results import RESULT_SUFFIXES, write_chunks
from jaxpv.io.sources import Source
from jaxpv.streaming.job import Job, Totals
from jaxpv.streaming.journal import Journal, describe
from jaxpv.streaming.runners import open_runner


def fit_files(
    paths: Any,
    output: str | os.PathLike[str],
    *,
    resume: bool = False,
    scheduler: Any = None,
    chunk_points: int | None = None,
    progress: bool = False,
    **options: Any,
) -> Totals:
    """Read, fit and write any number of curves, chunk by chunk. The rows are those of `jaxpv.fit(jaxpv.read(paths))`.

    Until the run ends, finished rows are kept in a folder named like the output with ".unfinished" added.

    Args:
        paths: A file, a folder, a glob pattern, or a list of these.
        output: A .parquet, .csv, .json or .xlsx file.
        resume: Go on from where an earlier run with the same input and options stopped.
        scheduler: A Dask client, or the address of a Dask scheduler, whose workers see the files at the same paths.
        chunk_points: About how many points a chunk holds. By default 2 million for a CPU.
        progress: Show a bar on standard error.
        **options: Those of `jaxpv.read` and `jaxpv.fit`, each with one value for all curves.

    Returns:
        The counts of curves, statuses and warnings. A file that gave no curves also gets a Python warning.

    Raises:
        InputError: If an option is wrong, nothing can be read or written, or the run to resume was another.
    """
    output = Path(output)
    check_destination(output, RESULT_SUFFIXES)
    sources = find_inputs(paths, options.get("conditions"), [output])
    with streamed(sources, output, options, resume, scheduler, chunk_points, progress) as (journal, totals):
        write_chunks(journal.tables(), output, journal.folder)
    for unread in totals.unread:
        warnings.warn(str(unread), stacklevel=2)
    return totals


@contextlib.contextmanager
def streamed(
    sources: Sequence[Source],
    output: Path,
    options: dict[str, Any],
    resume: bool,
    scheduler: Any,
    chunk_points: int | None,
    progress: bool,
) -> Iterator[tuple[Journal, Totals]]:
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
        yield journal, totals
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
