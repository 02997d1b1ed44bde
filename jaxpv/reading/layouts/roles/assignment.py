"""Deciding which columns of a block are voltages and currents."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxpv.errors import InputError
from jaxpv.reading.block import Block, Sample
from jaxpv.reading.layouts import shapes
from jaxpv.reading.layouts.roles import by_shape
from jaxpv.reading.layouts.roles.by_user import TwoVoltagesError, find_columns
from jaxpv.reading.layouts.roles.partners import Pair, match_columns
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.parse import cells
from jaxpv.reading.parse.labels import UNKNOWN
from jaxpv.reading.thresholds import FEWEST_POINTS, MONITOR, TIMESTAMP, UNSWEPT

_SENSOR = {"ref", "reference", "photodiode", "sensor", "mon", "lamp", "led"}


class Pairing(NamedTuple):
    """A block's pairs. `is_guessed` if labels named neither column, and `ignored` are unexplained columns."""

    pairs: list[Pair]
    is_guessed: bool = False
    ignored: tuple[int, ...] = ()


def pair_columns(block: Block, options: ReadOptions, keys: Sequence[int], rows: np.ndarray | slice) -> Pairing:
    """The curves in a block's columns, by the user's word, else by labels, else by the numbers in `rows`."""
    voltages, currents = find_columns(block, options.voltage_column), find_columns(block, options.current_column)
    if (options.voltage_column is not None and not voltages) or (options.current_column is not None and not currents):
        return Pairing([])
    chosen = {*voltages, *currents}
    if set(voltages) & set(currents) or set(keys) & chosen:
        raise InputError("one column cannot be two of the voltage, the current and the curve's name.")
    candidates = sorted({*block.of_kind(cells.NUMBER), *chosen} - set(keys))
    values = shapes.sample({k: block.columns[k].numbers[rows] for k in candidates})
    free = [k for k in candidates if k not in chosen]
    voltages = sorted(voltages) or _labelled_voltages(block, free, values)
    if currents:
        voltages = voltages or _guess(block, free, [], currents, values)[0]
        return Pairing(match_columns(block, voltages, currents, values, merge=False))

    currents, ignored = _labelled_currents(block, free, values)
    if voltages and len(currents) > 1:
        currents, steady = _without_power_and_sensors(block, voltages, currents, values)
        ignored += steady
    is_guessed = not voltages and not currents
    if not voltages or not currents:
        voltages, currents, ignored = _guess(block, free, voltages, currents, values)
    if voltages and not is_guessed:
        taken = {*voltages, *currents, *ignored}
        misnamed, unexplained = _overlooked(block, [k for k in free if k not in taken], voltages, currents, values)
        currents, ignored = sorted(currents + misnamed), ignored + unexplained
    if options.voltage_column is not None and len(voltages) == 1:
        voltages = _like_voltages(block, voltages[0], currents)
    pairs = match_columns(block, voltages, currents, values, merge=True)
    if (
        pairs
        and not is_guessed
        and not chosen
        and shapes.is_swapped(values[pairs[0].voltage], values[pairs[0].current])
    ):
        raise TwoVoltagesError(pairs[0].voltage, pairs[0].current)  # the labels may be the words of a title
    return Pairing(pairs, is_guessed, tuple(ignored))


def _like_voltages(block: Block, voltage: int, currents: list[int]) -> list[int]:
    """The voltage that the user names; and if each current has one in the same place beside it, those too."""
    nearest = min(currents, key=lambda k: (abs(k - voltage), k < voltage), default=voltage)
    alike = [k + voltage - nearest for k in currents]
    is_repeated = currents and all(0 <= k < len(block.labels) and block.labels[k].role == "voltage" for k in alike)
    return alike if is_repeated else [voltage]


def _labelled_voltages(block: Block, free: list[int], values: Sample) -> list[int]:
    """Also one such as "V in air", if there is no other or if its own current stands beside it."""
    labels = block.labels
    voltages = [k for k in free if labels[k].role == "voltage"]

    def is_misnamed(k: int, quantity: str) -> bool:
        is_key_point = labels[k].role == "result" and "rs" not in labels[k].words
        return labels[k].may_be_misnamed and labels[k].quantity == quantity and not is_key_point

    def has_own_current(k: int) -> bool:
        beside = [j for j in (k - 1, k + 1) if j in values and is_misnamed(j, "current")]
        return any(shapes.is_bent_curve(values[k], values[j]) for j in beside)

    swept = [k for k in free if is_misnamed(k, "voltage") and not shapes.is_constant(values[k], UNSWEPT)]
    return sorted(
        voltages + [k for k in swept if has_own_current(k) or (not voltages and shapes.is_stepped(values[k]))]
    )


