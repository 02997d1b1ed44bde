"""Where measured curves meet the axes: Isc and Voc.

A line through the points beside the axis serves most curves. The others try lines through ever more points and choose
by the estimated error, which comes from the noise and from how the curve may bend on the way.
"""

import numpy as np

from jaxpv.curves.block import Block, mean, total

_ERROR_LIMIT = 0.012
"""Isc or Voc is missing if its estimated standard error is more than this fraction of it."""
_LINE_WINDOW = 0.03
"""A point is beside an axis if it is within this fraction of Voc or Isc from it."""
_LARGEST_LEVERAGE = 1.2
"""A line through those points serves if its intercept has at most this many times the variance of one point."""
_STRAIGHT_FALL = 0.4
"""A step across 0 A is as good as straight if the current falls by at most this fraction of Imp."""
_LATEST_START = 0.5
"""No Isc is extrapolated from beyond this fraction of Vmp."""
_EARLIEST_STOP = 0.5
"""No Voc is extrapolated from above this fraction of Isc."""
_PLATEAU_END = 0.85
"""The fraction of Vmp up to which points may serve for Isc."""
_BEND_POWERS = 3, 7
"""The plateau is taken to fall away from its line with a power of the voltage in this range."""
_BEND_POWER_BY_LOSS = 0.7
"""The bend's power times the share of current lost up to the best point: a flat plateau has a late, sharp knee."""
_HIDDEN_BEND = 0.1
"""The error from a bend that no point shows, as a fraction of what the extrapolation adds."""
_MOST_SCATTER = 1.5
"""Points that scatter about a line by more than this many times the noise don't lie on one."""
_SURE_ENOUGH = 0.002
"""A line takes in no more points once its relative error is down to this."""
_LEAST_PLATEAU = 1.04
"""The plateau is at least this many times the current at maximum power."""
_DISAGREEMENT = 0.3
"""The error of Voc, as a fraction of the difference between its two lines."""
_LEAST_SPREAD = 3
"""Currents set a slope only if their standard deviation is this many times their noise."""


def i_sc_from_beside(block: Block) -> tuple[np.ndarray, np.ndarray]:
    """Isc from a line through the points beside the axis, and whether they serve."""
    voltage, xp = block.voltage, block.xp
    reach = _LINE_WINDOW * block.at(voltage, block.count(block.current > 0))
    v, i, inside = _around(
        block, block.count(voltage < 0), block.count(voltage < -reach), block.count(voltage <= reach)
    )
    v_mean, i_mean, slope = _line(v, i, inside)
    serves = _is_pinned(v, v_mean, inside) & (abs(v).min(axis=1, keepdims=True) <= abs(reach))
    return i_mean - v_mean * xp.where(xp.isfinite(slope), slope, 0), serves


def short_circuit_current(block: Block, lit: np.ndarray) -> np.ndarray:
    """Isc, which a dark curve has too if the sweep comes to 0 V."""
    voltage, (i_sc, serves) = block.voltage, i_sc_from_beside(block)
    i_sc = np.where(serves | (~lit & (voltage[:, :1] <= 0)), i_sc, np.nan)
    rows = np.flatnonzero(lit & ~serves & (voltage[:, :1] < _LATEST_START * block.v_best))
    if rows.size:
        i_sc[rows] = _i_sc_from_afar(block.take(rows))
    return i_sc


