"""Whether a posterior's draws fit as well as the least-squares optimum, and have missed no other."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv._runtime.precision import call
from jaxpv.bayes.kalman import Filter, surprises
from jaxpv.bayes.target import Lane
from jaxpv.fitting.batching.batch import Batch
from jaxpv.fitting.batching.kernels import for_each_curve
from jaxpv.fitting.problem.coordinates import canonical_order, encode, values_at
from jaxpv.fitting.problem.objective import Problem, Recipe, errors_of, weighted
from jaxpv.fitting.solvers.descent import converge
from jaxpv.fitting.solvers.starts import guessed_start, spread_draws
from jaxpv.optimize import Status

_DRAWS_COMPARED = 64
_OTHER_STARTS = 24
_AS_GOOD = 6.0
"""In χ²: an optimum whose likelihood is a twentieth of the best."""


@for_each_curve
def _costs(recipe: Recipe, problem: Problem, kalman: Filter | None, values: Array) -> Array:
    def cost(one: Array) -> Array:
        r = weighted(recipe.objective, errors_of(recipe.objective, recipe.circuit(*one), problem.sweep), problem)
        r = r if kalman is None else surprises(kalman, r) / jnp.sqrt(kalman.variance)
        return jnp.sum(r * r, where=problem.sweep.measured) / 2

    return jax.vmap(cost)(values)


def _excess(costs: np.ndarray, best: np.ndarray, points: np.ndarray, infers_noise: bool) -> np.ndarray:
    """How much worse than the best each sum of squares is, in χ². Rounding error counts as a floor."""
    floor = points * 1e-18
    return points * np.log((costs + floor) / (best + floor)) if infers_noise else 2 * (costs - best)


def compare_with_optimum(
    recipe: Recipe, batch: Batch, lane: Lane, values: np.ndarray, infers_noise: bool, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """For draws of (lane, chain, draw, parameter): the worst chain's typical excess in χ², and if optima rival."""
    lanes, chains, draws, size = values.shape
    box = jax.tree.map(lambda leaf: leaf[:, None], batch.coordinates)
    optima, has_converged = _other_optima(recipe, batch, seed)
    thinned = values[:, :, np.linspace(0, draws - 1, _DRAWS_COMPARED).astype(int)].reshape(lanes, -1, size)
    compared = np.concatenate([lane.optimum[:, None], call(values_at, (recipe.circuit,), box, optima), thinned], axis=1)
    costs = batch.run(_costs, recipe, lane.kalman, compared, group=1)
    with np.errstate(all="ignore"):
        softened = costs[:, :1] + (costs[:, 1:] - costs[:, :1]) / lane.softening[:, None]
        of_optima, of_draws = np.split(
            _excess(softened, costs[:, :1], batch.counts[:, None], infers_noise), [_OTHER_STARTS], axis=1
        )
        visited = encode(recipe.circuit, box, values.reshape(lanes, -1, size))
        low, high = visited.min(axis=1, keepdims=True), visited.max(axis=1, keepdims=True)
        margin = 0.25 * (high - low) + 1e-6 * np.abs(high)
    elsewhere = ((optima < low - margin) | (optima > high + margin)).any(axis=2)
    excess = np.median(of_draws.reshape(lanes, chains, -1), axis=2).max(axis=1)
    return excess, ((of_optima < _AS_GOOD) & elsewhere & has_converged).any(axis=1)


def _other_optima(recipe: Recipe, batch: Batch, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Where fits from further starts end, as (lane, start, coordinate), and whether they have converged."""
    lanes, size = batch.coordinates.lower.shape
    field = batch.select(np.repeat(np.arange(lanes), _OTHER_STARTS))
    uniform = np.tile(spread_draws(np.random.default_rng(seed + 1), _OTHER_STARTS, size), (lanes, 1))
    found = converge(recipe, field, field.run_thinned(guessed_start, recipe.circuit, uniform * np.nan, uniform))
    order = np.broadcast_to(canonical_order(recipe.circuit, field.coordinates, found.x), found.x.shape)
    optima = np.take_along_axis(found.x, order, axis=1).reshape(lanes, -1, size)
    return optima, (found.status == Status.CONVERGED).reshape(lanes, -1)
