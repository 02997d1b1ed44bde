"""The layout in which a grid of voltages stands over one row of currents for each curve."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxpv.reading.block import Block
from jaxpv.reading.layouts import shapes
from jaxpv.reading.layouts.by_row import may_run_along_rows, rectangle, row_fields
from jaxpv.reading.layouts.found import Layout, make_found
from jaxpv.reading.layouts.reading import Reading, proposed
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.parse import cells
from jaxpv.reading.parse.labels import Label, parse_label, quantity_count
from jaxpv.reading.parse.units import normalise, parse_unit
from jaxpv.reading.thresholds import FEWEST_POINTS

_GRID_CELL = re.compile(r"(?:([^\d=@]*?)[ _=@(]+|[VU])?([-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?) ?(m?V)?\)?")
_LIKE = 0.2


class Grid(NamedTuple):
    """The voltages over the columns at `positions` of a block whose rows are currents."""

    block: Block
    positions: list[int]
    voltage: np.ndarray
    labels: tuple[Label, Label]


def propose(block: Block, options: ReadOptions, layout: Layout | None) -> list[Reading]:
    """A row with hardly a point, as a logger writes at night, is no curve."""
    grid = _find_grid(block) if may_run_along_rows(block, options) else None
    if grid is None:
        return []
    points = rectangle(grid.voltage, grid.block.numbers(grid.positions))
    fields = row_fields("grid", grid.block, options, grid.positions)
    places = "the header", f"each row with {FEWEST_POINTS} points or more"
    return proposed(
        [make_found(grid.block, options, points, grid.labels, places, fewest_points=FEWEST_POINTS, **fields)]
    )


def _find_grid(block: Block) -> Grid | None:
    """The grid in a block's header, or else in its first row."""
    if any(quantity_count([row[k] for k in block.of_kind(cells.NUMBER)]) == 2 for row in block.header):
        return None
    return _grid_in_header(block, block.header[:-1]) or _grid_in_header(block.with_first_row_as_header(), block.header)


def _grid_in_header(block: Block, above: Sequence[Sequence[str]]) -> Grid | None:
    if not len(block) or not block.header:
        return None
    header = block.header[-1]
    matches = {
        k: match for k, text in enumerate(header) if (match := _GRID_CELL.fullmatch(normalise(text[:60]).strip()))
    }
    voltage = np.array([float(match[2].replace(",", ".")) for match in matches.values()])
    is_sweep = shapes.is_ramp(voltage) or shapes.is_there_and_back(voltage)
    if not is_sweep:
        return None
    names = (
        cells.as_text(block.columns[k].cell(row)) for k in block.of_kind(cells.TEXT) for row in range(len(block))[:2]
    )
    if quantity_count(list(names)) == 2:  # the rows under it hold voltages too
        return None
    prefix, _, suffix = matches[min(matches)].groups("")
    # "Pixel 1", "Pixel 2" and so on count columns.
    if not suffix and (shapes.is_counter(voltage) if prefix else _is_data(block, list(matches), voltage)):
        return None
    # The units may stand in the corner, in the grid's cells, in a title, above the grid or in a row's name.
    texts = [*header[: min(matches)], prefix, *(section.title for section in block.sections[:1])]
    texts += [cell for row in above for cell in row]
    texts += [cells.as_text(block.columns[k].cell(0)) for k in block.of_kind(cells.TEXT)]
    labels = _with_unit("voltage", [f"({suffix})", *texts]), _with_unit("current", texts)
    return Grid(block, list(matches), voltage, labels)


def _is_data(block: Block, positions: list[int], grid: np.ndarray) -> bool:
    """Whether the supposed grid is just the first of many like rows."""
    return bool(np.mean(np.abs(block.numbers(positions, slice(0, 1))[0] - grid) <= _LIKE * np.abs(grid)) > 0.5)


def _with_unit(quantity: str, texts: Sequence[str]) -> Label:
    """A label with the first unit of the quantity that any of the texts, or a bracket in them, states."""
    for text in texts:
        for unit in (*map(parse_unit, re.findall(r"[(\[]([^)\]]*)", text)), parse_label(text).unit):
            if unit and unit.quantity == quantity:
                return Label(quantity, unit)
    return Label(quantity)
