"""The key points of fitted circuits, from the program that gives their residuals.

A large circuit's own solvers and their derivatives take as long to compile as its descent. Its residuals are compiled
already, and they give the current, its slope and its Jacobian at any voltages. So the host asks for those on a grid,
and then on ever finer grids around the open circuit and the maxima of the power.
"""

from typing import NamedTuple

import numpy as np

from jaxpv.curves.points import Points, offsets_of
from jaxpv.fitting.batching import fetch
from jaxpv.fitting.batching.batch import PIECE, Batch
from jaxpv.fitting.batching.pieces import is_large
from jaxpv.fitting.problem.coordinates import decode, stack
from jaxpv.fitting.problem.objective import Recipe
from jaxpv.fitting.solvers.residuals import launch_residuals
from jaxpv.models import Circuit

_ZOOMS = 3
"""They narrow each root to a millionth of Voc, within which a straight line is exact to about 1e-11."""
_ZOOM_POINTS = (PIECE - 2) // 3
"""Three roots share a grid, beside two points at 0 V."""
_MOST_RANGES = 6
_LEAST_CURRENT = 1e-4
"""Below this fraction of the curve's currents, rounding could show in the key points."""


class Probed(NamedTuple):
    """Isc, Voc, Imp and Vmp by (lane, figure), and their derivatives by (lane, figure, coordinate)."""

    values: np.ndarray
    jacobian: np.ndarray


class _Grid(NamedTuple):
    """Each lane's curve at some voltages, by (lane, point). `slope` is dI/dV."""

    voltage: np.ndarray
    current: np.ndarray
    slope: np.ndarray

    @property
    def power_slope(self) -> np.ndarray:
        return self.current + self.voltage * self.slope


def is_worth_probing(circuit: type[Circuit], batch: Batch) -> bool:
    """Whether the circuit is large and leaves its key points to jaxpv, and the lanes are in float64 on a CPU."""
    solvers = (getattr(circuit, name) for name in ("solve_voltage", "solve_maximum_power", "solve_key_points"))
    has_own_solvers = any(not one.__module__.startswith("jaxpv.") for one in solvers)
    is_on_host = batch.xp is np and not batch.scaled.devices.is_accelerator and batch.dtype == np.float64
    return is_large(circuit) and is_on_host and not has_own_solvers


@np.errstate(all="ignore")
def probe_key_points(circuit: type[Circuit], batch: Batch, x: np.ndarray) -> tuple[Probed, np.ndarray]:
    """The key points at x, and the lanes in which they were found. The others need the circuit's own solvers."""
    is_source = np.array([one.is_source for one in circuit.parameters().values()])
    has_no_source = (stack(decode(circuit, batch.coordinates, x, exact=True))[:, is_source] == 0).all(axis=1)
    least = _LEAST_CURRENT * batch.scaled.current_scale[batch.rows]
    grid = _up_to_open_circuit(circuit, batch, x, 1.1 * batch.scaled.voltage_scale[batch.rows], least)
    is_dark, is_lit = has_no_source & (abs(grid.current[:, 0]) < 1e-5 * least), _is_well_covered(grid, least)

    # Each root lies between a point and the next: the two highest maxima, and the open circuit.
    lane, before = np.arange(len(batch))[:, None], np.column_stack([_two_peaks(grid), _last_positive(grid.current)])
    for _ in range(_ZOOMS):
        low, high = (_Grid(*(values[lane, end] for values in grid)) for end in (before, before + 1))
        voltage, guess = (
            _between(low.voltage, high.voltage, 0),
            _between(low.current, high.current, grid.current[:, :1]),
        )
        grid, jacobian = _evaluate(circuit, batch, x, voltage, guess)
        falling = np.where(np.arange(PIECE) < PIECE - _ZOOM_POINTS, grid.power_slope, grid.current)
        before = 2 + _ZOOM_POINTS * np.arange(3) + _last_positive(falling[:, 2:].reshape(-1, 3, _ZOOM_POINTS))
    found, is_bracketed = _interpolated(grid, falling, -fetch(jacobian)[:, : x.shape[1]].mT, before)

    # In darkness all are 0, and a first light makes a straight line of the curve.
    per_current = np.array([1, 0, 0.5, 0]) - np.array([0, 1, 0, 0.5]) / grid.slope[:, :1]
    in_darkness = per_current[..., None] * np.where(is_source, found.jacobian[:, :1], 0)
    found.values[is_dark], found.jacobian[is_dark] = 0, in_darkness[is_dark]
    return found, (is_dark | (is_lit & is_bracketed)) & np.isfinite(found.jacobian).all(axis=(1, 2))


