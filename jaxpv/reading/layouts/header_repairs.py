"""Blocks whose header doesn't yet stand over the right columns, or lacks what the cells say."""

import dataclasses

import numpy as np

from jaxpv.errors import InputError
from jaxpv.reading.block import Block
from jaxpv.reading.layouts import shapes
from jaxpv.reading.parse import cells
from jaxpv.reading.parse.units import parse_unit
from jaxpv.reading.thresholds import FEWEST_POINTS

_LIKE_SIZE = 10


def relabelled(block: Block) -> Block:
    """The block with each label over its own column, and with the units that other columns give."""
    if block.whole:  # its header was repaired at the table's top
        return _with_unit_columns(block)
    if _first_row_numbers_the_columns(block):
        return block.with_first_row_as_header()
    if _has_unlabelled_row_names(block):
        block = dataclasses.replace(block, header=[["", *row[:-1]] for row in block.header])
    return _with_unit_columns(_with_merged_current(block))


def _first_row_numbers_the_columns(block: Block) -> bool:
    """As in the "0,1" that pandas writes over unnamed columns."""
    if block.header or len(block) <= FEWEST_POINTS:
        return False
    first = [cells.as_text(column.cell(0)) for column in block.columns]
    numbered = [text for text in first if text]
    if numbered not in ([str(k + start) for k in range(len(numbered))] for start in (0, 1)):
        return False
    tops = np.array([column.numbers[:4] for column, text in zip(block.columns, first, strict=True) if text])
    return bool((np.abs(tops[:, 1] - tops[:, 0]) > 3 * np.ptp(tops[:, 1:], axis=1) + 0.02).any())


def _has_unlabelled_row_names(block: Block) -> bool:
    """R and pandas write one label fewer than there are columns, and it is the first that has none."""
    if len(block.columns) < 3 or not block.header or any(row[-1] for row in block.header):
        return False
    role = block.labels[0].role
    if role not in ("voltage", "current") or not block.header[-1][-2] or block.columns[-1].kind == cells.BLANK:
        return False
    first, second = shapes.finite(*(column.numbers[:20_000] for column in block.columns[:2]))
    if not shapes.is_counter(first):
        return block.columns[0].kind == cells.TEXT
    # A module may be swept in whole volts. Then the next column is its current, which bends away from a flat start.
    if role == "current" or shapes.is_stepped(second):
        return True
    return abs(second[0]) < 0.5 * shapes.size(second) and shapes.flatness(first, second) > 0.5


def _with_merged_current(block: Block) -> Block:
    """One "Current" holds for the blank labels to its right, as far as their columns are curves of a like size."""
    if len(block.header) != 1 or all(block.header[0]) or not block.names_both:
        return block
    row, roles = list(block.header[0]), [label.role for label in block.labels]
    if "voltage" not in roles:
        return block
    voltage = block.columns[roles.index("voltage")].numbers
    for k in range(1, len(row)):
        if not row[k] and roles[k - 1] == "current":
            left, own = (block.columns[j].numbers for j in (k - 1, k))
            is_alike = shapes.size(left) / _LIKE_SIZE < shapes.size(own) < shapes.size(left) * _LIKE_SIZE
            if is_alike and shapes.is_bent_curve(voltage, own) and not shapes.is_product(own, voltage, left):
                row[k], roles[k] = row[k - 1], "current"
    return dataclasses.replace(block, header=[row]) if row != list(block.header[0]) else block


def _with_unit_columns(block: Block) -> Block:
    """A column headed "Unit" gives the unit of the number to its left, which may change from row to row."""
    columns, stated = list(block.columns), {}
    for k, label in enumerate(block.labels[1:]):
        if not label.words & {"unit", "units"} or block.labels[k].unit or block.columns[k + 1].kind != cells.TEXT:
            continue
        codes, names = block.columns[k + 1].factorised
        units = [parse_unit(name) for name in names]
        known = [unit for unit in units if unit and unit.quantity in ("voltage", "current")]
        if not known or len(block) < FEWEST_POINTS or np.mean(np.array(names, object)[codes] == "") > 0.5:
            continue
        if len({(unit.quantity, unit.is_density) for unit in known}) > 1:
            if block.labels[k].role not in ("voltage", "current"):
                continue
            raise InputError(f"{block.where}: {block.describe(k + 1)} mixes units of different quantities.")
        factors = np.array([unit.factor / known[0].factor if unit and unit in known else np.nan for unit in units])
        columns[k] = dataclasses.replace(columns[k], numbers=columns[k].numbers * factors[codes])
        stated[k] = known[0]
    return dataclasses.replace(block, columns=columns, units={**block.units, **stated}) if stated else block
