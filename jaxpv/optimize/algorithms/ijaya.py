"""Improved Jaya."""

import dataclasses
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv.optimize import operators
from jaxpv.optimize.algorithm import Algorithm, Population
from jaxpv.optimize.arena import Arena


class State(NamedTuple):
    population: Population
    chaos: Array


@dataclasses.dataclass(frozen=True)
class IJAYA(Algorithm):
    """Members move towards the best and away from the worst, or learn from a pair; the best is scaled chaotically.

    Yu, Liang, Qu, Chen and Wang, Energy Convers. Manage. 150 (2017) 742, after Rao, Int. J. Ind. Eng.
    Comput. 7 (2016) 19, in the form of Olikh's study.

    Departures, as in the study: scalar draws, a multiplied elite step, and Ishaque's repair. The absolute
    value in the first rule makes large steps for negative coordinates, even at convergence.
    """

    members_per_dimension: ClassVar[int] = 4

    def init(self, arena: Arena) -> State:
        return State(self.first_population(arena), operators.chaotic_start(arena))

    def step(self, arena: Arena, state: State) -> State:
        (x, f), z = state.population, operators.logistic(arena, state.chaos)
        best, worst = f.argmin(), f.argmax()
        weight = jnp.where(f[worst] == 0, 1, jnp.nan_to_num((f[best] / f[worst]) ** 2, nan=1))
        choice, u, away = arena.uniform(3, len(f), 1)
        jaya = u * (x[best] - jnp.abs(x)) - weight * away * (x[worst] - jnp.abs(x))
        steps = jnp.where(choice < 0.5, jaya, u * operators.towards_better(arena, state.population))
        steps = steps.at[best].set(x[best] * u[best] * (2 * z - 1))
        return State(operators.select(arena, state.population, operators.shift(arena, x + steps)), z)
