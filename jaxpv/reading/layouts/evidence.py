"""What speaks for a reading: the user's options, then labels and units, then the numbers.

Each kind outweighs all of the kinds after it, except that the numbers' shape and a figure that the file states may
together outweigh one label.
"""

import functools
from collections.abc import Sequence

import numpy as np

from jaxpv.curves import Curves
from jaxpv.curves.cleaning import mark_invalid
from jaxpv.curves.points import Points
from jaxpv.reading.layouts import shapes
from jaxpv.reading.layouts.found import Found
from jaxpv.reading.layouts.reading import Clue, Reading
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.parse.statements import KEY_POINTS
from jaxpv.reading.thresholds import FEWEST_POINTS

OPTIONS = 100.0
LABEL = 4.0
ONE_WAY, BENT, DIODE = 1.0, 2.0, 3.0
STATED_FIGURE = 2.0
PASSES_V_OC, DISORDER = 0.75, -0.75
RIVAL = -1.25
"""For the order of two columns that their shape makes the less likely. A stated figure can make up for it."""

_SHAPES = {
    0.0: "doesn't follow the voltage",
    ONE_WAY: "moves one way",
    BENT: "makes a curve",
    DIODE: "makes a diode's curve",
}
_CURVES_TRIED = 8
_DIODE_MISFIT = 0.02
_AGREEMENT = 0.03
_NEAR_ZERO, _FAINT = 0.2, 0.02

Sweep = tuple[np.ndarray, np.ndarray]


class Trial:
    """A reading, with some of its curves to judge it by."""

    def __init__(self, reading: Reading) -> None:
        self.reading, self.found = reading, reading.found
        self.named = max(sum(_is_named(part, k) for k in (0, 1)) for part in self.found)
        """How many of the voltage and the current a label or a unit names."""
        self.names_voltage = any(_is_named(part, 0) for part in self.found)

    @functools.cached_property
    def sweeps(self) -> list[Sweep]:
        """Voltages and currents in the file's order, from all over the block. Long curves come before short ones."""
        parts = _spread(self.found)
        chosen = []
        for part in parts:
            points = part.points
            counts = points.counts
            if part.is_by_row:
                counts = points.reduce(np.add, np.isfinite(points.current), 0)
            rows = np.flatnonzero(counts >= min(max(FEWEST_POINTS, counts.max() / 2), counts.max()))
            chosen += [_cleaned(points, row) for row in _spread(rows.tolist(), -(-_CURVES_TRIED // len(parts)))]
        longest = max(len(voltage) for voltage, _ in chosen)
        return [sweep for sweep in chosen if len(sweep[0]) >= min(longest, FEWEST_POINTS)]

    def shape(self, most: float) -> float:
        """How much its curves look like IV curves, up to `most`. Half of them may be of dead cells."""
        levels = sorted((_shape_of(*sweep, most) for sweep in self.sweeps), reverse=True)
        return float(np.mean(levels[: (len(levels) + 1) // 2]))

    def clues(self, options: ReadOptions, is_contested: bool) -> list[Clue]:
        """Fitting a diode takes time, and is left out where the labels have decided."""
        clues = [Clue("your options choose it", OPTIONS)] if options.chooses_reading else []
        if self.named:
            which = "both quantities" if self.named == 2 else "one quantity"
            clues.append(Clue(f"labels or units name {which}", LABEL * self.named))
        level = self.shape(DIODE if is_contested or not self.names_voltage else BENT)
        clues.append(Clue(f"the current {_SHAPES[float(round(level))]}", level))
        if not self.names_voltage and level and not any(shapes.is_in_order(voltage) for voltage, _ in self.sweeps):
            clues.append(Clue("the voltage is in no order", DISORDER))
        if not self.names_voltage and level >= BENT and any(passes_v_oc(*sweep) for sweep in self.sweeps):
            clues.append(Clue("an even sweep from about zero takes the current through zero", PASSES_V_OC))
        return clues

    def agreements(self) -> list[Clue]:
        """With the key points that the file itself states."""
        stated = {name: _stated(self.found[0], name) for name in KEY_POINTS}
        if not any(map(len, stated.values())):
            return []
        measured = Curves.from_arrays(*map(list, zip(*self.sweeps, strict=True))).measured
        return [
            Clue(f"its {label} is the one that the file states", STATED_FIGURE)
            for name, label in (("v_oc", "Voc"), ("i_sc", "Isc"))
            if _agrees(getattr(measured, name), stated[name])
        ]


def _is_named(part: Found, position: int) -> bool:
    label, quantity = part.labels[position], ("voltage", "current")[position]
    return quantity in (label.quantity, label.role if label.text else None)


def _spread(items: Sequence, count: int = _CURVES_TRIED) -> list:
    return [items[k] for k in np.unique(np.linspace(0, len(items) - 1, count).round().astype(int))]


def _cleaned(points: Points, row: int) -> Sweep:
    span = slice(*points.offsets[row : row + 2])
    voltage, current = shapes.sample({0: points.voltage[span], 1: points.current[span]}).values()
    cleaned = mark_invalid(Points(voltage, current, np.array([0, len(voltage)])))[0]
    is_point = np.isfinite(cleaned.voltage + cleaned.current)
    return cleaned.voltage[is_point], cleaned.current[is_point]


def _shape_of(voltage: np.ndarray, current: np.ndarray, most: float) -> float:
    if not shapes.is_curve(voltage, current):
        return 0.0
    if shapes.is_linear_in(voltage, current):
        # A shunted cell gives a straight line, but one that comes to zero current in an even sweep.
        is_shunt = np.abs(current).min() < _NEAR_ZERO * np.abs(current).max() and shapes.is_stepped(voltage)
        return BENT if is_shunt else ONE_WAY
    may_be_diode = most >= DIODE and shapes.steeper_end(voltage, current)
    return DIODE if may_be_diode and shapes.diode_misfit(voltage, current) < _DIODE_MISFIT else BENT


def passes_v_oc(voltage: np.ndarray, current: np.ndarray) -> bool:
    """Whether current flows at 0 V, and the other way at an end of an even sweep."""
    if len(voltage) < FEWEST_POINTS:
        return False
    size, at_zero = np.abs(voltage), current[np.argmin(np.abs(voltage))]
    is_lit = size.min() < _NEAR_ZERO * size.max() and abs(at_zero) > _FAINT * np.abs(current).max()
    return bool(is_lit and at_zero * current[np.argmax(size)] < 0) and shapes.is_stepped(voltage)


def _stated(part: Found, name: str) -> np.ndarray:
    """The file's own values of a key point: in words, or in a column."""
    block = part.block
    columns = [k for k, label in enumerate(block.labels) if KEY_POINTS[name].search(label.text)]
    in_columns = [np.unique(block.columns[k].numbers[:2000])[:_CURVES_TRIED] for k in columns[:2]]
    values = np.abs(np.concatenate([[], *block.statements.all(name), *in_columns]))
    return values[values > 0]


def _agrees(measured: np.ndarray, stated: np.ndarray) -> bool:
    """Either may be in a unit with another prefix."""
    thousands = np.log(np.abs(measured[:, None]) / stated) / np.log(1000)
    is_near = np.abs(thousands - np.round(thousands)) < _AGREEMENT / np.log(1000)
    return bool((is_near & (np.abs(thousands) < 2.5)).any())
