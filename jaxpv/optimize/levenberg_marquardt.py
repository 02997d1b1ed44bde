"""Bounded Levenberg-Marquardt for a batch of small problems that advance in lockstep.

Inside the loop the batch is the last axis of every array, so that the arithmetic on each problem's
few unknowns is vectorised across problems.
"""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpv._runtime import linalg
from jaxpv._runtime.compilation import Tree, in_any_lane, is_for_accelerator, materialise, varying_alike
from jaxpv._runtime.precision import Values, as_values, call, holds_jax_arrays
from jaxpv.errors import InputError

INITIAL_DAMPING = 1e-4


class Status(enum.IntEnum):
    """Why a solver stopped."""

    CONVERGED = 0
    """No step within the bounds lowers the cost by more than the tolerance."""
    OUT_OF_STEPS = 1
    """The step limit came first. Continue from the result, or start elsewhere."""
    NOT_FINITE = 2
    """The cost or its gradient is not finite at the start. Start elsewhere."""


class Quadratic(NamedTuple):
    """A cost near a point: `cost + gradient·step + step·hessian·step/2`."""

    cost: Values
    gradient: Values
    hessian: Values


class Solution(NamedTuple):
    """The end of a least-squares run. A batch adds a leading axis to each field.

    Attributes:
        x: The best point found.
        cost: Half the sum of squared residuals there.
        gradient: Jᵀr there.
        hessian: JᵀJ there.
        status: A `Status` code.
        steps: How often the residuals and their Jacobian were evaluated.
        damping: The last damping factor, with which to continue.
    """

    x: Values
    cost: Values
    gradient: Values
    hessian: Values
    status: Values
    steps: Values
    damping: Values


class State(NamedTuple):
    """Between two evaluations. A caller that cannot trace its cost loops over `advance` itself."""

    x: Array
    model: Quadratic
    trial: Array
    correcting: Array
    predicted_gain: Array
    damping: Array
    damping_growth: Array
    scale: Array
    steps: Array
    status: Array


def gauss_newton(residuals: Callable[[Array], Array], x: Array) -> Quadratic:
    """The Gauss-Newton model of half the sum of squares, with the exact Jacobian."""
    values, jacobian = materialise(with_jacobian(residuals, x))
    return Quadratic(0.5 * (values * values).sum(), (jacobian * values).sum(-1), linalg.gram(jacobian))


def with_jacobian(function: Callable[[Array], Tree], x: Array) -> tuple[Tree, Tree]:
    """A function's values, and their derivatives by each unknown, one unknown a row."""
    directions = jnp.eye(x.size, dtype=x.dtype)
    return jax.vmap(lambda direction: jax.jvp(function, (x,), (direction,)), out_axes=(None, 0))(directions)


class Rules(NamedTuple):
    """The box and the limits of a descent. Bounds are (unknown, problem).

    Attributes:
        max_steps: The most evaluations, for all problems or for each.
        reach: No step changes an unknown by more than `reach·(1 + |x|)`.
    """

    lower: Values
    upper: Values
    max_steps: Array | int
    reach: float = jnp.inf


def descend(
    linearise: Callable[[Array, Any], Quadratic],
    x: Array,
    data: Any,
    rules: Rules,
    damping: Array | float = INITIAL_DAMPING,
) -> Solution:
    """Minimise a batch of costs, each within its box. No problem affects another's result.

    Args:
        linearise: The quadratic model of one problem at one point, given that problem's data.
        x: Starts, as (unknown, problem). They are moved into the box.
        data: A pytree whose leaves have a leading problem axis.
        rules: The box and the limits.
        damping: Marquardt's factor for the first step.
    """
    evaluate = jax.vmap(linearise, in_axes=(-1, 0), out_axes=-1)
    return conclude(
        lax.while_loop(
            lambda state: is_running(state, rules).any(),
            lambda state: advance(state, materialise(evaluate(state.trial, data)), rules),
            begin(x, rules, damping),
        )
    )


