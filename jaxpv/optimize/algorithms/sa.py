"""Simulated annealing."""

import dataclasses
import math
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxpv.optimize.algorithm import Algorithm, Cost, Population
from jaxpv.optimize.arena import Arena

_PILOT_STEPS = 20


class State(NamedTuple):
    chains: Population
    first_temperature: Array


@dataclasses.dataclass(frozen=True)
class SA(Algorithm):
    """A random walk that accepts an uphill step with a probability that falls as it cools.

    Kirkpatrick, Gelatt and Vecchi, Science 220 (1983) 671; applied by El-Naggar et al., Sol. Energy 86
    (2012) 266, whose settings are not known. The geometric cooling and all values are unverified.

    Departures: the first temperature accepts the mean uphill step of a pilot walk of 20 steps with
    probability 0.8. Steps shrink with the root of the temperature. A population is independent chains.
    """

    cooling: float = 0.95
    steps_per_dimension: int = 20
    first_step: float = 0.1

    members: ClassVar[int] = 1
    fewest_members: ClassVar[int] = 1

    def cost(self, dimension: int) -> Cost:
        return Cost(self.size(dimension) + _PILOT_STEPS, self.size(dimension))

    def init(self, arena: Arena) -> State:
        chains = self.first_population(arena)
        steps = self.first_step * arena.width * arena.normal(_PILOT_STEPS, arena.dimension)
        _, walk = lax.scan(lambda x, step: (arena.clip(x + step),) * 2, chains.x[0], steps)
        # Each step is uphill in one of its two directions.
        changes = jnp.abs(jnp.diff(arena.evaluate(walk), prepend=chains.f[0]))
        mean = jnp.mean(changes, where=jnp.isfinite(changes))
        return State(chains, jnp.where(mean > 0, mean, 1) / -math.log(0.8))

    def step(self, arena: Arena, state: State) -> State:
        x, f = state.chains
        cooled = self.cooling ** (arena.generation // (self.steps_per_dimension * arena.dimension)).astype(x.dtype)
        trial = arena.clip(x + self.first_step * jnp.sqrt(cooled) * arena.width * arena.normal(*x.shape))
        values = arena.evaluate(trial)
        accepts = (values <= f) | (arena.uniform(len(f)) < jnp.exp((f - values) / (cooled * state.first_temperature)))
        return state._replace(chains=Population(jnp.where(accepts[:, None], trial, x), jnp.where(accepts, values, f)))
