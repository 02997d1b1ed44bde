"""Columns that hold a condition, such as the temperature."""

from collections.abc import Sequence

import numpy as np

from jaxpv.reading.block import Block
from jaxpv.reading.parse.labels import Label
from jaxpv.reading.parse.statements import CONDITIONS, SYMBOLS, condition_of, is_possible
from jaxpv.reading.parse.unitless import is_in_kelvin, may_be_kelvin
from jaxpv.reading.parse.units import parse_unit
from jaxpv.reading.thresholds import FEWEST_POINTS

_LEAST_BRIGHTEST, _BRIGHTEST = 20.0, 2500.0


def condition_columns(block: Block, used: Sequence[int]) -> dict[str, np.ndarray]:
    """The best column for each condition, in jaxpv's units."""
    columns: dict[str, np.ndarray] = {}
    taken = set(used)
    candidates = [
        (k, found) for k, label in enumerate(block.labels) if k not in taken and (found := condition_of(label))
    ]
    for k, (name, unit) in sorted(candidates, key=lambda item: _preference(block.labels[item[0]])):
        numbers = block.columns[k].numbers
        deciding = block.whole.conditions.get(k, numbers) if block.whole else numbers
        if block.labels[k].text in SYMBOLS and not unit and not _fits_symbol(name, deciding):
            continue
        if not unit and name == "temperature" and is_in_kelvin(deciding):
            unit, numbers = parse_unit("K"), np.where(numbers > 0, numbers, np.nan)
        if unit:
            numbers, deciding = unit.convert(numbers), unit.convert(deciding)
        elif name == "area" or (name == "temperature" and may_be_kelvin(deciding)):
            continue  # mm² or cm², kelvin or °C: without a unit it is anyone's guess
        if name in CONDITIONS and is_possible(name, deciding).any():
            columns.setdefault(name, np.where(is_possible(name, numbers), numbers, np.nan))
    return columns


def deciding_numbers(label: Label, numbers: np.ndarray) -> np.ndarray:
    """The few of a column's numbers that `condition_columns` judges it by: the first, the extremes, a possible one."""
    name, unit = condition_of(label) or ("", None)
    first, rest = np.split(numbers[~np.isnan(numbers)], [FEWEST_POINTS])
    possible = rest[is_possible(name, unit.convert(rest) if unit else rest)]
    extremes = [rest.max(), rest.min(where=rest > 0, initial=rest.max())] if rest.size else []
    return np.concatenate([first, extremes, possible[:1]])


def _fits_symbol(name: str, numbers: np.ndarray) -> bool:
    """A bare G may be a conductance, and a T the time since the start."""
    known = numbers[~np.isnan(numbers)]
    if not known.size:
        return False
    if name == "irradiance":
        return bool(_LEAST_BRIGHTEST <= known.max() <= _BRIGHTEST)
    return not (known.size >= FEWEST_POINTS and 0 <= known[0] < 1 and (np.diff(known[:FEWEST_POINTS]) > 0).all())


def _preference(label: Label) -> int:
    """The cell's temperature before the back sheet's, and effective irradiance before that in the plane."""
    if label.text in SYMBOLS:
        return 2
    return 0 if len(label.words) <= 1 or label.words & {"cell", "effective"} else 1
