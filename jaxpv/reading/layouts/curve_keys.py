"""Long tables: which rows belong to which curve."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxpv.curves.points import offsets_of
from jaxpv.reading.block import Block, Column
from jaxpv.reading.parse import cells
from jaxpv.reading.parse.labels import UNKNOWN
from jaxpv.reading.thresholds import FEWEST_POINTS

_FEWEST_ROWS_A_KEY = 3
_RUNS_ON = 0.8
"""If the sweep goes on across this share of a column's changes, they begin no curves."""


class Groups(NamedTuple):
    """Curve k has the rows `order[offsets[k] : offsets[k + 1]]`. `order` is None if they are in place."""

    order: np.ndarray | None
    offsets: np.ndarray
    names: list[str]

    def arrange(self, per_row: np.ndarray) -> np.ndarray:
        """One value a row, curve after curve."""
        return per_row if self.order is None else per_row[self.order]

    def rows_of_first(self) -> np.ndarray | slice:
        """The rows of the first curve that is long enough to show its shape."""
        k = int(np.argmax(np.diff(self.offsets) >= min(8, np.diff(self.offsets).max())))
        span = slice(self.offsets[k], self.offsets[k + 1])
        return span if self.order is None else self.order[span]


def _changes(codes: np.ndarray) -> np.ndarray:
    return np.flatnonzero(codes[1:] != codes[:-1]) + 1


def key_codes(column: Column) -> tuple[np.ndarray, list[str]]:
    """A name written only on a curve's first row holds for the rows below."""
    codes, names = column.factorised
    if "" in names:
        named = codes != names.index("")
        codes = codes[np.maximum.accumulate(np.where(named, np.arange(len(codes)), 0))]
    return codes, names


def labelled_keys(block: Block) -> list[int]:
    """The columns whose label says that they name a curve, if they do repeat."""

    def repeats(position: int) -> bool:
        column = block.columns[position]
        top = column.numbers[:2000]
        if column.kind == cells.NUMBER and np.nansum(top % 1) and len(_changes(top)) > 0.5 * len(top):
            return False
        codes, _ = key_codes(block.columns[position])
        starts = np.append(0, _changes(codes))
        sizes = np.bincount(codes[starts], np.diff(starts, append=len(codes)))
        return float(np.quantile(sizes[sizes > 0], 0.7)) >= _FEWEST_ROWS_A_KEY and not _counts_points(top)

    return [
        k
        for k, label in enumerate(block.labels)
        if label.role == "key" and block.columns[k].kind in (cells.NUMBER, cells.TEXT) and repeats(k)
    ]


def _counts_points(numbers: np.ndarray) -> bool:
    """A count that restarts after many rows numbers points; one that restarts after a few, interleaved curves."""
    return np.mean(np.diff(numbers) == 1) > 0.97 if len(numbers) > 1 else False


def unlabelled_keys(block: Block, used: Sequence[int]) -> list[int]:
    """The columns that stay the same for whole stretches, and so may name curves."""
    found = []
    for k, (column, label) in enumerate(zip(block.columns, block.labels, strict=True)):
        if (
            k in used
            or column.kind not in (cells.NUMBER, cells.TEXT)
            or label.role in ("result", "other", "voltage", "current")
        ):
            continue
        top = column.numbers[:5000]
        if column.kind == cells.NUMBER and len(_changes(top[~np.isnan(top)])) * FEWEST_POINTS > len(top):
            continue
        if column.kind == cells.NUMBER and np.isnan(top).mean() > 0.5 and label.role != UNKNOWN:
            continue
        runs = np.diff([0, *_changes(key_codes(block.columns[k])[0]), len(block)])
        if len(runs) > 1 and np.median(runs) >= FEWEST_POINTS:
            found.append(k)
    return sorted(found, key=lambda k: block.labels[k].role in ("temperature", "irradiance", "area"))


def restarts_with(block: Block, key: int, voltage: np.ndarray) -> bool:
    """Whether the sweep starts anew where a column changes. If it runs on, that is a range or a clock."""
    changes = _changes(key_codes(block.columns[key])[0])
    changes = changes[(changes >= 2) & (changes < len(voltage) - 1)]
    return bool(changes.size) and np.mean(runs_on(voltage, changes)) < 1 - _RUNS_ON


def drifts(block: Block, key: int, voltage: np.ndarray) -> bool:
    """Whether a column of numbers changes in the middle of sweeps, as a temperature under "Cell" does."""
    numbers, voltage = block.columns[key].numbers[:5000], voltage[:5000]
    changes = _changes(numbers)
    changes = changes[(changes >= 2) & (changes < len(voltage) - 1)]
    # Whole numbers that change at nearly every row name curves whose points are sorted by voltage.
    is_interleaved = len(changes) * _FEWEST_ROWS_A_KEY > len(numbers) and not (numbers % 1).any()
    if np.isnan(numbers).any() or not changes.size or is_interleaved:
        return False
    return np.mean(runs_on(voltage, changes) & (voltage[changes] != voltage[changes - 1])) > 0.5


def naming_keys(keys: Sequence[int], partitions: Sequence[int], codes: np.ndarray) -> list[int]:
    """The varying keys that the curves' names need. `codes` has a row for each curve and a column for each key."""
    varying = [j for j in range(len(keys)) if (codes[:, j] != codes[0, j]).any()]
    own = [j for j in varying if keys[j] not in partitions]
    is_enough = own and len(own) < len(varying) and len(np.unique(codes[:, own], axis=0)) == len(codes)
    return [keys[j] for j in (own if is_enough else varying)]


def runs_on(voltage: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Whether the voltage keeps its direction into each of the given rows."""
    before, across, after = (
        voltage[np.clip(rows + k, 0, len(voltage) - 1)] - voltage[np.clip(rows + k - 1, 0, len(voltage) - 1)]
        for k in (-1, 0, 1)
    )
    return ~(before * across < 0) & ~(across * after < 0) & ~(before * after < 0)


def group_rows(block: Block, keys: Sequence[int], naming: Sequence[int] = ()) -> Groups:
    """The curves that the key columns name, in the order in which they first appear.

    A name is made of the keys in `naming`, or else of those that vary.
    """
    if not keys:
        return Groups(None, np.array([0, len(block)]), [""])
    parts = [key_codes(block.columns[k]) for k in keys]
    starts = np.unique(np.concatenate([[0], *(_changes(codes) for codes, _ in parts)]))
    run_codes = np.stack([codes[starts] for codes, _ in parts], axis=1)
    flat = run_codes[:, 0] if len(keys) == 1 else run_codes
    _, first_run, group_of_run = np.unique(flat, axis=0, return_index=True, return_inverse=True)
    appearing = run_codes[np.sort(first_run)]
    naming = naming or naming_keys(keys, block.partitions, appearing)
    varying = [j for j, k in enumerate(keys) if k in naming] or [0]
    texts = [np.array(parts[j][1], object)[appearing[:, j]] for j in varying]
    names = functools.reduce(lambda left, right: left + " " + right, texts).tolist()
    lengths = np.diff(starts, append=len(block))
    if len(first_run) == len(starts):
        return Groups(None, offsets_of(lengths), names)
    group_of_row = np.repeat(np.argsort(np.argsort(first_run))[group_of_run.ravel()], lengths)
    return Groups(np.argsort(group_of_row, kind="stable"), offsets_of(np.bincount(group_of_row)), names)
