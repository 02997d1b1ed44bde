"""Finding voltages and currents among columns whose labels don't tell."""

import bisect
import re
from collections.abc import Sequence

import numpy as np

from jaxpv.reading.block import Block, Sample
from jaxpv.reading.layouts import shapes
from jaxpv.reading.layouts.roles.by_user import TwoVoltagesError
from jaxpv.reading.thresholds import FEWEST_POINTS, TIMESTAMP, UNSWEPT

_NEIGHBOURS = 4


def without_bookkeeping(columns: list[int], values: Sample, enough: int) -> list[int]:
    """Drop constants, counters and timestamps, as long as enough columns remain."""
    tests = (shapes.is_constant, shapes.is_counter, lambda numbers: shapes.is_constant(numbers, TIMESTAMP))
    for test in tests:
        kept = [k for k in columns if not test(values[k])]
        columns = kept if len(kept) >= enough else columns
    return columns


def is_power(k: int, voltage: int, columns: Sequence[int], values: Sample) -> bool:
    """Whether column k is the voltage times one of the sorted `columns` near it."""
    at = bisect.bisect(columns, k)
    nearby = [j for j in columns[max(at - 2 * _NEIGHBOURS, 0) : at + _NEIGHBOURS] if j not in (k, voltage)]
    return any(shapes.is_product(values[k], values[voltage], values[j]) for j in nearby)


def is_derived(block: Block, k: int, columns: Sequence[int]) -> bool:
    """Whether its label says that it is computed. "Model X" is a sample, unless another column is called "X"."""
    label = block.labels[k]
    rest = re.sub(r"(?i)model", "", label.name).strip(" _-:")
    if not label.is_derived or not rest or label._replace(words=label.words - {"model"}).is_derived:
        return label.is_derived
    return any(block.labels[j].name == rest for j in columns)


def own_voltage(k: int, voltages: Sequence[int], voltage_leads: bool) -> int:
    """The nearest of the sorted `voltages` to the left of column k, or else to its right."""
    at = bisect.bisect(voltages, k)
    return voltages[max(at - 1, 0) if voltage_leads else min(at, len(voltages) - 1)]


def guess_voltages(block: Block, columns: list[int], currents: list[int], values: Sample) -> list[int]:
    """Find the first voltage by its shape, and the others by their likeness to it."""
    if not columns or len(columns) + len(currents) < 2 or len(block) < FEWEST_POINTS:
        return []
    if currents:
        sweeps = [k for k in columns if any(shapes.is_curve(values[k], values[j]) for j in currents[:3])]
        return [k for k in sweeps if shapes.is_stepped(values[k])] or sweeps[:1]
    first, second = _first_pair(columns, values)
    verdict = shapes.first_is_voltage(values[first], values[second])
    if verdict is None:
        if shapes.is_curve(values[first], values[second]):
            raise TwoVoltagesError(first, second)
        return []
    voltage, current = (first, second) if verdict else (second, first)
    swept = np.abs(shapes.finite(values[voltage])[0])
    if not shapes.is_curve(values[voltage], values[current]) and swept.min() > 0.1 * swept.max():
        return []
    return [
        k for k in columns if k == voltage or (k != current and _is_like(values[k], values[voltage], values[current]))
    ]


def _first_pair(columns: list[int], values: Sample) -> tuple[int, int]:
    """Two columns of which one is a voltage and the other a current."""
    first, second, *others = columns
    if not shapes.is_stepped(values[first]) and not shapes.is_stepped(values[second]):
        return first, next((k for k in others if shapes.is_stepped(values[k])), second)
    if shapes.is_multiple(values[first], values[second], shapes.STRAIGHT):
        return first, next((k for k in others if not shapes.is_linear_in(values[first], values[k])), second)
    return first, second


def without_clock(block: Block, columns: list[int], values: Sample) -> list[int]:
    """The columns without the time, if two leading ones rise in step and the other is the voltage."""
    if len(columns) < 3 or len(block) < FEWEST_POINTS:
        return columns
    leading = columns[:4]
    ramps = [k for k in leading if shapes.is_linear_in(values[leading[0]], values[k])]
    if len(ramps) < 2:
        ramps = [k for k in leading[1:] if shapes.is_linear_in(values[leading[1]], values[k])]
    if len(ramps) != 2 or not any(shapes.is_stepped(values[k]) for k in ramps):
        return columns
    first, second = (np.ptp(shapes.finite(values[k])[0]) for k in ramps)
    in_pairs = len(columns) % 2 == 0 and columns.index(ramps[1]) - columns.index(ramps[0]) == 2
    if 0.5 < first / second < 2 or in_pairs:
        return columns
    clocks = [k for k in ramps if shapes.may_be_clock(values[k])]
    if len(clocks) == 2:
        clocks = [k for k in ramps if not any(is_power(j, k, columns, values) for j in columns[:8] if j not in ramps)]
    if len(clocks) == 2:
        raise TwoVoltagesError(*ramps)
    return [k for k in columns if k not in clocks]


def _is_like(values: np.ndarray, voltage: np.ndarray, current: np.ndarray) -> bool:
    """Whether a column is another voltage and not another current."""
    if shapes.is_stepped(voltage) and not shapes.is_stepped(current):
        return shapes.is_stepped(values)
    own = shapes.profile(values)
    to_voltage, to_current = (
        min(np.abs(own - other).mean(), np.abs(1 - own[::-1] - other).mean() + 0.02)
        for other in map(shapes.profile, (voltage, current))
    )
    return bool(to_voltage < to_current)


def guess_currents(
    block: Block, columns: list[int], voltages: list[int], values: Sample
) -> tuple[list[int], list[int]]:
    """The unlabelled columns that are currents, and those that cannot be explained."""
    if not columns:
        return [], []
    owner = {k: own_voltage(k, voltages, voltages[0] < columns[0]) for k in columns}
    kept = [k for k in columns if not is_derived(block, k, columns)] or columns
    kept = [k for k in kept if not is_power(k, owner[k], kept, values)]
    if len(kept) > 1:
        kept = [k for k in kept if not _is_resistance(k, owner[k], kept, values)] or kept
    if len(kept) > 2 and not block.labels[kept[-1]].text and _is_mean(kept[-1], kept[:-1], values):
        kept.pop()
    bent = {k for k in kept if shapes.is_bent_curve(values[owner[k]], values[k])}
    varied = [k for k in kept if not shapes.is_constant(values[k], UNSWEPT)]
    bent &= set(varied or kept)
    if not bent:
        return (varied, sorted({*kept} - {*varied})) if varied else (kept, [])
    unexplained = {k for k in kept if k not in bent and not (block.labels[k].text and _may_be_dead_pixel(values[k]))}
    return [k for k in kept if k not in unexplained], sorted(unexplained)


def _is_resistance(k: int, voltage: int, columns: list[int], values: Sample) -> bool:
    """Whether it is the voltage over the column before it."""
    before = columns[max(columns.index(k) - 1, 0)]
    return before != k and shapes.is_product(values[voltage], values[before], values[k])


def _is_mean(k: int, others: list[int], values: Sample) -> bool:
    mean = np.mean([values[j] for j in others], axis=0)
    return np.allclose(mean, values[k], rtol=1e-4, atol=0) and not shapes.is_multiple(values[others[0]], mean)


def _may_be_dead_pixel(values: np.ndarray) -> bool:
    is_clock = shapes.may_be_clock(values) and shapes.is_linear_in(values, np.arange(len(values), dtype=float))
    return not is_clock and not shapes.is_constant(values, UNSWEPT)
