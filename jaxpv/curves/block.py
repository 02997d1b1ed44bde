"""Curves of about one length as the rows of arrays, and what the measured key points ask of them."""

import functools
from typing import Any, Self

import numpy as np

_USUAL_NOISE = 0.007
"""The noise, as a fraction of the current at maximum power, that is assumed until the points show another."""
_USUAL_NOISE_POINTS = 2
"""How many points that assumption counts for."""
_LARGEST_DENT = 0.1
"""A deeper dent, as such a fraction, is a step or an outlier and counts only this much as noise."""


class Block:
    """Curves as rows, by rising voltage and padded with their last point.

    Per-curve values are columns, so they broadcast. The best point is the one that gives the most power.
    The arrays are NumPy's, or JAX's for what serves most curves; `xp` is their module.
    """

    def __init__(self, voltage: np.ndarray, current: np.ndarray, last: np.ndarray) -> None:
        self.voltage, self.current, self.last = voltage, current, last
        self._starts = np.arange(len(last))[:, None] * voltage.shape[1]
        self.xp: Any = voltage.__array_namespace__()
        self.best = (voltage * self.xp.maximum(current, 0)).argmax(axis=1, keepdims=True)
        self.v_best, self.i_best = self.at(voltage, self.best), self.at(current, self.best)

    def take(self, rows: np.ndarray) -> Self:
        """The given curves."""
        return type(self)(self.voltage[rows], self.current[rows], self.last[rows])

    @functools.cached_property
    def is_point(self) -> np.ndarray:
        """False at the padding."""
        return np.arange(self.voltage.shape[1]) <= self.last

    def at(self, values: np.ndarray, index: np.ndarray) -> np.ndarray:
        """Each row's values at its indices, or at its nearest end."""
        return values.reshape(-1)[self._starts + self.xp.minimum(self.xp.maximum(index, 0), self.last)]

    def count(self, condition: np.ndarray) -> np.ndarray:
        """The points that meet a condition. Counting finds a crossing even where noise makes several."""
        padding = condition.shape[1] - 1 - self.last
        return condition.sum(axis=1, keepdims=True, dtype=np.int32) - padding * condition[:, -1:]

    def window(self, first: np.ndarray, end: np.ndarray, share: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Voltage and current from `first` up to `end`, padded with their last, and which entries are inside.

        It seldom holds more than this share of a row.
        """
        first, end = self.xp.maximum(first, 0), self.xp.minimum(end, self.last + 1)
        index = first + np.arange(self._room(end - first, share), dtype=np.int32)
        flat = self._starts + self.xp.minimum(index, self.xp.maximum(end - 1, 0))
        return self.voltage.reshape(-1)[flat], self.current.reshape(-1)[flat], index < end

    def _room(self, lengths: np.ndarray, share: float) -> int:
        return max(int(lengths.max()), 2)

    def solve(self, matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """Solve positive definite systems of (size, size, curve, 1) for (size, curve, 1)."""
        return np.linalg.solve(matrix[..., 0].transpose(2, 0, 1), vector.transpose(1, 0, 2)).transpose(1, 0, 2)

    def noise(self) -> tuple[np.ndarray, np.ndarray]:
        """The scatter of the current up to the best point and beyond it, as fractions of that point's current.

        Only points below the chord of their neighbours count: the knee bulges, but noise also makes dents.
        """
        steps, rises = np.diff(self.voltage), np.diff(self.current) / self.i_best
        width = steps[:, :-1] + steps[:, 1:]
        along = np.where(width > 0, steps[:, :-1] / width, 0.5)
        dent = np.clip(along * rises[:, 1:] - (1 - along) * rises[:, :-1], 0, _LARGEST_DENT)
        # Half of the points make a dent, and each dent holds the noise of three points.
        squares = dent**2 / (1 - along * (1 - along))

        def scatter(counted: np.ndarray) -> np.ndarray:
            seen = np.einsum("ck,ck->c", squares, counted)[:, None]
            return np.sqrt((seen + _USUAL_NOISE_POINTS * _USUAL_NOISE**2) / (total(counted) + _USUAL_NOISE_POINTS))

        is_inner, is_flat = self.is_point[:, 2:], self.voltage[:, 1:-1] <= self.v_best
        return scatter(is_inner & is_flat), scatter(is_inner & ~is_flat)


def total(values: np.ndarray) -> np.ndarray:
    """The sum along the last axis, which is kept."""
    return values.sum(axis=-1, keepdims=True)


def mean(values: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """The mean of each row's marked values."""
    return dot(values, inside) / total(inside)


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The sum of each row's products, as a column."""
    if isinstance(first, np.ndarray):
        return np.einsum("ck,ck->c", first, second, dtype=float)[:, None]
    return total(1.0 * first * second)
