"""Which way round a curve was measured.

jaxpv's way: forward bias is positive, and current is positive when the device delivers power. Such
a curve falls, lies above its chord, and has no negative current at 0 V.
"""

from typing import Any

import numpy as np

from jaxpv._runtime.threads import map_in_threads
from jaxpv.curves.breakdown import corrected_signs
from jaxpv.curves.points import Points
from jaxpv.errors import check_choice

ORIENTATIONS = np.array(["as_given", "current_flipped", "voltage_flipped", "both_flipped"], dtype=object)

_SAMPLES = 17
_CURVES_IN_CACHE = 2048


def find_signs(points: Points) -> tuple[np.ndarray, np.ndarray]:
    """The signs for the voltage and current of each curve, given its points by rising voltage."""
    voltage_sign, current_sign = np.ones(len(points)), np.ones(len(points))
    rows = np.flatnonzero(points.counts > 1)

    def orient(rows: np.ndarray) -> None:
        index = points.offsets[rows] + sampled_places(points.counts[rows])
        with np.errstate(all="ignore"):
            samples = points.voltage.take(index), points.current.take(index)
            voltage_sign[rows], current_sign[rows] = signs_of_samples(*samples)

    map_in_threads(orient, np.array_split(rows, 1 + len(rows) // _CURVES_IN_CACHE))
    return corrected_signs(points, voltage_sign, current_sign)


def stated_signs(orientation: str, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The signs for so many curves, from one of ORIENTATIONS."""
    position = ORIENTATIONS.tolist().index(check_choice("orientation", orientation, ORIENTATIONS.tolist()))
    return np.full(count, -1.0 if position >= 2 else 1.0), np.full(count, -1.0 if position % 2 else 1.0)


def orientation_names(voltage_sign: np.ndarray, current_sign: np.ndarray) -> np.ndarray:
    """What was done to each curve, in a word."""
    return ORIENTATIONS[2 * (voltage_sign < 0) + (current_sign < 0)]


def sampled_places(counts: Any) -> Any:
    """By (sample, curve), the points that decide a curve's orientation."""
    return (np.arange(_SAMPLES, dtype=np.int32)[:, None] * (counts - 1) + _SAMPLES // 2) // (_SAMPLES - 1)


def signs_of_samples(voltage: Any, current: Any) -> tuple[Any, Any]:
    """From NumPy's or JAX's arrays of (sample, curve). A breakdown may mislead them."""
    xp = voltage.__array_namespace__()
    current = current / abs(current).max(0)
    bias = (voltage[-1] + voltage[0]) / (voltage[-1] - voltage[0])
    rising = ((voltage - voltage.mean(0)) * current).sum(0) > 0
    # The slope of a sweep that ends well before Voc may be noise; its current is the photocurrent.
    flat = xp.ptp(current, axis=0) < 0.3
    upright = xp.where(xp.where(flat, current.sum(0) < 0, rising), -1.0, 1.0)

    # A sweep on one side of 0 V is in forward bias. For the others the shape has to tell.
    forward, on_both_sides = bias, abs(bias) < 0.95
    if xp is not np or on_both_sides.any():
        forward = xp.where(on_both_sides, _evidence_for_forward(voltage, current * upright, bias, flat), bias)
    voltage_sign = xp.where(forward < 0, -1.0, 1.0)
    return voltage_sign, xp.where(flat, upright, upright * voltage_sign)


def _evidence_for_forward(voltage: Any, current: Any, bias: Any, flat: Any) -> Any:
    """Positive if positive voltage is forward bias, for curves that fall or are flat and positive."""
    xp = voltage.__array_namespace__()
    along = (voltage - voltage[0]) / (voltage[-1] - voltage[0])
    above_chord = current - current[0] - (current[-1] - current[0]) * along
    bend = xp.trapezoid(above_chord, along, axis=0) / xp.ptp(current, axis=0)
    trend = ((along - along.mean(0)) * current).mean(0) / (along.std(0) * current.std(0))
    # A falling curve may be turned by 180°. Its current at 0 V shows that in the light, and its bend
    # and rectification in the dark. The constant settles a tie in favour of the voltage as given.
    return xp.where(
        flat,
        0.5 * bias - trend + 0.1,
        2 * _value_at_zero(voltage, current) + bend + 0.5 * _rectification(voltage, current) + 0.02,
    )


def _value_at_zero(voltage: Any, current: Any) -> Any:
    """The smaller of the two currents either side of 0 V, or 0 if their signs differ."""
    xp, above = voltage.__array_namespace__(), (voltage > 0).argmax(axis=0)[None]
    before, after = (xp.take_along_axis(current, index, axis=0)[0] for index in (above - 1, above))
    return xp.clip(0, xp.minimum(before, after), xp.maximum(before, after))


def _rectification(voltage: Any, current: Any) -> Any:
    """From -1 to 1, how much better the positive end conducts. Unlike the bend, it survives a long plateau."""
    at_zero = voltage.__array_namespace__().take_along_axis(current, abs(voltage).argmin(axis=0)[None], axis=0)[0]
    margin = 0.2 * (voltage[-1] - voltage[0])  # keeps the noise of a very short side from counting
    reverse, forward = (abs(current[k] - at_zero) / (abs(voltage[k]) + margin) for k in (0, -1))
    return (forward - reverse) / (forward + reverse)
