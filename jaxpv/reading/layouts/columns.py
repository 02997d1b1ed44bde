"""Layouts in which a curve runs down its columns: pairs, shared voltages and long tables."""

import dataclasses

import numpy as np

from jaxpv.curves.points import Points
from jaxpv.errors import InputError
from jaxpv.reading.block import Block
from jaxpv.reading.layouts.condition_columns import condition_columns
from jaxpv.reading.layouts.curve_keys import (
    Groups,
    drifts,
    group_rows,
    labelled_keys,
    restarts_with,
    runs_on,
    unlabelled_keys,
)
from jaxpv.reading.layouts.found import Found, Layout, check_numbers, make_found
from jaxpv.reading.layouts.header_repairs import relabelled
from jaxpv.reading.layouts.reading import Reading
from jaxpv.reading.layouts.roles.assignment import Pairing, pair_columns
from jaxpv.reading.layouts.roles.by_user import TwoVoltagesError, find_columns
from jaxpv.reading.layouts.roles.reversed_scans import with_reversed_marked
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.parse.labels import Label
from jaxpv.reading.parse.stated import Place
from jaxpv.reading.parse.statements import is_labelled
from jaxpv.verdicts import Notice

NAME = "columns"
_MOST_FLAGS = 3


def propose(block: Block, options: ReadOptions, layout: Layout | None) -> list[Reading]:
    """The readings of a block whose rows are points: one, or one for each column that could be the voltage."""
    block = relabelled(block)
    if layout:
        return _reading(block, options, layout, group_rows(block, layout.keys, layout.naming))
    try:
        readings = _reading(block, options, *_find_layout(block, options))
    except TwoVoltagesError as doubt:
        both = (reading for column in doubt.columns for reading in _with_voltage(block, options, column))
        return [dataclasses.replace(reading, is_disputed=True) for reading in both]
    pairing = readings[0].found[0].layout.pairing if readings else Pairing([])
    if pairing.is_guessed and len(pairing.pairs) == 1:
        swapped = _with_voltage(block, options, pairing.pairs[0].current, pairing.pairs[0].voltage)
        readings += [dataclasses.replace(reading, is_rival=True) for reading in swapped]
    return readings


def _with_voltage(block: Block, options: ReadOptions, voltage: int, current: int | None = None) -> list[Reading]:
    """The reading that the user would get by naming the voltage."""
    if current is None and block.labels[voltage].role == "current":  # the labels may be the words of a title
        current = next((k for k, label in enumerate(block.labels) if label.role == "voltage"), None)
    told = dataclasses.replace(
        options, voltage_column=voltage + 1, current_column=options.current_column if current is None else current + 1
    )
    try:
        readings = _reading(block, options, *_find_layout(block, told))
    except (TwoVoltagesError, InputError):
        return []
    flags = f"--voltage-column {voltage + 1}" + ("" if current is None else f" --current-column {current + 1}")
    return [dataclasses.replace(reading, options=flags) for reading in readings]


def _reading(block: Block, options: ReadOptions, layout: Layout, groups: Groups) -> list[Reading]:
    pairs = layout.pairing.pairs
    if not pairs:
        return []
    flags = [f"--voltage-column {k + 1}" for k in dict.fromkeys(pair.voltage for pair in pairs)]
    flags += [f"--current-column {pair.current + 1}" for pair in pairs]
    chosen_by = " ".join(flags) if len(flags) <= _MOST_FLAGS else f"--layout {NAME}"
    return [Reading(NAME, _curves(block, options, layout, groups), chosen_by)]


