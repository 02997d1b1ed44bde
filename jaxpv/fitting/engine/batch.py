"""Running a compiled kernel over any number of curves of any lengths.

Curves are padded to one of a few widths, so that a new length rarely compiles. The width depends on
a curve's own length alone, so its result never depends on its neighbours.
"""

import dataclasses
import functools
from collections.abc import Callable, Hashable, Iterator, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpv._runtime.compilation import Tree
from jaxpv._runtime.devices import Call, Devices
from jaxpv._runtime.precision import Function, Values, as_dtype, computing_in
from jaxpv._runtime.programs import find_program
from jaxpv._runtime.threads import in_background, map_in_threads
from jaxpv.curves.points import Points
from jaxpv.fitting.engine.coordinates import Coordinates, within_float32
from jaxpv.fitting.engine.objective import Problem
from jaxpv.models import Circuit, Sweep

WIDTHS = np.array([32, 104, 256, 512, *(2048 * 4**k for k in range(12))])
"""104 holds the common sweeps of 100 and 101 points in whole vectors."""


_HOT: set[Callable[..., object]] = set()


def hot(kernel: Function) -> Function:
    """Mark a kernel that loops for long enough to repay the slower, better code generator."""
    _HOT.add(kernel)
    return kernel


def take(tree: Tree, rows: np.ndarray | int | None) -> Tree:
    """The given rows of every leaf."""
    return jax.tree.map(lambda leaf: leaf[rows], tree)


def put(tree: Tree, rows: np.ndarray | tuple[np.ndarray | slice, ...], values: Tree) -> None:
    """Overwrite the given rows of every leaf."""
    for leaf, new in zip(jax.tree.leaves(tree), jax.tree.leaves(values), strict=True):
        leaf[rows] = new


