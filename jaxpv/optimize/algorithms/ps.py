"""Pattern search."""

import dataclasses
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv.optimize import operators
from jaxpv.optimize.algorithm import Algorithm, Cost
from jaxpv.optimize.arena import Arena


class State(NamedTuple):
    x: Array
    f: Array
    mesh: Array
    polled: Array


@dataclasses.dataclass(frozen=True)
class PS(Algorithm):
    """One point polls along each axis; the first improvement doubles the mesh, and none halves it.

    Hooke and Jeeves, J. ACM 8 (1961) 212; Torczon, SIAM J. Optim. 7 (1997) 1; applied by AlHajri et al.,
    Renew. Energy 44 (2012) 238. The contraction, the tolerance and that they used this variant are unverified.

    Departures: the mesh is relative to the box and starts at a quarter. A generation is one poll. With a
    population above 1, the search starts from its best.
    """

    first_mesh: float = 0.25
    tolerance: float = 1e-6

    members: ClassVar[int] = 1
    fewest_members: ClassVar[int] = 1

    def cost(self, dimension: int) -> Cost:
        return Cost(self.size(dimension), 1)

    def init(self, arena: Arena) -> State:
        x, f = self.first_population(arena)
        return State(x[f.argmin()], f.min(), jnp.asarray(self.first_mesh, x.dtype), jnp.int32(0))

    def step(self, arena: Arena, state: State) -> State:
        x, f, mesh, polled = state
        axis = jnp.arange(arena.dimension) == polled % arena.dimension
        trial = x + axis * jnp.where(polled < arena.dimension, mesh, -mesh) * arena.width
        value = arena.evaluate_one(trial, ~operators.is_outside(arena, trial).any())
        improved, exhausted = value < f, polled == 2 * arena.dimension - 1
        mesh = jnp.where(improved, 2 * mesh, jnp.where(exhausted, mesh / 2, mesh))
        return State(
            jnp.where(improved, trial, x), jnp.minimum(value, f), mesh, jnp.where(improved | exhausted, 0, polled + 1)
        )

    def is_finished(self, arena: Arena, state: State) -> Array:
        return state.mesh < self.tolerance
