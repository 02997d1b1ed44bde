"""`jaxpv.fit_files`."""

import os
import warnings
from pathlib import Path
from typing import Any

from jaxpv.options.declaration import values_of
from jaxpv.reading.inputs import find_inputs
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.sources import Paths
from jaxpv.saving import refuse_to_replace_curves
from jaxpv.storage.destinations import check_destination
from jaxpv.storage.locks import sole_writer
from jaxpv.storage.write import REPORT_SUFFIXES, RESULT_SUFFIXES, write_report
from jaxpv.streaming.job import Totals
from jaxpv.streaming.run import Streaming, streamed
from jaxpv.streaming.runners import Scheduler
from jaxpv.views.fits.report import fit_report


def fit_files(
    paths: Paths,
    output: str | os.PathLike[str],
    *,
    report: str | os.PathLike[str] | None = None,
    resume: bool = False,
    append: bool = False,
    scheduler: Scheduler = None,
    chunk_points: int | None = None,
    progress: bool = False,
    **options: Any,
) -> Totals:
    """Read, fit and write any number of curves, chunk by chunk. The rows are those of `jaxpv.fit(jaxpv.read(paths))`.

    Until the run ends, finished rows are kept in a folder named like the output with ".unfinished" added.

    Args:
        paths: A file, a folder, a glob pattern, or a list of these.
        output: A .parquet, .csv, .json or .xlsx file.
        report: An .html file to write too, as `Fit.report` does.
        resume: Go on from where an earlier run with the same input and options stopped.
        append: Fit only the inputs that are new or have changed since `output` was written, and keep its other rows.
            The options must be the same. The counts and the report are of the curves that this call fits.
        scheduler: A Dask client, or the address of a Dask scheduler, whose workers see the files at the same paths.
        chunk_points: About how many points a chunk holds. By default 2 million for a CPU. A resumed run can
            lower it for the chunks that are left.
        progress: Show a bar on standard error.
        **options: Those of `jaxpv.read` and `jaxpv.fit`, each with one value for all curves.

    Returns:
        The counts of curves, statuses and warnings. A file that gave no curves also gets a Python warning.

    Raises:
        InputError: If an option is wrong, nothing can be read or written, another run is writing `output`, it holds
            measured curves, or the run to resume or append to was another.
    """
    output = Path(output)
    check_destination(output, RESULT_SUFFIXES)
    if report is not None:
        check_destination(Path(report), REPORT_SUFFIXES)
    with sole_writer(output):
        sources = find_inputs(paths, options.get("conditions"), [output, Path(report or output)], append)
        reading = {name: value for name, value in options.items() if name in values_of(ReadOptions())}
        refuse_to_replace_curves(output, ReadOptions(**reading))
        with streamed(sources, output, options, Streaming(resume, append, scheduler, chunk_points, progress)) as run:
            run.save(output)
            if report is not None and run.totals.curves:
                write_report(report, lambda: fit_report(run.shown()))
    for unread in run.totals.unread:
        warnings.warn(str(unread), stacklevel=2)
    return run.totals
