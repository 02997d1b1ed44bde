"""Teaching-learning-based optimization."""

import dataclasses
from typing import ClassVar

import jax.numpy as jnp

from jaxpv.optimize import operators
from jaxpv.optimize.algorithm import Algorithm, Cost, Population
from jaxpv.optimize.arena import Arena


@dataclasses.dataclass(frozen=True)
class TLBO(Algorithm):
    """The best member pulls the class's mean towards itself, and then members learn from each other in pairs.

    Rao, Savsani and Vakharia, Comput.-Aided Des. 43 (2011) 303, in the form of Olikh's study.

    Departures, as in the study: scalar draws, the teacher stays and is evaluated again, and each phase
    is one batch. The teaching factor 2 depends on where the origin is.
    """

    members: ClassVar[int] = 100

    def cost(self, dimension: int) -> Cost:
        return Cost(self.size(dimension), 2 * self.size(dimension))

    def step(self, arena: Arena, state: Population) -> Population:
        return teach_and_learn(arena, state)


def teach_and_learn(arena: Arena, population: Population) -> Population:
    """One generation."""
    (x, f), size = population, len(population.f)
    pull = arena.uniform(size, 1) * (x[f.argmin()] - (1 + arena.integers(2, size, 1)) * x.mean(axis=0))
    x, f = population = operators.select(arena, population, arena.clip(x + pull.at[f.argmin()].set(0)))
    partner = operators.other(arena, size)
    away = jnp.where((f > f[partner])[:, None], -1, 1) * arena.uniform(size, 1) * (x - x[partner])
    return operators.select(arena, population, operators.shift(arena, x + away))
