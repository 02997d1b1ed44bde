"""Adaptive differential evolution with Lagrange interpolation."""

import dataclasses
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv.optimize.algorithm import Algorithm, Population
from jaxpv.optimize.algorithms.de import differential_step
from jaxpv.optimize.arena import Arena


class State(NamedTuple):
    population: Population
    scale: Array
    rate: Array
    local_probability: Array


@dataclasses.dataclass(frozen=True)
class ADELI(Algorithm):
    """DE with self-adapting F and CR, and a parabolic search along each coordinate of the best member.

    Huang, Zhang, Song, Zhang and Shi, Inf. Sci. 472 (2019) 180, in the form of Olikh's study, which is
    the only source that the equations were checked against.

    Departures: the parabola is computed from offsets, which cancels less. Mutants are not evaluated.
    """

    renewal_probability: float = 0.1
    eager_probability: float = 0.9
    reluctant_probability: float = 0.1

    members: ClassVar[int] = 64

    def init(self, arena: Arena) -> State:
        population = self.first_population(arena)
        ones = jnp.ones_like(population.x[:, :1])
        return State(population, 0.5 * ones, 0.9 * ones, self.eager_probability * ones[0, 0])

    def step(self, arena: Arena, state: State) -> State:
        (x, f), size = state.population, len(state.scale)
        renew_scale, scale, renew_rate, rate = arena.uniform(4, size, 1)
        scale = jnp.where(renew_scale < self.renewal_probability, 0.1 + 0.9 * scale, state.scale)
        rate = jnp.where(renew_rate < self.renewal_probability, rate, state.rate)
        searches, best = arena.uniform() < state.local_probability, f.argmin()
        point, value = _sweep(arena, x[best], f[best], jnp.ptp(x, axis=0) / size, searches)
        probability = jnp.where(value < f[best], self.eager_probability, self.reluctant_probability)
        population = differential_step(arena, Population(x.at[best].set(point), f.at[best].set(value)), scale, rate)
        return State(population, scale, rate, jnp.where(searches, probability, state.local_probability))


def _sweep(arena: Arena, point: Array, value: Array, reach: Array, wanted: Array) -> tuple[Array, Array]:
    """Refine one coordinate after another, each from three more evaluations."""
    draws, fallback = arena.uniform(arena.dimension, 4), arena.random_points()

    def refine(j: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        point, value = best
        low, high = arena.lower[j], arena.upper[j]
        probes = jnp.clip(point[j] + draws[j, :2] * jnp.array([1, -1]) * reach[j], low, high)
        is_moved = jnp.arange(arena.dimension) == j
        y = jnp.append(point[j], probes)
        phi = jnp.append(value, arena.evaluate(jnp.where(is_moved, probes[:, None], point)))
        last = interpolate(y, phi, draws[j, 2:])
        last = jnp.where((last >= low) & (last <= high), last, fallback[j])
        y, phi = jnp.append(y, last), jnp.append(phi, arena.evaluate_one(jnp.where(is_moved, last, point)))
        return jnp.where(is_moved, y[phi.argmin()], point), phi.min()

    return arena.repeat(jnp.where(wanted, arena.dimension, 0), refine, (point, value))


def interpolate(y: Array, phi: Array, draws: Array) -> Array:
    """The vertex of the parabola through three points if it is convex, and otherwise a step downhill."""
    (d1, d2), (e1, e2) = y[1:] - y[0], phi[1:] - phi[0]
    a, b = d1 * e2 - d2 * e1, d2**2 * e1 - d1**2 * e2
    distinct = (d1 != 0) & (d2 != 0) & (d1 != d2)
    p, q, r = y[jnp.argsort(phi)]
    downhill = p + 0.25 * draws[0] * (p - q) + 0.25 * draws[1] * (p - r)
    flat = 0.5 * (y[1] + y[2]) + (draws[0] - 0.5) * (y[1] - y[2])
    return jnp.where(distinct & (a > 0), y[0] - b / (2 * a), jnp.where(distinct & (a == 0) & (b == 0), flat, downhill))
