"""What a kernel is: a function of lanes, which says what it needs of each problem and is run group by group."""

import functools
from collections.abc import Callable, Hashable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxpv._runtime.compilation import Tree
from jaxpv._runtime.precision import Function
from jaxpv.curves.points import even_places
from jaxpv.fitting.batching.windows import Window, with_points
from jaxpv.fitting.problem.objective import Problem


class Needs(NamedTuple):
    """What a kernel is given of each problem; it is compiled anew for each shape of that.

    Attributes:
        speed: It loops for long enough to repay the slower, better code generator.
        all_groups: It takes the place of `in_groups`, and so all lanes of a call.
    """

    points: bool = True
    box: bool = True
    weights: bool = True
    speed: bool = False
    all_groups: bool = False


_NEEDS: dict[Callable[..., object], Needs] = {}


def needs(**fields: bool) -> Callable[[Function], Function]:
    """Declare a kernel's `Needs`."""

    def declare(kernel: Function) -> Function:
        _NEEDS[kernel] = Needs(**fields)
        return kernel

    return declare


def needs_of(kernel: Callable[..., object]) -> Needs:
    """What it has declared, or else all of each problem."""
    return _NEEDS.get(kernel, Needs())


def for_each_curve(function: Callable[..., Tree]) -> Callable[..., Tree]:
    """Make a kernel of `function(static, problem, ...)`, which handles one curve."""

    @functools.wraps(function)
    def kernel(static: Hashable, *arguments: object) -> Tree:
        return jax.vmap(functools.partial(function, static))(*arguments)

    return kernel


@needs(weights=False)
def on_fewer_points(static: tuple[Callable[..., Tree], Hashable, int], problem: Problem, *per_lane: object) -> Tree:
    """Run a kernel on at most so many points of each curve, evenly chosen. `static` has it, its own, and how many."""
    (kernel, own, most), sweep = static, problem.sweep
    places = jnp.minimum(even_places(sweep.points, most)[0], sweep.points[:, None] - 1)
    voltage, current = (jnp.take_along_axis(values, places, 1) for values in (sweep.voltage, sweep.current))
    sweep = sweep._replace(voltage=voltage, current=current, points=jnp.minimum(sweep.points, most))
    return kernel(own, Problem(sweep, problem.coordinates), *per_lane)


def in_groups(
    kernel: Callable[..., Tree],
    static: Hashable,
    size: int,
    width: int,
    counts: Array,
    window: Window,
    arguments: tuple,
) -> Tree:
    """Run a kernel over one device's real lanes in groups of this size, so that a small job stays small."""
    total = len(jax.tree.leaves(arguments)[0])

    @jax.jit
    def run(window: Window, first: Array, arguments: tuple) -> Tree:
        problem, *own = jax.tree.map(
            lambda leaf: lax.dynamic_slice_in_dim(leaf, first, size, allow_negative_indices=False), arguments
        )
        return kernel(static, with_points(problem, window, width), *own)

    def run_group(k: Array, outputs: Tree) -> Tree:
        return jax.tree.map(
            lambda output, result: lax.dynamic_update_slice_in_dim(
                output, result, k * size, 0, allow_negative_indices=False
            ),
            outputs,
            run(window, k * size, arguments),
        )

    if total == size:
        return run(window, jnp.int32(0), arguments)
    shapes = run.eval_shape(window, counts[0], arguments)
    blank = jax.tree.map(lambda leaf: jnp.zeros((total, *leaf.shape[1:]), leaf.dtype), shapes)
    return lax.fori_loop(jnp.int32(0), -(-counts[0] // size), run_group, blank)
