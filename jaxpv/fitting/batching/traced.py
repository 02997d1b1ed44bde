"""One curve under `jit`, `vmap` or `grad`, in the guise of `Points` and `Batch`, so that all stages of a fit serve it.

A trace cannot pick rows by their values. So where the host gathers some rows, these classes compute all and mask them.
"""

import dataclasses
import functools
from collections.abc import Callable, Hashable
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpv._runtime.arrays import choose, take
from jaxpv._runtime.compilation import Tree, in_any_lane, varying_alike
from jaxpv.curves.breakdown import corrected_signs
from jaxpv.curves.points import Points
from jaxpv.fitting.batching.arrivals import signs_of, survey_of
from jaxpv.fitting.batching.batch import WIDTHS, Batch, ScaledCurves
from jaxpv.fitting.batching.kernels import needs_of
from jaxpv.fitting.problem.objective import Problem
from jaxpv.models import Sweep

_GROUP = 2
"""The lanes of one curve that descend in lockstep. With one size, XLA compiles the kernels of all descents once."""


def padded_with_gaps(values: Any) -> Any:
    """One curve's values with NaN added up to a width, so that curves of most lengths share a program."""
    width = WIDTHS[np.searchsorted(WIDTHS, len(values))]
    return values.__array_namespace__().pad(values, (0, width - len(values)), constant_values=np.nan)


class TracedPoints(Points):
    """The finite points of one curve by rising voltage, padded with the last. `origin` is where each came from."""

    def __init__(self, voltage: Array, current: Array) -> None:
        is_point = jnp.isfinite(voltage) & jnp.isfinite(current)
        count = is_point.sum(dtype=jnp.int32)
        origin = jnp.argsort(jnp.where(is_point, voltage, jnp.inf))[jnp.clip(jnp.arange(voltage.size), 0, count - 1)]
        voltage, current = voltage[origin], current[origin]
        super().__init__(voltage, current, jnp.stack([0 * count, count]), origin)  # type: ignore[arg-type]
        survey = survey_of(*lax.stop_gradient((voltage[None], current[None])), count[None])
        vars(self).update(counts=count[None], survey=survey)

    @classmethod
    def oriented(cls, voltage: Array, current: Array) -> Self:
        """The points in jaxpv's orientation."""
        given: Any = cls(*lax.stop_gradient((voltage, current)))
        guessed: Any = signs_of(given.voltage[None], given.current[None], given.counts)
        signs = corrected_signs(given, *guessed)
        return cls(signs[0] * voltage, signs[1] * current)

    def only_where(self, is_marked: Any, compute: Callable[[Any], Any], other: Any) -> Any:
        return jnp.where(is_marked, compute(np.arange(1)), other)

    def first_above(self, rows: np.ndarray, voltage: Any) -> Any:
        return jnp.minimum((self.voltage <= voltage).sum(), self.counts - 1)

    def spread(self, per_curve: Any) -> Any:
        return jnp.broadcast_to(per_curve, self.voltage.shape)

    def reduce(self, operation: np.ufunc, per_point: Any, empty: float = np.nan) -> Any:
        if operation is np.add:
            return jnp.sum(per_point, where=jnp.arange(per_point.size) < self.counts, keepdims=True)
        return (jnp.min if operation is np.minimum else jnp.max)(per_point, keepdims=True)

    def take(self, rows: np.ndarray) -> Self:
        return self


@dataclasses.dataclass(frozen=True)
class TracedBatch(Batch):
    """Lanes that all hold the one curve. A descent skips those that are not `is_wanted`."""

    is_wanted: Any = None

    def of(self, scaled: ScaledCurves) -> Batch:
        return traced_batch(scaled)

    def select(self, lanes: np.ndarray) -> Self:
        return dataclasses.replace(super().select(lanes), is_wanted=self.is_wanted[lanes])

    def revise(self, is_marked: Any, function: Callable[..., Tree], old: Tree, *per_lane: object) -> Tree:
        is_marked = is_marked & self.is_wanted

        def revised() -> Tree:
            return choose(is_marked, function(dataclasses.replace(self, is_wanted=is_marked), old, *per_lane), old)

        # Under shard_map, the choice gives both branches one type.
        return lax.cond(in_any_lane(is_marked), revised, lambda: choose(is_marked, old, old))

    def repeat(self, step: Callable[[Tree, Any], Tree], state: Tree, rounds: np.ndarray) -> Tree:
        state, rounds = varying_alike(state), rounds.astype(self.dtype if rounds.dtype.kind == "f" else np.int32)
        return lax.scan(lambda state, row: (step(state, row), None), state, rounds)[0]

    def in_parts(self, copies: int, function: Callable[..., Tree], *per_lane: object) -> Tree:
        return function(self, *per_lane)

    def sorted(self, values: Any) -> Any:
        return jnp.sort(values)

    def in_float64(self) -> Self:
        """A trace keeps the dtype of its arrays."""
        return self

    @property
    def repacks_long_curves(self) -> bool:
        return False

    @property
    def problem(self) -> Problem:
        """What a kernel gets, with a leading lane axis."""
        scaled, points = self.scaled, self.scaled.points
        sweep = points.voltage[None], points.current[None], points.counts, scaled.voltage_scale, scaled.current_scale
        sweep, floor = take((sweep, scaled.floor), self.rows)
        return Problem(Sweep(*sweep), self.coordinates, self.sigma, floor)  # type: ignore[arg-type]

    def launch(self, kernel: Callable[..., object], static: Hashable, *per_lane: object, **_: object) -> Any:
        def as_array(leaf: Any) -> Array:
            return jnp.asarray(leaf, self.dtype if jnp.issubdtype(leaf.dtype, jnp.floating) else None)

        arguments = varying_alike(jax.tree.map(as_array, (self.problem, *per_lane)))
        return _traced_once(kernel, static, self.width, *arguments)

    def run(self, kernel: Callable[..., object], static: Hashable, *per_lane: object, group: int | None = None) -> Any:
        return self.launch(kernel, static, *per_lane)

    def precompile(self, work: Callable[[Batch], object], stage: Hashable) -> None:
        """The caller compiles all at once."""


def traced_batch(scaled: ScaledCurves) -> TracedBatch:
    """The curve of `TracedPoints` in one lane."""
    voltage, sigma = scaled.points.voltage, None if scaled.sigma is None else scaled.sigma[None]
    row, is_wanted = np.zeros(1, int), np.ones(1, bool)
    return TracedBatch(scaled, row, voltage.size, scaled.coordinates, sigma, voltage.dtype.type, is_wanted=is_wanted)


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _traced_once(kernel: Callable[..., Any], static: Hashable, width: int, problem: Problem, *per_lane: object) -> Any:
    if not needs_of(kernel).all_groups:
        return kernel(static, problem, *per_lane)
    lanes = np.array([len(problem.sweep.points)], np.int32)
    return kernel(static, _GROUP, width, lanes, None, (problem, *per_lane))