def _labelled_currents(block: Block, free: list[int], values: Sample) -> tuple[list[int], list[int]]:
    """The measured currents, and those left out as parts of a total.

    Averages, fits, set points, row numbers called "i" and steady monitor cells count only if nothing else does.
    """

    def is_secondary(k: int) -> bool:
        label = block.labels[k]
        is_monitor = bool(label.words & _SENSOR) and shapes.is_constant(values[k], MONITOR)
        is_row_number = not label.unit and shapes.is_counter(values[k])
        return by_shape.is_derived(block, k, free) or label.is_set_point or is_monitor or is_row_number

    labelled = [k for k in free if block.labels[k].role == "current"]
    currents = [k for k in labelled if not is_secondary(k)] or labelled
    totals = [k for k in currents if block.labels[k].name.casefold() in ("tot", "total")]
    return (totals, sorted({*currents} - {*totals})) if totals else (currents, [])


def _without_power_and_sensors(
    block: Block, voltages: list[int], currents: list[int], values: Sample
) -> tuple[list[int], list[int]]:
    """The currents that make curves, whatever their labels; and the steady ones that no label explains."""
    kept = [
        k
        for k in currents
        if not any(
            by_shape.is_power(k, by_shape.own_voltage(k, voltages, leads), currents, values) for leads in (True, False)
        )
    ] or currents
    steady = [
        k
        for k in kept
        if shapes.is_constant(values[k], TIMESTAMP) and len(shapes.finite(values[k])[0]) >= FEWEST_POINTS
    ]
    # A current with a voltage of its own is a dead cell's, and so are all if none varies.
    if len(voltages) >= len(kept) or all(shapes.is_constant(values[k], UNSWEPT) for k in kept):
        return kept, []
    return sorted({*kept} - {*steady}), [k for k in steady if not block.labels[k].words & _SENSOR]


def _guess(
    block: Block, free: list[int], voltages: list[int], currents: list[int], values: Sample
) -> tuple[list[int], list[int], list[int]]:
    """The voltages, the currents and the unexplained columns, where labels name one of the two or neither."""
    unknown = [k for k in free if block.labels[k].role == UNKNOWN]
    if voltages or currents:
        unknown = sorted(unknown + [k for k in free if _is_sample_name(block, k)])
    elif sum(label.role == "result" for label in block.labels) > len(unknown):
        return [], [], []
    unknown = by_shape.without_bookkeeping(unknown, values, enough=1 if voltages or currents else 2)
    if not voltages:
        unknown = by_shape.without_clock(block, unknown, values)
        voltages = by_shape.guess_voltages(block, unknown, currents, values)
    if currents or not voltages:
        return voltages, currents, []
    return voltages, *by_shape.guess_currents(block, sorted({*unknown} - {*voltages}), voltages, values)


def _is_sample_name(block: Block, position: int) -> bool:
    """A label such as "Pixel 1" over a column of currents reads like a key, and "25 °C" like a condition."""
    label = block.labels[position]
    if label.role in (UNKNOWN, "voltage", "current", "result"):
        return False
    if label.unit and not label.unit.name.isupper() and not re.search(rf"\d ?{re.escape(label.unit.name)}", label.text):
        return False  # "Sensor 2 (lux)" is in lux, where "200 lux" is a sample's light
    return label.role in ("key", "index") or any(map(str.isdigit, label.words))


def _overlooked(
    block: Block, others: list[int], voltages: list[int], currents: list[int], values: Sample
) -> tuple[list[int], list[int]]:
    """Columns with a current's shape and size: those taken after all, and those that deserve a warning.

    A sample called "Air" or "Std", or a reverse scan called "RS", has a label that reads like another quantity.
    """
    labels = block.labels
    others = [k for k in others if labels[k].may_be_misnamed and labels[k].quantity != "voltage"]
    others = [k for k in others if not shapes.is_constant(values[k], UNSWEPT)]
    if not others:
        return [], []
    smallest_in_amperes = min((shapes.size(labels[k].convert(values[k])) for k in currents), default=0)
    sizes = [shapes.size(values[k]) for k in currents] or [0]
    smallest, largest = min(sizes), max(sizes)
    all_unlabelled = not any(labels[k].role == "current" for k in currents)
    voltage_leads = voltages[0] < min(currents + [k for k in others if labels[k].quantity], default=others[0])
    taken: list[int] = []
    unexplained: list[int] = []
    for k in others:
        voltage = by_shape.own_voltage(k, voltages, voltage_leads)
        if not shapes.is_bent_curve(values[voltage], values[k]) or by_shape.is_power(k, voltage, currents, values):
            continue
        if labels[k].unit:
            if shapes.size(labels[k].convert(values[k])) > 0.1 * smallest_in_amperes:
                taken.append(k)
        elif labels[k].quantity and shapes.size(values[k]) > 0.1 * smallest:
            taken.append(k)
        elif 0.2 * smallest < shapes.size(values[k]) < 5 * largest:
            (taken if all_unlabelled else unexplained).append(k)
    return taken, unexplained
