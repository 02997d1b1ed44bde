"""Key points read from the measured points by local fits, with no circuit assumed."""

from typing import NamedTuple

import numpy as np

from jaxpv._runtime.threads import map_in_threads
from jaxpv.curves.points import Points

_POINTS_PER_BLOCK = 100_000
_LINE_WINDOW = 0.03
"""Isc and Voc are fitted to the points within this fraction of Voc or Isc from their axis."""
_REACH = 0.25
"""How far, as such a fraction, a sweep may stop short of an axis and still be extrapolated to it."""
_POWER_DEGREE = 4


class MeasuredKeyPoints(NamedTuple):
    """One value a curve, in A, V and W. It is NaN where the sweep doesn't define it."""

    i_sc: np.ndarray
    v_oc: np.ndarray
    i_mp: np.ndarray
    v_mp: np.ndarray
    p_mp: np.ndarray
    fill_factor: np.ndarray


def measure_key_points(points: Points) -> MeasuredKeyPoints:
    """The key points of oriented curves whose points are by rising voltage."""
    table = np.full((len(MeasuredKeyPoints._fields), len(points)), np.nan)
    rows = np.flatnonzero(points.counts >= 3)
    size_class = np.log2(points.counts[rows]).astype(int)
    blocks = []
    for size in np.unique(size_class):
        alike = rows[size_class == size]
        blocks += np.array_split(alike, min(len(alike), 1 + points.counts[alike].sum() // _POINTS_PER_BLOCK))

    def measure(rows: np.ndarray) -> None:
        index = points.padded_index(rows, points.counts[rows].max())
        with np.errstate(all="ignore"):
            table[:, rows] = _Block(points.voltage[index], points.current[index], points.counts[rows]).measure()

    map_in_threads(measure, blocks)
    return MeasuredKeyPoints(*table)


class _Block:
    """Curves as rows, padded with their last point. Per-curve values are columns, so they broadcast."""

    def __init__(self, voltage: np.ndarray, current: np.ndarray, counts: np.ndarray) -> None:
        self.voltage, self.current, self.last = voltage, current, counts[:, None] - 1
        self.starts = np.arange(len(counts))[:, None] * voltage.shape[1]

    def at(self, values: np.ndarray, index: np.ndarray) -> np.ndarray:
        return values.reshape(-1)[self.starts + np.clip(index, 0, self.last)]

    def count(self, condition: np.ndarray) -> np.ndarray:
        """Counting finds a crossing even where noise makes the curve cross several times."""
        return np.minimum(np.count_nonzero(condition, axis=1, keepdims=True), self.last + 1)

    def window(self, first: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Voltage and current from `first` up to `end`, and which entries are inside."""
        first, end = np.maximum(first, 0), np.minimum(end, self.last + 1)
        index = first + np.arange(max((end - first).max(), 1))
        return self.at(self.voltage, index), self.at(self.current, index), index < end

    def measure(self) -> np.ndarray:
        voltage, current = self.voltage, self.current
        best = np.argmax(voltage * np.maximum(current, 0), axis=1, keepdims=True)
        v_best, i_best = self.at(voltage, best), self.at(current, best)

        crossing = self.count(current > 0)
        v_crossing = self.at(voltage, crossing)
        v_reach = _LINE_WINDOW * v_crossing
        first, end = self._around(
            self.count(voltage < 0), self.count(voltage < -v_reach), self.count(voltage <= v_reach)
        )
        v, i, inside = self.window(first, end)
        i_sc = _intercept(v, i, inside, regress_on_x=True)
        i_sc = np.where((voltage[:, :1] < 2 * _REACH * v_best) | (voltage[:, :1] <= 0), i_sc, np.nan)

        i_top = np.fmax(i_sc, i_best)
        reach = _LINE_WINDOW * i_top
        first = np.maximum(self.count(current > reach), self.count(voltage < v_crossing - v_reach))
        end = np.minimum(self.count(current >= -reach), self.count(voltage <= v_crossing + v_reach))
        first, end = self._around(crossing, first, end)
        v, i, inside = self.window(first, end)
        v_oc = _intercept(i, v, inside, regress_on_x=False)
        v_oc = np.where(current.min(axis=1, keepdims=True) < _REACH * i_top, v_oc, np.nan)

        v_mp, p_mp = self._maximum_power(best, v_best, i_best)
        lit = self._is_lit(v_best, i_best) & ~(i_sc <= 0) & ~(v_oc <= 0)
        v_oc, v_mp, p_mp = (np.where(lit, value, np.nan) for value in (v_oc, v_mp, p_mp))
        return np.stack([i_sc, v_oc, p_mp / v_mp, v_mp, p_mp, p_mp / (i_sc * v_oc)])[..., 0]

    def _around(self, crossing: np.ndarray, first: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Widen a range of points to hold the two at a crossing, or the last two before it."""
        crossing = np.clip(crossing, 1, self.last)
        return np.minimum(first, crossing - 1), np.maximum(end, crossing + 1)

    def _is_lit(self, v_best: np.ndarray, i_best: np.ndarray) -> np.ndarray:
        """Whether the power quadrant holds more than the noise or offset of a dark curve."""
        up_to_best = self.count(self.voltage <= v_best)
        _, current, inside = self.window(np.minimum(self.count(self.voltage < 0), up_to_best - 1), up_to_best)
        steady = _mean(current > 0, inside) > 0.9
        v_last, i_last = self.at(self.voltage, self.last), self.at(self.current, self.last)
        return (v_best > 0.05 * v_last) & (i_best > 1e-4 * np.abs(i_last)) & steady

    def _maximum_power(self, best: np.ndarray, v_best: np.ndarray, i_best: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The top of a quartic through the points near the best one, as in ASTM E1036 but narrower."""
        first = np.maximum(self.count(self.voltage < 0.85 * v_best), self.count(self.current > 1.15 * i_best))
        end = np.minimum(self.count(self.voltage <= 1.15 * v_best), self.count(self.current >= 0.8 * i_best))
        first, end = np.minimum(first, best - 1), np.maximum(end, best + 2)
        v, i, inside = self.window(first, end)
        low, high = self.at(self.voltage, first), self.at(self.voltage, end - 1)
        x = (v - v_best) / (high - low)
        distinct = 1 + np.count_nonzero((np.diff(x) > 0) & inside[:, 1:], axis=1)
        coefficients = _polynomial_fit(x, v * i, inside, np.minimum(distinct - 1, _POWER_DEGREE))
        x, power = _polynomial_top(coefficients, (low - v_best) / (high - low), (high - v_best) / (high - low))
        enclosed = (low < v_best) & (v_best < high)
        return np.where(enclosed, v_best + x * (high - low), np.nan), np.where(enclosed, power, np.nan)


def _mean(values: np.ndarray, inside: np.ndarray) -> np.ndarray:
    return (np.einsum("ck,ck->c", values, inside, dtype=float) / np.count_nonzero(inside, axis=1))[:, None]


def _intercept(x: np.ndarray, y: np.ndarray, inside: np.ndarray, regress_on_x: bool) -> np.ndarray:
    """y at x = 0 on a fitted line. The regression is on whichever of the two is the voltage."""
    x_mean, y_mean = _mean(x, inside), _mean(y, inside)
    dx, dy = x - x_mean, y - y_mean
    regressor = dx if regress_on_x else dy
    slope = _mean(dy * regressor, inside) / _mean(dx * regressor, inside)
    return y_mean - x_mean * np.where(np.isfinite(slope), slope, 0)


def _polynomial_fit(x: np.ndarray, y: np.ndarray, inside: np.ndarray, degree: np.ndarray) -> np.ndarray:
    """Coefficients as (power, curve, 1), lowest power first; those above a curve's degree are 0."""
    powers = [inside.astype(float)]
    for _ in range(2 * _POWER_DEGREE):
        powers.append(powers[-1] * x)
    order = np.arange(_POWER_DEGREE + 1)
    used = (order <= degree[:, None]) & np.isfinite(x).all(axis=1, keepdims=True)
    moments = np.stack([np.einsum("ck->c", power) for power in powers], axis=1)[:, order[:, None] + order]
    identity = np.eye(len(order))
    normal = np.where(used[:, None] & used[:, :, None], moments + 1e-14 * identity, identity)
    right = np.stack([np.einsum("ck,ck->c", power, y) for power in powers[: len(order)]], axis=1)
    return np.linalg.solve(normal, np.where(used, right, 0)[..., None]).transpose(1, 0, 2)


def _polynomial_top(coefficients: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where polynomials that peak near 0 do so, and their value there."""
    polynomial = np.polynomial.polynomial
    slope, bend = polynomial.polyder(coefficients), polynomial.polyder(coefficients, 2)
    x = np.zeros_like(low)
    for _ in range(6):
        step = polynomial.polyval(x, slope, tensor=False) / np.abs(polynomial.polyval(x, bend, tensor=False))
        x = np.clip(x + np.clip(np.nan_to_num(step), -0.25, 0.25), low, high)
    return x, polynomial.polyval(x, coefficients, tensor=False)
