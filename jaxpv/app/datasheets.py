"""The tab for datasheets: one module from its figures, or a table of them."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from shiny import Inputs, Outputs, reactive, render, req, ui

import jaxpv
from jaxpv.app import panels
from jaxpv.app.layout import SHEET_FIELDS
from jaxpv.app.listing import MOST_LISTED
from jaxpv.app.notes import taking_notes
from jaxpv.app.outputs import show_queue
from jaxpv.app.tasks import Queue, Task
from jaxpv.app.transfers import offer, take_uploads
from jaxpv.app.words import advice_for, doubts_in_words, plainly
from jaxpv.app.workbench import as_file
from jaxpv.columns import Columns
from jaxpv.errors import InputError
from jaxpv.models.fields import reported
from jaxpv.reading.side_tables.datasheets import REQUIRED
from jaxpv.reading.side_tables.quantities import parse_quantity
from jaxpv.tabular import columns_of
from jaxpv.verdicts import DATASHEET_ADVICE
from jaxpv.views.figures import as_image
from jaxpv.views.modules.curves_plot import plot_curves
from jaxpv.views.numbers import quantity, short_name, unit_names
from jaxpv.views.page import Section, Table
from jaxpv.views.terminal import Row, row_at, rows_of

_EXAMPLE = dict(zip(SHEET_FIELDS, ("8.21", "32.9", "7.61", "26.3", "54", "0.039", "-0.37", ""), strict=True))
"""Kyocera's KC200GT."""
_DECLARED = reported(jaxpv.SingleDiode)


class Solved(NamedTuple):
    """All modules, with all that takes time to show."""

    sheets: jaxpv.Datasheet
    columns: Columns
    listing: ui.TagList


class Opened(NamedTuple):
    """One module of a table, with all that takes time to show."""

    row: Row
    for_pvlib: Mapping[str, float]
    picture: str


def from_texts(texts: Mapping[str, str]) -> jaxpv.Datasheet:
    """The module in the fields. A bare coefficient is in %/K, as its label says."""
    if missing := [SHEET_FIELDS[name][0] for name in REQUIRED if not texts[name].strip()]:
        raise InputError(f"Fill in {', '.join(missing)}.")
    figures: dict[str, Any] = {}
    for name, text in texts.items():
        if text.strip():
            is_bare = name not in REQUIRED and not re.search(r"[^\d\s.,eE+−–-]", text)
            figures[name] = parse_quantity(name, f"{text.strip()} %/K" if is_bare else text, figures)
    try:
        return jaxpv.from_datasheet(**figures)
    except InputError as error:
        for status in ("coefficient_unit", "coefficients_disagree"):
            if str(error) == DATASHEET_ADVICE[status]:
                raise InputError(f"{advice_for(status)} A bare number is in %/K here.") from None
        raise


def _solved(sheets: jaxpv.Datasheet, notes: Sequence[str] = ()) -> Solved:
    columns = columns_of(sheets)
    table = panels.sections([_listing(sheets, columns)]) if len(sheets) > 1 else None
    return Solved(sheets, columns, ui.TagList(*(panels.alert(plainly(note)) for note in notes), table))


def _from_table(name: str, content: bytes) -> Solved:
    with taking_notes() as notes:
        figures: Any = jaxpv.read_datasheets(as_file(name, content))
    return _solved(jaxpv.from_datasheet(**figures), notes)


def _open(solved: Solved, position: int) -> Opened:
    row, sheet = row_at(solved.columns, position), solved.sheets[position]
    if row["status"] != "ok":
        return Opened(row, {}, "")
    for_pvlib = {name: float(value) for name, value in sheet.to_pvlib().items()}
    return Opened(row, for_pvlib, as_image(lambda: plot_curves(sheet.at)))


def _parameters(row: Row) -> dict[str, str]:
    return {
        name: quantity(row[name], "" if one.ideality else unit_names("A")[one.unit]) for name, one in _DECLARED.items()
    }