def v_oc_from_beside(block: Block, i_sc: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Voc from a line through the points beside the axis, and whether they serve."""
    voltage, current, xp = block.voltage, block.current, block.xp
    i_top = xp.fmax(i_sc, block.i_best)
    crossing = block.count(current > 0)
    v_crossing = block.at(voltage, crossing)
    v_reach, i_reach = _LINE_WINDOW * v_crossing, _LINE_WINDOW * i_top
    first = xp.maximum(block.count(current > i_reach), block.count(voltage < v_crossing - v_reach))
    end = xp.minimum(block.count(current >= -i_reach), block.count(voltage <= v_crossing + v_reach))
    v, i, inside = _around(block, crossing, first, end)
    v_mean, i_mean, slope = _line(v, i, inside)
    v_oc = v_mean - xp.where(xp.isfinite(slope), i_mean / slope, 0)
    v_before, fall = block.at(voltage, crossing - 1), block.at(current, crossing - 1) - block.at(current, crossing)
    is_short_step = ((v_crossing - v_before <= v_reach) & (total(inside) > 2)) | (fall <= _STRAIGHT_FALL * block.i_best)
    is_crossed = is_short_step & (v_before < v_oc) & (v_oc < v_crossing)
    is_reached = _is_pinned(i, i_mean, inside) & (abs(i).min(axis=1, keepdims=True) <= i_reach)
    is_near_a_point = abs(v - v_oc).min(axis=1, keepdims=True) <= v_reach / 2
    return v_oc, is_crossed | (is_reached & is_near_a_point)


def open_circuit_voltage(block: Block, lit: np.ndarray, i_sc: np.ndarray) -> np.ndarray:
    """Voc of the lit curves."""
    (v_oc, serves), i_top = v_oc_from_beside(block, i_sc), np.fmax(i_sc, block.i_best)
    v_oc = np.where(lit & serves, v_oc, np.nan)
    rows = np.flatnonzero(lit & ~serves & (block.current.min(axis=1, keepdims=True) < _EARLIEST_STOP * i_top))
    if rows.size:
        rest = block.take(rows)
        across = _v_oc_across_step(rest, i_top[rows])
        v_oc[rows] = np.where(np.isnan(across), _v_oc_from_afar(rest, i_top[rows]), across)
    return v_oc


def _around(
    block: Block, crossing: np.ndarray, first: np.ndarray, end: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A window, widened to hold the two points at a crossing, or the two nearest to it."""
    xp = block.xp
    crossing = xp.clip(crossing, 1, block.last)
    return block.window(xp.minimum(first, crossing - 1), xp.maximum(end, crossing + 1), share=1 / 12)


def _line(voltage: np.ndarray, current: np.ndarray, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean voltage, the mean current and the slope of the current."""
    v_mean, i_mean = mean(voltage, inside), mean(current, inside)
    offset = voltage - v_mean
    return v_mean, i_mean, mean(offset * (current - i_mean), inside) / mean(offset**2, inside)


def _is_pinned(x: np.ndarray, x_mean: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Whether a line through points at x is about as sure at 0 as one point is."""
    return x_mean**2 <= (_LARGEST_LEVERAGE * total(inside) - 1) * mean((x - x_mean) ** 2, inside)


class _GrowingLines:
    """Least-squares lines against x. Column k holds the line through the first k + 1 points of each row."""

    def __init__(self, x: np.ndarray) -> None:
        self._count = np.arange(1, x.shape[1] + 1)
        self._offset = x - x[:, :1]  # so that close points lose no digits
        self._mean_offset = self._mean(self._offset)
        self._x_mean = x[:, :1] + self._mean_offset
        self.variance = self._mean(self._offset**2) - self._mean_offset**2
        self.noise_gain = np.sqrt((1 + self._x_mean**2 / self.variance) / self._count)

    def _mean(self, values: np.ndarray) -> np.ndarray:
        return np.cumsum(values, axis=1) / self._count

    def fit(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The intercepts and slopes. An intercept has `noise_gain` times the noise of y."""
        y_mean = self._mean(y)
        slope = (self._mean(self._offset * y) - self._mean_offset * y_mean) / self.variance
        return y_mean - slope * self._x_mean, slope

    def residual_variance(self, y: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """The mean square of y about its lines."""
        return self._mean(y**2) - self._mean(y) ** 2 - slope**2 * self.variance


def _nearest_first(distance: np.ndarray, usable: np.ndarray, *values: np.ndarray) -> list[np.ndarray]:
    """The usable values of each row by rising distance, then NaN."""
    order = np.argsort(np.where(usable, distance, np.inf), axis=1, kind="stable")
    order = order[:, : max(np.count_nonzero(usable, axis=1).max(), 1)]
    return [np.take_along_axis(np.where(usable, value, np.nan), order, axis=1) for value in values]


def _surest(candidates: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Each row's first candidate that is sure enough, or else its surest, unless that is beyond the limit."""
    errors = np.where(np.isfinite(errors) & (candidates > 0), errors / candidates, np.inf)
    choice = np.argmin(np.maximum(errors, _SURE_ENOUGH), axis=1, keepdims=True)
    value, error = (np.take_along_axis(values, choice, axis=1) for values in (candidates, errors))
    return np.where(error <= _ERROR_LIMIT, value, np.nan)


def _i_sc_from_afar(block: Block) -> np.ndarray:
    """Isc from a line along the plateau. How far the best point lies below a line tells how the plateau bends."""
    voltage, current = block.voltage / block.v_best, block.current / block.i_best
    plateau = block.is_point & (np.abs(voltage) < _PLATEAU_END)
    v, i = _nearest_first(np.abs(voltage), plateau, voltage, current)
    lines = _GrowingLines(v)
    i_sc, slope = lines.fit(i)
    power = np.clip(_BEND_POWER_BY_LOSS / np.abs(i[:, :1] - 1), *_BEND_POWERS)
    bend_at_zero, bend_slope = lines.fit(np.maximum(v, 0) ** power)
    bend = (i_sc + slope - 1) / (1 - bend_at_zero - bend_slope)
    noise, _ = block.noise()
    # A line that runs over a step leaves more than noise, and more points don't average that away.
    misfit = np.maximum(lines.residual_variance(i, slope) - (_MOST_SCATTER * noise) ** 2, 0)
    bias = (bend * bend_at_zero) ** 2 + (_HIDDEN_BEND * slope * v[:, :1]) ** 2
    return block.i_best * _surest(i_sc, np.sqrt((noise * lines.noise_gain) ** 2 + bias + misfit))


def _v_oc_across_step(block: Block, i_top: np.ndarray) -> np.ndarray:
    """Voc within a long step across 0 A, or NaN if there is none or it is too wide.

    A junction's voltage is straight in ln(plateau - I), and a resistor's in I. A third point shows their shares.
    """
    crossing, plateau = block.count(block.current > 0), _plateau_at_best(block, i_top)
    third = np.where(crossing < block.last, crossing + 1, crossing - 2)
    index = np.concatenate([crossing - 1, crossing, third], axis=1)
    voltage, current = block.at(block.voltage, index), block.at(block.current, index)
    # For the third point and for 0 A: how far along the step each would lie by either law.
    lost = plateau - np.concatenate([current, np.zeros_like(plateau)], axis=1)
    by_junction, by_resistor = ((x[:, 2:] - x[:, :1]) / (x[:, 1:2] - x[:, :1]) for x in (np.log(lost), lost))
    step = voltage[:, 1:2] - voltage[:, :1]
    share = ((voltage[:, 2:] - voltage[:, :1]) / step - by_junction[:, :1]) / (by_resistor - by_junction)[:, :1]
    along = by_junction[:, 1:] + np.clip(np.nan_to_num(share), 0, 1) * (by_resistor - by_junction)[:, 1:]
    is_long = current[:, :1] - current[:, 1:2] > _STRAIGHT_FALL * block.i_best
    is_across = (current[:, :1] > 0) & (current[:, 1:2] <= 0) & (crossing - 1 > block.best)
    # Across a wide gap the two laws part, and near the plateau the first point's noise counts for much.
    bias = _DISAGREEMENT * (by_resistor - by_junction)[:, 1:]
    scatter = block.noise()[0] * block.i_best / lost[:, :1] / np.log(lost[:, 1:2] / lost[:, :1])
    errors = np.where(is_long & is_across, step * np.hypot(bias, scatter), np.inf)
    return _surest(voltage[:, :1] + along * step, errors)


def _v_oc_from_afar(block: Block, i_top: np.ndarray) -> np.ndarray:
    """Voc midway between two lines: a resistor's voltage is straight in I, and a junction's in ln(plateau - I)."""
    voltage, current = block.voltage / block.v_best, block.current / block.i_best
    plateau = _plateau_at_best(block, i_top) / block.i_best
    falling = block.is_point & (voltage >= 1) & (current < plateau)
    v, i = _nearest_first(np.abs(current), falling, voltage, current)
    straight, logarithmic = _GrowingLines(i), _GrowingLines(np.log1p(-i / plateau))
    (by_resistor, slope), (by_junction, _) = straight.fit(v), logarithmic.fit(v)
    flat_noise, steep_noise = block.noise()
    voltage_noise = steep_noise * (v[:, :1] - 1) / (1 - i[:, :1])
    # An S shape flattens towards the axis, which neither line allows for.
    flattening = np.maximum(-slope / (by_resistor - 1) - 1, 0)
    hidden = (_HIDDEN_BEND + flattening) * (by_resistor - v[:, :1])
    bias = (_DISAGREEMENT * (by_resistor - by_junction)) ** 2 + hidden**2
    errors = np.sqrt((voltage_noise * straight.noise_gain) ** 2 + bias)
    has_slope = straight.variance > (_LEAST_SPREAD * flat_noise) ** 2
    return block.v_best * _surest((by_resistor + by_junction) / 2, np.where(has_slope, errors, np.inf))


def _plateau_at_best(block: Block, i_top: np.ndarray) -> np.ndarray:
    """The current that the plateau would have at the best point. A shunt puts it well below Isc."""
    halfway = block.count(block.voltage < block.v_best / 2)
    slope = (block.at(block.current, halfway) - i_top) / block.at(block.voltage, halfway)
    return np.fmax(np.fmin(i_top + slope * block.v_best, i_top), _LEAST_PLATEAU * block.i_best)
