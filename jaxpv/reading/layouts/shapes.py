"""Telling voltage from current, and both from other columns, by their numbers alone."""

import numpy as np

from jaxpv.curves import Curves
from jaxpv.reading.thresholds import FEWEST_POINTS

_SAMPLE_ROWS = 20_000
_PROFILE = np.linspace(0, 1, 33)
_STEP_JITTER = 0.06
"""An even step is within this fraction of the usual. `_EVEN_STEPS` of all must be, over `_EVEN_SPAN` of the range."""
_EVEN_STEPS, _EVEN_SPAN = 0.75, 0.6
ROUNDING, STRAIGHT = 2e-3, 0.03
"""How far, as a fraction of its size, a copy lies from its original; and a straight line from the best."""
_PRODUCT_ROUNDING = 5e-3
_ONE_WAY, _CLEAR_RISE = 0.5, 0.15
"""A curve's net change, over all its ups and downs; and over its range."""
_CLEARLY = 3
"""By this factor one order of two columns must be flatter, or fit a diode better."""
_SLIGHT_EVIDENCE = 0.5
_BINS = 12
_MOST_TRAVEL = 2.5
_END = 0.3
"""The fraction of the voltage's range that counts as one end of a curve."""


def finite(*columns: np.ndarray) -> list[np.ndarray]:
    """The rows that all columns fill, without the zeros that pad their ends."""
    keep = np.logical_and.reduce([np.abs(column) < 1e30 for column in columns])
    used = np.flatnonzero(keep & np.logical_or.reduce([column != 0 for column in columns]))
    keep[used[-1] + 2 if used.size else len(keep) :] = False
    if used.size and used[-1] + 2 < len(keep):
        keep[used[-1] + 1] = False
    return [column[keep] for column in columns]


