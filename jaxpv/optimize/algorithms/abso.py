"""Artificial bee swarm optimization."""

import dataclasses
from typing import ClassVar, NamedTuple

import jax.numpy as jnp

from jaxpv.optimize import operators
from jaxpv.optimize.algorithm import Algorithm, Population
from jaxpv.optimize.arena import Arena


class State(NamedTuple):
    bees: Population
    remembered: Population


@dataclasses.dataclass(frozen=True)
class ABSO(Algorithm):
    """Onlookers fly towards their own best point and an elite's, while the worst bees scout at random.

    Askarzadeh and Rezazadeh, Appl. Energy 102 (2013) 943. The equations are unverified, and so is the
    final weight of 1.25.

    Departures: the elite is the better of two drawn, as the tournament's size is not known. Scouts and
    elites are each a sixth of any population, as 5 are of the paper's 30.
    """

    first_weight: float = 2.5
    last_weight: float = 1.25
    first_radius: float = 0.2
    last_radius: float = 0.02

    members: ClassVar[int] = 30

    def init(self, arena: Arena) -> State:
        bees = self.first_population(arena)
        return State(bees, bees)

    def step(self, arena: Arena, state: State) -> State:
        ranking = jnp.argsort(state.bees.f)
        x, own = state.bees.x[ranking], Population(*(field[ranking] for field in state.remembered))
        size, few = len(x), max(len(x) // 6, 1)
        weight = self.first_weight + (self.last_weight - self.first_weight) * arena.progress
        radius = self.first_radius + (self.last_radius - self.first_radius) * arena.progress
        elite = arena.integers(few, 2, size).min(axis=0)
        to_own, to_elite = arena.uniform(2, *x.shape)
        onlooking = weight * (to_own * (own.x - x) + to_elite * (own.x[elite] - x))
        moved = x + jnp.where(
            jnp.arange(size)[:, None] < size - few, onlooking, radius * (2 * to_own - 1) * arena.width
        )
        x = jnp.where(operators.is_outside(arena, moved).any(axis=1, keepdims=True), x, moved)
        f = arena.evaluate(x)
        return State(Population(x, f), own.improved_by(x, f))
