"""Running an elementwise function on arrays of any shape, in blocks of a few sizes."""

import functools
import math
from collections.abc import Callable, Hashable
from typing import Any, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxpv._runtime.compilation import is_for_accelerator
from jaxpv._runtime.precision import Function, Values, as_values, call, computing_in, for_numpy, holds_jax_arrays
from jaxpv._runtime.threads import map_in_threads
from jaxpv.errors import InputError

# NumPy input is cut or padded to one of three sizes, so that a new shape doesn't compile again.
_BLOCKS = (512, 4096, 131072)
_STRIP = 4096


def elementwise(function: Function) -> Function:
    """Apply the precision rule to a JAX function whose arguments all broadcast together."""

    @functools.wraps(function)
    def wrapper(*arguments: Any) -> Any:
        return call_elementwise(_unwrapped, (wrapper,), *arguments)

    return cast(Function, wrapper)


def _unwrapped(wrapper: Any, *arguments: Any) -> Any:
    """The cache knows a function by its name, and that is the wrapper's."""
    return wrapper.__wrapped__(*arguments)


def call_elementwise(function: Callable[..., Any], static: tuple[Hashable, ...], *arguments: Any) -> Any:
    """Compile and run `function(*static, *arguments)`, whose arguments all broadcast together."""
    arguments = tuple(as_values(argument) for argument in arguments)
    shape = _broadcast_shape(arguments)
    if holds_jax_arrays(arguments):
        return call(function, static, *arguments)
    return _run_in_blocks(function, static, arguments, shape)


def _broadcast_shape(tree: Any) -> tuple[int, ...]:
    shapes = [np.shape(leaf) for leaf in jax.tree.leaves(tree)]
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        listed = " and ".join(str(shape) for shape in dict.fromkeys(shapes) if shape)
        raise InputError(
            f"The shapes {listed} don't broadcast. To give each circuit of a batch a row of points, "
            "add an axis to the circuit, as in model[:, None], or to the points, as in points[:, None]."
        ) from None


def _run_in_blocks(
    function: Callable[..., Any], static: tuple[Hashable, ...], arguments: Any, shape: tuple[int, ...]
) -> Any:
    size = math.prod(shape)
    block = next((block for block in _BLOCKS if size <= 32 * block), _BLOCKS[-1])

    def flatten(leaf: Values) -> np.ndarray:
        leaf = np.asarray(leaf, np.float64)
        return leaf.reshape(()) if leaf.size == 1 else np.broadcast_to(leaf, shape).reshape(-1)

    def cut(leaf: np.ndarray, first: int) -> np.ndarray:
        if leaf.ndim == 0:
            return leaf
        part = leaf[first : first + block]
        return part if part.size == block else np.append(part, np.full(block - part.size, part[-1] if part.size else 0))

    def compute(first: int) -> Any:
        with computing_in(np.float64):
            return compiled(jax.tree.map(lambda leaf: cut(leaf, first), flat))

    def fill(first: int) -> None:
        results = compute(first) if first else head
        for output, result in zip(jax.tree.leaves(outputs), jax.tree.leaves(results), strict=True):
            output[first : first + block] = np.asarray(result).reshape(-1)[: size - first]

    compiled = for_numpy(_in_strips, (function, static))
    flat = jax.tree.map(flatten, arguments)
    # This only starts the first block, which then runs beside the others.
    head = compute(0)
    outputs = jax.tree.map(lambda _: np.empty(size), head)
    map_in_threads(fill, range(0, size, block))
    return jax.tree.map(lambda output: output.reshape(shape)[()], outputs)


def _in_strips(function: Callable[..., Any], static: tuple[Hashable, ...], arguments: Any) -> Any:
    """Apply a function to strips of a block, so that its intermediate arrays stay in a CPU's cache."""
    size = max(leaf.size for leaf in jax.tree.leaves(arguments))
    strip = size if is_for_accelerator() else min(size, _STRIP)
    strips, scalars = eqx.partition(arguments, lambda leaf: leaf.ndim > 0)

    def apply(_: None, part: Any) -> tuple[None, Any]:
        results = function(*static, *eqx.combine(part, scalars))
        return None, jax.tree.map(lambda result: jnp.broadcast_to(result, strip), results)

    return jax.lax.scan(apply, None, jax.tree.map(lambda leaf: leaf.reshape(-1, strip), strips), size // strip)[1]
