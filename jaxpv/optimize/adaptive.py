"""What JADE and its descendants share: a ranked population, an archive of beaten parents, and one mutation."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv.optimize import operators
from jaxpv.optimize.algorithm import Cost, Population
from jaxpv.optimize.arena import Arena


class Pool(NamedTuple):
    """The members, best first; and the archive, in random order. The first `active` and `archived` count."""

    population: Population
    active: Array
    archive: Array
    archived: Array

    @classmethod
    def of(cls, population: Population, archive_rate: float) -> "Pool":
        """With an empty archive, which has room for so many times the members."""
        size, dimension = population.x.shape
        archive = jnp.zeros((max(round(archive_rate * size), 1), dimension), population.x.dtype)
        return cls(_ranked(population), jnp.int32(size), archive, jnp.int32(0))

    def shrunk_to(self, active: Array, archive_rate: float) -> "Pool":
        """Without the worst members, and without random entries of the archive."""
        room = jnp.round(archive_rate * active).astype(jnp.int32)
        return self._replace(active=active, archived=jnp.minimum(self.archived, room))


def _ranked(population: Population) -> Population:
    order = jnp.argsort(population.f)
    return Population(population.x[order], population.f[order])


def current_to_pbest(arena: Arena, pool: Pool, elite: Array | float, pull: Array, scale: Array) -> Array:
    """`x + pull·(x_pbest - x) + scale·(x_r1 - x_r2)`, with x_pbest from the best fraction and x_r2 perhaps archived.

    A coordinate that leaves the box goes half way from its parent to the bound.
    """
    x, active = pool.population.x, pool.active
    own = jnp.arange(len(x), dtype=jnp.int32)
    best = arena.integers(jnp.clip(jnp.round(elite * active).astype(jnp.int32), 2, active), len(x))
    first = operators.draw_excluding(arena, active, own)
    second = operators.draw_excluding(arena, active + pool.archived, own, first)
    donor = jnp.where((second < active)[:, None], x[second], pool.archive[second - active])
    mutants = x + pull[:, None] * (x[best] - x) + scale[:, None] * (x[first] - donor)
    return jnp.where(operators.is_outside(arena, mutants), 0.5 * (arena.clip(mutants) + x), mutants)


def compete(arena: Arena, pool: Pool, mutants: Array, rate: Array) -> tuple[Pool, Array]:
    """Cross, evaluate and select. It also returns each parent's `operators.gains`."""
    x, f = pool.population
    is_active = jnp.arange(len(f)) < pool.active
    trials = operators.crossover(arena, x, mutants, rate[:, None])
    x_new, f_new = pool.population.improved_by(trials, arena.evaluate(trials, is_active))
    room = len(pool.archive)
    is_kept = jnp.concatenate([jnp.arange(room) < pool.archived, f_new < f])
    order = jnp.argsort(jnp.where(is_kept, arena.uniform(len(is_kept)), 2))[:room]
    archive, archived = jnp.concatenate([pool.archive, x])[order], jnp.minimum(is_kept.sum(dtype=jnp.int32), room)
    # An active member stays ahead of the others even if its value is infinite, since the sort is stable.
    population = _ranked(Population(x_new, jnp.where(is_active, f_new, jnp.inf)))
    return Pool(population, pool.active, archive, archived), operators.gains(f, f_new)


def lehmer_mean(values: Array, weights: Array) -> Array:
    """Σw·x²/Σw·x. NaN if that is 0/0."""
    return (weights * values**2).sum() / (weights * values).sum()


def cost_of_shrinking(size: int, final_size: int) -> Cost:
    """The cost of a population that shrinks linearly in its evaluations, and so geometrically in its generations."""
    last = min(final_size, size)
    return Cost(size, last, size if last == size else (size - last) / math.log(size / last))


def shrinking(arena: Arena, size: int, final_size: int) -> tuple[Array, Array]:
    """A shrinking population's members now, and the share of its evaluations that is spent."""
    last = min(final_size, size)
    members = size * (last / size) ** arena.progress
    return jnp.round(members).astype(jnp.int32), arena.progress if last == size else (size - members) / (size - last)
