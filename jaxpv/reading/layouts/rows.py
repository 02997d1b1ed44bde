"""Layouts in which a sweep runs along labelled cells: numbered columns, or rows of voltages and of currents."""

import dataclasses

import numpy as np

from jaxpv.reading.block import Block, Column
from jaxpv.reading.layouts import columns, shapes
from jaxpv.reading.layouts.by_row import may_run_along_rows, rectangle, row_fields
from jaxpv.reading.layouts.found import Layout, make_found
from jaxpv.reading.layouts.reading import Reading, proposed
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.parse import cells
from jaxpv.reading.parse.labels import quantity_count
from jaxpv.reading.thresholds import FEWEST_COLUMNS, ROWS_TRIED

_MOST_TURNED = 20_000


def propose_numbered(block: Block, options: ReadOptions, layout: Layout | None) -> list[Reading]:
    """V1 ... V100 and I1 ... I100, where the voltage sweeps along a row."""
    voltages, currents = (
        [k for k, label in enumerate(block.labels) if label.role == role] for role in ("voltage", "current")
    )
    if not may_run_along_rows(block, options) or not FEWEST_COLUMNS <= len(voltages) == len(currents):
        return []
    top = block.numbers(voltages, slice(0, ROWS_TRIED))
    if not (layout or options.layout or any(shapes.is_ramp(row) or shapes.is_stepped(row) for row in top)):
        return []
    points = rectangle(block.numbers(voltages), block.numbers(currents))
    labels = block.labels[voltages[0]], block.labels[currents[0]]
    places = f"rows from {block.describe(voltages[0])}", f"rows from {block.describe(currents[0])}"
    fields = row_fields("numbered", block, options, [*voltages, *currents])
    return proposed([make_found(block, options, points, labels, places, **fields)])


def propose_transposed(block: Block, options: ReadOptions, layout: Layout | None) -> list[Reading]:
    """Rows that say in their first cells whether they hold voltages or currents, or that alternate."""
    numeric = block.of_kind(cells.NUMBER)
    is_asked = options.layout == "rows"
    if (
        len(block) > _MOST_TURNED
        or len(numeric) < FEWEST_COLUMNS
        or not (is_asked or may_run_along_rows(block, options))
    ):
        return []
    names = [
        [cells.as_text(block.columns[k].cell(row)) for row in range(len(block))] for k in block.of_kind(cells.TEXT)[:3]
    ]
    top = block.numbers(numeric, slice(0, 4))
    alternates = len(top) == 4 and [shapes.is_stepped(row) for row in top] in ([True, False] * 2, [False, True] * 2)
    is_bare_pair = len(block) == 2 and not names and not block.header
    if not (is_asked or alternates or is_bare_pair or any(quantity_count(row) == 2 for row in names)):
        return []
    turned = dataclasses.replace(
        block,
        columns=[Column(row) for row in block.numbers(numeric)],
        header=names,
        lines=np.full(len(numeric), block.lines[0]),
        sections=(),
        units={},
        partitions=(),
        axis="row",
    )
    readings = columns.propose(turned, options, None)
    return [
        dataclasses.replace(one, layout="rows", options="--layout rows" + f" {one.options}" * (len(readings) > 1))
        for one in readings
    ]
