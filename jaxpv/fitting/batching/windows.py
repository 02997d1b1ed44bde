"""How points get to a kernel: unpadded and end to end, as they lie in memory. Each group pads its own."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxpv._runtime.arrays import AnyArray
from jaxpv._runtime.compilation import materialise
from jaxpv._runtime.precision import computing_in
from jaxpv.curves.points import Points
from jaxpv.fitting.problem.objective import Problem
from jaxpv.models import Sweep

_CACHE_LINE = 64
"""In bytes. The CPU device takes an array that starts on one without a copy."""
_SLACK = _CACHE_LINE // 4


class Window(NamedTuple):
    """The points of one call. Its length depends only on the plan and the width."""

    voltage: AnyArray
    current: AnyArray


class Place(NamedTuple):
    """What stands for a lane's sweep until its group is run: where it starts in each array of the window."""

    start: AnyArray
    points: AnyArray
    voltage_scale: AnyArray
    current_scale: AnyArray


def window_of(points: Points, rows: np.ndarray, width: int, lanes: int, dtype: type) -> tuple[Window, np.ndarray]:
    """A window for one device's curves, with room for so many lanes; and by (lane, array), where each starts."""
    size, starts = lanes * width + _SLACK, np.zeros((lanes, len(Window._fields)), np.int32)
    if window := _as_it_lies(points, rows, size, width, dtype, starts):
        return window, starts
    # Lanes of one curve share its points.
    distinct, position = np.unique(rows, return_inverse=True)
    own = points.take(distinct)
    starts[: len(rows)] = own.offsets[position, None]
    return Window(_with_room(own.voltage, size, dtype), _with_room(own.current, size, dtype)), starts


def _as_it_lies(
    points: Points, rows: np.ndarray, size: int, width: int, dtype: type, starts: np.ndarray
) -> Window | None:
    """A stretch of the stored points, if one holds these curves and they fill a good part of it. It sets `starts`."""
    offsets, parts = points.offsets[rows], []
    if 8 * points.counts[rows].sum() < size or np.ptp(offsets) + width + _SLACK > size:
        return None
    for k, values in enumerate(points.stored):
        first = int(offsets.min())
        if isinstance(values, jax.Array):
            with computing_in(np.float64):
                parts.append(_stretch(values, first, size, dtype))
        else:
            first = max(first - (values.ctypes.data + first * values.itemsize) % _CACHE_LINE // values.itemsize, 0)
            part = values[first : first + size]
            parts.append(part if part.size == size and part.dtype == dtype else _with_room(part, size, dtype))
        starts[: len(rows), k] = offsets - first
    return Window(*parts)


@functools.partial(jax.jit, static_argnums=(2, 3))
def _stretch(values: jax.Array, first: int, size: int, dtype: type) -> jax.Array:
    return values.take(first + jnp.arange(size), mode="clip").astype(dtype)


@np.errstate(over="ignore")
def _with_room(values: np.ndarray, size: int, dtype: type) -> np.ndarray:
    """The values at the start of an array of this size, which begins on a cache line."""
    raw: np.ndarray = np.empty(size + _SLACK, dtype)
    first = -raw.ctypes.data % _CACHE_LINE // raw.itemsize
    raw[first : first + values.size] = values
    return raw[first : first + size]


def with_points(problem: Problem, window: Window | None, width: int) -> Problem:
    """The problems of a group with their sweeps, which are padded with their last point."""
    if window is None:
        return problem
    starts, points, *scales = problem.sweep
    is_point = jnp.arange(width, dtype=points.dtype) < points[:, None]

    def padded(values: AnyArray, starts: jax.Array) -> jax.Array:
        rows = jax.vmap(lambda start: lax.dynamic_slice_in_dim(values, start, width, allow_negative_indices=False))
        return jnp.where(is_point, rows(starts), values.take(starts + points - 1, mode="clip")[:, None])

    voltage, current = materialise([padded(values, starts[:, k]) for k, values in enumerate(window)])
    return problem._replace(sweep=Sweep(voltage, current, points, *scales))