def _listing(sheets: jaxpv.Datasheet, columns: Columns) -> Section:
    headings = ["Module", *(short_name(name, _DECLARED) for name in _DECLARED), "Warnings"]
    rows = [
        [str(row["name"]), *_parameters(row).values(), doubts_in_words(row)] for row in rows_of(columns, MOST_LISTED)
    ]
    hint = "Click a row to open its module, and a heading to sort."
    hint += f" The first {MOST_LISTED:,} are listed; the downloads have all." if len(sheets) > MOST_LISTED else ""
    table = Table(headings, rows, (0, len(headings) - 1), True, range(len(rows)))
    return Section(f"{np.count_nonzero(sheets.ok):,} of {len(sheets):,} modules solved", hint, [table])


def _panel(opened: Opened) -> ui.TagList:
    row, doubts = opened.row, panels.doubts(opened.row["status"], opened.row["warnings"])
    name = ui.h2(row["name"]) if isinstance(row["name"], str) else None
    if row["status"] != "ok":
        return ui.TagList(name, *doubts)
    text = "The circuit has the datasheet's Voc and maximum power point."
    if np.isnan(row["beta_voc"]):
        text += " Without β, its ideality factor is a guess, and nothing ties its change with heat to the module's."
    kind = "warning" if doubts or np.isnan(row["beta_voc"]) else "success"
    function = "calcparams_cec" if "Adjust" in opened.for_pvlib else "calcparams_desoto"
    keywords = ", ".join(f"{key}={value:.7g}" for key, value in opened.for_pvlib.items())
    return ui.TagList(
        name,
        panels.alert(text, kind, "Solved"),
        *doubts,
        ui.div(
            ui.div(ui.img(src=opened.picture, alt="The module's curves")),
            ui.div(
                panels.circuit("single"),
                panels.table([], list(_parameters(row).items()), "single"),
                ui.h2(f"For pvlib's {function}"),
                ui.pre(keywords),
            ),
            class_="halves",
        ),
    )


def wire_datasheets(fields: Inputs, output: Outputs) -> None:
    """The tab has a queue of its own, so it works while curves are fitted."""
    queue = Queue()
    solved: Any = reactive.value(None)
    opened: Any = reactive.value(None)
    reactive.effect(reactive.event(fields.sheet_cancel)(queue.cancel))
    show_queue(queue, output, "sheet_progress", "sheet_problem")

    def solve(prepare: Callable[[], Callable[[], Solved]]) -> None:
        def finish(found: Solved) -> None:
            solved.set(found)
            show(0)

        queue.cancel()
        solved.set(None)
        opened.set(None)
        queue.add("Finding the circuit", lambda: Task(prepare(), finish))

    def show(position: int) -> None:
        queue.add("Drawing the module", lambda: Task(functools.partial(_open, solved(), position), opened.set))

    @reactive.effect
    @reactive.event(fields.sheet_solve)
    def typed() -> None:
        texts = {name: fields[f"sheet_{name}"]() for name in SHEET_FIELDS}
        solve(lambda: lambda: _solved(from_texts(texts)))

    @reactive.effect
    @reactive.event(fields.sheet_example)
    def example() -> None:
        for name, text in _EXAMPLE.items():
            ui.update_text(f"sheet_{name}", value=text)
        solve(lambda: lambda: _solved(from_texts(_EXAMPLE)))

    @reactive.effect
    @reactive.event(fields.sheet_table)
    def dropped() -> None:
        solve(lambda: functools.partial(_from_table, *take_uploads(fields.sheet_table())[0]))

    reactive.effect(reactive.event(fields.sheet_row)(lambda: show(int(fields.sheet_row()))))

    @render.ui
    def sheet_listing() -> ui.TagChild:
        return solved() and solved().listing

    @render.ui
    def sheet() -> ui.TagChild:
        buttons = ui.download_button("sheet_csv", "Results (CSV)"), ui.download_button("sheet_spice", "For SPICE")
        return ui.TagList(_panel(req(opened())), ui.div(*buttons, class_="buttons"))

    def spice_writer() -> Callable[..., object]:
        modules = solved().sheets
        names = solved().columns["name"] if len(modules) > 1 else "pv"
        return lambda path: path.write_text(modules.to_spice(names), encoding="utf-8")

    offer(output, "sheet_csv", "circuits.csv", lambda: solved().sheets.save)
    offer(output, "sheet_spice", "modules.lib", spice_writer)
