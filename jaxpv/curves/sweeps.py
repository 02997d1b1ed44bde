"""Dividing a recording into its sweeps."""

import dataclasses
import itertools

import numpy as np

from jaxpv.curves.points import Points

_FEWEST_POINTS = 5
_SMALLEST_TURN = 0.1
"""As a fraction of the voltage range; less is jitter or ringing."""


def split_sweeps(points: Points) -> tuple[Points, np.ndarray, np.ndarray]:
    """Make a curve of each sweep. Also gives each one's original curve, and "up", "down" or "" if it was whole."""
    cuts: dict[int, list[int]] = {}
    for row in np.flatnonzero(_turns_back(points)).tolist():
        voltage = points.voltage[slice(*points.offsets[row : row + 2])]
        measured = np.flatnonzero(~np.isnan(voltage))
        if found := _cuts(voltage[measured]):
            cuts[row] = (points.offsets[row] + measured[found]).tolist()
    pieces = np.ones(len(points), np.int64)
    pieces[list(cuts)] += np.array([len(found) for found in cuts.values()], np.int64)
    parent = np.repeat(np.arange(len(points)), pieces)
    directions = np.full(len(parent), "", object)
    if not cuts:
        return points, parent, directions
    offsets = np.sort(np.concatenate([points.offsets, *cuts.values()]))
    for row in np.flatnonzero(pieces[parent] > 1).tolist():
        voltage = points.voltage[offsets[row] : offsets[row + 1]]
        directions[row] = "up" if np.nanargmax(voltage) > np.nanargmin(voltage) else "down"
    return dataclasses.replace(points, offsets=offsets), parent, directions


def _turns_back(points: Points) -> np.ndarray:
    """Whether the voltage travels clearly further than its range."""
    voltage, steps = points.voltage, points.counts - 1
    falls = points.count_steps(np.less)
    turns = (points.counts >= 2 * _FEWEST_POINTS) & (falls > 0) & (falls < steps)
    if np.isnan(voltage).any():
        turns = points.counts >= 2 * _FEWEST_POINTS
    rows = np.flatnonzero(turns)
    part = points.take(rows)
    travel = np.abs(np.diff(part.voltage, prepend=0))
    travel[part.offsets[:-1]] = 0
    span = part.reduce(np.fmax, part.voltage) - part.reduce(np.fmin, part.voltage)
    turns[rows] = ~(part.reduce(np.add, travel) <= (1 + _SMALLEST_TURN) * span)
    return turns


def _turning_points(voltage: np.ndarray, threshold: float) -> list[int]:
    """The first point, each extreme from which the voltage comes back by `threshold`, and the last."""
    moves = np.flatnonzero(np.diff(voltage))
    rising = np.diff(voltage)[moves] > 0
    extremes = [*(moves[:-1][rising[1:] != rising[:-1]] + 1).tolist(), len(voltage) - 1]
    turns, best, direction = [0], 0, 0
    for k, value in zip(extremes, voltage[extremes].tolist(), strict=True):
        change = value - voltage[best]
        if change * direction > 0:
            best = k
        elif abs(change) > threshold:
            turns += [best] if direction else []
            best, direction = k, 1 if change > 0 else -1
    return [*turns, len(voltage) - 1]


def _cuts(voltage: np.ndarray) -> list[int]:
    """Where each sweep after the first begins. None does if the points are in no order."""
    if voltage.size < 2 * _FEWEST_POINTS or not np.ptp(voltage):
        return []
    span = np.ptp(voltage)
    steps = np.abs(np.diff(voltage))
    if np.median(steps) > span / _FEWEST_POINTS * 1.01 and np.mean(np.diff(np.sign(np.diff(voltage))) != 0) > 0.45:
        return []
    turns = _turning_points(voltage, _SMALLEST_TURN * span)
    legs = [(a, b) for a, b in itertools.pairwise(turns) if np.unique(voltage[a : b + 1]).size >= _FEWEST_POINTS]
    if sum(b - a + 1 for a, b in legs) < 0.8 * voltage.size:
        return []
    cuts = []
    for (a, b), (c, d) in itertools.pairwise(legs):
        # Two halves that meet at 0 V are one sweep.
        cut = c if b < c else _after_turn(voltage, b)
        (low, high), (next_low, next_high) = sorted(voltage[[a, min(b, cut - 1)]]), sorted(voltage[[cut, d]])
        shorter = min(high - low, next_high - next_low)
        overlaps = min(high, next_high) - max(low, next_low) > 0.5 * shorter
        is_lead_in = b == c and shorter < 0.3 * span
        if overlaps and not is_lead_in:
            cuts.append(cut)
    return cuts


def _after_turn(voltage: np.ndarray, turn: int) -> int:
    """The turning point ends the first sweep, unless it is a jump to where the second begins. A dwell is shared."""
    dwell = int(np.argmax(voltage[turn:] != voltage[turn]))
    jump = abs(voltage[turn] - voltage[turn - 1]) > 3 * abs(voltage[turn - 1] - voltage[turn - 2]) > 0
    return turn if jump and dwell == 1 else turn + (dwell + 1) // 2
