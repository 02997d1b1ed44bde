"""Generalized oppositional teaching-learning-based optimization."""

import dataclasses
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxpv.optimize import operators
from jaxpv.optimize.algorithm import Algorithm, Cost, Population
from jaxpv.optimize.algorithms.tlbo import teach_and_learn
from jaxpv.optimize.arena import Arena


@dataclasses.dataclass(frozen=True)
class GOTLBO(Algorithm):
    """TLBO, followed by a jump to randomly scaled mirror images, of which the best members of both stay.

    Chen, Yu, Du, Zhao and Liu, Energy 99 (2016) 170, in the form of Olikh's study.

    Departures, as in the study: the mirror is that of the box, with one draw a coordinate, and the jumping
    rate is 1 where the authors' code has 0.3. The jump depends on where the origin is.
    """

    jumping_rate: float = 1.0

    members: ClassVar[int] = 20

    def cost(self, dimension: int) -> Cost:
        size = self.size(dimension)
        return Cost(2 * size, (2 + (self.jumping_rate >= 1)) * size, (2 + min(self.jumping_rate, 1)) * size)

    def init(self, arena: Arena) -> Population:
        return _jump(arena, self.first_population(arena), jnp.array(True))

    def step(self, arena: Arena, state: Population) -> Population:
        return _jump(arena, teach_and_learn(arena, state), arena.uniform() < self.jumping_rate)


def _jump(arena: Arena, population: Population, wanted: Array) -> Population:
    opposite = operators.redraw(arena, arena.uniform(*population.x.shape) * (arena.lower + arena.upper) - population.x)
    return population.best_with(opposite, arena.evaluate(opposite, jnp.full(len(opposite), wanted)))
