"""What the curves' tab shows, and offers for download."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from shiny import Outputs, reactive, render, req, ui

from jaxpv.app import panels
from jaxpv.app.tasks import Queue, Task
from jaxpv.app.transfers import offer
from jaxpv.app.visit import Visit
from jaxpv.app.words import plainly
from jaxpv.app.workbench import editable
from jaxpv.curves.container import notices_of
from jaxpv.models.registry import CIRCUITS
from jaxpv.saving import write_results
from jaxpv.verdicts import warning_codes
from jaxpv.views.figures import offscreen, save_figure
from jaxpv.views.numbers import unit_names

_MOST_SKIPPED = 10


def _drawing(visit: Visit) -> Callable[[], Figure]:
    """What plots the curve that is open."""
    log, result = {"linear": False, "log": True}.get(visit.fields.axis()), visit.result()
    if result is None:
        return functools.partial(visit.bench().curves.plot, curve=visit.curve(), log=log)
    return functools.partial(result.fit.plot, curve=result.position, log=log)


def show_queue(queue: Queue, output: Outputs, progress_id: str, problem_id: str) -> None:
    """Have two outputs follow a queue. Shiny would drop another output that is named as a function here."""

    @output(id=progress_id, suspend_when_hidden=False)
    @render.text
    def queue_progress() -> str:
        return queue.progress()

    @output(id=problem_id)
    @render.ui
    def queue_problem() -> ui.TagChild:
        return queue.problem() and panels.alert(queue.problem(), "danger")


def wire_outputs(visit: Visit, output: Outputs) -> None:
    """Have each output follow the visit's values."""
    _wire_plot(visit)
    _wire_units(visit, output)
    _wire_downloads(visit, output)
    show_queue(visit.queue, output, "progress", "problem")

    @render.ui
    def listing() -> ui.TagChild:
        bench = req(visit.bench())
        skipped = [panels.alert(f"Skipped {one.source}: {plainly(one.reason)}") for one in bench.curves.unread]
        if len(skipped) > _MOST_SKIPPED:
            skipped[_MOST_SKIPPED:] = [panels.alert(f"Skipped {len(skipped) - _MOST_SKIPPED:,} more files.")]
        return ui.TagList(*skipped, panels.sections(bench.listing))

    @render.ui
    def verdict() -> ui.TagChild:
        if visit.result():
            return panels.verdict(visit.result())
        notices = notices_of(req(visit.bench()).curves)[[visit.curve()]]
        return ui.TagList(*panels.doubts("ok", warning_codes(notices)[0]))

    @render.ui
    def diagram() -> ui.TagChild:
        return panels.circuit(visit.result().row["model"] if visit.result() else visit.fields.model())

    @render.ui
    def numbers() -> ui.TagChild:
        return visit.result() and panels.numbers(visit.result())

    @render.ui
    def posterior() -> ui.TagChild:
        return visit.posterior() and visit.posterior().panel

    @render.ui
    def cells() -> ui.TagChild:
        return panels.sections(req(visit.bench()).cells)


def _wire_plot(visit: Visit) -> None:
    """Drawing may compile, or wait for another page's, so it has a queue too. Meanwhile the last plot is pale."""
    drawing, is_current = Queue(), reactive.value(True)
    picture: Any = reactive.value(None)

    def finish(image: ui.Tag | None) -> None:
        picture.set(image)
        is_current.set(True)

    @reactive.effect
    def redraw() -> None:
        drawing.cancel()
        if not visit.bench():
            finish(None)
            return
        work = functools.partial(
            panels.image, _drawing(visit), "The measured curve, with the circuit's if there is one"
        )
        is_current.set(False)
        drawing.add("Drawing", lambda: Task(work, finish))

    @render.ui
    def plot() -> ui.TagChild:
        if drawing.problem() and visit.bench():
            return panels.alert(drawing.problem(), "danger")
        return ui.div(picture(), class_="" if is_current() else "pale")


def _wire_units(visit: Visit, output: Outputs) -> None:
    def show_unit(name: str, unit: str) -> None:
        @output(id=name)
        @render.text
        def unit_name() -> str:
            current_unit = visit.bench().curves.details["current_unit"][visit.curve()] if visit.bench() else "A"
            return unit_names(current_unit)[unit]

    for model in CIRCUITS:
        for name, unit in editable(model).items():
            show_unit(f"{model}_{name}_unit", unit)


def _wire_downloads(visit: Visit, output: Outputs) -> None:
    @render.ui
    def downloads() -> ui.TagChild:
        bench, result = req(visit.bench()), visit.result()
        labels = {"csv": "Results (CSV)", "xlsx": "Results (Excel)"} if bench.fits else {}
        labels["figure"] = "Plot (PNG)"
        if result and result.kind == "fit":
            labels["report"] = "Report of this curve" if len(result.fit) < len(bench.curves) else "Report"
        return ui.div(*(ui.download_button(name, label) for name, label in labels.items()), class_="buttons")

    for suffix in ("csv", "xlsx"):
        offer(output, suffix, f"fits.{suffix}", lambda: functools.partial(write_results, visit.bench().columns))
    offer(output, "report", "report.html", lambda: visit.result().fit.report)
    offer(output, "draws", "draws.csv", lambda: visit.posterior().posterior.save)
    offer(output, "figure", "fit.png", lambda: functools.partial(_save, _drawing(visit)))


def _save(draw: Callable[[], Figure], path: Path) -> None:
    with offscreen(), path.open("wb") as file:
        save_figure(draw(), file, path.suffix)
