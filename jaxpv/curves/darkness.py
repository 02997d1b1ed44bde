"""Which curves were measured in the dark."""

import numpy as np

from jaxpv.curves.block import Block, mean
from jaxpv.curves.points import Points

_DIM = 0.2
"""A curve is lit if its current at 0 V exceeds this fraction of its largest forward current."""
_NEAREST = 7
_OFFSET, _FAINT_OFFSET = 0.01, 0.05
"""A curve that crosses zero within this fraction of its highest voltage shows an instrument's offset, not light."""
_FAINT = 1e-3
"""The wider offset holds for a curve that gives less than this fraction of its largest current at 0 V."""
_DEVIATIONS = 3.5


def is_dark(points: Points, current_scale: np.ndarray) -> np.ndarray:
    """Whether each oriented curve passes through the origin, as far as its points around 0 V can tell."""
    xp, survey = points.xp, points.survey

    def of_dim_curves(rows: np.ndarray) -> np.ndarray:
        dim = points.take(rows)
        first, last = dim.offsets[:-1], dim.offsets[1:] - 1
        at_zero = xp.minimum(first + dim.reduce(np.add, dim.voltage < 0, 0), last)
        count = xp.clip(dim.counts // 6, 3, _NEAREST)
        start = xp.clip(at_zero - count // 2, first, last + 1 - count)
        index = start[:, None] + xp.minimum(np.arange(_NEAREST), count[:, None] - 1)
        near = Block(dim.voltage[index], dim.current[index], count[:, None] - 1)
        delivers = dim.reduce(np.add, (dim.voltage > 0) & (dim.current > 0), 0) > 0
        meets_origin = _meets_origin(near, dim.voltage[last, None], current_scale[rows, None])[:, 0]
        return meets_origin | (~delivers & (dim.voltage[first] > 0))

    is_dim = (points.counts >= 3) & (survey.at_zero < _DIM * current_scale) & (survey.last > 0)
    return points.only_where(is_dim, of_dim_curves, False)


def _meets_origin(near: Block, highest: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Whether a line through the points does so, within its own error or an offset."""
    xp, inside, count = near.xp, near.is_point, near.last + 1
    voltage, current = mean(near.voltage, inside), mean(near.current, inside)
    across, along = near.voltage - voltage, near.current - current
    spread = mean(across**2, inside)
    slope = xp.where(spread > 0, mean(across * along, inside) / spread, 0)
    variance = mean((along - slope * across) ** 2, inside) / (count - 2)
    error = xp.sqrt(variance * (1 + xp.where(spread > 0, voltage**2 / spread, 0)))
    # The points of a coarse sweep may lie beyond Voc, where their bend would pass for noise.
    may_be_noise = (near.voltage[:, -1:] < 0.35 * highest) & (near.current <= 0).any(axis=1, keepdims=True)
    at_zero = current - slope * voltage
    offset = xp.where(at_zero < _FAINT * scale, _FAINT_OFFSET, _OFFSET) * highest
    return at_zero <= xp.maximum(_DEVIATIONS * error * may_be_noise, -slope * offset)
