"""Linear algebra for very many very small systems.

Batched `jnp.linalg` calls LAPACK once a matrix. These functions are plain array arithmetic with the
batch on the trailing axes, so XLA vectorises them across the batch.
"""

import functools
import operator
from collections.abc import Iterable, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpv._runtime.compilation import is_for_accelerator, materialise


def as_rows(rows: Sequence[Array]) -> Array:
    """`jnp.stack` of 1-D arrays as one kernel that computes them too, where a stack would copy them."""
    place, stacked = jnp.arange(len(rows), dtype=jnp.int32)[:, None], rows[0][None]
    for k, row in enumerate(rows[1:], 1):
        stacked = jnp.where(place == k, row, stacked)
    return stacked


def gram(rows: Array, size: int | None = None, weight: Array | float = 1.0) -> Array:
    """`rows[:size] * weight @ rows.T`. For a few long rows, a fused sum for each pair beats a batched product."""
    first, second = np.triu_indices(size or len(rows), m=len(rows))
    place = np.zeros((len(rows), len(rows)), np.int32)
    place[first, second] = place[second, first] = np.arange(len(first))

    def picked(values: Array, index: np.ndarray) -> Array:
        return values.at[index.astype(np.int32)].get(mode="promise_in_bounds", wrap_negative_indices=False)

    rows = materialise(rows)
    sums = materialise((picked(rows, first) * picked(rows, second) * weight).sum(-1))
    return picked(sums, place[: size or len(rows)])


def running_sum(values: Array) -> Array:
    """`jnp.cumsum`. On a CPU, a loop over the points that takes all lanes at once needs a third of the time."""

    def in_turn(values: Array) -> Array:
        return lax.scan(lambda total, value: (total + value,) * 2, jnp.zeros_like(values[0]), values)[1]

    return lax.platform_dependent(materialise(values), cpu=in_turn, default=jnp.cumsum)


def decaying_sum(values: Array, decay: Array) -> Array:
    """The y of y[k] = values[k] + decay·y[k - 1], for each row. Each pass doubles the reach."""
    for shift in (2**k for k in range((values.shape[-1] - 1).bit_length())):
        values = materialise(values + decay**shift * jnp.pad(values[:, :-shift], ((0, 0), (shift, 0))))
    return values


def identity_like(matrix: Array) -> Array:
    """A boolean identity matrix that broadcasts against a (size, size, *batch) matrix."""
    size = matrix.shape[0]
    return jnp.eye(size, dtype=bool).reshape(size, size, *[1] * (matrix.ndim - 2))


def diagonal(matrix: Array) -> Array:
    """The (size, *batch) diagonal of a (size, size, *batch) matrix."""
    return jnp.where(identity_like(matrix), matrix, 0).sum(0)


def restrict(matrix: Array, free: Array) -> Array:
    """Replace the rows and columns that are not `free` with those of the identity."""
    return jnp.where(free[:, None] & free[None], matrix, identity_like(matrix))


def eliminate(matrix: Array, right: Array) -> Array:
    """Solve for (size, column, *batch) right-hand sides. Positive definite matrices need no pivoting."""
    rows = jnp.arange(len(matrix), dtype=jnp.int32).reshape(-1, *[1] * (matrix.ndim - 1))

    def clear(k: Array, table: Array) -> Array:
        row, column = (lax.dynamic_index_in_dim(table, k, axis, allow_negative_indices=False) for axis in (0, 1))
        row *= 1 / lax.dynamic_index_in_dim(row, k, 1, allow_negative_indices=False)
        return jnp.where(rows == k, row, table - column * row)

    table = jnp.concatenate(materialise([matrix, right]), axis=1)
    # Unrolled, it takes a CPU longer to compile, and a GPU fewer launches.
    return lax.fori_loop(0, len(matrix), clear, table, unroll=is_for_accelerator())[:, len(matrix) :]


def solve_positive(matrix: Array, vector: Array) -> Array:
    """Solve positive definite (size, size, *batch) systems for (size, *batch) right-hand sides."""
    if not is_for_accelerator():
        return eliminate(matrix, vector[:, None])[:, 0]
    # Entry by entry, all of it is elementwise in the batch, which a GPU does in one kernel.
    rows = [[*row, right] for row, right in zip(matrix, vector, strict=True)]
    for k in range(len(rows)):
        unit = 1 / rows[k][k]
        pivot = [entry * unit for entry in rows[k]]
        rows = [[a - row[k] * b for a, b in zip(row, pivot, strict=True)] for row in rows]
        rows[k] = pivot
    return jnp.stack([row[-1] for row in rows])


def invert_positive(matrix: Array) -> Array:
    """Invert positive definite (size, size, *batch) matrices."""
    return eliminate(matrix, jnp.broadcast_to(identity_like(matrix), matrix.shape).astype(matrix.dtype))


def cholesky(matrix: Array) -> Array:
    """The lower factor of one positive definite matrix. NaN if it is not."""
    rows = jnp.arange(len(matrix))

    def take_off(rest: Array, k: Array) -> tuple[Array, Array]:
        column = jnp.where(rows >= k, rest[k] * lax.rsqrt(rest[k, k]), 0)
        return rest - jnp.outer(column, column), column

    return lax.scan(take_off, matrix, rows)[1].T


def sum_of(terms: Iterable[Array]) -> Array:
    """A few terms, added one by one. Unlike a reduction, that is vectorised across the lanes."""
    return functools.reduce(operator.add, terms)
