"""Running a compiled kernel over any number of curves of any lengths.

Curves are padded to one of a few widths, so that a new length rarely compiles. The width depends on
a curve's own length alone, so its result never depends on its neighbours.
"""

import dataclasses
import functools
from collections.abc import Callable, Hashable, Iterator
from typing import Any, Self, TypeVar

import jax
import numpy as np

from jaxpv._runtime.arrays import put, take
from jaxpv._runtime.compilation import Tree
from jaxpv._runtime.devices import Call, Devices, find_devices
from jaxpv._runtime.lanes import Plan, Resident, fetch
from jaxpv._runtime.precision import Values, as_dtype, computing_in
from jaxpv._runtime.programs import find_program
from jaxpv._runtime.threads import core_count, in_background, map_in_threads, side_by_side
from jaxpv.curves.points import Points, even_places, offsets_of
from jaxpv.fitting.batching.kernels import Needs, in_groups, needs_of, on_fewer_points
from jaxpv.fitting.batching.windows import Place, Window, window_of
from jaxpv.fitting.problem.coordinates import Coordinates, within_float32
from jaxpv.fitting.problem.objective import Problem
from jaxpv.models import Circuit, Sweep

WIDTHS = (32, 104, 256, 512, *(2048 * 4**k for k in range(12)))
"""104 holds the common sweeps of 100 and 101 points in whole vectors."""
PIECE = WIDTHS[1]
"""A longer curve is cut into pieces of this length, so that one program serves all lengths."""
MANY_CURVES = 2048
"""From so many on, work that NumPy can do too repays the compiling of a kernel."""
_FEWEST_LANES = 64

_PRECOMPILED: set[tuple] = set()

