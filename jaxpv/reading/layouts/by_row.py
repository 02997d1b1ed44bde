"""What the layouts share in which a curve is a row."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxpv.curves.points import Points
from jaxpv.reading.block import Block
from jaxpv.reading.layouts.condition_columns import condition_columns
from jaxpv.reading.layouts.found import Layout, check_numbers
from jaxpv.reading.layouts.roles.assignment import Pairing
from jaxpv.reading.layouts.roles.by_user import find_columns
from jaxpv.reading.layouts.roles.partners import Pair
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.parse import cells
from jaxpv.reading.thresholds import FEWEST_COLUMNS


def may_run_along_rows(block: Block, options: ReadOptions) -> bool:
    """Whether it has enough columns for a sweep, and the user has named none as the voltage or the current."""
    is_named = options.voltage_column is not None or options.current_column is not None
    return len(block.columns) >= FEWEST_COLUMNS and not is_named


def row_fields(
    name: str, block: Block, options: ReadOptions, used: Sequence[int], pairs: Sequence[Pair] = (), suffix: str = ""
) -> dict[str, Any]:
    """The fields of a `Found` whose curves are the block's rows, with their points in the `used` columns."""
    check_numbers(block, used)
    taken = set(used)
    others = [k for k in range(len(block.columns)) if k not in taken]
    keys = (
        find_columns(block, options.curve_column)
        or [k for k in others if block.labels[k].role == "key"]
        or [k for k in others if block.labels[k].role == "index" or block.columns[k].kind == cells.TEXT][:1]
        or [k for k in others if not condition_columns(block, [j for j in others if j != k])][:1]
    )
    names = [
        " ".join([*(cells.as_text(block.columns[k].cell(row)) for k in keys), suffix]).strip()
        for row in range(len(block))
    ]
    return {
        "rows": np.arange(len(block)),
        "names": names,
        "conditions": condition_columns(block, used),
        "layout": Layout(name, Pairing(list(pairs)), keys),
        "is_by_row": True,
    }


def rectangle(voltage: np.ndarray, current: np.ndarray) -> Points:
    """The points of currents as (curve, point), and of voltages that broadcast against them."""
    offsets = np.arange(len(current) + 1) * current.shape[1]
    return Points(np.broadcast_to(voltage, current.shape).ravel(), current.ravel(), offsets)
