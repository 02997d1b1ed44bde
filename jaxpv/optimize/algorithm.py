"""The base class of the optimizers that `minimize` drives."""

import dataclasses
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv.errors import InputError, check_integer
from jaxpv.optimize.arena import Arena


class Cost(NamedTuple):
    """An algorithm's evaluations: for its start, the least for a generation, and the mean if that is more."""

    start: int
    generation: int
    mean: float | None = None


def shrinking_cost(size: int, final_size: int) -> Cost:
    """The cost of a population that shrinks linearly, and evaluates each member once a generation."""
    last = min(final_size, size)
    return Cost(size, last, (size + last) / 2)


class Population(NamedTuple):
    """Points, one a row, and their objective values."""

    x: Array
    f: Array

    def improved_by(self, x: Array, f: Array) -> "Population":
        """Greedy selection: each candidate replaces its parent if it is strictly lower."""
        return Population(jnp.where((f < self.f)[:, None], x, self.x), jnp.minimum(f, self.f))

    def best_with(self, x: Array, f: Array) -> "Population":
        """The best of the members and the candidates together, as many as there were members."""
        x, f = jnp.concatenate([self.x, x]), jnp.concatenate([self.f, f])
        kept = jnp.argsort(f)[: len(self.f)]
        return Population(x[kept], f[kept])


@dataclasses.dataclass(frozen=True)
class Algorithm:
    """An optimizer's settings, with its `init` and `step`. The driver owns everything else.

    A subclass is a frozen dataclass that writes `step`. By default its state is a `Population` that
    starts uniform in the box, and a generation evaluates each member once.

    Attributes:
        population: The number of members. None takes the paper's.
    """

    population: int | None = None

    members: ClassVar[int] = 50
    """The paper's population, unless `members_per_dimension` is set."""
    members_per_dimension: ClassVar[int] = 0
    fewest_members: ClassVar[int] = 4

    def __post_init__(self) -> None:
        if self.population is not None:
            check_integer("population", self.population, self.fewest_members)
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if isinstance(value, (int, float)) and not 0 <= value < float("inf"):
                raise InputError(f"{type(self).__name__}'s {field.name} must be a finite number, 0 or more: {value}.")

    def size(self, dimension: int) -> int:
        """The number of members for a problem of this dimension."""
        return self.population or self.members_per_dimension * dimension or self.members

    def cost(self, dimension: int) -> Cost:
        """How many evaluations it makes."""
        return Cost(self.size(dimension), self.size(dimension))

    def init(self, arena: Arena) -> Any:
        """The first state, a pytree of arrays."""
        return self.first_population(arena)

    def step(self, arena: Arena, state: Any) -> Any:
        """One generation."""
        raise NotImplementedError(f"{type(self).__name__} must define step(self, arena, state).")

    def is_finished(self, arena: Arena, state: Any) -> Array | bool:
        """Whether it has a reason of its own to stop."""
        return False

    def first_population(self, arena: Arena) -> Population:
        """Members uniform in the box."""
        x = arena.random_points(self.size(arena.dimension))
        return Population(x, arena.evaluate(x))
