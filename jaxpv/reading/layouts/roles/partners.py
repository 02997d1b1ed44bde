"""Giving each current its voltage, and counting a current that is written twice only once."""

import itertools
from typing import NamedTuple

import numpy as np

from jaxpv.reading.block import Block, Sample
from jaxpv.reading.layouts import shapes
from jaxpv.reading.layouts.roles.by_user import TwoVoltagesError
from jaxpv.reading.thresholds import MONITOR

_COARSE_ROUNDING = 0.02
_SAME_VOLTAGE = 0.01
_RIVALS = 200
"""How far back a current's twin is looked for. The bound keeps the time linear."""


class Pair(NamedTuple):
    """The positions of one curve's columns, and the area that a density beside its current gives.

    `is_reversed` if the currents stand in the opposite order to their voltages.
    """

    voltage: int
    current: int
    area: float = np.nan
    is_reversed: bool = False


def _partners(block: Block, voltages: list[int], currents: list[int]) -> list[tuple[list[int], list[int]]]:
    """Voltages and currents that belong together: by their names, as neighbours in either order, or else in runs.

    A run of currents belongs to the run of voltages before it, or after it if a current comes first.
    """
    by_name, names = {block.labels[k].name: k for k in voltages}, {block.labels[k].name for k in currents}
    if len(names) > 1 and len(by_name) == len(voltages) and names <= by_name.keys():
        named: dict[int, list[int]] = {k: [] for name, k in by_name.items() if name in names}
        for k in currents:
            named[by_name[block.labels[k].name]].append(k)
        return [([voltage], own) for voltage, own in named.items()]
    if len(voltages) == len(currents) + 1 > 2 and {k - j for j, k in zip(voltages[1:], currents, strict=True)} in (
        {1},
        {2},
    ):
        voltages = voltages[1:]  # the one that was set stands before a measured pair for each curve
    is_voltage, ordered = set(voltages).__contains__, sorted({*voltages, *currents})
    neighbours = list(zip(ordered[::2], ordered[1::2], strict=False))
    if len(voltages) == len(currents) and all(is_voltage(one) != is_voltage(other) for one, other in neighbours):
        runs = [[k] for k in ordered]
    else:
        runs = [list(run) for _, run in itertools.groupby(ordered, is_voltage)]
    if len(runs) > 2 and len(runs) % 2 and not is_voltage(runs[-1][0]):
        runs = [*runs[:-3], runs[-3] + runs[-1], runs[-2]]
    groups = zip(runs[::2], runs[1::2], strict=False)
    return [(one, other) if is_voltage(one[0]) else (other, one) for one, other in groups]


def match_columns(block: Block, voltages: list[int], currents: list[int], values: Sample, merge: bool) -> list[Pair]:
    """Give each current its voltage. With `merge`, a current that is written twice counts once."""
    pairs = []
    for own_voltages, own_currents in _partners(block, voltages, currents):
        distinct = _without_twins(block, own_currents, values) if merge else dict.fromkeys(own_currents, np.nan)
        measured = [
            k for k in own_voltages if not block.labels[k].is_set_point and not block.labels[k].is_derived
        ] or own_voltages
        if len(measured) != len(distinct):
            measured = [_one_voltage(block, measured, values)] * len(distinct)
        pairs += [Pair(voltage, *current) for voltage, current in zip(measured, distinct.items(), strict=True)]
    return pairs


def _one_voltage(block: Block, voltages: list[int], values: Sample) -> int:
    swept = [k for k in voltages if not shapes.is_constant(values[k], MONITOR)] or voltages
    swept = [k for k in swept if "control" not in block.labels[k].words] or swept
    named = [k for k in swept if block.labels[k].words & {"meas", "measured", "sense"}] or swept
    for other in named[1:]:
        first, second = shapes.finite(*(block.labels[k].convert(values[k]) for k in (named[0], other)))
        if first.size and np.abs(first - second).max() > _SAME_VOLTAGE * np.ptp(first):
            raise TwoVoltagesError(named[0], other)
    return named[0]


def _without_twins(block: Block, currents: list[int], values: Sample) -> dict[int, float]:
    """One column of each current that is also given as a density or in another unit, with the area if they tell it."""

    def form(k: int) -> tuple[bool, float] | None:
        label = block.labels[k]
        return (label.is_density, label.unit.factor if label.unit else 0) if label.role == "current" else None

    unlabelled_pair = len(currents) == 2 and not any(block.labels[k].text for k in currents)
    tolerance = shapes.ROUNDING if unlabelled_pair else _COARSE_ROUNDING
    forms = {k: form(k) for k in currents}
    single: list[int] = []
    merged: dict[int, float] = {}
    for previous, k in zip([None, *currents], currents, strict=False):
        if previous is not None and shapes.is_negative(values[previous], values[k]):
            continue  # the other terminal's current, or a copy turned over for a plot
        rivals = (j for j in single[-_RIVALS:] if unlabelled_pair or forms[j] != forms[k])
        twin = next((j for j in rivals if shapes.is_multiple(values[j], values[k], tolerance)), None)
        if twin is None:
            single.append(k)
        else:
            single.remove(twin)
            merged[_better(block, twin, k, values)] = _area(block, twin, k, values)
    return {k: merged.get(k, np.nan) for k in sorted([*single, *merged])}


def _better(block: Block, first: int, second: int, values: Sample) -> int:
    """The twin with a unit, else the one less coarsely rounded, else the one that is no density."""
    distinct = {k: np.unique(values[k]).size for k in (first, second)}
    enough = 0.7 * max(distinct.values())
    return max(
        distinct, key=lambda k: (bool(block.labels[k].unit), distinct[k] > enough, not block.labels[k].is_density)
    )


def _area(block: Block, first: int, second: int, values: Sample) -> float:
    """A current over its density, or NaN if the two don't give an area."""
    current, density = sorted((first, second), key=lambda k: block.labels[k].is_density)
    units = block.labels[current].unit, block.labels[density].unit
    if not (units[0] and units[1]) or units[0].is_density == units[1].is_density:
        return np.nan
    amperes, per_area = shapes.finite(units[0].convert(values[current]), units[1].convert(values[density]))
    return float(f"{abs(amperes @ per_area) / (per_area @ per_area):.5g}") or np.nan
