"""Roots of decreasing functions, elementwise, with implicit derivatives."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxpv._runtime.compilation import Tree, in_any_lane, materialise, varying_alike

Equation = Callable[[Array, Any], Array]


def settle(
    turn: Callable[[Tree, Array], Tree], first: Tree, is_moving: Callable[[Tree], Array], most: int = 200
) -> Tree:
    """The loop of every search for a root: `turn(state, number)` until no entry of the state is moving.

    A turn must leave the settled entries as they are, so that no result depends on its neighbours.
    """

    def goes_on(carry: tuple[Tree, Array]) -> Array:
        return in_any_lane(is_moving(carry[0])) & (carry[1] < most)

    return lax.while_loop(goes_on, lambda carry: (turn(*carry), carry[1] + 1), (varying_alike(first), jnp.int32(0)))[0]


class _Search(NamedTuple):
    x: Array
    lower: Array
    upper: Array
    last_step: Array
    step_before_last: Array
    done: Array


def decreasing_root(
    equation: Equation,
    data: object,
    guess: Array,
    lower: Array | float,
    upper: Array | float,
    shape: tuple[int, ...] | None = None,
) -> Array:
    """The x between `lower` and `upper` at which `equation(x, data)` falls through zero.

    Newton's method, replaced by bisection when it leaves the bracket or stops gaining. Either end
    may be infinite. Derivatives with respect to `data` come from the implicit function theorem, so
    `equation` must not close over anything that is differentiated. `shape` is that of x, if `data` has further axes.
    """
    if shape is None:
        shape = jnp.broadcast_shapes(*(jnp.shape(leaf) for leaf in jax.tree.leaves((data, guess, lower, upper))))
    bracket = [jnp.broadcast_to(jnp.asarray(end, guess.dtype), shape) for end in (guess, lower, upper)]
    return _root(equation, data, *lax.stop_gradient(varying_alike((bracket, data))[0]))


def _value_and_slope(equation: Equation, x: Array, data: object) -> tuple[Array, Array]:
    return jax.jvp(lambda x: equation(x, data), (x,), (jnp.ones_like(x),))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _root(equation: Equation, data: object, guess: Array, lower: Array, upper: Array) -> Array:
    eps = float(jnp.finfo(guess.dtype).eps)

    def refine(search: _Search, _: Array) -> _Search:
        x = search.x
        value, slope = materialise(_value_and_slope(equation, x, data))
        lower = jnp.where(value > 0, x, search.lower)
        upper = jnp.where(value < 0, x, search.upper)
        newton = jnp.where(value == 0, x, x - value / slope)
        newton_step = jnp.abs(newton - x)
        # After a Newton step this small the error is its square, which is below rounding.
        arrived = (newton_step <= eps**0.6 * jnp.abs(x)) & (jnp.isfinite(slope) | (value == 0))
        gaining = (newton >= lower) & (newton <= upper) & (newton_step < 0.5 * search.step_before_last)
        proposal = jnp.where(arrived | (gaining & (newton_step > 0)), newton, middle(lower, upper))
        proposal = jnp.where(jnp.isnan(value), jnp.nan, proposal)
        step = jnp.abs(proposal - x)
        done = search.done | arrived | ~(step > 2 * eps * jnp.abs(x))
        x = jnp.where(search.done, x, proposal)
        return _Search(x, lower, upper, step, search.last_step, done)

    far = jnp.full_like(guess, jnp.inf)
    first = _Search(guess, lower, upper, far, far, jnp.zeros_like(guess, bool))
    return settle(refine, first, lambda search: ~search.done).x


def middle(lower: Array, upper: Array) -> Array:
    """The middle of a bracket, or a stride outwards if it is still open."""
    inside = jnp.where(jnp.isinf(upper), lower + 1 + 4 * jnp.abs(lower), 0.5 * (lower + upper))
    return jnp.where(jnp.isinf(lower), upper - 1 - 4 * jnp.abs(upper), inside)


@_root.defjvp
def _root_jvp(equation: Equation, primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    data = primals[0]
    x = _root(equation, *primals)
    _, linear = jax.linearize(equation, x, data)
    slope = linear(jnp.ones_like(x), jax.tree.map(jnp.zeros_like, data))
    return x, linear(jnp.zeros_like(x), tangents[0]) * materialise(-1 / slope)
