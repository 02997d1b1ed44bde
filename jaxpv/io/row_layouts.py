"""Layouts in which a curve is a row: under a grid of voltages, as lists in cells, or in numbered columns."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from jaxpv.curves.points import Points, offsets_of
from jaxpv.errors import InputError
from jaxpv.io import cells, physics
from jaxpv.io.column_layouts import curves_in_columns
from jaxpv.io.found import Found, check_numbers, condition_columns, make_found
from jaxpv.io.labels import Label, parse_label, quantity_count
from jaxpv.io.options import ReadOptions
from jaxpv.io.pairing import find_columns, pair_columns
from jaxpv.io.table import Block, Column
from jaxpv.io.units import normalise, parse_unit

_GRID_CELL = re.compile(r"(?:([^\d=@]*?)[ _=@(]+|[VU])?([-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?) ?(m?V)?\)?")
_ROWS_TRIED = 9


def curves_in_rows(block: Block, options: ReadOptions) -> list[Found]:
    """The curves of a block whose rows are curves; none if it is not such a block."""
    if block.of_kind(cells.LIST) and (found := _lists(block, options)):
        return found
    if len(block.of_kind(cells.NUMBER)) < cells.SHORTEST_LIST or options.voltage_column or options.current_column:
        return []
    return _numbered_columns(block, options) or _transposed(block, options) or _under_grid(block, options)


def _by_row(
    block: Block,
    options: ReadOptions,
    points: Points,
    labels: tuple[Label, Label],
    places: tuple[str, str],
    used: Sequence[int],
    suffix: str = "",
) -> Found:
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
    conditions = condition_columns(block, used)
    return make_found(
        block,
        options,
        points,
        labels,
        places,
        rows=np.arange(len(block)),
        names=names,
        conditions=conditions,
        is_by_row=True,
    )


def _table(block: Block, positions: Sequence[int], rows: slice = slice(None)) -> np.ndarray:
    return np.stack([block.columns[k].numbers[rows] for k in positions], axis=1)


def _rectangle(voltage: np.ndarray, current: np.ndarray) -> Points:
    offsets = np.arange(len(current) + 1) * current.shape[1]
    return Points(np.broadcast_to(voltage, current.shape).ravel(), current.ravel(), offsets)


def _lists(block: Block, options: ReadOptions) -> list[Found]:
    """Each cell holds a whole array. The longest row stands for all in telling the columns apart."""
    lists = {
        k: [
            np.empty(0) if (parsed := cells.parse_list(block.columns[k].cell(row))) is None else parsed
            for row in range(len(block))
        ]
        for k in block.of_kind(cells.LIST)
    }
    longest = int(np.argmax([len(values) for values in next(iter(lists.values()))]))
    size = max(len(values[longest]) for values in lists.values())
    example = np.full((len(block.columns), size), np.nan)
    for k, values in lists.items():
        example[k, : len(values[longest])] = values[longest]
    unfolded = dataclasses.replace(
        block, columns=[Column(numbers) for numbers in example], lines=np.full(size, block.lines[longest])
    )
    pairs = pair_columns(unfolded, options, [], slice(None)).pairs
    found = []
    for pair in (pair for pair in pairs if pair.voltage in lists and pair.current in lists):
        voltages, currents = lists[pair.voltage], lists[pair.current]
        for line, voltage, current in zip(block.lines, voltages, currents, strict=True):
            if len(voltage) != len(current):
                raise InputError(f"line {line} has {len(voltage)} voltages but {len(current)} currents.")
        points = Points(np.concatenate(voltages), np.concatenate(currents), offsets_of([len(v) for v in voltages]))
        labels = block.labels[pair.voltage], block.labels[pair.current]
        places = f"lists in {block.describe(pair.voltage)}", f"lists in {block.describe(pair.current)}"
        found.append(
            _by_row(block, options, points, labels, places, list(lists), labels[1].name if len(pairs) > 1 else "")
        )
    return found


def _numbered_columns(block: Block, options: ReadOptions) -> list[Found]:
    """V1 ... V100 and I1 ... I100, where the voltage sweeps along a row and not down a column."""
    voltages, currents = (
        [k for k, label in enumerate(block.labels) if label.role == role] for role in ("voltage", "current")
    )
    if len(voltages) < cells.SHORTEST_LIST or len(voltages) != len(currents):
        return []
    top = _table(block, voltages, slice(0, 1000))
    along, down = (np.nan_to_num(np.fmax.reduce(top, axis) - np.fmin.reduce(top, axis)) for axis in (1, 0))
    if np.median(along) <= np.median(down) or not all(map(physics.is_ramp, top[:1])):
        return []
    points = _rectangle(_table(block, voltages), _table(block, currents))
    labels = block.labels[voltages[0]], block.labels[currents[0]]
    places = f"rows from {block.describe(voltages[0])}", f"rows from {block.describe(currents[0])}"
    return [_by_row(block, options, points, labels, places, [*voltages, *currents])]


def _transposed(block: Block, options: ReadOptions) -> list[Found]:
    """Rows that say in their first cells whether they hold voltages or currents, or that alternate."""
    if len(block) > 20_000 or any(quantity_count(row) == 2 for row in block.header):
        return []
    numeric = block.of_kind(cells.NUMBER)
    names = [
        [cells.as_text(block.columns[k].cell(row)) for row in range(len(block))] for k in block.of_kind(cells.TEXT)[:3]
    ]
    top = _table(block, numeric, slice(0, 4))
    alternates = len(top) == 4 and [physics.is_stepped(row) for row in top] in (
        [True, False] * 2,
        [False, True] * 2,
    )
    if not (
        any(quantity_count(row) == 2 for row in names)
        or alternates
        or (len(block) == 2 and not names and not block.header)
    ):
        return []
    columns = [Column(row) for row in _table(block, numeric)]
    turned = Block(columns, names, np.full(len(numeric), block.lines[0]), block.place, statements=block.statements)
    found = curves_in_columns(turned, options)
    for part in found:
        part.reading = part.reading.replace("column ", "row ")
    return found


def _under_grid(block: Block, options: ReadOptions) -> list[Found]:
    """One row of voltages, above rows of currents."""
    is_labelled = any(quantity_count([row[k] for k in block.of_kind(cells.NUMBER)]) == 2 for row in block.header)
    for candidate in () if is_labelled else (block, block.with_first_row_as_header()):
        if not len(candidate) or not candidate.header:
            continue
        matches = {
            k: match
            for k, text in enumerate(candidate.header[-1])
            if (match := _GRID_CELL.fullmatch(normalise(text[:60]).strip()))
        }
        grid = np.array([float(match[2].replace(",", ".")) for match in matches.values()])
        if physics.is_ramp(grid) and _runs_along_rows(candidate, list(matches), grid, matches):
            first = next(iter(matches.values()))
            corner = [
                *candidate.header[-1][: min(matches)],
                first[1] or "",
                *(section.title for section in block.sections[:1]),
            ]
            corner += [
                cell for row in (*block.header[:-1], *(block.header if candidate is not block else ())) for cell in row
            ]
            corner += [cells.as_text(candidate.columns[k].cell(0)) for k in candidate.of_kind(cells.TEXT)]
            labels = (
                _with_unit("voltage", [f"({first[3]})" if first[3] else "", *corner]),
                _with_unit("current", corner),
            )
            points = _rectangle(grid, _table(candidate, list(matches)))
            return [_by_row(candidate, options, points, labels, ("the header", "each row"), list(matches))]
    return []


def _runs_along_rows(block: Block, positions: list[int], grid: np.ndarray, matches: dict[int, re.Match[str]]) -> bool:
    """Numbers in a header may as well be the irradiances or the numbers of curves that run down the columns."""
    if all(match[3] for match in matches.values()):
        return True
    if any(match[1] for match in matches.values()) and physics.is_counter(grid):
        return False
    rows = _table(block, positions)[:: max(1, len(block) // _ROWS_TRIED)]
    if np.mean(np.abs(rows[0] - grid) <= 0.2 * np.abs(grid)) > 0.5:
        return False  # it is just the first of many like rows
    along = np.mean([physics.is_bent_curve(grid, row) for row in rows])
    swept = [k for k in block.of_kind(cells.NUMBER)[:3] if physics.is_stepped(block.columns[k].numbers)]
    swept = [
        k
        for k in swept
        if block.labels[k].role == "voltage"
        or not (physics.is_counter(block.columns[k].numbers) or block.labels[k].role != "unknown")
    ]
    tried = [k for k in positions[:: max(1, len(positions) // _ROWS_TRIED)] if k not in swept]
    down = max(
        (
            np.mean(
                [physics.is_bent_curve(block.columns[k].numbers, block.columns[j].numbers) for j in tried] or [False]
            )
            for k in swept
        ),
        default=0,
    )
    return bool(along >= 0.5 and along > down)


def _with_unit(quantity: str, texts: Sequence[str]) -> Label:
    """A label with the first unit of the quantity that any of the texts, or a bracket in them, states."""
    for text in texts:
        for unit in (*map(parse_unit, re.findall(r"[(\[]([^)\]]*)", text)), parse_label(text).unit):
            if unit and unit.quantity == quantity:
                return Label(quantity, unit)
    return Label(quantity)