def begin(x: Array, rules: Rules, damping: Array | float = INITIAL_DAMPING) -> State:
    """The state whose `trial` is the start."""
    x = jnp.clip(x, rules.lower, rules.upper)
    zero = jnp.zeros_like(x[0])
    first = State(
        x=x,
        model=Quadratic(zero + jnp.inf, jnp.zeros_like(x), jnp.zeros((len(x), *x.shape), x.dtype)),
        trial=x,
        correcting=jnp.zeros(zero.shape, bool),
        predicted_gain=zero,
        damping=zero + damping,
        damping_growth=zero + 4,
        scale=jnp.zeros_like(x),
        steps=zero.astype(jnp.int32),
        status=jnp.full(zero.shape, Status.OUT_OF_STEPS, jnp.int32),
    )
    return varying_alike(first)


def is_running(state: State, rules: Rules) -> Array:
    """Which problems want their trial evaluated."""
    return (state.status == Status.OUT_OF_STEPS) & (state.steps < rules.max_steps)


def advance(state: State, found: Quadratic, rules: Rules) -> State:
    """Accept or reject the trial, given the cost near it, and choose the next."""
    eps, running = float(jnp.finfo(state.x.dtype).eps), is_running(state, rules)
    curvature = materialise(linalg.diagonal(found.hessian))
    finite = running & jnp.isfinite(found.cost + (found.gradient + curvature).sum(0))
    accept = materialise(finite & (found.cost < state.model.cost))
    # A long step leaves a curved valley. Before giving it up, try one stiff step back down the side.
    # This leaves 40 times fewer sparse, noisy curves unconverged.
    correct = materialise(finite & ~accept & ~state.correcting)
    x, model = materialise(_select(accept, (state.trial, found), (state.x, state.model)))
    adapted = _adapt_damping(state, accept, state.model.cost - found.cost, eps)
    damping, growth = _select(correct | ~running, (state.damping, state.damping_growth), adapted)
    # Remembering past curvature stops an unknown that has lost its effect from running away.
    scale = jnp.where(accept, jnp.maximum(0.5 * state.scale, curvature), state.scale)

    origin, local = _select(correct, (state.trial, found), (x, model))
    trial, promise = _bounded_step(origin, local, jnp.where(correct, 100, 1) * damping * scale, rules)
    step = trial - x
    predicted_gain = -(step * (model.gradient + 0.5 * (model.hessian * step).sum(1))).sum(0)
    predicted_gain = jnp.where(correct, state.predicted_gain, predicted_gain)

    converged = ~correct & is_negligible(promise, x, model, eps**0.7)
    status = jnp.where(converged, Status.CONVERGED, Status.OUT_OF_STEPS)
    status = jnp.where(jnp.isfinite(model.cost), status, Status.NOT_FINITE).astype(jnp.int32)
    trial, status = _select(running, (trial, status), (state.trial, state.status))
    return State(x, model, trial, correct, predicted_gain, damping, growth, scale, state.steps + running, status)


def is_negligible(gain: Array, x: Array, model: Quadratic, tolerance: float) -> Array:
    """Whether a gain is below a fraction of the cost, or below what rounding x does to it."""
    rounding = 0.5 * (linalg.diagonal(model.hessian) * (jnp.finfo(x.dtype).eps * x) ** 2).sum(0)
    return jnp.abs(gain) <= tolerance * model.cost + rounding


def conclude(state: State) -> Solution:
    """The result, with the batch as its first axis."""
    cost, gradient, hessian = jax.tree.map(lambda leaf: jnp.moveaxis(leaf, -1, 0), state.model)
    return Solution(state.x.T, cost, gradient, hessian, state.status, state.steps, state.damping)


def is_held_by_a_bound(x: Array, gradient: Array, lower: Array, upper: Array) -> Array:
    """Which unknowns lie on a bound that the gradient pushes them against."""
    return ((x <= lower) & (gradient >= 0)) | ((x >= upper) & (gradient <= 0))


def _select(condition: Array, if_true: Tree, if_false: Tree) -> Tree:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)


def _adapt_damping(state: State, accept: Array, gain: Array, eps: float) -> tuple[Array, Array]:
    """Ease the damping after a step that kept its promise, and raise it ever faster after failed ones."""
    agreement = jnp.clip(gain / jnp.abs(state.predicted_gain), 0, 1)
    easing = jnp.where(state.steps == 0, 1, jnp.where(agreement > 0.75, 0.1, jnp.where(agreement > 0.25, 0.4, 2)))
    damping = state.damping * jnp.where(accept, easing, state.damping_growth)
    return jnp.clip(damping, 10 * eps, 1 / eps**2), jnp.where(accept, 4, 2 * state.damping_growth)


