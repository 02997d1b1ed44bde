"""Modified artificial bee colony."""

import dataclasses
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv.optimize import operators
from jaxpv.optimize.algorithm import Algorithm, Cost, Population
from jaxpv.optimize.arena import Arena


class State(NamedTuple):
    sources: Population
    failures: Array


@dataclasses.dataclass(frozen=True)
class MABC(Algorithm):
    """Food sources move along their difference to another; good ones get more tries, and spent ones are redrawn.

    Karaboga, Kockanat and Dogan, Appl. Intell. 38 (2013) 279, in the form of Olikh's study, which is
    the only source that the equations were checked against.

    Departures: each phase is one batch, so repeated visits to a source don't build on each other, and
    onlookers are drawn independently. A negative value has the fitness 1 + |f|.
    """

    limit: int = 36

    members_per_dimension: ClassVar[int] = 8

    def cost(self, dimension: int) -> Cost:
        return Cost(self.size(dimension), 2 * self.size(dimension))

    def init(self, arena: Arena) -> State:
        sources = self.first_population(arena)
        return State(sources, jnp.zeros(len(sources.f), jnp.int32))

    def step(self, arena: Arena, state: State) -> State:
        size = len(state.failures)
        own = jnp.arange(size, dtype=jnp.int32)
        x, f = employed = operators.select(arena, state.sources, _moves(arena, state.sources.x, own))
        failures = jnp.where(f < state.sources.f, 0, state.failures + 1)

        fitness = jnp.cumsum(jnp.where(f >= 0, 1 / (1 + f), 1 - f))
        visited = (
            jnp.searchsorted(fitness, arena.uniform(size) * fitness[-1], side="right")
            .clip(max=size - 1)
            .astype(jnp.int32)
        )
        visits = _moves(arena, x, visited)
        values = arena.evaluate(visits)
        lowest = jnp.full_like(f, jnp.inf).at[visited].min(values)
        visitor = jnp.zeros_like(own).at[visited].max(jnp.where(values == lowest[visited], own, 0))
        x, f = employed.improved_by(visits[visitor], lowest)
        failures = jnp.where(f < employed.f, 0, failures)

        is_spent, scouts = (failures > self.limit) & (own != f.argmin()), arena.random_points(size)
        sources = Population(
            jnp.where(is_spent[:, None], scouts, x), jnp.where(is_spent, arena.evaluate_few(scouts, is_spent), f)
        )
        return State(sources, jnp.where(is_spent, 0, failures))


def _moves(arena: Arena, x: Array, sources: Array) -> Array:
    partners = operators.draw_excluding(arena, len(x), sources)
    return operators.shift(arena, x[sources] + (2 * arena.uniform(len(x), 1) - 1) * (x[sources] - x[partners]))
