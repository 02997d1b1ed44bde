"""Running a compiled kernel over any number of curves of any lengths.

Curves are padded to one of a few widths, so that a new length rarely compiles. The width depends on
a curve's own length alone, so its result never depends on its neighbours.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpv._runtime.compilation import tuned_jit
from jaxpv._runtime.memory import aligned_empty
from jaxpv._runtime.precision import float64
from jaxpv._runtime.threads import core_count, map_in_threads
from jaxpv.curves.points import Points
from jaxpv.fitting.coordinates import Coordinates
from jaxpv.fitting.problem import Problem
from jaxpv.models import Sweep

WIDTHS = np.array([32, 104, 256, 512, *(2048 * 4**k for k in range(12))])
"""104 holds the common sweeps of 100 and 101 points in whole vectors."""

# A group of curves advances in lockstep, and its Jacobians fit a core's L2 cache.
_POINTS_PER_GROUP = 8192
_GROUPS_PER_CALL = 16
# Bounds the padded copies that are held at once.
_POINTS_PER_BATCH = 2**22

_COMPILED: set[int] = set()
"""Hashes of the programs that have run. A wrong entry only makes threads compile side by side."""


def take(tree: Any, rows: Any) -> Any:
    """The given rows of every leaf."""
    return jax.tree.map(lambda leaf: leaf[rows], tree)


def put(tree: Any, rows: Any, values: Any) -> None:
    """Overwrite the given rows of every leaf."""
    for leaf, new in zip(jax.tree.leaves(tree), jax.tree.leaves(values), strict=True):
        leaf[rows] = new


@dataclasses.dataclass(frozen=True)
class Problems:
    """The fitting problems of all curves, not yet padded. `sigma` has one entry a point."""

    points: Points
    voltage_scale: np.ndarray
    current_scale: np.ndarray
    coordinates: Coordinates
    sigma: np.ndarray | None = None
    floor: np.ndarray | None = None

    def sweeps(self, rows: np.ndarray, width: int) -> Sweep:
        """The given curves, padded, with a leading curve axis."""
        points = self.points
        padded = (points.padded(values, rows, aligned_empty((len(rows), width))) for values in (points.voltage, points.current))
        sweep: Any = (*padded, points.counts[rows].astype(np.int32))
        scales: Any = (self.voltage_scale[rows], self.current_scale[rows])
        return Sweep(*sweep, *scales)

    def widths(self, rows: np.ndarray) -> np.ndarray:
        """The padded length of each of the given curves."""
        return WIDTHS[np.searchsorted(WIDTHS, self.points.counts[rows])]

    def batch(self, rows: np.ndarray) -> "Batch":
        """The given curves, padded to the width of the longest."""
        width = int(self.widths(rows).max())
        sigma = None if self.sigma is None else self.sigma[self.points.padded_index(rows, width)]
        return Batch(self, rows, width, take(self.coordinates, rows), sigma)

    def batches(self, rows: np.ndarray, copies: int = 1) -> Iterator["Batch"]:
        """The given curves in batches of one width, small enough to hold `copies` of each curve."""
        widths = self.widths(rows)
        for width in np.unique(widths).tolist():
            alike = rows[widths == width]
            size = max(1, _POINTS_PER_BATCH // (width * copies))
            for first in range(0, len(alike), size):
                yield self.batch(alike[first : first + size])


@dataclasses.dataclass(frozen=True)
class Batch:
    """Some curves of one padded width. A curve may appear more than once, and each place is a lane.

    `coordinates` and `sigma` have one row a lane. A copy with others shares the points on the device.
    """

    problems: Problems
    rows: np.ndarray
    width: int
    coordinates: Coordinates
    sigma: np.ndarray | None
    _on_device: dict[tuple[int, ...], Sweep] = dataclasses.field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def counts(self) -> np.ndarray:
        """The number of points in each lane."""
        return self.problems.points.counts[self.rows]

    def select(self, lanes: np.ndarray) -> "Batch":
        """The curves in these lanes."""
        return Batch(self.problems, self.rows[lanes], self.width, *take((self.coordinates, self.sigma), lanes))

    def with_sigma(self, sigma: np.ndarray) -> "Batch":
        """The same curves with other weights."""
        return dataclasses.replace(self, sigma=sigma)

    def holding(self, held: np.ndarray, x: np.ndarray) -> "Batch":
        """The same curves with the marked coordinates held at x."""
        box = self.coordinates
        narrowed = box._replace(lower=np.where(held, x, box.lower), upper=np.where(held, x, box.upper))
        return dataclasses.replace(self, coordinates=narrowed)

    def lanes_in_cache(self, circuits: int = 1) -> int:
        """How many lanes make a group, if each evaluates this many circuits at once."""
        return 2 ** int(np.log2(np.clip(_POINTS_PER_GROUP // (self.width * circuits), 1, 64)))

    def run(self, kernel: Callable[..., Any], static: Any, *per_lane: Any, group: int | None = None) -> Any:
        """Compile and run `kernel(static, problems, *per_lane)`, whose arrays have a leading lane axis.

        `group` is how many lanes a long-running kernel takes in lockstep; each group is then a call.
        """
        group_size = group or self.lanes_in_cache()
        call_size = group_size * (_GROUPS_PER_CALL if group_size > 1 and not group else 1)

        # A few slow curves are shared among the cores too, in calls that are not full.
        stride = min(call_size, group_size * -(-len(self) // (group_size * core_count())))

        def run_call(first: int) -> Any:
            count = min(stride, len(self) - first)
            lanes: Any = slice(first, first + count) if count == call_size else first + np.minimum(np.arange(call_size), count - 1)
            rows = self.rows[lanes]
            with float64():
                if (first, stride, call_size) not in self._on_device:
                    self._on_device[first, stride, call_size] = jax.device_put(self.problems.sweeps(rows, self.width))
                own = take((self.coordinates, self.sigma), lanes)
                problem = Problem(
                    self._on_device[first, stride, call_size], own[0], own[1], take(self.problems.floor, rows)
                )
                program = tuned_jit(_run_groups, (0, 1, 2))
                results = program(kernel, static, group_size, count, (problem, *take(per_lane, lanes)))
            return jax.tree.map(lambda leaf: np.asarray(leaf)[:count], results)

        firsts = range(0, len(self), stride)
        signature = hash((kernel, static, group_size, self.width, self.sigma is None, self.problems.floor is None))
        # A new program's first call runs alone, or every thread would compile it.
        parts = [] if signature in _COMPILED else [run_call(0)]
        _COMPILED.add(signature)
        parts += map_in_threads(run_call, firsts[len(parts) :])
        return jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)


def _run_groups(kernel: Callable[..., Any], static: Any, group_size: int, count: Array, arguments: Any) -> Any:
    """Run a kernel group by group over the first `count` curves, so that a small job stays small."""
    run = jax.jit(functools.partial(kernel, static))
    total = len(jax.tree.leaves(arguments)[0])

    def group(first: Array | int) -> Any:
        return jax.tree.map(lambda leaf: lax.dynamic_slice_in_dim(leaf, first, group_size), arguments)

    def run_group(k: Array, outputs: Any) -> Any:
        first = k * group_size
        return jax.tree.map(
            lambda output, result: lax.dynamic_update_slice_in_dim(output, result, first, 0),
            outputs,
            run(*group(first)),
        )

    blank = jax.tree.map(lambda leaf: jnp.zeros((total, *leaf.shape[1:]), leaf.dtype), run.eval_shape(*group(0)))
    return lax.fori_loop(0, -(-count // group_size), run_group, blank)


def for_each_curve(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make a kernel of `function(static, problem, ...)`, which handles one curve."""

    @functools.wraps(function)
    def kernel(static: Any, *arguments: Any) -> Any:
        return jax.vmap(functools.partial(function, static))(*arguments)

    return kernel
