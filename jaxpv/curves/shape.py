"""Shapes that no circuit of parallel diodes can have, since its curve only ever gets steeper."""

import statistics

import numpy as np

from jaxpv.verdicts import Notice

_BINS = 40
_DENT = 0.025
"""How far, as a fraction of the current's range, a curve must fall below its concave hull."""


def shape_notice(voltage: np.ndarray, current: np.ndarray) -> Notice:
    """STEPS if the curve flattens at a good part of its photocurrent, S_SHAPE if it does near or past Voc."""
    top = np.interp(0, voltage, current)
    # The dent that matters lies in forward bias, and would vanish beside currents far past Voc.
    near = (voltage >= min(0, voltage[-1]) - 0.05 * voltage[-1]) & (
        current > -3 * top if top > 0.01 * np.ptp(current) else True
    )
    if np.count_nonzero(near) < 8:
        return Notice(0)
    voltage, current = _binned_medians(np.stack([voltage[near], current[near]]))
    corners = _concave_hull(voltage.tolist(), current.tolist())
    dent = (np.interp(voltage, voltage[corners], current[corners]) - current) / (np.ptp(current) or 1)
    noise = statistics.median(np.abs(np.diff(dent, 2)).tolist()) / 1.65
    if np.count_nonzero(dent > _DENT + 3 * noise) < 2:
        return Notice(0)
    return Notice.STEPS if _has_terrace(voltage, current, top) else Notice.S_SHAPE


def _binned_medians(rows: np.ndarray) -> np.ndarray:
    """The medians of each row in runs of nearly equal length, the longer ones first."""
    size, longer = divmod(rows.shape[1], min(_BINS, rows.shape[1]))
    head, tail = np.split(rows, [longer * (size + 1)], axis=1)
    runs = [np.sort(part.reshape(len(rows), -1, length)) for part, length in ((head, size + 1), (tail, size))]
    return np.hstack([(run[..., (run.shape[2] - 1) // 2] + run[..., run.shape[2] // 2]) / 2 for run in runs])


def _concave_hull(x: list[float], y: list[float]) -> list[int]:
    corners: list[int] = []
    for k in range(len(x)):
        while len(corners) > 1:
            a, b = corners[-2:]
            if (y[b] - y[a]) * (x[k] - x[a]) > (y[k] - y[a]) * (x[b] - x[a]):
                break
            corners.pop()
        corners.append(k)
    return corners


def _has_terrace(voltage: np.ndarray, current: np.ndarray, top: float) -> bool:
    """Whether a gentle stretch with steep ones before and after it lies well inside the power quadrant."""
    steepness = (current[:-2] - current[2:]) / np.maximum(voltage[2:] - voltage[:-2], 1e-300)
    before, after = np.maximum.accumulate(steepness), np.maximum.accumulate(steepness[::-1])[::-1]
    inside = (current[1:-1] > 0.12 * top) & (current[1:-1] < 0.97 * top) & (top > 0.05 * np.ptp(current))
    is_steep = np.minimum(before, after) > 0.3 * np.ptp(current) / np.ptp(voltage)
    return bool((inside & is_steep & (steepness < 0.6 * np.minimum(before, after))).any())
