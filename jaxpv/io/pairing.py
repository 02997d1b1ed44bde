"""Deciding which columns of a block are voltages and currents, and which belong together."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxpv.errors import InputError
from jaxpv.io import cells, physics
from jaxpv.io.labels import UNKNOWN, parse_label
from jaxpv.io.options import ColumnChoice, ReadOptions
from jaxpv.io.table import Block

_SAMPLE_ROWS = 20_000
_SETTLE = "Say which with --voltage-column and --current-column."


class AmbiguousError(InputError):
    """A block that can be read in two ways."""


class Pair(NamedTuple):
    """The positions of one curve's columns, and the area that a density beside its current gives."""

    voltage: int
    current: int
    area: float = np.nan


class Pairing(NamedTuple):
    """A block's pairs. `is_guessed` if labels named neither column, and `ignored` are unexplained columns."""

    pairs: list[Pair]
    is_guessed: bool = False
    ignored: tuple[int, ...] = ()


def find_columns(block: Block, choice: ColumnChoice) -> list[int]:
    """The positions of columns that the user names by label, or by number from 1. Empty if any is missing."""
    wanted = [] if choice is None else [choice] if isinstance(choice, (str, int, np.integer)) else choice
    matches = [_columns_called(block, str(name).strip()) for name in wanted]
    return [k for found in matches for k in found] if all(matches) else []


def _columns_called(block: Block, name: str) -> list[int]:
    if name.isdecimal() and 1 <= int(name) <= len(block.columns):
        return [int(name) - 1]
    forms: tuple[Callable[[str], object], ...] = (
        str.strip,
        str.casefold,
        lambda text: parse_label(text).words or text,
    )
    for form in forms:
        found = {k for row in block.header for k, cell in enumerate(row) if form(cell) == form(name)}
        if found:
            return sorted(found)
    return []


def pair_columns(block: Block, options: ReadOptions, keys: Sequence[int], rows: np.ndarray | slice) -> Pairing:
    """The curves in a block's columns, by the user's word, else by labels, else by the numbers in `rows`."""
    chosen = find_columns(block, options.voltage_column), find_columns(block, options.current_column)
    if any(
        choice is not None and not found
        for choice, found in zip((options.voltage_column, options.current_column), chosen, strict=True)
    ):
        return Pairing([])
    if set(chosen[0]) & set(chosen[1]) or set(keys) & {*chosen[0], *chosen[1]}:
        raise InputError("one column cannot be two of the voltage, the current and the curve's name.")
    candidates = sorted({*block.of_kind(cells.NUMBER), *chosen[0], *chosen[1]} - set(keys))
    values = {k: physics.without_strays(block.columns[k].numbers[rows][:_SAMPLE_ROWS]) for k in candidates}
    free = [k for k in values if k not in chosen[0] and k not in chosen[1]]
    voltages = chosen[0] or [k for k in free if block.labels[k].role == "voltage"]
    currents = chosen[1] or _measured_currents(block, [k for k in free if block.labels[k].role == "current"], values)
    unknown = [k for k in free if block.labels[k].role == UNKNOWN]
    if voltages and currents:
        return Pairing(_match(block, voltages, currents, values, merge=not chosen[1]))

    is_guessed = not voltages and not currents
    if is_guessed and sum(label.role == "result" for label in block.labels) > len(unknown):
        return Pairing([])
    if not is_guessed:
        unknown += [
            k for k in free if block.labels[k].role not in (UNKNOWN, "voltage", "current") and _is_sample_name(block, k)
        ]
    unknown = _without_bookkeeping(sorted(unknown), values, enough=2 if is_guessed else 1)
    if not voltages:
        voltages = _guess_voltages(block, unknown, currents, values)
    ignored: list[int] = []
    if not currents and voltages:
        currents, ignored = _guess_currents(block, [k for k in unknown if k not in voltages], voltages, values)
    return Pairing(_match(block, voltages, currents, values, merge=True), is_guessed, tuple(ignored))


def _is_sample_name(block: Block, position: int) -> bool:
    """ "Pixel 1" over a column of currents reads like a key, and "25 °C" or "800 W/m2" like a condition."""
    label = block.labels[position]
    return label.role in ("key", "index") or (label.role != "result" and any(map(str.isdigit, label.words)))


def _measured_currents(block: Block, currents: list[int], values: dict[int, np.ndarray]) -> list[int]:
    """Averages, fits, set points, row numbers called "i" and steady monitor cells count only if nothing else does."""

    def is_secondary(k: int) -> bool:
        label = block.labels[k]
        is_monitor = bool(label.words & {"ref", "reference", "photodiode"}) and physics.is_constant(values[k], 0.1)
        return (
            label.is_derived or label.is_set_point or is_monitor or (not label.unit and physics.is_counter(values[k]))
        )

    return [k for k in currents if not is_secondary(k)] or currents