def _evaluate(
    circuit: type[Circuit], batch: Batch, x: np.ndarray, voltage: np.ndarray, guess: np.ndarray
) -> tuple[_Grid, np.ndarray]:
    """The curves at these voltages, solved from a guess of the currents; and the errors' Jacobians, not yet fetched."""
    points = Points(voltage.ravel(), guess.ravel(), offsets_of(np.full(len(batch), PIECE)))
    found = launch_residuals(Recipe(circuit), batch.of_other_points(points, np.arange(len(batch)), None), x, True)
    errors, slopes = map(np.asarray, fetch((found.errors, found.slopes)))
    return _Grid(voltage, guess - errors, -slopes), found.jacobian


def _up_to_open_circuit(
    circuit: type[Circuit], batch: Batch, x: np.ndarray, top: np.ndarray, least: np.ndarray, tries: int = _MOST_RANGES
) -> _Grid:
    """An even grid from 0 V. Its top is moved for the lit curves that it does not cover well."""
    voltage = np.linspace(0, top, PIECE, axis=1)
    grid, _ = _evaluate(circuit, batch, x, voltage, np.zeros_like(voltage))
    beyond = voltage[np.arange(len(batch)), _last_positive(grid.current) + 1]
    is_off = (grid.current[:, 0] > least) & ~_is_well_covered(grid, least) & (tries > 1)

    def again(some: Batch, _: _Grid, x: np.ndarray, top: np.ndarray, least: np.ndarray) -> _Grid:
        return _up_to_open_circuit(circuit, some, x, top, least, tries - 1)

    return batch.revise(is_off, again, grid, x, np.where(grid.current[:, -1] > 0, 2.5 * top, 1.1 * beyond), least)


def _is_well_covered(grid: _Grid, least: np.ndarray) -> np.ndarray:
    """Whether a lit curve crosses zero within the grid, and beyond its first third."""
    return (grid.current[:, 0] > least) & (grid.current[:, PIECE // 3] > 0) & (grid.current[:, -1] <= 0)


def _last_positive(falling: np.ndarray) -> np.ndarray:
    """The index of the point before the first fall to zero along the last axis, or else of the nearest interval."""
    has_fallen = falling[..., 1:] <= 0
    return np.where(has_fallen.any(axis=-1), has_fallen.argmax(axis=-1), falling.shape[-1] - 2)


def _two_peaks(grid: _Grid) -> np.ndarray:
    """The points before the two highest maxima, which may be closer than a grid resolves. A lone one is given twice."""
    rises, power = grid.power_slope > 0, grid.voltage * grid.current
    heights = np.where(rises[:, :-1] & ~rises[:, 1:], np.maximum(power[:, :-1], power[:, 1:]), -np.inf)
    order = np.argpartition(-heights, 1, axis=1)[:, :2]
    return np.where(np.take_along_axis(heights, order, 1) > 0, order, order[:, :1])


def _between(low: np.ndarray, high: np.ndarray, at_zero: np.ndarray | float) -> np.ndarray:
    """A grid's values: two for 0 V, and then even steps between each root's ends."""
    steps = low[..., None] + (high - low)[..., None] * np.linspace(0, 1, _ZOOM_POINTS)
    return np.hstack([np.broadcast_to(at_zero, (len(low), 2)), steps.reshape(len(low), -1)])


def _interpolated(
    grid: _Grid, falling: np.ndarray, jacobian: np.ndarray, before: np.ndarray
) -> tuple[Probed, np.ndarray]:
    """The key points at the roots of `falling`, and whether those lay within reach of their intervals."""
    lane = np.arange(len(before))[:, None]

    def step_of(values: np.ndarray) -> np.ndarray:
        return values[lane, before + 1] - values[lane, before]

    fraction = -falling[lane, before] / step_of(falling)
    voltage, current, slope = (values[lane, before] + fraction * step_of(values) for values in grid)
    partials = jacobian[lane, before] + fraction[..., None] * step_of(jacobian)
    # The implicit function theorem, for I = 0 at the open circuit and I + V·dI/dV = 0 at a maximum.
    of_v_oc = -partials[:, 2] / slope[:, 2, None]
    of_v_mp = -step_of(grid.voltage[..., None] * jacobian) / step_of(falling)[..., None]
    of_i_mp = partials + slope[..., None] * of_v_mp
    best = lane[:, 0], (voltage * current)[:, :2].argmax(axis=1)
    values = np.stack([grid.current[:, 0], voltage[:, 2], current[best], voltage[best]], axis=1)
    derivatives = np.stack([jacobian[:, 0], of_v_oc, of_i_mp[best], of_v_mp[best]], axis=1)
    return Probed(values, derivatives), (abs(fraction - 0.5) < 1.5).all(axis=1)
