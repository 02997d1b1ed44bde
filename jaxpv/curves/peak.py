"""The maximum power point of measured curves.

A quartic serves where the points cover the peak. Across a gap it would overshoot, so there the nearest points are
joined by knees of every sharpness, and the peak is given if those that fit the points agree on it.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from jaxpv.curves.block import Block, dot, total

_DEGREE = 4
_WIDEST_STEP = 0.3
"""The quartic serves if no step between its points is more than this fraction of their span."""
_LARGEST_BULGE = 0.06
"""Nor may the curve bulge over such a step by more than this fraction of Imp."""
_MARGIN = 0.1
"""Its top must be at least this fraction of the span from either end."""
_LEAST_SPAN = 0.1
"""The span must be at least this fraction of Vmp."""

_ERROR_LIMIT = 0.014
"""The knees give no Pmp if its estimated standard error is more than this fraction of it."""
_NODE_LENGTH = 0.05
"""Points within this length of the curve, in units of the best point's voltage and current, merge into one node."""
_NODES_A_SIDE = 4
_FARTHEST_NODE = 3
"""Nodes are sought up to this length of the curve from the best point."""
_MISFIT, _MISFIT_GROWTH = 0.002, 0.005
"""How far a real curve may be from a knee at the best point, and how that grows with the squared distance."""
_SHARPNESS, _SHEAR = np.reshape(np.meshgrid(np.geomspace(2.5, 40, 16), np.linspace(0, 0.8, 12) ** 2), (2, -1, 1))
"""The knees that are tried. Shear straightens the side beyond the knee."""
_USUAL_TILT = 0.5
"""The size of the slope of the line that a knee leaves. It decides only where the points don't."""
_USUAL_FALL = 0.05
"""How far a knee is below that line at the best point."""
_SEARCH_STEPS = 0.35 / 2 ** np.arange(10)
"""The steps of the bisection for a knee's top, from the best point."""
_GAIN_ERROR = 0.12
"""The least error of Pmp, as a fraction of what it adds to the best point's power."""
_CURVES_AT_ONCE = 48
"""Few enough for their knees to stay in the processor's cache."""


