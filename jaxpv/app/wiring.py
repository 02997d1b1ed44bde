"""What each field and button does."""

import asyncio
import functools
import io
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from shiny import Inputs, Outputs, Session, reactive, render, req, ui

import jaxpv
from jaxpv.app import panels
from jaxpv.app.layout import READING_NUMBERS, READING_TEXTS
from jaxpv.app.workbench import MOST_BYTES, TOO_LARGE, Request, Result, Workbench, editable
from jaxpv.curves.container import notices_of
from jaxpv.errors import InputError
from jaxpv.models.registry import CIRCUITS
from jaxpv.storage.write import write_results
from jaxpv.verdicts import warning_codes
from jaxpv.views.figures import offscreen, save_figure
from jaxpv.views.numbers import unit_names
from jaxpv.views.terminal import title

_FIT_OPTIONS = ("model", "temperature", "cells_in_series", "weighting", "loss")
_MOST_LISTED = 5000
_PASTED = "pasted"


class Visit:
    """One open page: its fields, and the values that its outputs follow."""

    def __init__(self, fields: Inputs) -> None:
        self.fields = fields
        self.files: Any = reactive.value(())
        self.bench: Any = reactive.value(None)
        self.result: Any = reactive.value(None)
        self.posterior: Any = reactive.value(None)
        self.problem = reactive.value("")
        self.anchor: tuple[Result | None, dict[str, str]] = None, {}
        """The last result that filled the fields, and what they then held. Other texts are the user's edits."""

    def curve(self) -> int:
        """The chosen curve's position. Right after new data, the field may still hold an old one."""
        return min(int(self.fields.curve() or 0), len(self.bench().curves) - 1)

    def texts(self, model: str | None = None) -> dict[str, str]:
        model = model or self.fields.model()
        return {name: self.fields[f"{model}_{name}"]() for name in editable(model)}

    def request(self) -> Request:
        if self.bench() is None:
            raise InputError("Paste a curve, drop a file or try the example first.")
        options, texts = {name: self.fields[name]() for name in _FIT_OPTIONS}, self.texts()
        if (ends := (self.fields.lowest_voltage(), self.fields.highest_voltage())) != (None, None):
            options["voltage_range"] = ends
        held = [name for name in texts if self.fields[f"{options['model']}_{name}_held"]()]
        return Request(self.curve(), options, texts, held)

    def show(self, result: Result | None) -> None:
        """Put a result on the page and in the fields. Held values stay; with no result, typed ones too."""
        model = result.row["model"] if result else self.fields.model()
        texts, last = self.texts(model), self.anchor[1]
        new = result.texts() if result else {name: "" for name, text in texts.items() if text == last.get(name)}
        new = {name: text for name, text in new.items() if not (texts[name] and self.fields[f"{model}_{name}_held"]())}
        if result:  # an echo of the field itself could overwrite a newer choice
            ui.update_select("model", selected=model)
        for name, text in new.items():
            ui.update_text(f"{model}_{name}", value=text)
        self.anchor = result, texts | new
        self.result.set(result)
        self.posterior.set(None)

    async def attempt(self, doing: str, prepare: Callable[[], Callable[[], Any]]) -> Any:
        """Do slow work beside the page. A failure becomes a message, and what was typed stays."""
        self.problem.set("")
        notice = ui.notification_show(doing, duration=None, close_button=False) if doing else None
        try:
            return await asyncio.to_thread(prepare())
        except Exception as error:
            self.problem.set(str(error) if isinstance(error, InputError) else f"That failed: {error!r}")
            return None
        finally:
            if notice:
                ui.notification_remove(notice)

    async def ask(self, doing: str, method: Callable[..., Any], *more: object) -> Any:
        """Call a method of the workbench with the fields as they are now."""
        return await self.attempt(doing, lambda: functools.partial(method, self.bench(), self.request(), *more))

    def figure(self) -> Figure:
        """The plot of what is shown."""
        log, result = {"linear": False, "log": True}.get(self.fields.axis()), self.result()
        if result is None:
            return self.bench().curves.plot(curve=self.curve(), log=log)
        return result.fit.plot(curve=result.position, log=log)


