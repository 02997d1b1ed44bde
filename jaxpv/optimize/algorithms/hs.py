"""Harmony search."""

import dataclasses
from typing import ClassVar

import jax.numpy as jnp

from jaxpv.errors import check_integer
from jaxpv.optimize.algorithm import Algorithm, Cost, Population
from jaxpv.optimize.arena import Arena


@dataclasses.dataclass(frozen=True)
class HS(Algorithm):
    """Each new point takes every coordinate from a random member, detunes some, and replaces the worst.

    Geem, Kim and Loganathan, Simulation 76 (2001) 60, with the schedules of Mahdavi, Fesanghary and
    Damangir, Appl. Math. Comput. 188 (2007) 1567. The pitch rule, the schedules and the values are unverified.

    Departures: the bandwidth is relative to the box. A `batch` above 1 builds that many points from one
    memory, which suits large populations and adapts more slowly.
    """

    consideration_rate: float = 0.95
    first_pitch_rate: float = 0.1
    last_pitch_rate: float = 0.7
    first_bandwidth: float = 1.0
    last_bandwidth: float = 1e-4
    batch: int = 1

    members: ClassVar[int] = 30

    def cost(self, dimension: int) -> Cost:
        return Cost(self.size(dimension), check_integer("batch", self.batch, 1))

    def step(self, arena: Arena, state: Population) -> Population:
        (x, f), shape = state, (self.batch, arena.dimension)
        pitch_rate = self.first_pitch_rate + (self.last_pitch_rate - self.first_pitch_rate) * arena.progress
        bandwidth = self.first_bandwidth * (self.last_bandwidth / self.first_bandwidth) ** arena.progress
        recalled = jnp.take_along_axis(x, arena.integers(len(f), *shape), axis=0)
        considers, detunes, pitch = arena.uniform(3, *shape)
        recalled += (detunes < pitch_rate) * (2 * pitch - 1) * bandwidth * arena.width
        new = arena.clip(jnp.where(considers < self.consideration_rate, recalled, arena.random_points(self.batch)))
        values = arena.evaluate(new)
        if self.batch > 1:
            return state.best_with(new, values)
        worst = f.argmax()
        return Population(
            x.at[worst].set(jnp.where(values[0] < f[worst], new[0], x[worst])), f.at[worst].min(values[0])
        )
