"""Particle swarm optimization."""

import dataclasses
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv.optimize import operators
from jaxpv.optimize.algorithm import Algorithm, Population
from jaxpv.optimize.arena import Arena


class State(NamedTuple):
    position: Array
    velocity: Array
    personal_best: Population


@dataclasses.dataclass(frozen=True)
class PSO(Algorithm):
    """Particles keep some of their velocity, and are drawn to their own best point and to the swarm's.

    Kennedy and Eberhart, IEEE ICNN 1995, 1942, with the settings of Ye, Wang and Xu, J. Appl. Phys. 105
    (2009) 094502.

    Departure: the swarm's best is renewed once a generation, not as soon as its owner improves.
    """

    first_inertia: float = 0.9
    last_inertia: float = 0.4
    cognitive: float = 2.0
    social: float = 2.0

    members_per_dimension: ClassVar[int] = 15

    def init(self, arena: Arena) -> State:
        population = self.first_population(arena)
        return State(population.x, jnp.zeros_like(population.x), population)

    def step(self, arena: Arena, state: State) -> State:
        x, velocity, own = state
        inertia = self.first_inertia + (self.last_inertia - self.first_inertia) * arena.progress
        to_own, to_swarm = arena.uniform(2, *x.shape)
        pull = self.cognitive * to_own * (own.x - x) + self.social * to_swarm * (own.x[own.f.argmin()] - x)
        moved = arena.clip(x + inertia * velocity + pull)
        return State(moved, moved - x, operators.select(arena, own, moved))