def _without_bookkeeping(columns: list[int], values: dict[int, np.ndarray], enough: int) -> list[int]:
    """Drop constants, counters and timestamps, as long as enough columns remain."""
    tests = (physics.is_constant, physics.is_counter, lambda numbers: physics.is_constant(numbers, 0.02))
    for test in tests:
        kept = [k for k in columns if not test(values[k])]
        columns = kept if len(kept) >= enough else columns
    return columns


def _is_power(k: int, voltage: int, others: Sequence[int], values: dict[int, np.ndarray]) -> bool:
    nearby = sorted((j for j in others if j not in (k, voltage)), key=lambda j: abs(j - k))[:8]
    return any(physics.is_multiple(np.abs(values[voltage] * values[j]), np.abs(values[k]), 5e-3) for j in nearby)


def _guess_voltages(block: Block, columns: list[int], currents: list[int], values: dict[int, np.ndarray]) -> list[int]:
    """Find the first voltage by its shape, and the others by their likeness to it."""
    if not columns or len(columns) + len(currents) < 2 or len(block) < cells.SHORTEST_LIST:
        return []
    leading = columns[:4]
    ramps = [k for k in leading if physics.is_linear_in(values[leading[0]], values[k])]
    if len(ramps) < 2 and len(leading) > 2:
        ramps = [k for k in leading[1:] if physics.is_linear_in(values[leading[1]], values[k])]
    clocks = _clocks(block, ramps, columns, values) if len(columns) + len(currents) > 2 else []
    columns[:] = [k for k in columns if k not in clocks]
    if currents:
        sweeps = [k for k in columns if any(physics.is_curve(values[k], values[j]) for j in currents[:3])]
        return [k for k in sweeps if physics.is_stepped(values[k])] or sweeps[:1]

    first, second = columns[:2]
    if len(columns) > 2 and not physics.is_stepped(values[first]) and not physics.is_stepped(values[second]):
        second = next((k for k in columns[2:] if physics.is_stepped(values[k])), second)
    elif physics.is_multiple(values[first], values[second], 0.03) and len(columns) > 2:
        second = next((k for k in columns[2:] if not physics.is_linear_in(values[first], values[k])), second)
    verdict = physics.first_is_voltage(values[first], values[second])
    if verdict is None:
        if physics.is_curve(values[first], values[second]):
            raise AmbiguousError(
                f"{block.where}: either {block.describe(first)} or {block.describe(second)} could be "
                f"the voltage. {_SETTLE}"
            )
        return []
    voltage, current = (first, second) if verdict else (second, first)
    swept = np.abs(physics.finite(values[voltage])[0])
    if not physics.is_curve(values[voltage], values[current]) and swept.min() > 0.1 * swept.max():
        return []
    return [
        k for k in columns if k == voltage or (k != current and _is_like(values[k], values[voltage], values[current]))
    ]


def _clocks(block: Block, ramps: list[int], columns: list[int], values: dict[int, np.ndarray]) -> list[int]:
    """Of columns that rise in step with each other, those that are the time and not the voltage."""
    if len(ramps) != 2 or not any(physics.is_stepped(values[k]) for k in ramps):
        return []
    first, second = (values[k] for k in ramps)
    same_size = 0.5 < np.ptp(physics.finite(first)[0]) / np.ptp(physics.finite(second)[0]) < 2
    in_pairs = len(columns) % 2 == 0 and columns.index(ramps[1]) - columns.index(ramps[0]) == 2
    if same_size or in_pairs or len(columns) < 3:
        return []
    clocks = [k for k in ramps if physics.may_be_clock(values[k])]
    if len(clocks) == 2:
        clocks = [k for k in ramps if not any(_is_power(j, k, columns, values) for j in columns[:8] if j not in ramps)]
    if len(clocks) == 2:
        raise AmbiguousError(
            f"{block.where}: {block.describe(ramps[0])} and {block.describe(ramps[1])} both rise "
            f"evenly, so either could be the voltage. {_SETTLE}"
        )
    return clocks


def _is_like(values: np.ndarray, voltage: np.ndarray, current: np.ndarray) -> bool:
    """Whether a column is another voltage and not another current."""
    if physics.is_stepped(voltage) and not physics.is_stepped(current):
        return physics.is_stepped(values)
    own = physics.profile(values)
    to_voltage, to_current = (
        min(np.abs(own - other).mean(), np.abs(1 - own[::-1] - other).mean() + 0.02)
        for other in map(physics.profile, (voltage, current))
    )
    return bool(to_voltage < to_current)


