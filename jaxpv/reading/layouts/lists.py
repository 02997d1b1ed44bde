"""Layouts in which a row holds a curve as two lists: each in a cell, or spread over the row's tail."""

import dataclasses

import numpy as np

from jaxpv.curves.points import Points, offsets_of
from jaxpv.errors import InputError
from jaxpv.reading.block import Block, Column
from jaxpv.reading.layouts import shapes
from jaxpv.reading.layouts.by_row import may_run_along_rows, row_fields
from jaxpv.reading.layouts.found import Found, Layout, make_found
from jaxpv.reading.layouts.reading import Reading, proposed
from jaxpv.reading.layouts.roles.assignment import pair_columns
from jaxpv.reading.layouts.roles.by_user import TwoVoltagesError
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.parse import cells
from jaxpv.reading.parse.labels import quantity_count
from jaxpv.reading.thresholds import FEWEST_POINTS, ROWS_TRIED


def propose_lists(block: Block, options: ReadOptions, layout: Layout | None) -> list[Reading]:
    """Each cell holds a whole array."""
    return proposed(_lists("lists", block, options, layout)) if layout or block.of_kind(cells.LIST) else []


def propose_tails(block: Block, options: ReadOptions, layout: Layout | None) -> list[Reading]:
    """Each row ends in its points."""
    folded = _with_tails_as_lists(block) if may_run_along_rows(block, options) else None
    return proposed(_lists("tails", folded, options, layout)) if folded else []


def _lists(name: str, block: Block, options: ReadOptions, layout: Layout | None) -> list[Found]:
    """The longest row stands for all in telling the columns apart."""
    positions = [k for pair in layout.pairing.pairs for k in pair[:2]] if layout else block.of_kind(cells.LIST)
    lists = {
        k: [
            np.empty(0) if (parsed := cells.parse_list(block.columns[k].cell(row))) is None else parsed
            for row in range(len(block))
        ]
        for k in positions
    }
    longest = int(np.argmax([len(values) for values in next(iter(lists.values()))]))
    size = max(len(values[longest]) for values in lists.values())
    example = np.full((len(block.columns), size), np.nan)
    for k, values in lists.items():
        example[k, : len(values[longest])] = values[longest]
    unfolded = dataclasses.replace(
        block, columns=[Column(numbers) for numbers in example], lines=np.full(size, block.lines[longest])
    )
    try:
        pairs = (layout.pairing if layout else pair_columns(unfolded, options, [], slice(None))).pairs
    except TwoVoltagesError as doubt:
        first, second = (k + 1 for k in doubt.columns)
        raise InputError(
            f"{block.where}: either column's lists could be the voltages. Give --voltage-column {first} "
            f"--current-column {second}, or the reverse."
        ) from None
    found = []
    for pair in pairs:
        if pair.voltage not in lists or pair.current not in lists:
            continue
        voltages, currents = lists[pair.voltage], lists[pair.current]
        for line, voltage, current in zip(block.lines, voltages, currents, strict=True):
            if len(voltage) != len(current):
                raise InputError(f"line {line} has {len(voltage)} voltages but {len(current)} currents.")
        points = Points(np.concatenate(voltages), np.concatenate(currents), offsets_of([len(v) for v in voltages]))
        labels = block.labels[pair.voltage], block.labels[pair.current]
        places = f"lists in {block.describe(pair.voltage)}", f"lists in {block.describe(pair.current)}"
        fields = row_fields(name, block, options, list(lists), pairs, labels[1].name if len(pairs) > 1 else "")
        found.append(make_found(block, options, points, labels, places, **fields))
    return found


def _with_tails_as_lists(block: Block) -> Block | None:
    """Rows that end in all the values of one quantity and then all of the other, or in both by turns."""
    start = _start_of_tails(block)
    if start is None:
        return None
    table = block.numbers(range(start, len(block.columns)))
    tails = [row[: np.flatnonzero(~np.isnan(row)).max(initial=-1) + 1] for row in table]
    longest = max(tails, key=len)
    if any(len(tail) % 2 for tail in tails) or len(longest) < 2 * FEWEST_POINTS:
        return None
    by_turns = np.nansum(np.abs(longest[2:] - longest[:-2])) < 0.5 * np.nansum(np.abs(np.diff(longest)))

    def halves(tail: np.ndarray) -> np.ndarray:
        return tail.reshape(-1, 2).T if by_turns else tail.reshape(2, -1)

    if not block.whole and not shapes.is_bent_curve(*halves(longest)):
        return None
    lists = [Column(np.full(len(block), np.nan), values) for values in zip(*map(halves, tails), strict=True)]
    header = [row[: start + 2] for row in block.header]
    return dataclasses.replace(block, columns=[*block.columns[:start], *lists], header=header)


def _start_of_tails(block: Block) -> int | None:
    """After a column that counts each row's points, or else at the last two labels, if no sweep is under them."""
    if len(block.columns) < 2 * FEWEST_POINTS or (block.header and block.header[-1][-1]):
        return None
    top = block.numbers(range(len(block.columns)), slice(0, ROWS_TRIED))
    ends = len(block.columns) - np.argmax(~np.isnan(top[:, ::-1]), axis=1)
    following = ends[:, None] - 1 - np.arange(len(block.columns))
    counts = np.flatnonzero(((2 * top == following) & (top >= FEWEST_POINTS)).all(axis=0))
    if counts.size:
        return int(counts[0]) + 1
    labels = block.header[-1] if block.header else []
    last = max((k for k, text in enumerate(labels) if text), default=0)
    if not last or quantity_count(labels[last - 1 : last + 1]) < 2:
        return None
    down = [column.numbers for column in block.columns[last - 1 : last + 1]]
    return None if shapes.is_bent_curve(*down) or any(map(shapes.is_stepped, down)) else last - 1