@dataclasses.dataclass(frozen=True)
class ScaledCurves:
    """All curves with their scales, boxes and weights, not yet padded. `sigma` has one entry a point."""

    points: Points
    voltage_scale: np.ndarray
    current_scale: np.ndarray
    coordinates: Coordinates
    devices: Devices
    sigma: np.ndarray | None = None
    floor: np.ndarray | None = None
    least_width: int = 0

    def sweeps(self, rows: np.ndarray, out: np.ndarray, places: Sequence[slice] = (slice(None),)) -> Sweep:
        """The given curves with a leading curve axis. Those at `places` are padded into `out`: (2, curve, width)."""
        points = self.points
        with np.errstate(over="ignore"):
            for place in places:
                points.pad_into(out[0, place], points.voltage, rows[place])
                points.pad_into(out[1, place], points.current, rows[place])
        scales = as_dtype((self.voltage_scale[rows], self.current_scale[rows]), out.dtype)
        return Sweep(*out, points.counts[rows].astype(np.int32), *scales)  # type: ignore[call-arg]

    def widths(self, rows: np.ndarray) -> np.ndarray:
        """The padded length of each of the given curves."""
        return WIDTHS[np.searchsorted(WIDTHS, np.maximum(self.points.counts[rows], self.least_width))]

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
            size = max(1, self.devices.sizes.batch_points * len(self.devices) // (width * copies))
            for first in range(0, len(alike), size):
                yield self.batch(alike[first : first + size])


@dataclasses.dataclass(frozen=True)
class Batch:
    """Some curves of one padded width. A curve may appear more than once, and each place is a lane.

    `coordinates` and `sigma` have one row a lane. A copy with others shares the points on the device.
    """

    scaled: ScaledCurves
    rows: np.ndarray
    width: int
    coordinates: Coordinates
    sigma: np.ndarray | None
    dtype: type[np.floating] = np.float64
    _on_device: dict[tuple[int, int, type], list[Sweep]] = dataclasses.field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def counts(self) -> np.ndarray:
        """The number of points in each lane."""
        return self.scaled.points.counts[self.rows]

    def select(self, lanes: np.ndarray) -> "Batch":
        """The curves in these lanes."""
        box, sigma = take((self.coordinates, self.sigma), lanes)
        return Batch(self.scaled, self.rows[lanes], self.width, box, sigma, self.dtype)

    def in_float32(self, circuit: type[Circuit]) -> "Batch":
        """The same curves for kernels that compute in float32. Their results still come back as float64."""
        return dataclasses.replace(self, coordinates=within_float32(circuit, self.coordinates), dtype=np.float32)

    def with_sigma(self, sigma: np.ndarray) -> "Batch":
        """The same curves with other weights."""
        return dataclasses.replace(self, sigma=sigma)

    def holding(self, held: np.ndarray, x: np.ndarray) -> "Batch":
        """The same curves with the marked coordinates held at x."""
        box = self.coordinates
        narrowed = box._replace(lower=np.where(held, x, box.lower), upper=np.where(held, x, box.upper))
        return dataclasses.replace(self, coordinates=narrowed)

    def group_size(self, circuits: int = 1) -> int:
        """How many lanes advance in lockstep, if each evaluates this many circuits at once."""
        sizes = self.scaled.devices.sizes
        return 2 ** int(np.log2(np.clip(sizes.group_points // (self.width * circuits), 1, sizes.group_lanes)))

    def run(
        self, kernel: Callable[..., object], static: Hashable, *per_lane: object, group: int | None = None
    ) -> Values:
        """Compile and run `kernel(static, problems, *per_lane)`, whose arrays have a leading lane axis.

        `group` is how many lanes a long-running kernel takes in lockstep; each group is then a call.
        """
        devices, group_size = self.scaled.devices, group or self.group_size()
        share = group_size * (devices.sizes.groups_per_call if group_size > 1 and not group else 1)
        calls = devices.deal(len(self), group_size, share)
        if (group_size, share, self.dtype) not in self._on_device:
            self._on_device[group_size, share, self.dtype] = self._sent(calls, group_size, share)
        program = find_program(devices, _run_groups, (kernel, static, group_size), kernel in _HOT)
        floor = take(self.scaled.floor, self.rows)
        leaves, structure = jax.tree.flatten(as_dtype((self.coordinates, self.sigma, floor, per_lane), self.dtype))

        def run_call(item: tuple[Call, Sweep]) -> object:
            call, sweep = item
            *own, arguments = jax.tree.unflatten(structure, [leaf[call.lanes] for leaf in leaves])
            with computing_in(self.dtype):
                return jax.tree.map(call.unpadded, program(call.counts, (Problem(sweep, *own), *arguments)))

        parts = map_in_threads(run_call, zip(calls, self._on_device[group_size, share, self.dtype], strict=True))
        pieces = zip(*map(jax.tree.leaves, parts), strict=True)
        joined = map_in_threads(np.concatenate, pieces) if len(parts) > 1 else map(np.concatenate, pieces)
        return as_dtype(jax.tree.unflatten(jax.tree.structure(parts[0]), joined), np.float64)

    def compile_ahead(self, kernel: Callable[..., object], static: Hashable, *per_lane: object) -> None:
        """Have another core compile a kernel that is needed later. It is tried on the first lane, with `per_lane`."""
        if find_program(self.scaled.devices, _run_groups, (kernel, static, self.group_size()), kernel in _HOT).is_new:
            first = np.zeros(1, int)
            in_background(functools.partial(self.select(first).run, kernel, static, *per_lane))

    def _sent(self, calls: list[Call], group_size: int, share: int) -> list[Sweep]:
        """The points of each call, on its devices."""
        # One large array gets huge pages. Faulting in a small one for each call took a tenth of a fit.
        shape = 2, share * len(self.scaled.devices), self.width
        is_large = len(self) > shape[1]
        room = np.empty((len(calls), *shape), self.dtype) if is_large else [np.empty(shape, self.dtype) for _ in calls]

        def send(k: int) -> Sweep:
            sweeps = self.scaled.sweeps(self.rows[calls[k].lanes], room[k], calls[k].worked_on(group_size, share))
            with computing_in(self.dtype):
                return jax.device_put(sweeps, self.scaled.devices.sharding)

        return map_in_threads(send, range(len(calls)))


def _run_groups(
    kernel: Callable[..., Tree], static: Hashable, group_size: int, counts: Array, arguments: tuple
) -> Tree:
    """Run a kernel group by group over one device's real lanes, so that a small job stays small."""
    run = jax.jit(functools.partial(kernel, static))
    total = len(jax.tree.leaves(arguments)[0])

    def group(first: Array | int) -> tuple:
        return jax.tree.map(lambda leaf: lax.dynamic_slice_in_dim(leaf, first, group_size), arguments)

    def run_group(k: Array, outputs: Tree) -> Tree:
        first = k * group_size
        return jax.tree.map(
            lambda output, result: lax.dynamic_update_slice_in_dim(output, result, first, 0),
            outputs,
            run(*group(first)),
        )

    blank = jax.tree.map(lambda leaf: jnp.zeros((total, *leaf.shape[1:]), leaf.dtype), run.eval_shape(*group(0)))
    return lax.fori_loop(0, -(-counts[0] // group_size), run_group, blank)


def for_each_curve(function: Callable[..., Tree]) -> Callable[..., Tree]:
    """Make a kernel of `function(static, problem, ...)`, which handles one curve."""

    @functools.wraps(function)
    def kernel(static: Hashable, *arguments: object) -> Tree:
        return jax.vmap(functools.partial(function, static))(*arguments)

    return kernel
