"""Which curves were measured in the dark."""

import numpy as np

from jaxpv.curves.block import Block, mean
from jaxpv.curves.points import Points

_DIM = 0.2
"""Of a curve's largest forward current. One that gives more at 0 V is lit."""
_NEAREST = 7
_OFFSET, _FAINT_OFFSET = 0.01, 0.05
"""Of the highest voltage. A curve that crosses zero nearer to 0 V shows an instrument's offset, not light."""
_FAINT = 1e-3
"""Of the largest current. The wider offset holds for a curve that gives less at 0 V."""
_DEVIATIONS = 3.5


def is_dark(points: Points, current_scale: np.ndarray) -> np.ndarray:
    """Whether each oriented curve passes through the origin, as far as its points around 0 V can tell."""
    dark, survey = np.zeros(len(points), bool), points.survey
    rows = np.flatnonzero((points.counts >= 3) & (survey.at_zero < _DIM * current_scale) & (survey.last > 0))
    if rows.size:
        points = points.take(rows)
        first, last = points.offsets[:-1], points.offsets[1:] - 1
        at_zero = np.minimum(first + points.reduce(np.add, points.voltage < 0, 0), last)
        count = np.clip(points.counts // 6, 3, _NEAREST)
        start = np.clip(at_zero - count // 2, first, last + 1 - count)
        index = start[:, None] + np.minimum(np.arange(_NEAREST), count[:, None] - 1)
        delivers = points.reduce(np.add, (points.voltage > 0) & (points.current > 0), 0)
        with np.errstate(all="ignore"):
            near = Block(points.voltage[index], points.current[index], count[:, None] - 1)
            dark[rows] = _meets_origin(near, points.voltage[last, None], current_scale[rows, None])[:, 0]
        dark[rows] |= (delivers == 0) & (points.voltage[first] > 0)
    return dark


def _meets_origin(near: Block, highest: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Whether a line through the points does so, within its own error or an offset."""
    inside, count = near.is_point, near.last + 1
    voltage, current = mean(near.voltage, inside), mean(near.current, inside)
    across, along = near.voltage - voltage, near.current - current
    spread = mean(across**2, inside)
    slope = np.where(spread > 0, mean(across * along, inside) / spread, 0)
    variance = mean((along - slope * across) ** 2, inside) / (count - 2)
    error = np.sqrt(variance * (1 + np.where(spread > 0, voltage**2 / spread, 0)))
    # The points of a coarse sweep may lie beyond Voc, where their bend would pass for noise.
    may_be_noise = (near.voltage[:, -1:] < 0.35 * highest) & (near.current <= 0).any(axis=1, keepdims=True)
    at_zero = current - slope * voltage
    offset = np.where(at_zero < _FAINT * scale, _FAINT_OFFSET, _OFFSET) * highest
    return at_zero <= np.maximum(_DEVIATIONS * error * may_be_noise, -slope * offset)
