"""Simplified teaching-learning-based optimization."""

import dataclasses
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv.optimize import operators
from jaxpv.optimize.algorithm import Algorithm, Cost, Population
from jaxpv.optimize.arena import Arena


class State(NamedTuple):
    population: Population
    chaos: Array


@dataclasses.dataclass(frozen=True)
class STLBO(Algorithm):
    """A chaotic copy of the best member replaces the worst, and all step from a worse member towards a better.

    Niu, Zhang and Li, Int. J. Hydrogen Energy 39 (2014) 3837, in the form of Olikh's study, which is the
    only source that the equations were checked against.

    Departure, as in the study: the mutation probability follows the generations; the published schedule
    is unverified. The scalar draw is what lets it follow a narrow valley. The copy depends on the origin.
    """

    members: ClassVar[int] = 20

    def cost(self, dimension: int) -> Cost:
        return Cost(self.size(dimension), self.size(dimension) + 1)

    def init(self, arena: Arena) -> State:
        return State(self.first_population(arena), operators.chaotic_start(arena))

    def step(self, arena: Arena, state: State) -> State:
        (x, f), z = state.population, operators.logistic(arena, state.chaos)
        best = x[f.argmin()]
        teacher = jnp.where(arena.uniform(arena.dimension) < 1 - arena.progress, arena.clip(2 * z * best), best)
        value = jnp.where(jnp.arange(len(f)) == f.argmax(), arena.evaluate_one(teacher), jnp.inf)
        population = state.population.improved_by(teacher, value)
        steps = arena.uniform(len(f), 1) * operators.towards_better(arena, population)
        return State(operators.select(arena, population, operators.shift(arena, population.x + steps)), z)