def sample(columns: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
    """Enough of each column to show its shape: the top of many sweeps, but the whole span of one long sweep."""
    tops = {k: values[:_SAMPLE_ROWS] for k, values in columns.items()}
    length = max(map(len, columns.values()), default=0)
    if length > _SAMPLE_ROWS and not any(map(_sweeps_repeatedly, tops.values())):
        stride = -(-length // _SAMPLE_ROWS)
        tops = {k: top if is_counter(top) else columns[k][::stride] for k, top in tops.items()}
        tops = {k: top[: -(-length // stride)] for k, top in tops.items()}
    return {k: _without_strays(top) for k, top in tops.items()}


def _sweeps_repeatedly(values: np.ndarray) -> bool:
    """Whether it crosses its range many times, and keeps its direction as noise doesn't."""
    (values,) = finite(values)
    steps = np.diff(values)
    steps = steps[steps != 0]
    return steps.size > 1 and np.abs(steps).sum() > 3 * np.ptp(values) and np.mean(steps[1:] * steps[:-1] > 0) > 0.6


def _without_strays(values: np.ndarray) -> np.ndarray:
    """Blank a first value that dwarfs all others: a line of settings right above the data."""
    if values.size > 6 and abs(values[0]) > 3 * np.fmax.reduce(np.abs(values[1:])):
        return np.append(np.nan, values[1:])
    return values


def is_constant(values: np.ndarray, tolerance: float = 0.0) -> bool:
    (values,) = finite(values)
    return values.size < 2 or bool(np.ptp(values) <= tolerance * np.abs(values).max())


def size(values: np.ndarray) -> float:
    """The largest magnitude."""
    return float(np.abs(finite(values)[0]).max(initial=0))


def is_counter(values: np.ndarray) -> bool:
    """Whether it counts rows, perhaps starting again for each curve."""
    (values,) = finite(values)
    return values.size > 2 and not (values % 1).any() and values.min() >= 0 and np.mean(np.diff(values) == 1) > 0.8


def is_stepped(values: np.ndarray) -> bool:
    """Whether it takes evenly spaced values, as the quantity that an instrument sweeps does."""
    (values,) = finite(values)
    if values.size < 4 or not np.ptp(values):
        return False
    # Rounding and noise hide the steps of a dense sweep, unless it is thinned.
    thinned = [values[:: values.size // 200]] if values.size >= 1000 else []
    for ordered in (values, np.unique(values), *thinned):
        steps = np.abs(np.diff(ordered))
        steps = steps[steps > 0]
        if steps.size < 3:
            continue
        typical = np.median(steps)
        even = np.abs(steps - typical) <= _STEP_JITTER * typical
        if even.mean() >= _EVEN_STEPS and steps[even].sum() >= _EVEN_SPAN * np.ptp(values):
            return True
    return False


def is_ramp(values: np.ndarray) -> bool:
    """Whether it moves one way throughout."""
    steps = np.diff(finite(values)[0])
    return steps.size >= 4 and bool((steps > 0).all() or (steps < 0).all())


def is_in_order(values: np.ndarray) -> bool:
    """Whether it is stepped, or crosses its range no more than there and back."""
    return bool(np.abs(np.diff(values)).sum() < _MOST_TRAVEL * np.ptp(values)) or is_stepped(values)


def is_there_and_back(values: np.ndarray) -> bool:
    """Whether it moves one way in its first half, and the other way in its second."""
    half = len(values) // 2
    return is_ramp(values[:half]) and is_ramp(values[-half:]) and is_stepped(values)


def may_be_clock(values: np.ndarray) -> bool:
    (values,) = finite(values)
    return values.size > 1 and values[0] >= 0 and bool((np.diff(values) >= 0).all())


def is_multiple(first: np.ndarray, second: np.ndarray, tolerance: float = ROUNDING) -> bool:
    """Whether one is the other times a constant, to within rounding."""
    first, second = finite(first, second)
    if first.size < 3 or not first.any() or not second.any():
        return False
    scaled = first * (first @ second / (first @ first))
    return bool(np.linalg.norm(second - scaled) <= tolerance * np.linalg.norm(second))


def is_negative(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether one is the other with its sign turned."""
    first, second = finite(first, second)
    return first.size > 2 and bool(np.linalg.norm(first + second) < 1e-3 * np.linalg.norm(first))


def is_linear_in(first: np.ndarray, second: np.ndarray) -> bool:
    first, second = finite(first, second)
    return first.size > 2 and is_multiple(first - first.mean(), second - second.mean(), STRAIGHT)


def profile(values: np.ndarray) -> np.ndarray:
    """The distribution of the values between their extremes, which a sweep's direction doesn't change."""
    (values,) = finite(values)
    return (np.quantile(values, _PROFILE) - values.min()) / (np.ptp(values) or 1)


def _binned(ordered: np.ndarray) -> np.ndarray:
    parts = np.array_split(ordered, _BINS)
    return np.array([(part[(len(part) - 1) // 2] + part[len(part) // 2]) / 2 for part in map(np.sort, parts)])


def is_curve(voltage: np.ndarray, current: np.ndarray) -> bool:
    """Whether the current moves one way with the voltage, beyond its noise."""
    voltage, current = finite(voltage, current)
    if voltage.size < FEWEST_POINTS or not np.ptp(voltage) or not np.ptp(current):
        return False
    ordered = current[np.argsort(voltage, kind="stable")]
    levels = ordered
    if len(ordered) >= 2 * _BINS:
        levels = np.concatenate([[ordered[:2].mean()], _binned(ordered), [ordered[-2:].mean()]])
    rise = abs(levels[-1] - levels[0])
    return bool(rise >= _ONE_WAY * np.abs(np.diff(levels)).sum() and rise >= _CLEAR_RISE * np.ptp(current))


def is_bent_curve(voltage: np.ndarray, current: np.ndarray) -> bool:
    """Whether it is a curve and no straight line."""
    return is_curve(voltage, current) and not is_linear_in(voltage, current)


def steeper_end(voltage: np.ndarray, current: np.ndarray) -> int:
    """1 if the current changes clearly more at the high end of the voltage, -1 if at the low end, and else 0."""
    voltage, current = finite(voltage, current)
    place = (voltage - voltage.min()) / np.ptp(voltage)
    ends = [np.median(current[np.argsort(np.abs(place - at))[: 1 + len(place) // 20]]) for at in (0, _END, 1 - _END, 1)]
    low, high = abs(ends[1] - ends[0]), abs(ends[3] - ends[2])
    return int(high > _CLEARLY * low) - int(low > _CLEARLY * high)


def is_product(product: np.ndarray, first: np.ndarray, second: np.ndarray) -> bool:
    """Whether a column is two others multiplied, in any unit and sign, at its small values too."""
    product, expected = finite(np.abs(product), np.abs(first * second))
    ratios = (product / expected)[(expected > 0) & (product > 0)]
    if ratios.size < FEWEST_POINTS or not is_multiple(expected, product, _PRODUCT_ROUNDING):
        return False
    return bool(np.median(np.abs(ratios / np.median(ratios) - 1)) < STRAIGHT)


def _normalised(voltage: np.ndarray, current: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    voltage, current = Curves.from_arrays(voltage, current)[0]
    chosen = np.unique(np.linspace(0, len(voltage) - 1, 80).astype(int))
    return voltage[chosen] / np.abs(voltage).max(), current[chosen] / np.abs(current).max()


def flatness(voltage: np.ndarray, current: np.ndarray) -> float:
    """The slope of the low-voltage end. It is smaller for a true current than with the two swapped."""
    voltage, current = _normalised(voltage, current)
    end = max(np.searchsorted(voltage, voltage[0] + 0.4 * np.ptp(voltage)), 2)
    centred = voltage[:end] - voltage[:end].mean()
    return float(abs(centred @ current[:end]) / (centred @ centred or 1e-300)) + 1e-6


def diode_misfit(voltage: np.ndarray, current: np.ndarray) -> float:
    """How far the points lie from the nearest single-diode curve, by a grid search that zooms in."""
    voltage, current = _normalised(voltage, current)
    best, centre, span = np.inf, np.array([0.25, 2.8]), np.array([0.25, 1.6])
    for _ in range(5):
        axes = centre[:, None] + span[:, None] * np.linspace(-1, 1, 9)
        series, log_steepness = (grid.reshape(-1, 1) for grid in np.meshgrid(np.abs(axes[0]), axes[1]))
        junction, steepness = voltage + series * current, np.exp(log_steepness)
        diode = np.exp(steepness * (junction - junction.max(axis=1, keepdims=True)))
        design = np.stack([np.ones_like(diode), -junction, -diode], axis=-1)
        coefficients = np.maximum(np.linalg.pinv(design) @ current, [-np.inf, 0, 0])
        slope = coefficients[:, 1:2] + coefficients[:, 2:] * steepness * diode
        distance = ((design @ coefficients[..., None])[..., 0] - current) / np.hypot(slope, 1 + series * slope)
        misfits = np.sqrt(np.mean(distance**2, axis=1))
        k = np.argmin(misfits)
        best, centre, span = min(best, misfits[k]), np.array([series[k, 0], log_steepness[k, 0]]), span / 2.5
    return float(best) + 1e-5


def first_is_voltage(first: np.ndarray, second: np.ndarray) -> bool | None:
    """Which of two columns is the voltage, or None if the numbers don't tell."""
    first, second = finite(first, second)
    stepped = is_stepped(first), is_stepped(second)
    if not is_bent_curve(first, second) and not is_bent_curve(second, first):
        return stepped[0] if any(stepped) else None
    flatter = flatness(second, first) / flatness(first, second)
    if (stepped[0] and flatter > 1 / _CLEARLY) or (stepped[1] and flatter < _CLEARLY):
        return stepped[0] and (not stepped[1] or flatter > 1)
    fits_better = diode_misfit(second, first) / diode_misfit(first, second)
    if stepped[0] != stepped[1]:  # a sweep of the current, or else a badly shunted cell
        return fits_better > (1 / _CLEARLY if stepped[0] else _CLEARLY)
    evidence = np.log(fits_better) + 0.5 * np.log(np.clip(flatter, 0.1, 10))
    return None if abs(evidence) < _SLIGHT_EVIDENCE else bool(evidence > 0)


def is_swapped(voltage: np.ndarray, current: np.ndarray) -> bool:
    """Whether the supposed current is the one that is stepped, and only the other way round makes a diode."""
    voltage, current = finite(voltage, current)
    if not is_stepped(current) or is_stepped(voltage) or not is_bent_curve(current, voltage):
        return False
    return diode_misfit(voltage, current) > _CLEARLY * diode_misfit(current, voltage)
