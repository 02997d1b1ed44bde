"""What a file states outside its columns, and for which lines and columns each statement holds."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

_FEWEST_CELLS_A_MODULE = 30


class Statement(NamedTuple):
    """A condition, a unit, a key point or a name.

    Attributes:
        value: NaN for a condition that the instrument didn't measure.
        column: The cell of its line in which the value stands.
        label: The words before the value; empty if the label stands once before several values.
    """

    line: int
    name: str
    value: Any
    column: int = 0
    label: str | None = None


class Unsettled(NamedTuple):
    """A condition without a unit; or NaN for several values of which none is plainly the curve's."""

    number: float = math.nan


class Place(NamedTuple):
    """The positions of one curve's voltage and current, and those of all curves in its block."""

    own: tuple[int, int]
    all: Sequence[tuple[int, int]]


class ByColumn(NamedTuple):
    """The values of one thing that stand side by side, each over its own curve. `is_list` if they share a label."""

    values: dict[int, Any]
    is_list: bool

    def at(self, place: Place | None) -> Any:
        """The value over a curve, or None."""
        columns, pairs = sorted(self.values), place.all if place else ()
        voltages = sorted({voltage for voltage, _ in pairs})
        if place is None or len(pairs) == 1 or len(columns) == len(voltages) == 1:
            return Unsettled() if self.is_list else self.values[columns[0]]
        # As many as there are curves, or voltages, go with them in order, wherever they stand.
        for owners, own in ((sorted(current for _, current in pairs), place.own[1]), (voltages, place.own[0])):
            if len(columns) == len(owners):
                return self.values[columns[owners.index(own)]]
        if len(voltages) == 1:
            is_aligned = set(columns) <= {current for _, current in pairs}
            return self.values.get(place.own[1]) if is_aligned else Unsettled() if self.is_list else self.at(None)
        ends = [max(max(pair) for pair in pairs if pair[0] == voltage) for voltage in voltages]
        homes = np.searchsorted(ends, columns).tolist()
        if len(set(homes)) < len(homes):
            return Unsettled()
        return dict(zip(homes, map(self.values.get, columns), strict=True)).get(voltages.index(place.own[0]))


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
        values = {k: value.at(place) if isinstance(value, ByColumn) else value for k, value in values.items()}
        return [values[k] for k in chosen.tolist()]


def one_of_each(statements: Sequence[Statement], data_lines: np.ndarray) -> list[Statement]:
    """Make one statement of all that say one thing with no data between them."""
    groups: dict[tuple[str, int], list[Statement]] = {}
    for statement in statements:
        groups.setdefault((statement.name, int(np.searchsorted(data_lines, statement.line))), []).append(statement)
    # From the first line on which a label is repeated, the settings stand in a strip over each curve.
    strips_from: dict[int, int] = {}
    for (_, gap), group in groups.items():
        if len(alike := _side_by_side(group)) > 1 and alike[0].label:
            strips_from[gap] = min(alike[0].line, strips_from.get(gap, alike[0].line))
    merged = {key: _merged(group, strips_from.get(key[1], math.inf)) for key, group in groups.items()}
    for (name, gap), statement in list(merged.items()):
        below = merged.get((name, len(data_lines)))
        if gap == 0 and below and _rank(below) < _rank(statement) and sum(name == other for other, _ in merged) == 2:
            del merged[name, gap]  # a blank in the settings, and the value below the data
    return list(merged.values())


def _rank(statement: Statement) -> int:
    """A value with its unit comes before one without, and that before none."""
    value = statement.value
    return 1 if isinstance(value, Unsettled) else 2 if isinstance(value, float) and math.isnan(value) else 0


def _side_by_side(group: Sequence[Statement]) -> list[Statement]:
    """The one that counts, and those that repeat its label in other columns."""
    first = min(group, key=_rank)
    if first.name.endswith("_unit"):  # of several lines of units, the nearest is the table's
        first = next(one for one in group if one.line == group[-1].line)
    alike = {one.column: one for one in reversed(group) if one.label == first.label and first.label is not None}
    return [first, *(one for column, one in alike.items() if column != first.column)]


def _merged(group: Sequence[Statement], strips_from: float) -> Statement:
    first, *beside = alike = _side_by_side(group)
    if beside or (first.line >= strips_from and first.label):
        return first._replace(value=ByColumn({one.column: one.value for one in alike}, not first.label))
    areas = [one.value for one in group if one.name == "area" and not _rank(one)]
    if areas and max(areas) > _FEWEST_CELLS_A_MODULE * areas[0]:
        return first._replace(value=Unsettled())  # a cell's and its module's: either may give the efficiency
    return first
