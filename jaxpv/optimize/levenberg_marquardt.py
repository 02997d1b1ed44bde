"""Bounded Levenberg-Marquardt for a batch of small problems that advance in lockstep.

Inside the loop the batch is the last axis of every array, so that the arithmetic on each problem's
few unknowns is vectorised across problems.
"""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxpv._runtime import linalg

INITIAL_DAMPING = 1e-5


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

    cost: Array
    gradient: Array
    hessian: Array


class Solution(NamedTuple):
    """The end of a least-squares run. A batch adds a leading axis to each field.

    Attributes:
        x: The best point found.
        cost: Half the sum of squared residuals there.
        hessian: JᵀJ there.
        status: A `Status` code.
        steps: How often the residuals and their Jacobian were evaluated.
        damping: The last damping factor, with which to continue.
    """

    x: Array
    cost: Array
    hessian: Array
    status: Array
    steps: Array
    damping: Array


class _State(NamedTuple):
    x: Array
    model: Quadratic
    trial: Array
    predicted_gain: Array
    damping: Array
    damping_growth: Array
    scale: Array
    steps: Array
    status: Array


def gauss_newton(residuals: Callable[[Array], Array], x: Array) -> Quadratic:
    """The Gauss-Newton model of half the sum of squares, with the exact Jacobian."""
    products = linalg.gram(jacobian_rows(residuals, x))
    return Quadratic(0.5 * products[-1, -1], products[:-1, -1], products[:-1, :-1])


def jacobian_rows(residuals: Callable[[Array], Array], x: Array) -> Array:
    """The residuals' derivative by each unknown, one a row, and then the residuals themselves."""
    values, push_forward = jax.linearize(residuals, x)
    return jnp.concatenate([jax.vmap(push_forward)(jnp.eye(x.size, dtype=x.dtype)), values[None]])


def descend(
    linearise: Callable[[Array, Any], Quadratic],
    x: Array,
    data: Any,
    lower: Array,
    upper: Array,
    *,
    max_steps: Array | int,
    damping: Array | float = INITIAL_DAMPING,
    tolerance: Array | float | None = None,
) -> Solution:
    """Minimise a batch of costs, each within its box. No problem affects another's result.

    Args:
        linearise: The quadratic model of one problem at one point, given that problem's data.
        x: Starts, as (problem, unknown). They are moved into the box.
        data: A pytree whose leaves have a leading problem axis.
        lower: Bounds shaped like `x`, which may be infinite. Equal bounds hold an unknown fixed.
        upper: See `lower`.
        max_steps: The most evaluations of `linearise`, for all problems or for each.
        damping: Marquardt's factor for the first step.
        tolerance: Stop when a step promises less than this fraction of the cost.
    """
    eps = float(jnp.finfo(x.dtype).eps)
    relative_gain = eps**0.7 if tolerance is None else tolerance
    x, lower, upper = jnp.clip(x, lower, upper).T, lower.T, upper.T
    evaluate = jax.vmap(linearise, in_axes=(-1, 0), out_axes=-1)

    def running(state: _State) -> Array:
        return (state.status == Status.OUT_OF_STEPS) & (state.steps < max_steps)

    def advance(state: _State) -> _State:
        found = evaluate(state.trial, data)
        curvature = linalg.diagonal(found.hessian)
        finite = jnp.isfinite(found.cost + (found.gradient + curvature).sum(0))
        accept = finite & (found.cost < state.model.cost)
        x, model = jax.tree.map(
            lambda new, old: jnp.where(accept, new, old), (state.trial, found), (state.x, state.model)
        )
        damping, growth = _adapt_damping(state, accept, state.model.cost - found.cost, eps)
        # Remembering past curvature stops an unknown that has lost its effect from running away.
        scale = jnp.where(accept, jnp.maximum(0.5 * state.scale, curvature), state.scale)
        trial, promise = _bounded_step(x, model, damping * scale, lower, upper)
        step = trial - x
        predicted_gain = -(step * (model.gradient + 0.5 * (model.hessian * step).sum(1))).sum(0)
        rounding = 0.5 * (linalg.diagonal(model.hessian) * (eps * x) ** 2).sum(0)
        converged = jnp.abs(promise) <= relative_gain * model.cost + rounding
        status = jnp.where(converged, Status.CONVERGED, Status.OUT_OF_STEPS)
        status = jnp.where(jnp.isfinite(model.cost), status, Status.NOT_FINITE).astype(jnp.int32)
        new = _State(x, model, trial, predicted_gain, damping, growth, scale, state.steps + 1, status)
        return jax.tree.map(lambda new, old: jnp.where(running(state), new, old), new, state)

    zero = jnp.zeros_like(x[0])
    first = _State(
        x=x,
        model=Quadratic(zero + jnp.inf, jnp.zeros_like(x), jnp.zeros((len(x), *x.shape), x.dtype)),
        trial=x,
        predicted_gain=zero,
        damping=zero + damping,
        damping_growth=zero + 4,
        scale=jnp.zeros_like(x),
        steps=zero.astype(jnp.int32),
        status=jnp.full(zero.shape, Status.OUT_OF_STEPS, jnp.int32),
    )
    last = lax.while_loop(lambda state: running(state).any(), advance, first)
    hessian = jnp.moveaxis(last.model.hessian, -1, 0)
    return Solution(last.x.T, last.model.cost, hessian, last.status, last.steps, last.damping)


def _adapt_damping(state: _State, accept: Array, gain: Array, eps: float) -> tuple[Array, Array]:
    """Nielsen's rule: ease the damping smoothly after a good step, raise it ever faster after bad ones."""
    agreement = jnp.clip(gain / jnp.abs(state.predicted_gain), 0, 1)
    easing = jnp.where(state.steps == 0, 1, jnp.maximum(0.1, 1 - (2 * agreement - 1) ** 3))
    damping = state.damping * jnp.where(accept, easing, state.damping_growth)
    return jnp.clip(damping, 10 * eps, 1 / eps**2), jnp.where(accept, 4, 2 * state.damping_growth)


def _bounded_step(
    x: Array, model: Quadratic, damping: Array, lower: Array, upper: Array
) -> tuple[Array, Array]:
    """The next point to try, and the gain that the damped model promises before any new bound is met."""
    gradient = model.gradient
    matrix = model.hessian + jnp.where(linalg.identity_like(model.hessian), damping, 0)
    pressed = ((x <= lower) & (gradient >= 0)) | ((x >= upper) & (gradient <= 0))
    free = ~pressed & (damping > 0)
    step = linalg.solve_positive(linalg.restrict(matrix, free), jnp.where(free, -gradient, 0))
    promise = -0.5 * (gradient * step).sum(0)
    # Clipping alone would leave the other unknowns tuned to a move that didn't happen.
    clipped = jnp.clip(x + step, lower, upper)
    free = free & (clipped == x + step)
    forced = jnp.where(free, 0, clipped - x)
    pull = jnp.where(free, -gradient - (matrix * forced).sum(1), 0)
    step = linalg.solve_positive(linalg.restrict(matrix, free), pull)
    return jnp.where(free, jnp.clip(x + step, lower, upper), clipped), promise