def _curves(block: Block, options: ReadOptions, layout: Layout, groups: Groups) -> list[Found]:
    pairing = layout.pairing
    used = [k for pair in pairing.pairs for k in pair[:2]]
    check_numbers(block, used)
    conditions = condition_columns(block, used)
    rows = groups.arrange(np.arange(len(block)))
    notices = Notice.DATA_IGNORED if pairing.ignored else Notice(0)
    own_voltages = len(set(used[::2])) > 1
    found, positions = [], [(pair.voltage, pair.current) for pair in pairing.pairs]
    for pair in pairing.pairs:
        place = Place((pair.voltage, pair.current), positions)
        voltage, current = (groups.arrange(block.columns[k].numbers) for k in (pair.voltage, pair.current))
        labels = block.labels[pair.voltage], block.labels[pair.current]
        if pair.is_reversed:
            current = _reversed(voltage, current)
        named = {name: np.broadcast_to(value, len(block)) for name, value in _named_conditions(labels, own_voltages)}
        offsets, names = (
            (groups.offsets, groups.names) if len(groups.names) > 1 else _sections(block, voltage, groups.names[0])
        )
        if len(pairing.pairs) > 1:
            own = labels[1].name or (labels[0].name if own_voltages else "")
            stated = (block.statements.at("name", block.lines[:1], block.lines[0], place) or [""])[0]
            own = f"{stated} {own}".strip() if isinstance(stated, str) and stated not in own else own
            names = [f"{name} {own}".strip() for name in names]
        found.append(
            make_found(
                block,
                options,
                Points(voltage, current, offsets),
                labels,
                (block.describe(pair.voltage), block.describe(pair.current)),
                rows=rows,
                names=names,
                conditions=conditions | named,
                area=pair.area,
                notices=notices | (Notice.ORDER_REVERSED if pair.is_reversed else Notice(0)),
                layout=layout,
                place=place,
            )
        )
    return found


def _reversed(voltage: np.ndarray, current: np.ndarray) -> np.ndarray:
    """The currents beside the voltages in the opposite order."""
    turned, rows = current.copy(), np.flatnonzero(~np.isnan(voltage))
    turned[rows] = current[rows[::-1]]
    return turned


def _named_conditions(labels: tuple[Label, Label], has_own_voltage: bool) -> tuple[tuple[str, float], ...]:
    """The conditions that the labels of a curve's columns state. The current's come last, and so win."""
    return (*labels[0].conditions * has_own_voltage, *labels[1].conditions)


def _find_layout(block: Block, options: ReadOptions) -> tuple[Layout, Groups]:
    chosen = [*find_columns(block, options.voltage_column), *find_columns(block, options.current_column)]
    if options.curve_column is not None:
        keys = find_columns(block, options.curve_column)
        if not keys:
            if pair_columns(block, options, [], slice(None)).pairs:
                raise InputError(f"{block.where} have no column {options.curve_column!r} to name the curves.")
            return Layout(NAME, Pairing([]), []), group_rows(block, [])
    else:
        keys = [k for k in labelled_keys(block) if k not in chosen]
        swept = next((k for k, label in enumerate(block.labels) if label.role == "voltage"), None)
        keys = [k for k in keys if swept is None or not drifts(block, k, block.columns[swept].numbers)]
    if not keys:
        for key in unlabelled_keys(block, [*chosen, *block.partitions])[:4]:
            groups = group_rows(block, [key])
            try:
                pairing = pair_columns(block, options, [key], groups.rows_of_first())
            except (InputError, TwoVoltagesError):
                continue
            if pairing.pairs and restarts_with(block, key, block.columns[pairing.pairs[0].voltage].numbers):
                keys = [key]
                break
    keys = [*keys, *(k for k in block.partitions if k not in keys)]
    groups = group_rows(block, keys)
    pairing = pair_columns(block, options, keys, groups.rows_of_first())
    return Layout(NAME, pairing if keys else with_reversed_marked(block, pairing), keys), groups


def _sections(block: Block, voltage: np.ndarray, name: str) -> tuple[np.ndarray, list[str]]:
    """Divide at blank lines and titles, except where the sweep just runs on."""
    rows = np.array([section.row for section in block.sections[1:]], np.int64)
    titled = np.array([bool(section.title) for section in block.sections[1:]], bool)
    orderly = runs_on(voltage, rows - 2) & runs_on(voltage, rows + 2)
    room = np.diff(rows, prepend=0, append=len(block)) >= 3
    cuts = np.flatnonzero(~runs_on(voltage, rows) & (titled | orderly) & room[:-1] & room[1:])
    titles = [block.sections[k].title for k in (0, *(cuts + 1))] if cuts.size else [name]
    if cuts.size and is_labelled(titles[0]) and not any(titles[1:]):
        titles[0] = ""  # it is the last of the file's settings
    return np.array([0, *rows[cuts], len(block)]), titles if len(set(titles)) == len(titles) else [""] * len(titles)
