"""Chaotic whale optimization."""

import dataclasses
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv.optimize import operators
from jaxpv.optimize.algorithm import Algorithm
from jaxpv.optimize.arena import Arena


class State(NamedTuple):
    x: Array
    chaos: Array


@dataclasses.dataclass(frozen=True)
class CWOA(Algorithm):
    """Whales circle the best point or a random whale, or spiral in; the Singer map decides for all at once.

    Oliva, Abd El Aziz and Hassanien, Appl. Energy 200 (2017) 141, after Mirjalili and Lewis, Adv. Eng.
    Softw. 95 (2016) 51, in the form of Olikh's study with the map's factor restored.

    Departures: which quantities the paper makes chaotic is unverified. The map starts afresh if it leaves
    (0, 1). The moves depend on where the origin is.
    """

    singer_factor: float = 1.07

    members: ClassVar[int] = 100

    def init(self, arena: Arena) -> State:
        return State(self.first_population(arena).x, operators.chaotic_start(arena))

    def step(self, arena: Arena, state: State) -> State:
        x, z = state
        z = self.singer_factor * (7.86 * z - 23.31 * z**2 + 28.75 * z**3 - 13.302875 * z**4)
        z = jnp.where((z > 0) & (z < 1), z, operators.chaotic_start(arena))
        u, turn = arena.uniform(2, len(x), 1)
        a, turn, best = 2 * (1 - arena.progress) * (2 * u - 1), 2 * turn - 1, arena.tally.x
        prey = jnp.where(jnp.abs(a) < 1, best, x[arena.integers(len(x), len(x))])
        spiral = best + jnp.abs(best - x) * jnp.exp(turn) * jnp.cos(2 * jnp.pi * turn)
        x = arena.clip(jnp.where(z < 0.5, prey - a * jnp.abs(2 * u * prey - x), spiral))
        arena.evaluate(x)
        return State(x, z)
