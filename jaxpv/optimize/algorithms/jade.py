"""Adaptive differential evolution with an archive."""

import dataclasses
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv.optimize import adaptive, operators
from jaxpv.optimize.algorithm import Algorithm
from jaxpv.optimize.arena import Arena


class State(NamedTuple):
    pool: adaptive.Pool
    means: Array
    """The means of F and of CR."""


@dataclasses.dataclass(frozen=True)
class JADE(Algorithm):
    """DE/current-to-pbest/1/bin, whose F and CR are drawn about means that follow the successful ones.

    Zhang and Sanderson, IEEE Trans. Evol. Comput. 13 (2009) 945, with their settings for up to ten dimensions.
    They take 100 members for thirty.
    """

    elite_fraction: float = 0.05
    learning_rate: float = 0.1

    members: ClassVar[int] = 30

    def init(self, arena: Arena) -> State:
        return State(adaptive.Pool.of(self.first_population(arena), 1), jnp.full(2, 0.5, arena.lower.dtype))

    def step(self, arena: Arena, state: State) -> State:
        pool, means = state
        scale, rate = operators.sample_rates(arena, means[0], means[1], len(pool.population.f))
        mutants = adaptive.current_to_pbest(arena, pool, self.elite_fraction, scale, scale)
        pool, gain = adaptive.compete(arena, pool, mutants, rate)
        learnt = jnp.stack(operators.successful_rates(jnp.sign(gain), scale, rate))
        return State(pool, jnp.where(jnp.isnan(learnt), means, means + self.learning_rate * (learnt - means)))
