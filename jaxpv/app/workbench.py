"""What one visitor has loaded and fitted."""

import dataclasses
import functools
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import jaxpv
from jaxpv.app.listing import MOST_LISTED, listing
from jaxpv.columns import Columns
from jaxpv.curves.container import points_to_show
from jaxpv.errors import InputError
from jaxpv.models.fields import reported
from jaxpv.models.registry import AUTO, CIRCUITS, parameter_units
from jaxpv.storage.write import frame_columns
from jaxpv.tabular import columns_of
from jaxpv.views.cells.sections import cell_sections
from jaxpv.views.fits.shown import Shown
from jaxpv.views.page import Section
from jaxpv.views.terminal import Row, row_at

MOST_BYTES = 50 * 2**20
TOO_LARGE = f"The page takes at most {MOST_BYTES // 2**20} MB at a time. The command jaxpv fit takes any size."


def as_file(name: str, content: bytes) -> io.BytesIO:
    """An upload, as the readers take it."""
    stream = io.BytesIO(content)
    stream.name = name
    return stream


def editable(model: str) -> dict[str, str]:
    """A circuit's parameters with their units, with ideality factors in place of thermal voltages."""
    return {name: parameter_units(model)[name] for name in reported(CIRCUITS[model])}


@dataclasses.dataclass(frozen=True)
class Result:
    """One curve of a fit. `kind` is "fit", "start" or "edited"."""

    fit: jaxpv.Fit
    position: int
    kind: str

    @functools.cached_property
    def row(self) -> Row:
        """Its row of results."""
        return row_at(columns_of(self.fit), self.position)

    def texts(self) -> dict[str, str]:
        """Its parameters as they stand in the page's fields."""
        row = self.row
        return {name: "" if np.isnan(row[name]) else f"{row[name]:.6g}" for name in editable(row["model"])}


class Request(NamedTuple):
    """The page's fields at the moment of a click. `options` are keywords of `jaxpv.fit`."""

    curve: int
    options: Mapping[str, Any]
    texts: Mapping[str, str]
    held: Sequence[str]


@dataclasses.dataclass(frozen=True, eq=False)
class Workbench:
    """Some curves and the latest fit of each. A fit gives a new one, so that cancelled work leaves no trace."""

    curves: jaxpv.Curves
    fits: Mapping[int, Result] = dataclasses.field(default_factory=dict)

    @classmethod
    def read(cls, files: Sequence[tuple[str, bytes]], options: Mapping[str, Any]) -> "Workbench":
        """From the names and contents of files."""
        if sum(len(content) for _, content in files) > MOST_BYTES:
            raise InputError(TOO_LARGE)
        return cls(jaxpv.read([as_file(*file) for file in files], **options)).prepared()

    def _values(self, request: Request, names: Sequence[str]) -> dict[str, float]:
        """A field that still shows a fitted value stands for all its digits."""
        known = self.fits.get(request.curve)
        row, shown = (known.row, known.texts()) if known else ({}, {})
        return {
            name: row[name] if request.texts[name] == shown.get(name) != "" else _number(name, request.texts[name])
            for name in names
        }

    def fit_all(self, request: Request, model: str | None = None) -> "Workbench":
        """Every curve from its own start, with the held values."""
        options: Any = {**request.options, "fixed": self._values(request, request.held)} | (
            {"model": model} if model else {}
        )
        if model == AUTO and options["weighting"] == "uniform":
            del options["weighting"]  # the field's default leaves it to the choice
        fit = jaxpv.fit(self.curves, **options)
        return Workbench(self.curves, {row: Result(fit, row, "fit") for row in range(len(fit))}).prepared()

    def fit_from_values(self, request: Request) -> "Workbench":
        """This curve from the values on screen."""
        start = self._values(request, [name for name in request.texts if name not in request.held])
        result = Result(self._fit_one(request, request.held, start=start), 0, "fit")
        return Workbench(self.curves, {**self.fits, request.curve: result}).prepared()

    def start(self, request: Request) -> Result:
        """Where a fit of this curve would begin."""
        return Result(self._fit_one(request, request.held, start_only=True), 0, "start")

    def edited(self, request: Request) -> Result:
        """This curve under the values on screen, as they are."""
        return Result(self._fit_one(request, list(request.texts), start_only=True), 0, "edited")

    def _fit_one(self, request: Request, held: Sequence[str], **more: Any) -> jaxpv.Fit:
        return jaxpv.fit(self.curves[[request.curve]], fixed=self._values(request, held), **request.options, **more)

    def sample(self, request: Request) -> jaxpv.Posterior:
        """This curve's posterior, with the held values."""
        options = {**request.options, "fixed": self._values(request, request.held)}
        likelihood = "normal" if options.pop("loss") == "squared" else "student"
        return jaxpv.sample(self.curves[[request.curve]], likelihood=likelihood, **options)

    @functools.cached_property
    def columns(self) -> Columns:
        """The latest fit of each curve that has one."""
        frames = []
        for fit in {id(result.fit): result.fit for result in self.fits.values()}.values():
            rows = {row: result.position for row, result in self.fits.items() if result.fit is fit}
            frames.append(fit.to_frame().iloc[list(rows.values())].set_axis(list(rows)))
        return frame_columns(pd.concat(frames).sort_index())

    @functools.cached_property
    def listing(self) -> list[Section]:
        """The table of all curves, if there are several."""
        if len(self.curves) < 2:
            return []
        return [listing(self.curves, sorted(self.fits), self.columns if self.fits else None)]

    @functools.cached_property
    def cells(self) -> list[Section]:
        """The samples and the hysteresis, once every curve is fitted."""
        if not len(self.fits) == len(self.curves) <= MOST_LISTED:
            return []
        circuits = [circuit for name, circuit in CIRCUITS.items() if name in self.columns["model"]]
        return cell_sections(Shown(self.columns, points_to_show(self.curves.__getitem__), circuits))

    def prepared(self) -> "Workbench":
        """Itself, with the slow part of showing it done."""
        _ = self.listing, self.cells
        return self


def _number(name: str, text: str) -> float:
    text = text.strip().replace("∞", "inf").replace("−", "-")
    try:
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):  # a decimal comma, or thousands?
            raise ValueError
        return float(text.replace(",", "."))
    except ValueError:
        advice = (
            f'"{text[:30]}" is unclear. Write it like 0.036 or 3.2e-7' if text else "it is empty. Press Fit for one"
        )
        raise InputError(f"{name} needs a number, and {advice}.") from None
