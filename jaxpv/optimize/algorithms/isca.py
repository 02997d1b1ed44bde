"""The improved sine cosine algorithm."""

import dataclasses
from typing import ClassVar

import jax.numpy as jnp

from jaxpv.optimize import operators
from jaxpv.optimize.algorithm import Algorithm, Population
from jaxpv.optimize.arena import Arena


@dataclasses.dataclass(frozen=True)
class ISCA(Algorithm):
    """Members oscillate about a shrinking copy of themselves; now and then all are mirrored in the box.

    Long, Wu, Liang and Xu, Expert Syst. Appl. 123 (2019) 108, with the opposition of Gupta and Deep, Expert
    Syst. Appl. 119 (2019) 210, in the form of Olikh's study, the only source that it was checked against.

    Departures, as in the study: scalar draws, where the published ones are unverified, and a final inertia
    of 0, where his draft prints 1. The inertia draws candidates to the origin, so it is often poor.
    """

    jumping_rate: float = 0.1
    amplitude: float = 2.0
    amplitude_time: float = 15.0

    members: ClassVar[int] = 30

    def step(self, arena: Arena, state: Population) -> Population:
        x, f = state
        jumps = arena.uniform() < self.jumping_rate
        choice, phase, reach = arena.uniform(3, len(f), 1)
        wave = jnp.where(choice < 0.5, jnp.sin(2 * jnp.pi * phase), jnp.cos(2 * jnp.pi * phase))
        amplitude = self.amplitude * jnp.exp(-((arena.progress / self.amplitude_time) ** 2))
        moved = (1 - arena.progress) * x + amplitude * wave * jnp.abs(2 * reach * x[f.argmin()] - x)
        candidates = jnp.where(jumps, arena.clip(arena.lower + arena.upper - x), operators.shift(arena, moved))
        values = arena.evaluate(candidates)
        options = zip(state.best_with(candidates, values), state.improved_by(candidates, values), strict=True)
        return Population(*(jnp.where(jumps, jumped, stepped) for jumped, stepped in options))
