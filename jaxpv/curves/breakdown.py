"""A reverse breakdown looks like a diode's knee, and may be most of a sweep. These tests tell the two apart."""

import numpy as np

from jaxpv.curves.points import Points

# Currents at 0 V, as fractions of the largest: more than any offset, and more than most.
_SURELY_LIT, _LIKELY_LIT = 0.05, 0.005
_SIGNIFICANT = 8.0
"""In units of the noise."""
_AT_ZERO = 0.02
"""A sweep that ends within this fraction of its span from 0 V shows the current there."""
_NONE, _VOLTAGE_WRONG, _BOTH_WRONG = range(3)


def corrected_signs(
    points: Points, voltage_sign: np.ndarray, current_sign: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The signs, mended where a breakdown has misled them. The points are by rising voltage, and not yet signed.

    Light makes the current at 0 V positive. A breakdown lies further from 0 V than the diode's knee does, but a
    module's bypass diodes lie nearer, so a dark curve with two knees keeps its voltage as given.
    """
    xp, (first, last) = points.xp, points.ends()
    margin = _AT_ZERO * (last - first)
    spans_zero = (first <= margin) & (last >= -margin) & (points.counts >= 6) & (first < last)
    starts_negative = points.only_where(
        spans_zero, lambda rows: current_sign[rows] * points.current[points.offsets[rows]] < 0, False
    )
    faults = points.only_where(
        spans_zero & ((first < 0) | starts_negative),
        lambda rows: _faults(points, rows, voltage_sign[rows], current_sign[rows]),
        _NONE,
    )
    return xp.where(faults == _NONE, 1, -1) * voltage_sign, xp.where(faults == _BOTH_WRONG, -1, 1) * current_sign


def _faults(points: Points, rows: np.ndarray, voltage_sign: np.ndarray, current_sign: np.ndarray) -> np.ndarray:
    """Which signs of the given curves are wrong."""
    xp = points.xp
    ends = xp.stack([points.offsets[rows], points.offsets[rows + 1] - 1])
    first, last = points.voltage[ends]

    def around(voltage: np.ndarray) -> np.ndarray:
        above = xp.clip(points.first_above(rows, voltage), ends[0] + 1, ends[1])
        return points.current[xp.stack([above - 1, above])] * current_sign

    beside_zero, at_ends = around(xp.zeros_like(first)), points.current[ends] * current_sign
    at_zero = xp.clip(0, beside_zero.min(axis=0), beside_zero.max(axis=0))
    largest, doubt = abs(at_ends).max(axis=0), _SIGNIFICANT * _noise(points, ends)
    at_zero = xp.where(abs(at_zero) > doubt, at_zero, 0)
    rise = abs(at_ends - at_zero)
    rise_halfway = abs(xp.stack([around(0.5 * end).mean(axis=0) - at_zero for end in (first, last)]))
    is_knee = (rise > xp.maximum(0.02 * largest, doubt)) & (rise_halfway < 0.3 * rise)
    is_knee &= xp.stack([first < 0, last > 0])
    # A photocurrent that only grows towards the negative end is in reverse bias there.
    mirrored = (voltage_sign < 0) & is_knee[0] & (at_zero > _SURELY_LIT * largest) & (at_ends[0] > at_zero)
    is_knee &= rise > 0.3 * abs(at_zero)
    is_backwards = xp.where(abs(at_zero) > _LIKELY_LIT * largest, at_zero < 0, voltage_sign < 0)
    forward_is_longer = voltage_sign * (first + last) > 0.2 * (last - first)
    needed = xp.where(voltage_sign < 0, _LIKELY_LIT, _SURELY_LIT)  # less, to leave the voltage as given
    misled = is_knee.any(axis=0) & (at_zero < -needed * largest)
    misled |= is_knee.all(axis=0) & is_backwards & forward_is_longer
    return xp.where(misled, _BOTH_WRONG, xp.where(mirrored, _VOLTAGE_WRONG, _NONE))


def _noise(points: Points, ends: np.ndarray) -> np.ndarray:
    """Each curve's standard deviation, from the second differences at a few places."""
    current, index = points.current, ends[0] + 1 + np.arange(15)[:, None] * (ends[1] - ends[0] - 2) // 14
    return points.xp.median(abs(current[index - 1] - 2 * current[index] + current[index + 1]), axis=0) / 1.65
