"""Results as parts of the page. The tag functions escape all text."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from matplotlib.figure import Figure
from shiny import ui

import jaxpv
from jaxpv.app.workbench import Result
from jaxpv.tabular import columns_of
from jaxpv.verdicts import advice, apart
from jaxpv.views.figures import as_image
from jaxpv.views.fit_table import figures_of, verdict_of
from jaxpv.views.posterior_table import checks_of, statistics_of
from jaxpv.views.terminal import Row, row_at

_KINDS = {"fit": "Fitted, ± one standard error", "start": "The start, not fitted", "edited": "Your values, not fitted"}
_COLOURS = {"good": "success", "rough": "warning", "poor": "danger"}
_FIELDS = {"model auto": "“Choose model”"} | {
    flag: f"“{flag.replace('-', ' ').capitalize()}”"
    for flag in (
        *("model", "weighting", "loss", "temperature", "cells-in-series", "voltage-range", "separator"),
        *("voltage-unit", "current-unit", "voltage-column", "layout", "encoding", "current-column"),
    )
}


def alert(text: str, kind: str = "warning") -> ui.Tag:
    """A message in a box. Where it names a flag of the command line, it names the page's field."""
    text = re.sub(r"(?<!\S)--([a-z-]+(?: auto)?)", lambda flag: _FIELDS.get(flag[1], flag[0]), text)
    return ui.div(text, class_=f"alert alert-{kind}", role="alert")


def image(draw: Callable[[], Figure], description: str) -> ui.Tag:
    """A figure."""
    return ui.img(src=as_image(draw), alt=description)


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> ui.Tag:
    return ui.tags.table(ui.tags.tr(*map(ui.tags.th, headings)), *(ui.tags.tr(*map(ui.tags.td, row)) for row in rows))


def quality(row: Row) -> ui.Tag:
    """A fit's word with its meaning, and why it got its circuit."""
    word = row["quality"]
    sentences = [advice(word)] * (word == "good") + verdict_of(row)
    return alert(f"{word.capitalize()}. {' '.join(sentences)}", _COLOURS[word])


def numbers(result: Result) -> ui.TagList | None:
    """The parameters, the errors and the key points."""
    row = result.row
    if np.isnan(row["rmse"]):
        return None
    parameters, errors, key_points = figures_of(row, [row["model"]])
    conditions = f"{row['points']} points, at {row['temperature']:.4g} °C with {row['cells_in_series']:g} in series"
    return ui.TagList(
        ui.h2(_KINDS[result.kind]),
        quality(row) if result.kind == "fit" else None,
        _table([], parameters + errors if result.kind == "fit" else errors),
        _table(["", "circuit", "measured"], key_points) if key_points else None,
        ui.p(conditions, class_="text-muted"),
    )


def verdicts(status: str, warnings: str) -> list[ui.Tag]:
    """What a curve's status and warnings mean."""
    doubts, reading = apart((status, *warnings.split(";")))
    return [
        *(alert(f"{code}: {advice(code)}", "danger" if code == status else "warning") for code in doubts),
        *(alert(f"About the reading, {code}: {advice(code)}", "secondary") for code in reading),
    ]


def posterior(sampled: jaxpv.Posterior) -> ui.TagList:
    """One curve's posterior."""
    row = row_at(columns_of(sampled), 0)
    parts = [ui.h2(f"Posterior: {row['status']}"), *verdicts(row["status"], row["warnings"])]
    if np.isnan(row["rmse"]):
        return ui.TagList(*parts)
    headings, *cells = statistics_of(sampled, 0, row)
    return ui.TagList(
        *parts,
        _table(headings, cells),
        ui.p(checks_of(sampled, row)),
        ui.div(ui.download_button("draws", "Download the draws"), class_="buttons"),
        image(sampled.plot, "The curves that the posterior allows"),
        image(lambda: sampled.plot("pairs"), "How the parameters depend on each other"),
    )
