"""Tables in which each number carries its unit, as in "512 mV"."""

import collections
import re
from collections.abc import Sequence

from jaxpv.reading.parse import cells
from jaxpv.reading.parse.cells import Cell
from jaxpv.reading.parse.units import Unit, parse_unit
from jaxpv.reading.thresholds import FEWEST_POINTS

_WITH_UNIT = re.compile(r"\s*([-+−]?[\d.,]+(?:[eE][-+]?\d+)?)\s?([^\d\s].{0,10})")


def without_units(rows: Sequence[Sequence[Cell]]) -> tuple[list[list[Cell]], dict[int, Unit]] | None:
    """The rows with plain numbers, and their units by position. None if no column has such cells."""
    columns: dict[int, list[tuple[int, float, Unit]]] = collections.defaultdict(list)
    for k, row in enumerate(rows):
        for position, cell in enumerate(row):
            match = isinstance(cell, str) and _WITH_UNIT.fullmatch(cell)
            if match and (unit := parse_unit(match[2])) and (number := cells.parse_number(match[1])) is not None:
                columns[position].append((k, number, unit))

    def is_data(found: list[tuple[int, float, Unit]]) -> bool:
        kinds = {(unit.quantity, unit.is_density) for _, _, unit in found}
        return (
            len(found) >= max(FEWEST_POINTS, len(rows) / 3)
            and len(kinds) == 1
            and kinds.pop()[0] in ("voltage", "current")
        )

    columns = {position: found for position, found in columns.items() if is_data(found)}
    if not columns:
        return None
    plain = [list(row) for row in rows]
    units = {position: found[0][2] for position, found in columns.items()}
    for position, found in columns.items():
        for k, number, unit in found:
            plain[k][position] = number * (unit.factor / units[position].factor)
    return plain, units
