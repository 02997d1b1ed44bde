"""What a file states outside its columns, and for which lines and columns each statement holds."""

import bisect
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxpv.reading.thresholds import KELVIN_A_UNIT, STEADY

_FEWEST_CELLS_A_MODULE = 30


class Statement(NamedTuple):
    """A condition, a unit, a key point or a name.

    Attributes:
        value: NaN for a condition that the instrument didn't measure.
        label: The words that say what it is of, if it has any.
        column: The cell of its line in which the label stands.
        reach: The last cell of its line that holds anything.
        doubt: Among statements of one thing, the one with the least doubt counts.
    """

    line: int
    name: str
    value: Any
    label: str = ""
    column: int = 0
    reach: int = 0
    doubt: int = 0


class Unsettled(NamedTuple):
    """A condition without a unit; or NaN for several values of which none is plainly the curve's."""

    number: float = math.nan


class Place(NamedTuple):
    """The positions of one curve's voltage and current, and those of all curves in its block."""

    own: tuple[int, int]
    all: Sequence[tuple[int, int]]


def _in_order(values: Sequence[Any], place: Place) -> list[Any]:
    """A curve's own value, if there are as many as curves or as voltages. Where they stand then doesn't matter."""
    for owners, own in zip(zip(*place.all, strict=True), place.own, strict=True):
        if len(values) == len(set(owners)) > 1:
            return [values[sorted(set(owners)).index(own)]]
    return []


class Listed(NamedTuple):
    """Several values under one label. `columns` are their cells, if they stand in a row."""

    name: str
    values: tuple[Any, ...]
    columns: tuple[int, ...] = ()

    def at(self, place: Place | None) -> Any:
        """A curve's own; or the first, if they hardly differ."""
        if place and (own := _in_order(self.values, place)):
            return own[0]
        currents = sorted(current for _, current in place.all) if place else []
        # Two values side by side over many currents may as well be a start and an end.
        if place and set(self.columns) < set(currents) and list(self.columns) != currents[: len(self.columns)]:
            return dict(zip(self.columns, self.values, strict=True)).get(place.own[1])
        numbers = [value.number if isinstance(value, Unsettled) else value for value in self.values]
        unit = KELVIN_A_UNIT if self.name == "temperature" else abs(numbers[0])
        return self.values[0] if np.ptp(numbers) <= STEADY * unit else Unsettled()


class InStrips(NamedTuple):
    """Values by column, where the settings stand in a strip over each curve. `starts` are the strips' first columns."""

    values: dict[int, Any]
    starts: Sequence[int]

    def at(self, place: Place | None) -> Any:
        """The value in a curve's strip, or None."""
        values = [self.values[column] for column in sorted(self.values)]
        if place is None or (own := _in_order(values, place)):
            return values[0] if place is None else own[0]
        strips = {bisect.bisect(self.starts, max(pair)) for pair in place.all}
        if len(strips) == 1:  # they don't stand over different curves
            return values[0]
        by_strip = {bisect.bisect(self.starts, column): value for column, value in reversed(self.values.items())}
        return by_strip.get(bisect.bisect(self.starts, max(place.own)))


class Statements:
    """All the statements of a sheet, by line."""

    def __init__(self, statements: Iterable[Statement] = ()) -> None:
        self._values: dict[str, list[Any]] = {}
        lines: dict[str, list[int]] = {}
        for statement in statements:
            self._values.setdefault(statement.name, []).append(statement.value)
            lines.setdefault(statement.name, []).append(statement.line)
        self._lines = {name: np.array(own) for name, own in lines.items()}

    def all(self, name: str) -> list[Any]:
        """Every value of `name` that the file states."""
        return self._values.get(name, [])

    def at(self, name: str, lines: np.ndarray, data_start: int, place: Place | None = None) -> list[Any] | None:
        """The value of `name` that holds for the data at each of `lines`, if the file states one.

        Statements introduce the data after them, unless the file has none before its first data.
        """
        if name not in self._lines:
            return None
        stated = self._lines[name]
        if stated[0] > data_start:
            chosen = np.minimum(np.searchsorted(stated, lines), len(stated) - 1)
        else:
            chosen = np.maximum(np.searchsorted(stated, lines, side="right") - 1, 0)
        values = {k: self._values[name][k] for k in np.unique(chosen).tolist()}
        values = {k: value.at(place) if isinstance(value, (Listed, InStrips)) else value for k, value in values.items()}
        return [values[k] for k in chosen.tolist()]


def one_of_each(statements: Sequence[Statement], data_lines: np.ndarray) -> list[Statement]:
    """Make one statement of all that say one thing with no data between them."""
    groups: dict[tuple[str, int], list[Statement]] = {}
    for statement in statements:
        groups.setdefault((statement.name, int(np.searchsorted(data_lines, statement.line))), []).append(statement)
    strips: dict[int, list[int]] = {}
    for (_, gap), group in groups.items():
        strips[gap] = max(strips.get(gap, []), sorted({one.column for one in _alike(group)}), key=len)
    merged = {key: _merged(group, strips[key[1]]) for key, group in groups.items()}
    for (name, gap), statement in list(merged.items()):
        below = merged.get((name, len(data_lines)))
        if gap == 0 and below and _rank(below) < _rank(statement) and sum(name == other for other, _ in merged) == 2:
            del merged[name, gap]  # a blank in the settings, and the value below the data
    return list(merged.values())


def _rank(statement: Statement) -> int:
    """A value with its unit comes before one without, and that before none."""
    value = statement.value
    return 1 if isinstance(value, Unsettled) else 2 if isinstance(value, float) and math.isnan(value) else 0


def _alike(group: Sequence[Statement]) -> list[Statement]:
    """The one that counts, and those with its label but for a pixel's number or letter."""

    def words(statement: Statement) -> list[str]:
        return re.findall(r"[^\W\d_]{2,}|^\w", re.sub(r"[(\[].*", "", statement.label).casefold())

    first = min(group, key=lambda one: (_rank(one), one.doubt))
    return [first, *(one for one in group if one is not first and first.label and words(one) == words(first))]


def _merged(group: Sequence[Statement], strips: Sequence[int]) -> Statement:
    alike = _alike(group)
    first = alike[0]
    # A line that ends within the first strip holds for all of them.
    if first.label and len(strips) > 1 and max(one.reach for one in alike) >= strips[1]:
        return first._replace(value=InStrips({one.column: one.value for one in reversed(alike)}, strips))
    numbered = {one.label: one.value for one in alike if re.search(r"\d", re.sub(r"[(\[].*", "", one.label))}
    if len(numbered) > 1 and all(isinstance(value, (float, Unsettled)) for value in numbered.values()):
        return first._replace(value=Listed(first.name, tuple(numbered.values())))  # as "Area of pixel 1" and so on
    areas = [one.value for one in group if one.name == "area" and isinstance(one.value, float) and not _rank(one)]
    if areas and max(areas) > _FEWEST_CELLS_A_MODULE * areas[0]:
        return first._replace(value=Unsettled())  # a cell's and its module's: either may give the efficiency
    return first