def maximum_power(block: Block, lit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Vmp and Pmp of the lit curves."""
    v_mp, p_mp, serves = quartic_top(block)
    v_mp, p_mp = (np.where(lit & serves, value, np.nan) for value in (v_mp, p_mp))
    uncovered = np.flatnonzero(lit & ~serves)
    for start in range(0, uncovered.size, _CURVES_AT_ONCE):
        rows = uncovered[start : start + _CURVES_AT_ONCE]
        v_mp[rows], p_mp[rows] = _knee_top(block.take(rows))
    return v_mp, p_mp


def quartic_top(block: Block) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Vmp and Pmp as in ASTM E1036 but from a narrower window, and whether its points support them."""
    v_best, i_best, xp = block.v_best, block.i_best, block.xp
    first = xp.maximum(block.count(block.voltage < 0.85 * v_best), block.count(block.current > 1.15 * i_best))
    end = xp.minimum(block.count(block.voltage <= 1.15 * v_best), block.count(block.current >= 0.8 * i_best))
    v, i, inside = block.window(xp.minimum(first, block.best - 2), xp.maximum(end, block.best + 3), share=0.3)
    span = v[:, -1:] - v[:, :1]
    x = (v - v_best) / span
    low, high = x[:, :1], x[:, -1:]
    step = xp.diff(x).max(axis=1, keepdims=True)
    bulge = abs(i - i[:, :1] - (x - low) * (i[:, -1:] - i[:, :1])).max(axis=1, keepdims=True)
    is_resolved = bulge * (2 * step) ** 2 <= _LARGEST_BULGE * i_best
    is_covered = (step <= _WIDEST_STEP) & is_resolved & (span >= _LEAST_SPAN * v_best)
    top, power = _polynomial_top(block, _polynomial_fit(block, x, v * i, inside, is_covered), low, high)
    return v_best + top * span, power, is_covered & (low + _MARGIN < top) & (top < high - _MARGIN)


def _polynomial_fit(block: Block, x: np.ndarray, y: np.ndarray, inside: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Coefficients as (power, curve, 1), lowest power first. They mean nothing for curves that aren't wanted."""
    xp, powers, order = block.xp, [1.0 * inside], np.arange(_DEGREE + 1)
    for _ in range(_DEGREE):
        powers.append(powers[-1] * x)
    moments = xp.stack([dot(powers[k // 2], powers[k - k // 2]) for k in range(2 * _DEGREE + 1)])
    normal = xp.where(wanted, moments[order[:, None] + order], np.eye(len(order))[..., None, None])
    return block.solve(normal, xp.stack([dot(power, y) for power in powers]))


def _polynomial_top(
    block: Block, coefficients: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where polynomials that peak near 0 do so, and their value there."""

    def derivative(order: int, x: np.ndarray) -> np.ndarray:
        terms = [math.perm(k, order) * coefficients[k] for k in range(_DEGREE, order - 1, -1)]
        return functools.reduce(lambda value, term: value * x + term, terms)

    xp, x = block.xp, block.xp.zeros_like(low)
    for _ in range(6):
        step = derivative(1, x) / abs(derivative(2, x))
        x = xp.clip(x + xp.clip(xp.nan_to_num(step), -0.25, 0.25), low, high)
    return x, derivative(0, x)


class _Nodes(NamedTuple):
    """Means of bunches of points as (node, curve), relative to the best point: 0 there, and -1 on the axes."""

    voltage: np.ndarray
    current: np.ndarray
    points: np.ndarray


def _nearest_nodes(block: Block) -> _Nodes:
    """The best point's node and the nearest on either side. A node that a curve lacks holds 0 points."""
    voltage, current = block.voltage / block.v_best - 1, block.current / block.i_best - 1
    middle = round(_FARTHEST_NODE / _NODE_LENGTH)
    place = np.round((voltage - current) / _NODE_LENGTH)
    usable = block.is_point & (np.abs(place) <= middle)
    shape = len(voltage), 2 * middle + 1
    bins = np.nonzero(usable)[0] * shape[1] + middle + place[usable].astype(int)
    count, v_sum, i_sum = (
        np.bincount(bins, weights, shape[0] * shape[1]).reshape(shape)
        for weights in (None, voltage[usable], current[usable])
    )
    rank: np.ndarray = np.cumsum(count > 0, axis=1)
    slot = rank - rank[:, [middle]] + _NODES_A_SIDE
    rows, columns = np.nonzero((count > 0) & (slot >= 0) & (slot <= 2 * _NODES_A_SIDE))
    nodes = np.zeros((3, 2 * _NODES_A_SIDE + 1, shape[0]))
    nodes[:, slot[rows, columns], rows] = np.stack([v_sum / count, i_sum / count, count])[:, rows, columns]
    return _Nodes(*nodes)


class _Knees:
    """Curves i = level + tilt t - drop exp(sharpness t), with t = v + shear i, fitted to the nodes as (knee, curve)."""

    def __init__(self, nodes: _Nodes, flat_noise: np.ndarray, steep_noise: np.ndarray) -> None:
        v, i, count = (values[:, None] for values in nodes)
        noise = np.where(v > 0, np.maximum(flat_noise, steep_noise), flat_noise)
        variance = noise**2 / count + (_MISFIT + _MISFIT_GROWTH * (v - i) ** 2) ** 2
        # An error of the current also moves t, which counts for more the steeper the knee is there.
        weight = 1 / (variance * (1 + _SHEAR * _SHARPNESS * np.maximum(_USUAL_FALL - i, 0)) ** 2)

        def dot(*factors: np.ndarray) -> np.ndarray:
            return np.einsum("n..." + ",n..." * len(factors) + "->...", weight, *factors)

        # Least squares on three orthogonal terms: a constant, t, and what of the bend is neither.
        t = v + _SHEAR * i
        bend = np.exp(_SHARPNESS * t)
        self._weight = dot()
        self._t_mean, self._bend_mean, i_mean = (dot(values) / self._weight for values in (t, bend, i))
        t, bend, i = t - self._t_mean, bend - self._bend_mean, i - i_mean
        self._t_squares = dot(t, t) + _USUAL_TILT**-2
        self._overlap = dot(t, bend) / self._t_squares
        self._bend_squares = dot(bend, bend) - self._overlap**2 * self._t_squares
        line_slope = dot(t, i) / self._t_squares
        self._drop = (self._overlap * line_slope * self._t_squares - dot(bend, i)) / self._bend_squares
        self._tilt = line_slope + self._drop * self._overlap
        self._level = i_mean - self._tilt * self._t_mean + self._drop * self._bend_mean
        self.misfit = dot(i, i) - line_slope**2 * self._t_squares - self._drop**2 * self._bend_squares

    def top(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each knee's Vmp and Pmp as multiples of the best point's, and the variance that noise gives the latter."""
        t = np.zeros_like(self._level)
        for step in _SEARCH_STEPS:
            v, i, slope = self._at(t)
            power_slope = (1 - _SHEAR * slope) * (1 + i) + (1 + v) * slope
            t += np.copysign(step, power_slope)
        v, i, slope = self._at(t)
        offset = t - self._t_mean
        bend = np.exp(_SHARPNESS * t) - self._bend_mean - self._overlap * offset
        variance = 1 / self._weight + offset**2 / self._t_squares + bend**2 / self._bend_squares
        return 1 + v, (1 + v) * (1 + i), variance / (1 - _SHEAR * slope) ** 2

    def _at(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """v, i and di/dt."""
        fall = self._drop * np.exp(_SHARPNESS * t)
        i = self._level + self._tilt * t - fall
        return t - _SHEAR * i, i, self._tilt - _SHARPNESS * fall


def _knee_top(block: Block) -> tuple[np.ndarray, np.ndarray]:
    """Vmp and Pmp as the mean over the knees, each weighted by how well it fits."""
    nodes = _nearest_nodes(block)
    flat_noise, steep_noise = block.noise()
    knees = _Knees(nodes, flat_noise.T, steep_noise.T)
    v_tops, p_tops, variances = (values.T for values in knees.top())
    misfit = np.where(np.isfinite(p_tops) & (variances > 0), knees.misfit.T, np.inf)
    least = misfit.min(axis=1, keepdims=True)
    # Where even the best knee misses the nodes, they count as that much noisier.
    excess = np.maximum(least / np.count_nonzero(nodes.points, axis=0)[:, None], 1)
    weight = np.exp((least - misfit) / (2 * excess))
    weight /= total(weight)

    def average(values: np.ndarray) -> np.ndarray:
        return total(np.where(weight > 0, weight * values, 0))

    v_mp, p_mp = average(v_tops) * block.v_best, average(p_tops)
    error = np.sqrt(average((p_tops - p_mp) ** 2 + excess * variances) + (_GAIN_ERROR * (p_mp - 1)) ** 2)
    is_known = (error <= _ERROR_LIMIT * p_mp) & (block.voltage[:, :1] < v_mp) & (v_mp < block.voltage[:, -1:])
    return np.where(is_known, v_mp, np.nan), np.where(is_known, p_mp * block.v_best * block.i_best, np.nan)
