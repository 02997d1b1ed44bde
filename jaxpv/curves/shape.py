"""Shapes that no circuit of parallel diodes can have, since its curve only ever gets steeper."""

import numpy as np

from jaxpv.verdicts import Notice

_BINS = 40
_DENT = 0.025
"""How far, as a fraction of the current's range, a curve must fall below its concave hull."""
_DEVIATIONS = 5
"""A dent counts from so many times the noise. The hull rests on the highest points, so noise alone makes 3 or 4."""
_MOST_SAGGING = 6


def sound_points(voltage: np.ndarray, current: np.ndarray) -> int:
    """How many points come before a tail that falls back or abruptly stalls, as when the source overloads."""
    count, lowest = len(voltage), int(np.argmin(current))
    if count < 12 or lowest < 0.7 * count:
        return count

    def least(last: int) -> float:
        """The change after a point that is more than noise. On the steep part, that of the voltage counts most."""
        before = slice(max(last - 11, 0), last + 1)
        return max(0.02 * np.ptp(current), 2 * _DEVIATIONS * _noise(voltage[before], current[before]))

    step = np.ptp(voltage) / count
    falls_back = current[-1] - current[lowest] > least(lowest) and voltage[-1] - voltage[lowest] > 0.3 * step
    end = lowest + 1 if falls_back and current[lowest] < -least(lowest) else count
    slope = np.diff(current) / np.maximum(np.diff(voltage), 0.3 * step)
    for last in range(max(end - 1 - min(_MOST_SAGGING, count // 10), 3), end - 1):
        usual, span = slope[last - 3 : last].max(), voltage[end - 1] - voltage[last]
        is_abrupt = slope[last] > 0.4 * usual and current[end - 1] - current[last] > 0.4 * usual * span
        if is_abrupt and min(-usual * span, -current[last]) > least(last):
            return last + 1
    return end


def shape_notice(voltage: np.ndarray, current: np.ndarray) -> Notice:
    """STEPS if the curve flattens at a good part of its photocurrent, S_SHAPE if it does near or past Voc."""
    top = np.interp(0, voltage, current)
    is_lit = top > 0.01 * np.ptp(current)
    # The dent that matters lies in forward bias, and would vanish beside currents far past Voc.
    near = (voltage >= min(0, voltage[-1]) - 0.05 * voltage[-1]) & ((current > -3 * top) | ~is_lit)
    if np.count_nonzero(near) < 8 or not np.ptp(voltage[near]) > 0:
        return Notice(0)
    voltage, current, scatter = _binned_means(voltage[near], current[near])
    corners = _concave_hull(voltage.tolist(), current.tolist())
    dent = np.interp(voltage, voltage[corners], current[corners]) - current
    # No circuit's current rises with the voltage, so a rise shows how much the light flickers.
    flicker = (current - np.minimum.accumulate(current)).max()
    is_deep = dent > _DENT * np.ptp(current) + max(_DEVIATIONS * _noise(voltage, dent), flicker) + 2 * scatter
    if np.count_nonzero(is_deep) < 2:
        return Notice(0)
    if _has_terrace(voltage, current, top, is_deep):
        return Notice.STEPS
    # A dent in the plateau is the light's flicker.
    return Notice.S_SHAPE if not is_lit or (current[is_deep] < 0.7 * top).any() else Notice(0)


def _off_chord(voltage: np.ndarray, current: np.ndarray) -> np.ndarray:
    """The distance of each inner point from the chord of its neighbours."""
    along = np.diff(voltage)[:-1] / np.maximum(voltage[2:] - voltage[:-2], 1e-300)
    return np.abs(current[1:-1] - current[:-2] - along * (current[2:] - current[:-2]))


def _noise(voltage: np.ndarray, current: np.ndarray) -> float:
    """A standard deviation, from the usual distance."""
    return float(np.median(_off_chord(voltage, current))) / 0.83 if len(voltage) >= 5 else np.inf


def _binned_means(voltage: np.ndarray, current: np.ndarray) -> list[np.ndarray]:
    """Voltage, current and scatter in equal spans of the voltage, so that a bunch of points counts as one."""
    smooth, off_chord = current.copy(), _off_chord(voltage, current)
    smooth[1:-1] = np.median([current[:-2], current[1:-1], current[2:]], axis=0)  # without single spikes
    scatter = np.pad(np.median([off_chord[:-2], off_chord[1:-1], off_chord[2:]], axis=0), 2, "edge")
    position = (voltage - voltage[0]) / np.ptp(voltage) * _BINS
    bins = np.unique(np.rint(position), return_inverse=True)[1]
    # A bunch that straddles two spans would give a level stretch, if the voltage's noise is what spreads it.
    is_apart = np.diff(np.bincount(bins, position) / np.bincount(bins), prepend=-1) > 0.6
    bins = (np.cumsum(is_apart) - 1)[bins]
    return [np.bincount(bins, values) / np.bincount(bins) for values in (voltage, smooth, scatter)]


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


def _has_terrace(voltage: np.ndarray, current: np.ndarray, top: float, is_deep: np.ndarray) -> bool:
    """Whether a dent holds a gentle stretch, with steep ones before and after it, well inside the power quadrant."""
    steepness = (current[:-2] - current[2:]) / (voltage[2:] - voltage[:-2])
    before, after = np.maximum.accumulate(steepness), np.maximum.accumulate(steepness[::-1])[::-1]
    inside = (current[1:-1] > 0.12 * top) & (current[1:-1] < 0.97 * top) & (top > 0.05 * np.ptp(current))
    is_steep = np.minimum(before, after) > 0.3 * np.ptp(current) / np.ptp(voltage)
    return bool((is_deep[1:-1] & inside & is_steep & (steepness < 0.6 * np.minimum(before, after))).any())
