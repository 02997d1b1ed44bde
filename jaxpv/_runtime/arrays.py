"""Working on the rows of arrays, and of trees of them, whether they are NumPy's or JAX's."""

from types import ModuleType
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from jaxpv._runtime.compilation import Tree

AnyArray: TypeAlias = np.ndarray | jax.Array
"""NumPy's on the host, and JAX's under a trace."""


def namespace_of(*arrays: object) -> ModuleType:
    """`jax.numpy` if any is a JAX array, or else `numpy`."""
    return jnp if any(isinstance(array, jax.Array) for array in arrays) else np


def take(tree: Tree, rows: AnyArray | slice | int | None) -> Tree:
    """The given rows of every leaf."""
    return jax.tree.map(lambda leaf: leaf[rows], tree)


def put(tree: Tree, rows: np.ndarray | tuple[np.ndarray | slice, ...], values: Tree) -> None:
    """Overwrite the given rows of every leaf, which must be NumPy's."""
    for leaf, new in zip(jax.tree.leaves(tree), jax.tree.leaves(values), strict=True):
        leaf[rows] = new


def choose(is_first: AnyArray, first: Tree, second: Tree) -> Tree:
    """Each row of every leaf from the first tree or from the second, in the dtype of the second."""

    def of_leaf(one: AnyArray, other: AnyArray) -> AnyArray:
        condition = is_first.reshape(-1, *[1] * (other.ndim - 1))
        return namespace_of(is_first, one, other).where(condition, one, other).astype(other.dtype)

    return jax.tree.map(of_leaf, first, second)
