"""A part of each sweep."""

import dataclasses

import numpy as np

from jaxpv.curves.arrays import per_curve
from jaxpv.curves.container import Curve, Curves, points_of
from jaxpv.errors import InputError

_ROUNDING = 1e-9
"""A point that was read as 0.7000000000000001 V is within a range that ends at 0.7 V."""


def is_within(curves: Curves, voltage_range: object) -> np.ndarray:
    """For each point, whether it lies in the range, whose ends count. Each end is None, a number or one a curve."""
    if not isinstance(voltage_range, (tuple, list, np.ndarray)) or len(voltage_range) != 2:
        raise InputError(f"voltage_range must be (low, high) in V, with None for an open end, not {voltage_range!r}.")
    low, high = (
        per_curve("voltage_range", open_end if end is None else end, len(curves))
        for end, open_end in zip(voltage_range, (-np.inf, np.inf), strict=True)
    )
    if not (low < high).all():
        wrong = np.argmin(low < high)
        raise InputError(f"voltage_range must rise from low to high, not go from {low[wrong]:g} to {high[wrong]:g}.")
    points = points_of(curves)
    slack = _ROUNDING * np.abs(points.voltage)
    return (points.voltage + slack >= points.spread(low)) & (points.voltage - slack <= points.spread(high))


def only(curves: Curves, keep: np.ndarray) -> Curves:
    """The curves with only the marked points. The others join those that are left out."""
    points, left_out = points_of(curves), dict(curves.left_out)
    lost = points.where(~keep)
    for row in np.flatnonzero(lost.counts).tolist():
        span, (voltage, current) = slice(*lost.offsets[row : row + 2]), left_out.get(row, ((), ()))
        left_out[row] = Curve(np.append(voltage, lost.voltage[span]), np.append(current, lost.current[span]))
    return dataclasses.replace(curves, _points=points.where(keep), left_out=left_out)