def wire(input: Inputs, output: Outputs, session: Session) -> None:
    """Shiny calls this for each open page."""
    visit = Visit(input)
    _wire_data(visit, input)
    _wire_fitting(visit, input)
    _wire_outputs(visit, output)
    _wire_downloads(visit)


def _wire_data(visit: Visit, fields: Inputs) -> None:
    @reactive.effect
    @reactive.event(fields.text, ignore_init=True)
    def pasted() -> None:
        if fields.text().strip():
            visit.files.set([(_PASTED, fields.text().encode(errors="replace"))])
        elif [name for name, _ in visit.files()] == [_PASTED]:
            visit.files.set(())

    @reactive.effect
    @reactive.event(fields.files)
    def dropped() -> None:
        paths = [(file["name"], Path(file["datapath"])) for file in fields.files()]
        if sum(path.stat().st_size for _, path in paths) > MOST_BYTES:
            visit.problem.set(TOO_LARGE)
        else:
            visit.files.set([(name, path.read_bytes()) for name, path in paths])
        for _, path in paths:
            path.unlink()

    @reactive.effect
    @reactive.event(fields.example)
    def example() -> None:
        points = "".join(f"{v:g}\t{i:g}\n" for v, i in zip(*jaxpv.example()[0], strict=True))
        ui.update_text_area("text", value=(text := f"Temperature: 33 °C\nVoltage (V)\tCurrent (A)\n{points}"))
        visit.files.set([(_PASTED, text.encode())])

    @reactive.effect
    async def read() -> None:
        files = visit.files()
        options = {name: fields[name]().strip() or None for name in READING_TEXTS}
        options |= {name: fields[name]() for name in READING_NUMBERS}
        bench = await visit.attempt(
            "", lambda: functools.partial(Workbench.read, files, options) if files else lambda: None
        )
        details = bench.curves.details if bench else {"source": (), "curve": ()}
        names = [
            title({"source": s, "curve": c})
            for s, c in zip(details["source"][:_MOST_LISTED], details["curve"], strict=False)
        ]
        ui.update_select(
            "curve", choices={str(k): name for k, name in enumerate(names or ["No curves yet"])}, selected="0"
        )
        visit.bench.set(bench)
        with reactive.isolate():
            visit.show(None)

    def step(by: int) -> None:
        if visit.bench():
            ui.update_select("curve", selected=str((visit.curve() + by) % min(len(visit.bench().curves), _MOST_LISTED)))

    reactive.effect(reactive.event(fields.previous)(lambda: step(-1)))
    reactive.effect(reactive.event(fields.next)(lambda: step(1)))


def _wire_fitting(visit: Visit, fields: Inputs) -> None:
    def on_click(button: Callable[[], object], work: Callable[..., Result], *more: object) -> None:
        @reactive.effect
        @reactive.event(button)
        async def clicked() -> None:
            if result := await visit.ask("Fitting. The first fit of each kind takes some seconds.", work, *more):
                visit.show(result)

    on_click(fields.fit, Workbench.fit_all)
    on_click(fields.auto, Workbench.fit_all, "auto")
    on_click(fields.start, Workbench.start)
    on_click(fields.refit, Workbench.fit_from_values)

    @reactive.effect
    @reactive.event(fields.sample)
    async def sample() -> None:
        visit.posterior.set(await visit.ask("Sampling. This takes up to a minute.", Workbench.sample))

    @reactive.effect
    @reactive.event(fields.curve)
    def stepped() -> None:
        if visit.bench():
            visit.show(visit.bench().fits.get(visit.curve()))

    @reactive.effect
    @reactive.event(fields.temperature, fields.cells_in_series, ignore_none=False, ignore_init=True)
    def conditions_changed() -> None:
        """The ideality factors of earlier fits no longer hold."""
        if visit.bench():
            visit.bench().fits.clear()
        visit.show(None)

    @reactive.effect
    @reactive.event(visit.texts, ignore_init=True)
    async def edited() -> None:
        texts, (anchored, unedited) = req(visit.bench()) and visit.texts(), visit.anchor
        if texts == unedited:
            visit.result.set(anchored)
            if anchored:
                visit.problem.set("")
            return
        visit.posterior.set(None)
        if not all(map(str.strip, texts.values())):
            visit.result.set(None)
        elif result := await visit.ask("", Workbench.edited):
            visit.result.set(result)


