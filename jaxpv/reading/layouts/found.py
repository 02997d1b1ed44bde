"""Curves as a layout finds them: in SI units, but neither cleaned nor oriented."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxpv.curves.points import Points
from jaxpv.errors import InputError
from jaxpv.reading.block import Block
from jaxpv.reading.layouts.roles.assignment import Pairing
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.parse.labels import Label
from jaxpv.reading.parse.stated import Place
from jaxpv.reading.parse.units import AMPERE, VOLT, Unit
from jaxpv.verdicts import Notice


class Layout(NamedTuple):
    """A layout's name, and the part that each column plays in it. It lets a file's later rows be read as its first.

    `keys` tell curves apart; those in `naming`, if given, make their names.
    """

    name: str
    pairing: Pairing
    keys: Sequence[int]
    naming: Sequence[int] = ()


@dataclasses.dataclass
class Found:
    """Some curves of one block, with NaN where a cell held no number.

    Attributes:
        points: As they stand in the file.
        rows: The block's row of each point, or of each curve if a curve is a row.
        names: One a curve; may be empty.
        reading: Which columns and units were taken, for `jaxpv inspect`.
        labels: The labels of the voltage and the current.
        fewest_points: A curve with fewer is none.
        conditions: The block's columns that hold one, in jaxpv's units.
        place: If its curves run down columns, where they stand among the block's.
    """

    block: Block
    points: Points
    rows: np.ndarray
    names: Sequence[str]
    reading: str
    current_unit: str
    notices: Notice
    conditions: dict[str, np.ndarray]
    layout: Layout
    labels: tuple[Label, Label]
    area: float = np.nan
    is_by_row: bool = False
    fewest_points: int = 0
    place: Place | None = None


def make_found(
    block: Block,
    options: ReadOptions,
    points: Points,
    labels: tuple[Label, Label],
    places: tuple[str, str],
    **fields: Any,
) -> Found:
    """Convert raw points by the units that the user, the labels or the file's statements give."""
    units: list[Unit] = []
    notices = fields.pop("notices", Notice(0)) | block.notices
    first_line = block.whole.first_line if block.whole else int(block.lines[0])
    for quantity, label, default in zip(("voltage", "current"), labels, (VOLT, AMPERE), strict=True):
        own = label.unit if label.unit and label.unit.quantity == quantity else None
        stated = block.statements.at(f"{quantity}_unit", np.array([first_line]), first_line, fields.get("place"))
        given, own = options.unit_of(quantity), own or (stated[0] if stated and isinstance(stated[0], Unit) else None)
        if given and own and (given.factor, given.is_density) != (own.factor, own.is_density):
            notices |= Notice.UNIT_OVERRIDDEN
        unit = given or own
        if unit is None and quantity == "voltage" and label.text == "V" and labels[1].unit:
            unit = VOLT  # beside "mA", it is as much a unit as a name
        if unit is None:
            notices |= Notice.UNITS_ASSUMED
        units.append(unit or default._replace(name=f"{default.name} (assumed)"))
    points = dataclasses.replace(
        points, voltage=units[0].convert(points.voltage), current=units[1].convert(points.current)
    )
    reading = f"voltage: {places[0]} in {units[0].name}; current: {places[1]} in {units[1].name}"
    current_unit = "A/cm2" if units[1].is_density else "A"
    return Found(block, points, labels=labels, reading=reading, current_unit=current_unit, notices=notices, **fields)


def check_numbers(block: Block, positions: Sequence[int]) -> None:
    """Refuse columns whose numbers can be read in two ways."""
    for position in positions:
        if cell := block.columns[position].doubt:
            line = block.lines[list(block.columns[position].values or ()).index(cell)]
            raise InputError(
                f'line {line}: "{cell}" in {block.describe(position)} may have a decimal mark or group '
                'thousands. Say which is the decimal mark with --decimal "," or --decimal ".".'
            )
