"""Curves from a table of (curve, point). The device looks at them, and a JAX array's points stay where they are."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxpv._runtime.compilation import materialise
from jaxpv._runtime.devices import find_devices
from jaxpv._runtime.precision import computing_in
from jaxpv.curves.arrays import points_from_arrays
from jaxpv.curves.breakdown import corrected_signs
from jaxpv.curves.container import CurveData, Curves, as_curves, oriented_curves
from jaxpv.curves.orientation import sampled_places, signs_of_samples
from jaxpv.curves.points import Points, Survey, offsets_of
from jaxpv.fitting.batching.batch import MANY_CURVES, bare_batches
from jaxpv.fitting.batching.kernels import needs
from jaxpv.fitting.problem.objective import Problem


class ResidentPoints(Points):
    """Points on a device. They are brought to the host if something asks for all of them there."""

    def __init__(self, voltage: Array, current: Array, offsets: np.ndarray) -> None:
        vars(self).update(_stored=(voltage, current), offsets=offsets, origin=None)

    def __reduce__(self) -> tuple[type[Points], tuple[np.ndarray, ...]]:
        """JAX would unpickle its float64 as float32."""
        return Points, (self.voltage, self.current, self.offsets)

    @property
    def stored(self) -> tuple[Array, Array]:
        return vars(self)["_stored"]

    @functools.cached_property
    def voltage(self) -> np.ndarray:
        return np.asarray(self.stored[0], np.float64)

    @functools.cached_property
    def current(self) -> np.ndarray:
        return np.asarray(self.stored[1], np.float64)

    def take(self, rows: np.ndarray) -> Points:
        index = self.index_of(rows)
        # Few lengths, since each compiles.
        padded = np.resize(index, 8 ** -(-index.size.bit_length() // 3))
        with computing_in(np.float64):
            voltage, current = (np.asarray(values[padded], np.float64)[: index.size] for values in self.stored)
        return Points(voltage, current, offsets_of(self.counts[rows]))

    def with_signs(self, voltage_sign: np.ndarray, current_sign: np.ndarray) -> Points:
        with computing_in(np.float64):
            signed = [
                jnp.where(sign[:, None] < 0, -1, 1).astype(values.dtype) * values.reshape(len(self), -1)
                if (sign < 0).any()
                else values
                for values, sign in zip(self.stored, (voltage_sign, current_sign), strict=True)
            ]
            return ResidentPoints(signed[0].ravel(), signed[1].ravel(), self.offsets)


def arrive(voltage: CurveData, current: ArrayLike | None, device: object) -> tuple[Curves, bool]:
    """`as_curves`, which also serves a table with a gap, points out of order, or a voltage that must be turned."""
    points = _table(voltage, current, device)
    if points is None:
        return as_curves(voltage, current)
    (batch, *others) = bare_batches(points, np.arange(len(points)), device)
    parts = [one.run(_look, None) for one in (batch, *others)]
    survey, is_tidy, *signs = jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts) if others else parts[0]
    # Only a breakdown that has misled them leaves the signs with a turned voltage, or a negative current at 0 V.
    rows = np.flatnonzero(signs[1] * survey.at_zero < 0)
    if not is_tidy.all() or (signs[0] < 0).any():
        return as_curves(voltage, current)
    if rows.size:
        signs[0][rows], signs[1][rows] = corrected_signs(points.take(rows), signs[0][rows], signs[1][rows])
    if (signs[0] < 0).any():
        return as_curves(voltage, current)
    points, is_turned = points.with_signs(*signs), signs[1] < 0
    top, bottom = np.where(is_turned, [-survey.bottom, -survey.top], [survey.top, survey.bottom])
    vars(points)["survey"] = survey._replace(top=top, bottom=bottom, at_zero=signs[1] * survey.at_zero)
    return oriented_curves(points, (signs[0], signs[1]), {}, np.zeros(len(points), np.int64), points.counts), False


def _table(voltage: Any, current: Any, device: object) -> Points | None:
    """The points, if they are a table that is on a device or repays the way there."""
    if not all(isinstance(one, jax.Array) or type(one) is np.ndarray for one in (voltage, current)):
        return None
    if current.ndim != 2 or voltage.shape not in (current.shape, current.shape[1:]) or min(current.shape) < 3:
        return None
    if isinstance(current, np.ndarray):
        return points_from_arrays(voltage, current)[0] if len(current) >= MANY_CURVES else None
    if not all(one.dtype in (np.float32, np.float64) for one in (voltage, current)):
        return None
    with computing_in(np.float64):
        voltage, current = jax.device_put((voltage, current), find_devices(device).members[0])
        flat = jnp.broadcast_to(voltage, current.shape).ravel(), current.ravel()
    return ResidentPoints(*flat, offsets_of(np.full(len(current), current.shape[1])))


def survey_of(voltage: Array, current: Array, points: Array) -> Survey:
    """`Points.survey` for padded arrays of (curve, point)."""
    last, at_zero = voltage[:, -1], jnp.minimum(_count(voltage < 0), points - 1)
    return Survey(
        voltage[:, 0],
        last,
        _count(jnp.diff(voltage) == 0) - (voltage.shape[1] - points),
        current.max(1),
        current.min(1),
        jnp.where(voltage >= jnp.minimum(last, 0)[:, None], jnp.abs(current), 0).max(1),
        jnp.take_along_axis(current, at_zero[:, None], 1, mode="clip")[:, 0],
    )


def signs_of(voltage: Array, current: Array, points: Array) -> tuple[Array, Array]:
    """`signs_of_samples` for padded arrays of (curve, point)."""
    places = sampled_places(points).T
    samples = [jnp.take_along_axis(values, places, 1, mode="clip").T for values in (voltage, current)]
    return signs_of_samples(*materialise(samples))


def _count(condition: Array) -> Array:
    return jnp.where(condition, 1.0, 0.0).sum(1).astype(jnp.int32)


@needs(box=False, weights=False)
def _look(static: None, problem: Problem) -> tuple[Survey, Array, Array, Array]:
    """The survey of curves as they were given, whether they are finite and in order, and their signs."""
    voltage, current, points, *_ = problem.sweep
    is_tidy = jnp.isfinite((voltage + current).sum(1)) & (_count(jnp.diff(voltage) < 0) == 0)
    return survey_of(voltage, current, points), is_tidy, *signs_of(voltage, current, points)
