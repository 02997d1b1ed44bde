"""The neural network algorithm."""

import dataclasses
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv.errors import InputError
from jaxpv.optimize import operators
from jaxpv.optimize.algorithm import Algorithm, Population
from jaxpv.optimize.arena import Arena

_MOST_MEMBERS = 10_000


class State(NamedTuple):
    population: Population
    weights: Array
    best_weights: Array


@dataclasses.dataclass(frozen=True)
class NNA(Algorithm):
    """Each member adds a weighted mix of all, and is then partly redrawn or moved towards the best point.

    Sadollah, Sayyaadi and Yadav, Appl. Soft Comput. 71 (2018) 747, in the form of Olikh's study with
    the best weights set from the start.

    Departures, as in the study: scalar draws, one choice of bias or transfer for all members, and greedy
    selection. The mix depends on where the origin is. Its N² weights limit the population to 10,000.
    """

    bias_decay: float = 0.99

    members: ClassVar[int] = 50

    def size(self, dimension: int) -> int:
        if super().size(dimension) > _MOST_MEMBERS:
            raise InputError(
                f"NNA keeps a weight for each pair of members, so its population is at most {_MOST_MEMBERS:,}."
            )
        return super().size(dimension)

    def init(self, arena: Arena) -> State:
        population = self.first_population(arena)
        weights = _normalised(arena.uniform(len(population.f), len(population.f)))
        return State(population, weights, weights[population.f.argmin()])

    def step(self, arena: Arena, state: State) -> State:
        (x, f), (size, dimension) = state.population, state.population.x.shape
        bias, best = self.bias_decay ** (arena.generation + 1).astype(x.dtype), arena.tally.x
        mixed = arena.clip(x + state.weights.T @ x)
        weights = _normalised(state.weights + 2 * arena.uniform(size, 1) * (state.best_weights - state.weights))
        is_biased = arena.uniform() < bias
        redrawn = jnp.where(
            _picked(arena, size, dimension, jnp.round(bias * (dimension - 1)) + 1), arena.random_points(size), mixed
        )
        transferred = operators.shift(arena, mixed + 2 * arena.uniform(size, 1) * (best - mixed))
        population = operators.select(arena, state.population, jnp.where(is_biased, redrawn, transferred))
        shaken = jnp.where(_picked(arena, size, size, jnp.round(bias * size)), arena.uniform(size, size), weights)
        weights = jnp.where(is_biased, _normalised(shaken), weights)
        return State(
            population,
            weights,
            jnp.where(population.f.min() < f.min(), weights[population.f.argmin()], state.best_weights),
        )


def _normalised(weights: Array) -> Array:
    weights -= jnp.minimum(weights.min(axis=1, keepdims=True), 0)
    return weights / weights.sum(axis=1, keepdims=True)


def _picked(arena: Arena, rows: int, columns: int, count: Array) -> Array:
    """In each row, mark `count` columns picked with replacement."""
    picks = jnp.where(jnp.arange(columns) < count, arena.integers(columns, rows, columns), columns)
    return jnp.zeros((rows, columns), bool).at[jnp.arange(rows)[:, None], picks].set(True, mode="drop")
