"""The points of many curves of any lengths, end to end in flat arrays."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from jaxpv._runtime.threads import map_in_threads


def offsets_of(counts: np.ndarray | Sequence[int]) -> np.ndarray:
    """Where each of several runs of the given lengths starts, and where the last ends."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


class Survey(NamedTuple):
    """All that a fit must know of each curve's points before it starts. NaN for a curve with none.

    Attributes:
        first: The lowest voltage.
        last: The highest.
        repeats: How many points have the voltage of the one before.
        top: The highest current.
        bottom: The lowest.
        forward: The largest magnitude of the current in forward bias.
        at_zero: The current at the first point from 0 V on, or at the last.
    """

    first: Any
    last: Any
    repeats: Any
    top: Any
    bottom: Any
    forward: Any
    at_zero: Any


@dataclasses.dataclass(frozen=True)
class Points:
    """Curve k holds the entries from `offsets[k]` up to `offsets[k + 1]`.

    `origin` is where each point stood before any was dropped or moved; None if none was.
    """

    voltage: np.ndarray
    current: np.ndarray
    offsets: np.ndarray
    origin: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @functools.cached_property
    def counts(self) -> np.ndarray:
        """The number of points in each curve."""
        return np.diff(self.offsets)

    @property
    def xp(self) -> Any:
        """The module of its arrays: `numpy`, or `jax.numpy` for a curve that is being traced."""
        return self.offsets.__array_namespace__()

    def only_where(self, is_marked: np.ndarray, compute: Callable[[np.ndarray], np.ndarray], other: Any) -> np.ndarray:
        """One value a curve: `compute(rows)` for the marked ones, and `other` for the rest."""
        result, rows = np.full(len(self), other), np.flatnonzero(is_marked)
        if rows.size:
            with np.errstate(all="ignore"):
                result[rows] = compute(rows)
        return result

    def first_above(self, rows: np.ndarray, voltage: np.ndarray) -> np.ndarray:
        """For each of the given curves, the index of its first point above a voltage, or of its last."""
        low, high = self.offsets[rows], self.offsets[rows + 1] - 1
        while (low < high).any():
            middle = (low + high) // 2
            is_above = self.voltage[middle] > voltage
            low, high = np.where(is_above, low, np.minimum(middle + 1, high)), np.where(is_above, middle, high)
        return low

    def spread(self, per_curve: np.ndarray) -> np.ndarray:
        """Repeat one value a curve for each of its points."""
        return np.repeat(per_curve, self.counts)

    def reduce(self, operation: np.ufunc, per_point: np.ndarray, empty: float = np.nan) -> np.ndarray:
        """One value a curve, such as the maximum; `empty` for a curve with no points."""
        filled = self.counts > 0
        result = np.full(len(self), empty)
        result[filled] = operation.reduceat(per_point, self.offsets[:-1][filled], dtype=result.dtype)
        return result

    @property
    def stored(self) -> tuple[Any, Any]:
        """Voltage and current, wherever they are."""
        return self.voltage, self.current

    @functools.cached_property
    def survey(self) -> Survey:
        """The survey of curves whose points are by rising voltage."""
        top, bottom = map_in_threads(lambda extreme: self.reduce(extreme, self.current), (np.maximum, np.minimum))
        (first, last), filled = self.ends(), self.counts > 0
        forward, below_zero, at_zero = np.maximum(top, -bottom), np.zeros(len(self), int), np.full(len(self), np.nan)
        if (first < 0).any():
            forward = self.reduce(np.maximum, np.abs(self.current) * (self.voltage >= self.spread(np.minimum(last, 0))))
            below_zero = self.reduce(np.add, self.voltage < 0, 0)
        at_zero[filled] = self.current[(self.offsets[:-1] + np.minimum(below_zero, self.counts - 1))[filled]]
        return Survey(first, last, self.count_steps(np.equal), top, bottom, forward, at_zero)

    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """Each curve's first and last voltage; NaN for a curve with no points."""
        if "survey" in vars(self):
            return self.survey.first, self.survey.last
        filled = self.counts > 0
        first, last = np.full((2, len(self)), np.nan)
        first[filled] = self.voltage[self.offsets[:-1][filled]]
        last[filled] = self.voltage[self.offsets[1:][filled] - 1]
        return first, last

    def rearranged(self, index: np.ndarray, offsets: np.ndarray) -> "Points":
        """The points at `index`, divided into curves at `offsets`."""
        origin = index if self.origin is None else self.origin[index]
        return Points(self.voltage[index], self.current[index], offsets, origin)

    def where(self, keep: np.ndarray) -> "Points":
        """The same curves with only the marked points."""
        if keep.all():
            return self
        index = np.flatnonzero(keep)
        return self.rearranged(index, np.searchsorted(index, self.offsets))

    def take(self, rows: np.ndarray) -> "Points":
        """The given curves, in the given order."""
        index = self.index_of(rows)
        return Points(self.voltage[index], self.current[index], offsets_of(self.counts[rows]))

    def index_of(self, rows: np.ndarray) -> np.ndarray:
        """Where the points of the given curves are."""
        counts = self.counts[rows]
        offsets = offsets_of(counts)
        return np.arange(offsets[-1]) + np.repeat(self.offsets[rows] - offsets[:-1], counts)

    def padded_index(self, rows: np.ndarray, width: int) -> np.ndarray:
        """A (row, width) index of the given curves' points, each padded with its last."""
        return self.xp.minimum(self.offsets[rows, None] + np.arange(width), self.offsets[rows + 1, None] - 1)

    def count_steps(self, compare: np.ufunc) -> np.ndarray:
        """For each curve, how often `compare(voltage, previous voltage)` holds."""
        steps = np.flatnonzero(compare(self.voltage[1:], self.voltage[:-1])) + 1
        first, end = self.offsets[:-1], self.offsets[1:]
        return np.searchsorted(steps, end) - np.searchsorted(steps, np.minimum(first + 1, end))

    def sorted(self) -> "Points":
        """Each curve by rising voltage."""
        unsorted = np.flatnonzero(self.count_steps(np.less))
        if not unsorted.size:
            return self
        order = np.arange(self.voltage.size)
        for count in np.unique(self.counts[unsorted]):
            index = self.padded_index(unsorted[self.counts[unsorted] == count], count)
            order[index] = index[:, :1] + np.argsort(self.voltage[index], axis=1, kind="stable")
        return self.rearranged(order, self.offsets)

    def with_signs(self, voltage_sign: np.ndarray, current_sign: np.ndarray) -> "Points":
        """Each curve multiplied by its signs."""

        def signed(values: np.ndarray, sign: np.ndarray) -> np.ndarray:
            if not (sign < 0).any():
                return values
            flipped = values.copy()
            return np.negative(flipped, out=flipped, where=self.spread(sign < 0))

        voltage, current = signed(self.voltage, voltage_sign), signed(self.current, current_sign)
        return dataclasses.replace(self, voltage=voltage, current=current)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """The curves of all parts, one after another."""
        return cls(
            np.concatenate([part.voltage for part in parts]),
            np.concatenate([part.current for part in parts]),
            offsets_of(np.concatenate([part.counts for part in parts])),
        )


def even_places(counts: Any, most: int) -> tuple[np.ndarray, np.ndarray]:
    """By (curve, place), which of its points a curve keeps when it is thinned evenly; and which places it fills."""
    xp = counts.__array_namespace__()
    kept = xp.minimum(counts, most)
    places = xp.rint(xp.arange(most) * ((counts - 1) / xp.maximum(kept - 1, 1))[:, None]).astype(int)
    return places, np.arange(most) < kept[:, None]