def _bounded_step(x: Array, model: Quadratic, damping: Array, rules: Rules) -> tuple[Array, Array]:
    """The next point to try, and the gain that the damped model promises before any new bound is met."""
    gradient, damping = materialise((model.gradient, damping))
    matrix = materialise(model.hessian + jnp.where(linalg.identity_like(model.hessian), damping, 0))
    span = rules.reach * (1 + jnp.abs(x))
    lower, upper = jnp.maximum(rules.lower, x - span), jnp.minimum(rules.upper, x + span)

    # Clipping alone would leave the other unknowns tuned to a move that didn't happen, so they get a second turn.
    def solve(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        point, free, promise, is_first, _ = carry
        pull = jnp.where(free, -gradient - (matrix * jnp.where(free, 0, point - x)).sum(1), 0)
        step = materialise(linalg.solve_positive(linalg.restrict(matrix, free), pull))
        point = jnp.where(free, jnp.clip(x + step, lower, upper), point)
        is_clipped = free & (point != x + step)
        promise = jnp.where(is_first, -0.5 * (gradient * step).sum(0), promise)
        return point, free & ~is_clipped, promise, jnp.array(False), is_first & in_any_lane(is_clipped)

    free = ~is_held_by_a_bound(x, gradient, lower, upper) & (damping > 0)
    first: tuple[Array, ...] = x, free, jnp.zeros_like(x[0]), jnp.array(True), jnp.array(True)
    # A GPU takes both turns sooner than it could ask the host whether the second is needed.
    last = solve(solve(first)) if is_for_accelerator() else lax.while_loop(lambda carry: carry[-1], solve, first)
    point, _, promise, *_ = last
    return point, promise


def least_squares(
    residuals: Callable[[Array, Any], Array],
    start: Values,
    data: Any = None,
    *,
    lower: Values = -jnp.inf,
    upper: Values = jnp.inf,
    max_steps: int = 200,
) -> Solution:
    """Minimise half the sum of squares of `residuals(x, data)` within bounds, for one problem or a batch.

    It can be traced by `jit` and `vmap`. NumPy input is solved in float64 and gives NumPy output.

    Args:
        residuals: A JAX function from one problem's unknowns and data to a 1-D array.
        start: The unknowns, 1-D for one problem or (problem, unknown) for a batch.
        data: Any pytree. In a batch each leaf has a leading problem axis.
        lower: Bounds that broadcast against `start`. Equal bounds hold an unknown fixed.
        upper: See `lower`.
        max_steps: The most evaluations of the residuals and their Jacobian.

    >>> valley = lambda x, data: jnp.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])
    >>> least_squares(valley, [-1.2, 1.0], upper=[0.5, 2.0]).x.round(6).tolist()
    [0.5, 0.25]
    """
    start, lower, upper = (as_values(values) for values in (start, lower, upper))
    if jnp.ndim(start) not in (1, 2):
        raise InputError("start must be 1-D for one problem, or (problem, unknown) for a batch.")
    if not holds_jax_arrays((lower, upper)) and np.any(lower > upper):
        raise InputError("A lower bound is above its upper bound.")
    return call(_least_squares, (residuals,), start, data, lower, upper, max_steps, has_users_function=True)


def _least_squares(
    residuals: Callable[[Array, Any], Array],
    start: Array,
    data: Any,
    lower: Array,
    upper: Array,
    max_steps: Array,
) -> Solution:
    if start.ndim == 1:
        start, data = jax.tree.map(lambda leaf: leaf[None], (start, data))
        return jax.tree.map(lambda leaf: leaf[0], _least_squares(residuals, start, data, lower, upper, max_steps))
    lower, upper = jnp.broadcast_to(lower, start.shape), jnp.broadcast_to(upper, start.shape)

    def linearise(x: Array, data: Any) -> Quadratic:
        return gauss_newton(lambda x: residuals(x, data), x)

    return descend(linearise, start.T, data, Rules(lower.T, upper.T, max_steps))
