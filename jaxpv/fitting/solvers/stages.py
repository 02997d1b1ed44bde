"""The kernel of a descent.

A group of curves takes as many steps as its slowest member. Each stage therefore has a step limit,
and only the unfinished curves are gathered for the next.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpv._runtime.compilation import is_for_accelerator, materialise
from jaxpv.fitting.batching.kernels import needs
from jaxpv.fitting.batching.windows import Window, with_points
from jaxpv.fitting.problem.objective import Problem, Recipe, cost, linearise
from jaxpv.optimize import gradient
from jaxpv.optimize import levenberg_marquardt as lm

REACH = 0.5
"""Longer steps can switch a diode off, after which no gradient leads back."""
MOST_STAGES = 4

_LEVEL = 1e-3
"""A gain in χ² for each step at which a move by one standard error would take a thousand."""
_ENOUGH_TO_TELL = 30
"""The steps after which a descent may be found to crawl."""
_RESOLUTION = 1e-9
"""A residual below this is rounding."""


def _descend_group(
    recipe: Recipe, problem: Problem, x: Array, damping: Array, max_steps: Array, pieces: Array
) -> lm.Solution:
    """One stage in lockstep. All arrays have a leading lane axis, on which each run of `pieces` is one curve."""
    if recipe.optimizer is not None:
        return jax.vmap(functools.partial(_descend_with_optax, recipe))(problem, x, damping, max_steps)
    rules = lm.Rules(problem.coordinates.lower.T, problem.coordinates.upper.T, max_steps, REACH)
    evaluate = jax.vmap(functools.partial(linearise, recipe), in_axes=(-1, 0), out_axes=-1)

    def step(state: lm.State) -> lm.State:
        models = evaluate(state.trial, problem)
        return lm.advance(state, materialise(models if is_for_accelerator() else _pooled(pieces, models)), rules)

    first = lm.begin(x.T, rules, damping)
    return lm.conclude(lax.while_loop(lambda state: lm.is_running(state, rules).any(), step, first))


def _pooled(pieces: Array, models: lm.Quadratic) -> lm.Quadratic:
    """Each lane's model as the sum over its curve's pieces, which then all take the same steps."""

    def summed(models: lm.Quadratic) -> lm.Quadratic:
        size, lanes = models.gradient.shape
        first = jnp.arange(lanes, dtype=pieces.dtype) // pieces * pieces
        table = jnp.concatenate([leaf.reshape(-1, lanes) for leaf in models])
        total = lax.fori_loop(
            0, pieces, lambda k, sum: sum + table.take(first + k, 1, mode="clip"), jnp.zeros_like(table)
        )
        return lm.Quadratic(total[0], total[1 : 1 + size], total[1 + size :].reshape(size, size, lanes))

    return lax.cond(pieces > 1, summed, lambda models: models, models)


def _descend_with_optax(recipe: Recipe, problem: Problem, x: Array, damping: Array, max_rounds: Array) -> lm.Solution:
    return gradient.descend_with(
        recipe.optimizer,
        lambda x: cost(recipe, x, problem),
        lambda x: linearise(recipe, x, problem),
        x,
        (problem.coordinates.lower, problem.coordinates.upper),
        max_rounds,
        damping,
    )


def _is_crawling(points: Array, before: Array, after: Array, steps: Array) -> Array:
    """Whether so many steps have only moved along a valley whose floor the data cannot tell from level.

    A circuit has such a valley whenever a part of it is not needed. On a line or plain noise it has no end.
    """
    is_slow = (after < before) & (points * (before - after) < _LEVEL * steps * after)
    return (is_slow | (2 * after < points * _RESOLUTION**2)) & (steps >= _ENOUGH_TO_TELL) & ~jnp.isnan(before)


@needs(all_groups=True)
def descend_in_stages(
    recipe: Recipe, size: int, width: int, counts: Array, window: Window | None, arguments: tuple
) -> lm.Solution:
    """All stages for one device's lanes, in groups of this size. `cost_before` is NaN for a new descent."""
    problem, x, damping, cost_before, points, limits, is_wanted, pieces = arguments
    pieces, stages = pieces[0], limits[0]
    usable, places = size // pieces * pieces, jnp.arange(size, dtype=jnp.int32)
    blank = jnp.zeros_like(x), jnp.zeros((*x.shape, x.shape[1]), x.dtype)
    status = jnp.where(is_wanted & (jnp.arange(len(x)) < counts[0]), lm.Status.OUT_OF_STEPS, lm.Status.CONVERGED)
    table = _packed(lm.Solution(x, cost_before, *blank, status, jnp.zeros_like(status), damping))

    def stage(k: Array, table: Array) -> Array:
        is_open = _unpacked(table, x.shape[1]).status == lm.Status.OUT_OF_STEPS
        ranks = jnp.cumsum(is_open, dtype=jnp.int32)
        order = jnp.searchsorted(ranks, jnp.arange(1, len(x) + 1, dtype=jnp.int32))

        def group(number: Array, gathered: Array) -> Array:
            is_real = (places < usable) & (number * usable + places < ranks[-1])
            lanes = order.take(number * usable + jnp.where(is_real, places, 0), mode="clip")
            own, rows, own_points = jax.tree.map(
                lambda leaf: leaf.take(lanes, 0, mode="clip"), (problem, table, points)
            )
            own, before = with_points(own, window, width), _unpacked(rows, x.shape[1])
            found = _descend_group(recipe, own, before.x, before.damping, jnp.where(is_real, stages[k], 0), pieces)
            is_level = _is_crawling(own_points, before.cost, found.cost, stages[k])
            found = found._replace(status=jnp.where(is_level, lm.Status.CONVERGED, found.status))
            rows = _packed(found._replace(steps=found.steps + before.steps))
            return lax.dynamic_update_slice_in_dim(gathered, rows, number * usable, 0, allow_negative_indices=False)

        room = jnp.zeros_like(table, shape=(len(table) + size, table.shape[1]))
        gathered = lax.fori_loop(0, -(-ranks[-1] // usable), group, room)
        return jnp.where(is_open[:, None], gathered.take(ranks - 1, 0, mode="clip"), table)

    return _unpacked(lax.fori_loop(0, (stages > 0).sum(), stage, table), x.shape[1])


def _packed(found: lm.Solution) -> Array:
    """One row a lane, so that one kernel moves it all."""
    return jnp.concatenate([leaf.reshape(len(leaf), -1).astype(found.x.dtype) for leaf in found], axis=1)


def _unpacked(table: Array, unknowns: int) -> lm.Solution:
    x, cost, slope, hessian, rest = jnp.split(table, np.cumsum([unknowns, 1, unknowns, unknowns**2]), axis=1)
    status, steps = rest[:, 0].astype(jnp.int32), rest[:, 1].astype(jnp.int32)
    return lm.Solution(x, cost[:, 0], slope, hessian.reshape(-1, unknowns, unknowns), status, steps, rest[:, 2])
