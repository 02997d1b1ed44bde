"""The cross-entropy method."""

import dataclasses
import math
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy import special

from jaxpv.optimize.algorithm import Algorithm
from jaxpv.optimize.arena import Arena


class State(NamedTuple):
    mean: Array
    deviation: Array


@dataclasses.dataclass(frozen=True)
class CE(Algorithm):
    """Independent normal distributions are refitted to the best tenth of their own sample.

    Rubinstein, Methodol. Comput. Appl. Probab. 1 (1999) 127; de Boer, Kroese, Mannor and Rubinstein, Ann.
    Oper. Res. 134 (2005) 19; applied to the double diode by Sabri, Benzirar and Zazoui, who state no settings.

    Departures: the sample and elite sizes are those of the R package CEoptim. Without smoothing the spread
    collapses early, so it is smoothed by `β - β·(1 - 1/t)^q`, a remedy whose values are unverified. Normals
    are truncated to the box, start from its middle and half its width, and stop relative to that width.
    """

    elite_fraction: float = 0.1
    mean_smoothing: float = 0.8
    deviation_smoothing: float = 0.9
    smoothing_power: float = 5.0
    tolerance: float = 1e-9

    members: ClassVar[int] = 100

    def init(self, arena: Arena) -> State:
        return self.step(arena, State(0.5 * (arena.lower + arena.upper), 0.5 * arena.width))

    def step(self, arena: Arena, state: State) -> State:
        size, (mean, deviation) = self.size(arena.dimension), state
        low, high = (special.ndtr(jnp.nan_to_num((end - mean) / deviation)) for end in (arena.lower, arena.upper))
        normal = special.ndtri(low + arena.uniform(size, arena.dimension) * (high - low))
        x = arena.clip(mean + jnp.nan_to_num(deviation * normal))
        elite = x[jnp.argsort(arena.evaluate(x))[: max(math.ceil(self.elite_fraction * size), 1)]]
        t = (arena.generation + 2).astype(x.dtype)
        smoothing = self.deviation_smoothing * (1 - (1 - 1 / t) ** self.smoothing_power)
        return State(
            mean + self.mean_smoothing * (elite.mean(axis=0) - mean),
            deviation + smoothing * (elite.std(axis=0) - deviation),
        )

    def is_finished(self, arena: Arena, state: State) -> Array:
        return (state.deviation <= self.tolerance * arena.width).all()