def _wire_outputs(visit: Visit, output: Outputs) -> None:
    def show_unit(name: str, unit: str) -> None:
        @output(id=name)
        @render.text
        def unit_name() -> str:
            return unit_names(visit.bench().curves.details["current_unit"][visit.curve()] if visit.bench() else "A")[
                unit
            ]

    for model in CIRCUITS:
        for name, unit in editable(model).items():
            show_unit(f"{model}_{name}_unit", unit)

    @render.ui
    def problem() -> ui.TagChild:
        skipped = [
            panels.alert(f"Skipped {one}") for one in (visit.bench().curves.unread[:10] if visit.bench() else ())
        ]
        if visit.bench() and len(visit.bench().curves) > _MOST_LISTED:
            skipped.append(panels.alert(f"All curves are fitted and downloaded, but only {_MOST_LISTED:,} are listed."))
        return ui.TagList(visit.problem() and panels.alert(visit.problem(), "danger"), *skipped)

    @render.ui
    def plot() -> ui.TagChild:
        return visit.bench() and panels.image(visit.figure, "The measured curve, with the circuit's if there is one")

    @render.ui
    def numbers() -> ui.TagChild:
        return visit.result() and panels.numbers(visit.result())

    @render.ui
    def warnings() -> ui.TagChild:
        if visit.result():
            return ui.TagList(*panels.verdicts(visit.result().row["status"], visit.result().row["warnings"]))
        notices = notices_of(req(visit.bench()).curves)[[visit.curve()]]
        return ui.TagList(*panels.verdicts("ok", warning_codes(notices)[0]))

    @render.ui
    def posterior() -> ui.TagChild:
        return visit.posterior() and panels.posterior(visit.posterior())


def _wire_downloads(visit: Visit) -> None:
    def written(name: str, write: Callable[[Path], None]) -> Iterator[bytes]:
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder, name))
            yield Path(folder, name).read_bytes()

    @render.ui
    def downloads() -> ui.TagChild:
        bench, result = req(visit.bench()), visit.result()
        labels = {"csv": "Results (CSV)", "xlsx": "Results (Excel)"} if bench.fits else {}
        labels["figure"] = "Plot (PNG)"
        if result and result.kind == "fit":
            labels["report"] = "Report of this curve" if len(result.fit) < len(bench.curves) else "Report"
        return ui.div(*(ui.download_button(name, label) for name, label in labels.items()), class_="buttons")

    @render.download_button(filename="fits.csv")
    def csv() -> Iterator[bytes]:
        yield from written("fits.csv", lambda path: write_results(visit.bench().columns(), path))

    @render.download_button(filename="fits.xlsx")
    def xlsx() -> Iterator[bytes]:
        yield from written("fits.xlsx", lambda path: write_results(visit.bench().columns(), path))

    @render.download_button(filename="report.html")
    def report() -> Iterator[bytes]:
        yield from written("report.html", visit.result().fit.report)

    @render.download_button(filename="draws.csv")
    def draws() -> Iterator[bytes]:
        yield from written("draws.csv", visit.posterior().save)

    @render.download_button(filename="fit.png")
    def figure() -> Iterator[bytes]:
        with offscreen():
            save_figure(visit.figure(), stream := io.BytesIO(), "png")
        yield stream.getvalue()