def _guess_currents(
    block: Block, columns: list[int], voltages: list[int], values: dict[int, np.ndarray]
) -> tuple[list[int], list[int]]:
    """The unlabelled columns that are currents, and those that cannot be explained."""

    def nearest_voltage(k: int) -> int:
        before = [j for j in voltages if j < k]
        after = [j for j in voltages if j > k]
        return (before[-1] if before else after[0]) if voltages[0] < columns[0] else (after[0] if after else before[-1])

    if not columns:
        return [], []
    owner = {k: nearest_voltage(k) for k in columns}
    kept = [k for k in columns if not block.labels[k].is_derived] or columns
    kept = [k for k in kept if not _is_power(k, owner[k], kept, values)]
    if len(kept) > 2 and not block.labels[kept[-1]].text:
        mean = np.mean([values[k] for k in kept[:-1]], axis=0)
        if np.allclose(mean, values[kept[-1]], rtol=1e-4, atol=0) and not physics.is_multiple(values[kept[0]], mean):
            kept.pop()
    bent = [k for k in kept if physics.is_bent_curve(values[owner[k]], values[k])]
    if not bent:
        return kept, []

    def may_be_dead_pixel(k: int) -> bool:
        is_clock = physics.may_be_clock(values[k]) and physics.is_linear_in(
            values[k], np.arange(len(values[k]), dtype=float)
        )
        return bool(block.labels[k].text) and not is_clock and not physics.is_constant(values[k], 0.2)

    currents = [k for k in kept if k in bent or may_be_dead_pixel(k)]
    return currents, [k for k in kept if k not in currents]


def _match(
    block: Block, voltages: list[int], currents: list[int], values: dict[int, np.ndarray], merge: bool
) -> list[Pair]:
    """Each run of currents belongs to the run of voltages before it, or after it if a current comes first."""
    is_voltage = set(voltages).__contains__
    runs = [list(run) for _, run in itertools.groupby(sorted({*voltages, *currents}), is_voltage)]
    if len(runs) > 2 and len(runs) % 2 and not is_voltage(runs[-1][0]):
        runs = [*runs[:-3], runs[-3] + runs[-1], runs[-2]]
    pairs = []
    for one, other in zip(runs[::2], runs[1::2], strict=False):
        own_voltages, own_currents = (one, other) if is_voltage(one[0]) else (other, one)
        distinct = _without_twins(block, own_currents, values) if merge else dict.fromkeys(own_currents, np.nan)
        measured = [
            k for k in own_voltages if not block.labels[k].is_set_point and not block.labels[k].is_derived
        ] or own_voltages
        if len(measured) != len(distinct):
            measured = [_one_voltage(block, measured, values)] * len(distinct)
        pairs += [Pair(voltage, *current) for voltage, current in zip(measured, distinct.items(), strict=True)]
    return pairs


def _one_voltage(block: Block, voltages: list[int], values: dict[int, np.ndarray]) -> int:
    swept = [k for k in voltages if not physics.is_constant(values[k], 0.1)] or voltages
    named = [k for k in swept if block.labels[k].words & {"meas", "measured", "sense"}] or swept
    for other in named[1:]:
        in_volts = [unit.convert(values[k]) if (unit := block.labels[k].unit) else values[k] for k in (named[0], other)]
        first, second = physics.finite(*in_volts)
        if first.size and np.abs(first - second).max() > 0.01 * np.ptp(first):
            raise AmbiguousError(
                f"{block.where}: both {block.describe(named[0])} and {block.describe(other)} could be "
                f"the voltage. {_SETTLE}"
            )
    return named[0]


def _without_twins(block: Block, currents: list[int], values: dict[int, np.ndarray]) -> dict[int, float]:
    """One column of each current that is also given as a density or in another unit, with the area if they tell it."""

    def form(k: int) -> tuple[bool, float] | None:
        label = block.labels[k]
        return (label.is_density, label.unit.factor if label.unit else 0) if label.role == "current" else None

    forms = {k: form(k) for k in currents}
    kept: dict[int, float] = {}
    unlabelled = not any(block.labels[k].text for k in currents)
    for k in currents:
        rivals = (
            [j for j in kept if forms[j] != forms[k] or (unlabelled and len(currents) == 2)]
            if len(set(forms.values())) > 1 or unlabelled
            else []
        )
        twin = next(
            (
                j
                for j in rivals
                if np.isnan(kept[j]) and physics.is_multiple(values[j], values[k], 2e-3 if unlabelled else 0.02)
            ),
            None,
        )
        if twin is None:
            kept[k] = np.nan
            continue
        distinct = {j: np.unique(values[j]).size for j in (twin, k)}
        better = max(
            (twin, k),
            key=lambda j: (
                bool(block.labels[j].unit),
                distinct[j] > 0.7 * max(distinct.values()),
                not block.labels[j].is_density,
            ),
        )
        del kept[twin]
        kept[better] = _area(block, twin, k, values)
    return {k: kept[k] or np.nan for k in sorted(kept)}


def _area(block: Block, first: int, second: int, values: dict[int, np.ndarray]) -> float:
    """A current over its density, or 0 if the two don't give an area."""
    current, density = sorted((first, second), key=lambda k: block.labels[k].is_density)
    units = block.labels[current].unit, block.labels[density].unit
    if not (units[0] and units[1]) or units[0].is_density == units[1].is_density:
        return 0.0
    amperes, per_area = physics.finite(units[0].convert(values[current]), units[1].convert(values[density]))
    return float(f"{abs(amperes @ per_area) / (per_area @ per_area):.5g}")