Result = TypeVar("Result")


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
    ladder: tuple[int, ...] = WIDTHS

    def sweep(self, row: int, width: int) -> Sweep:
        """One curve, padded on the host."""
        points, index = self.points, self.points.padded_index(np.array([row]), width)[0]
        scales = self.voltage_scale[row], self.current_scale[row]
        count: Values = np.int32(points.counts[row])
        return Sweep(points.voltage[index], points.current[index], count, *scales)

    def widths(self, rows: np.ndarray) -> np.ndarray:
        """The padded length of each of the given curves."""
        return np.array(self.ladder)[np.searchsorted(self.ladder, self.points.counts[rows])]

    def batch(self, rows: np.ndarray) -> "Batch":
        """The given curves, padded to the width of the longest."""
        width = int(self.widths(rows).max())
        sigma = None if self.sigma is None else self.sigma[self.points.padded_index(rows, width)]
        is_everyone = len(rows) == len(self.points) and (rows[1:] > rows[:-1]).all()
        return Batch(self, rows, width, self.coordinates if is_everyone else take(self.coordinates, rows), sigma)

    def batches(self, rows: np.ndarray, copies: int = 1) -> Iterator["Batch"]:
        """The given curves in batches of one width, small enough to hold `copies` of each curve."""
        widths = self.widths(rows)
        for width in self.ladder:
            alike, size = rows[widths == width], self.most_lanes(width * copies)
            for first in range(0, len(alike), size):
                yield self.batch(alike[first : first + size])

    def most_lanes(self, points_each: int) -> int:
        """How many lanes the devices hold at once."""
        return max(1, self.devices.sizes.batch_points * len(self.devices) // points_each)

    def map_batches(self, function: Callable[["Batch"], Result], rows: np.ndarray) -> list[Result]:
        """The function's result for each batch of the given curves."""
        # Small batches are mostly compiling, which takes one core each. Large ones take much memory, and with two at
        # a time the host prepares one while the devices work on the other.
        return side_by_side(function, self.batches(rows), None if len(rows) < MANY_CURVES else 2)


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
    _on_device: dict[Hashable, list[Any]] = dataclasses.field(default_factory=dict)
    _own_on_device: dict[Hashable, list[Any]] = dataclasses.field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def xp(self) -> Any:
        """The module of its arrays: `numpy`, or `jax.numpy` under a trace."""
        return self.scaled.points.xp

    @functools.cached_property
    def unknowns(self) -> np.ndarray:
        """How many parameters are free in each lane, as floats."""
        return sum(self.coordinates.is_movable.T, self.xp.zeros_like(self.coordinates.scale[:, 0]))

    @functools.cached_property
    def counts(self) -> np.ndarray:
        """The number of points in each lane."""
        return self.scaled.points.counts[self.rows]

    @property
    def weighted_counts(self) -> np.ndarray:
        """The number of points in each lane that have any weight. An outlier's sigma is infinite."""
        if self.sigma is None or self.sigma.shape[1] == 1:
            return self.counts
        return (self.is_point & (self.sigma < np.inf)).sum(axis=1)

    @property
    def is_point(self) -> np.ndarray:
        """By (lane, point): False in the padding."""
        return np.arange(self.width) < self.counts[:, None]

    def padded(self, per_point: np.ndarray) -> np.ndarray:
        """By (lane, point), from one value for each point of all curves."""
        return per_point[self.scaled.points.padded_index(self.rows, self.width)]

    def scale_of(self, objective: str) -> np.ndarray:
        """Each lane's scale in the unit of the objective's errors, as a column."""
        return (self.scaled.voltage_scale if objective == "voltage" else self.scaled.current_scale)[self.rows, None]

    def select(self, lanes: np.ndarray) -> Self:
        """The curves in these lanes."""
        box, sigma = take((self.coordinates, self.sigma), lanes)
        return dataclasses.replace(self, rows=self.rows[lanes], coordinates=box, sigma=sigma, _on_device={})

    def of(self, scaled: ScaledCurves) -> "Batch":
        """The same curves as they were prepared for another circuit."""
        return scaled.batch(self.rows)

    def revise(self, is_marked: np.ndarray, function: Callable[..., Tree], old: Tree, *per_lane: object) -> Tree:
        """`old`, with `function(batch, old, *per_lane)` in the marked lanes. The function sees only those.

        This is how a search gives more work to some curves only. The arrays of `old` may be overwritten.
        """
        lanes = np.flatnonzero(is_marked)
        if lanes.size:
            put(old, lanes, function(self.select(lanes), *take((old, *per_lane), lanes)))
        return old

    def repeat(self, step: Callable[[Tree, Any], Tree], state: Tree, rounds: np.ndarray) -> Tree:
        """`state = step(state, row)` for each row of `rounds`. Under a trace, the step is then compiled only once."""
        return functools.reduce(step, rounds, state)

    def in_parts(self, copies: int, function: Callable[..., Tree], *per_lane: object) -> Tree:
        """`function(batch, *per_lane)`, for so few lanes at a time that there is room for `copies` of each."""
        parts = np.array_split(np.arange(len(self)), -(-len(self) // self.scaled.most_lanes(self.width * copies)))
        if len(parts) == 1:
            return function(self, *per_lane)
        results = [function(self.select(lanes), *take(per_lane, lanes)) for lanes in parts]
        return jax.tree.map(lambda *leaves: np.concatenate(leaves), *results)

    def sorted(self, values: Any) -> np.ndarray:
        """Each lane's values in rising order. They may be sorted in place."""
        map_in_threads(np.ndarray.sort, np.array_split(values, core_count()))
        return values

    def in_float32(self, circuit: type[Circuit]) -> Self:
        """The same curves for kernels that compute in float32. Their results still come back as float64."""
        return dataclasses.replace(self, coordinates=within_float32(circuit, self.coordinates), dtype=np.float32)

    def in_float64(self) -> Self:
        """The same curves for kernels that need all digits."""
        return dataclasses.replace(self, dtype=np.float64)

    def with_any_sigma(self, objective: str) -> Self:
        """The same weights as a sigma for each point, so that one program serves weighted curves and others."""
        if self.scaled.floor is not None and self.sigma is None:
            return self
        sigma = self.scale_of(objective) if self.sigma is None else self.sigma
        return self.with_sigma(self.xp.broadcast_to(sigma, (len(self), self.width)))

    def with_sigma(self, sigma: np.ndarray | None) -> Self:
        """The same curves with other weights."""
        return dataclasses.replace(self, sigma=sigma)

    def within(self, box: Coordinates) -> Self:
        """The same curves with other bounds, or in the coordinates of another circuit."""
        return dataclasses.replace(self, coordinates=box)

    def holding(self, held: np.ndarray, x: np.ndarray) -> Self:
        """The same curves with the marked coordinates held at x."""
        box = self.coordinates
        return self.within(box._replace(lower=np.where(held, x, box.lower), upper=np.where(held, x, box.upper)))

    @property
    def repacks_long_curves(self) -> bool:
        """Whether the host cuts them to `PIECE` points, to spare a program for each width. A GPU's stay on it."""
        return self.width > PIECE and not self.scaled.devices.is_accelerator

    def run_thinned(self, kernel: Callable[..., object], static: Hashable, *per_lane: object) -> Values:
        """`run` on at most `PIECE` points of each curve, evenly chosen."""
        if self.width <= PIECE:
            return self.run(kernel, static, *per_lane)
        if not self.repacks_long_curves:
            return self.run(on_fewer_points, (kernel, static, PIECE), *per_lane)
        points, (places, is_filled) = self.scaled.points, even_places(self.counts, PIECE)
        index, counts = (points.offsets[self.rows, None] + places)[is_filled], is_filled.sum(axis=1)
        thinned = self.of_other_points(points.rearranged(index, offsets_of(counts)), np.arange(len(self)), None)
        return thinned.run(kernel, static, *per_lane)

    def of_other_points(self, points: Points, lanes: np.ndarray, sigma: np.ndarray | None) -> "Batch":
        """A batch with a lane for each curve of these points, and the scales and boxes of some of this one's lanes."""
        scaled, rows, box = self.scaled, self.rows[lanes], take(self.coordinates, lanes)
        scales, floor = take(((scaled.voltage_scale, scaled.current_scale), scaled.floor), rows)
        scaled = ScaledCurves(points, *scales, box, scaled.devices, floor=floor)
        return Batch(scaled, np.arange(len(lanes)), PIECE, box, sigma, self.dtype)

    def group_size(self, circuits: int = 1, width: int | None = None) -> int:
        """How many lanes advance in lockstep, if each evaluates this many circuits at once."""
        sizes = self.scaled.devices.sizes
        lanes = sizes.group_points // ((width or self.width) * circuits)
        return 2 ** int(np.log2(np.clip(lanes, 1, sizes.group_lanes)))

    def plan(self, group: int | None = None, together: int = 1, is_long: bool = False) -> Plan:
        """How its lanes are dealt out. With a kernel that `is_long`, each group is a call."""
        devices, most = self.scaled.devices, group or self.group_size()
        size = most if is_long else devices.lanes_for(len(self), most, _FEWEST_LANES)
        groups = 1 if is_long or size == 1 or size < most else devices.sizes.groups_per_call
        return Plan(devices, len(self), size, size * groups, together)

    def run(
        self, kernel: Callable[..., object], static: Hashable, *per_lane: object, group: int | None = None
    ) -> Values:
        """Compile and run `kernel(static, problems, *per_lane)`, whose arrays have a leading lane axis.

        `group` is how many lanes a long-running kernel takes in lockstep; each group is then a call.
        """
        return fetch(self.launch(kernel, static, *per_lane, plan=self.plan(group, is_long=True) if group else None))

    def launch(
        self,
        kernel: Callable[..., object],
        static: Hashable,
        *per_lane: object,
        plan: Plan | None = None,
        is_in_place: bool = False,
    ) -> Values:
        """`run`, with the results left on the devices. They may be passed to another kernel, or to `fetch`.

        A kernel that `is_in_place` overwrites its input, which only XLA's newer code generator vectorises.
        """
        needs = needs_of(kernel)
        plan = plan or self.plan(None if needs.points else self.group_size(width=PIECE))
        shape = plan.group, self.width * needs.points
        driver = (kernel, (static, *shape)) if needs.all_groups else (in_groups, (kernel, static, *shape))
        program, problems = find_program(plan.devices, *driver, needs.speed or is_in_place), self._problems(plan, needs)
        leaves, structure = jax.tree.flatten(per_lane)
        leaves = [leaf if _lies_as(leaf, plan, self.dtype) else as_dtype(fetch(leaf), self.dtype) for leaf in leaves]

        def run_call(k: int) -> object:
            call, (window, problem) = plan.calls[k], problems[k]
            own = [leaf.parts[k] if isinstance(leaf, Resident) else leaf[call.lanes] for leaf in leaves]
            with computing_in(self.dtype):
                results = program(call.counts, window, (problem, *jax.tree.unflatten(structure, own)))
            # A CPU's cores work at once only on calls that threads wait for.
            return jax.block_until_ready(results) if plan.devices.platform == "cpu" else results

        parts = map_in_threads(run_call, range(len(problems)))
        return jax.tree.map(lambda *leaves: Resident(plan, list(leaves)), *parts)

    def precompile(self, work: Callable[["Batch"], object], stage: Hashable) -> None:
        """Have another core compile a stage that is needed later, by trying it on the first lane."""
        devices = self.scaled.devices
        key = stage, devices, self.plan().group, self.width, self.dtype, self.sigma is None, self.scaled.floor is None
        if key not in _PRECOMPILED:
            _PRECOMPILED.add(key)
            lanes = np.zeros(min(len(self), self.plan().share) if devices.is_accelerator else 1, int)
            in_background(functools.partial(work, self.select(lanes)))

    def _problems(self, plan: Plan, needs: Needs) -> list[tuple[Window | None, Problem]]:
        """Each call's, on its devices, without what the kernel doesn't need. Each part is sent once."""
        devices = plan.devices

        def sent(home: dict, name: str, make: Callable[[Call], object]) -> list[Any]:
            def send(call: Call) -> object:
                if devices.platform == "cpu" and len(devices) == 1:
                    return make(call)
                with computing_in(self.dtype):
                    return jax.device_put(make(call), devices.sharding)

            if (name, plan, self.dtype) not in home:
                home[name, plan, self.dtype] = list(map(send, plan.calls))
            return home[name, plan, self.dtype]

        def per_lane(name: str, tree: object) -> list[Any]:
            return sent(self._own_on_device, name, lambda call: as_dtype(take(tree, call.lanes), self.dtype))

        def placed(call: Call) -> tuple[Window, Place]:
            rows, scaled = self.rows[call.lanes], self.scaled
            # The lanes that only fill a group get real curves too, or their loops could hold up the others.
            worked_on = -(-call.counts // plan.group) * plan.group
            shares = [share[:count] for share, count in zip(np.split(rows, len(devices)), worked_on, strict=True)]
            own = [window_of(scaled.points, share, self.width, plan.share, self.dtype) for share in shares]
            window = jax.tree.map(devices.joined, *(window for window, _ in own))
            starts = np.concatenate([starts for _, starts in own])
            scales = as_dtype((scaled.voltage_scale[rows], scaled.current_scale[rows]), self.dtype)
            return window, Place(starts, scaled.points.counts[rows].astype(np.int32), *scales)

        nothing: list[Any] = [(None, None)] * len(plan.calls)
        points = sent(self._on_device, "points", placed) if needs.points else nothing
        weights = self.sigma, take(self.scaled.floor, self.rows)
        has_weights = needs.weights and any(one is not None for one in weights)
        weighings = per_lane("weights", weights) if has_weights else nothing
        boxes: list[Any] = per_lane("box", self.coordinates) if needs.box else [None] * len(points)
        return [
            (window, Problem(place, box, *own))
            for (window, place), box, own in zip(points, boxes, weighings, strict=True)
        ]


def bare_batches(points: Points, rows: np.ndarray, device: object) -> Iterator[Batch]:
    """The given curves, for kernels that need nothing but their points."""
    one = np.ones(len(points))
    return ScaledCurves(points, one, one, Coordinates(None, None, None, None), find_devices(device)).batches(rows)


def _lies_as(leaf: object, plan: Plan, dtype: type) -> bool:
    """Whether a kernel under this plan can take it as it is."""
    if not isinstance(leaf, Resident) or leaf.plan != plan:
        return False
    return leaf.parts[0].dtype == dtype or leaf.parts[0].dtype.kind != "f"
