"""`jaxpv compare`."""

import dataclasses
from typing import Annotated, Any

import jaxpv
from jaxpv.cli.drawing import Drawing
from jaxpv.cli.inputs import Inputs
from jaxpv.cli.options import FlagsOf, Keywords, option, with_option_groups
from jaxpv.cli.output import Output, finish
from jaxpv.errors import InputError, check_choice
from jaxpv.options.compare import CompareOptions
from jaxpv.options.parsing import split_names

_PROBLEMS = "rtc-france, rtc-france-double, olikh or olikh-set"


@with_option_groups
def compare(
    output: Output,
    drawing: Drawing,
    options: Annotated[Keywords, FlagsOf(CompareOptions)],
    inputs: Inputs,
    problems: Annotated[list[str] | None, option(f"Built-in problems: {_PROBLEMS}.", metavar="NAMES")] = None,
    algorithms: Annotated[list[str] | None, option("Such as de,pso,stlbo. By default all.", metavar="NAMES")] = None,
    table: Annotated[
        str, option("What -o and --format give: summary, runs, tests, wilcoxon or post-hoc.", metavar="NAME")
    ] = "summary",
) -> None:
    """Compare optimizers on your curves or on the built-in problems."""
    from jaxpv.storage.write import check_room, frame_columns
    from jaxpv.study.api import count_entries
    from jaxpv.views.reports import study_report
    from jaxpv.views.study_table import describe_study

    check_choice("table", table, ("summary", "runs", "tests", "wilcoxon", "post-hoc"))
    chosen: list[Any] = split_names([*(problems or ()), inputs.example or ""])
    if inputs.paths:
        files = dataclasses.replace(inputs, example=None)
        chosen.append(files.read(files.sources(output.output, drawing.plot, drawing.report, options["checkpoint"])))
    if not chosen:
        raise InputError(f"Name the files to read, or give --problems with {_PROBLEMS}.")
    names = split_names(algorithms) or None
    if table in ("summary", "runs"):
        entries = count_entries(chosen, names, options["budgets"], options["baseline"])
        check_room(output.output, entries * options["runs"] if table == "runs" else entries)
    study = jaxpv.compare(chosen, names, progress=True, **options)
    frames = {"summary": study.summary, "runs": study.to_frame, "tests": study.tests, "wilcoxon": study.wilcoxon}
    frame = frames.get(table, study.post_hoc)()
    output.deliver(frame_columns(frame.reset_index() if frame.index.name else frame), lambda: describe_study(study))
    drawing.deliver(study.plot, lambda: study_report(study))
    finish(not (inputs.paths and chosen[-1].unread))
