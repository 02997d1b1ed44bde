"""Finding each curve's best fit: one quick descent for all, and more starts for those in doubt.

A group of curves takes as many steps as its slowest member. Each stage therefore has a step limit,
and only the unfinished curves are gathered for the next.
"""

import functools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv._runtime import linalg
from jaxpv.fitting.batch import Batch, for_each_curve, put, take
from jaxpv.fitting.problem import Problem, Recipe, linearise
from jaxpv.fitting.starts import random_start
from jaxpv.models import Circuit
from jaxpv.optimize import levenberg_marquardt as lm
from jaxpv.optimize.levenberg_marquardt import Solution, Status

_QUICK_STEPS = 12
_RACE_STEPS = 25
_FINISHING_STEPS = (30, 100, 400)
_STARTS_IN_DOUBT = 8
_LOOSE = 0.4
# Longer steps can switch a diode off, after which no gradient leads back.
_REACH = 0.5


def _descend(recipe: Recipe, problem: Problem, x: Array, damping: Array, max_steps: Array) -> Solution:
    box = problem.coordinates
    return lm.descend(
        functools.partial(linearise, recipe),
        x,
        problem,
        box.lower,
        box.upper,
        max_steps=max_steps,
        damping=damping,
        reach=_REACH,
    )


def descend(recipe: Recipe, batch: Batch, x: np.ndarray, max_steps: int, damping: Any = lm.INITIAL_DAMPING) -> Any:
    """Up to `max_steps` of Levenberg-Marquardt for each curve."""
    return batch.run(_descend, recipe, x, np.broadcast_to(damping, len(batch)), np.full(len(batch), max_steps))


def finish(recipe: Recipe, batch: Batch, found: Any, stages: tuple[int, ...] = _FINISHING_STEPS) -> Any:
    """Continue the unfinished descents of `found`, in place."""
    for max_steps in stages:
        lanes = np.flatnonzero(found.status == Status.OUT_OF_STEPS)
        if lanes.size:
            more = descend(recipe, batch.select(lanes), found.x[lanes], max_steps, found.damping[lanes])
            put(found, lanes, more._replace(steps=more.steps + found.steps[lanes]))
    return found


def search(recipe: Recipe, batch: Batch, start: np.ndarray, seed: int) -> Any:
    """The best fit found for each curve, from its start and as many others as it needs."""
    best = descend(recipe, batch, start, _QUICK_STEPS)
    finish(recipe, batch, best, _FINISHING_STEPS[:1])
    lanes = np.flatnonzero(_in_doubt(recipe, batch, best))
    if lanes.size:
        uniform = _spread_draws(seed, _STARTS_IN_DOUBT, start.shape[1])
        put(best, lanes, _race(recipe, batch.select(lanes), take(best, lanes), uniform))
    return finish(recipe, batch, best)


def _in_doubt(recipe: Recipe, batch: Batch, found: Any) -> np.ndarray:
    """Whether another start might do better: the fit is unfinished, poor, or leaves its diodes loose."""
    return (found.status != Status.CONVERGED) | batch.run(_is_loose, recipe.circuit, found.x, found.cost, found.hessian)


@for_each_curve
def _is_loose(circuit: type[Circuit], problem: Problem, x: Array, cost: Array, hessian: Array) -> Array:
    """Whether a diode's coordinate is on a bound or uncertain by a good part of its own size."""
    sweep, box = problem.sweep, problem.coordinates
    variance = 2 * cost / jnp.maximum(sweep.points - x.size, 1)
    movable = box.lower < box.upper
    inverse = linalg.invert_positive(linalg.restrict(hessian, movable))
    spread = jnp.sqrt(variance * linalg.diagonal(inverse)) / (1 + jnp.abs(x))
    of_diode = jnp.array([bool(p.ideality or p.thermal_voltage) for p in circuit.parameters().values()])
    pinned = (x <= box.lower) | (x >= box.upper)
    return (of_diode & movable & (pinned | ~(spread < _LOOSE))).any()


def _spread_draws(seed: int, count: int, size: int) -> np.ndarray:
    """A Latin hypercube. Every curve gets the same one, so its place in the batch doesn't matter."""
    rng = np.random.default_rng(seed)
    strata = rng.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T
    return (strata + rng.random((count, size))) / count


def _race(recipe: Recipe, batch: Batch, holder: Any, uniform: np.ndarray) -> Any:
    """Descend from a random start for each row of `uniform`, and keep each curve's best."""
    curves, count = len(batch), len(uniform)
    field = batch.select(np.repeat(np.arange(curves), count))
    starts = field.run(random_start, recipe.circuit, np.tile(uniform, (curves, 1)))
    found = descend(recipe, field, starts, _RACE_STEPS)
    winner = take(found, np.arange(curves) * count + found.cost.reshape(curves, count).argmin(axis=1))
    steps = holder.steps + found.steps.reshape(curves, count).sum(axis=1)
    better = winner.cost < holder.cost * (1 - 1e-9)
    put(holder, better, take(winner, better))
    return holder._replace(steps=steps)
