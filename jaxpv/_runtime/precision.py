"""The precision rule, in one place.

Given NumPy arrays or Python numbers, jaxpv computes in float64 and returns NumPy, without touching
JAX's global settings. Given JAX arrays or tracers, it follows their dtype.
"""

import contextlib
import functools
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeAlias, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import DTypeLike

from jaxpv._runtime import internals
from jaxpv._runtime.compilation import Tree, in_full_precision, tuned_jit, usual_promotion, varying_alike
from jaxpv._runtime.devices import find_devices
from jaxpv._runtime.programs import on_one_device
from jaxpv.errors import InputError, as_floats

Values: TypeAlias = Any
"""A Python number, a NumPy array or a JAX array, as the caller gave it. Where only arrays occur, see `AnyArray`."""

Function = TypeVar("Function", bound=Callable[..., Any])


@contextlib.contextmanager
def computing_in(dtype: DTypeLike) -> Iterator[None]:
    """Compute eagerly in float32 or float64 in this thread, even if the caller is being traced."""
    eagerly = internals.eval_context or (jax.ensure_compile_time_eval if is_tracing() else contextlib.nullcontext)
    with jax.enable_x64(dtype == np.float64), eagerly(), usual_promotion():
        yield


def as_dtype(tree: Tree, dtype: DTypeLike) -> Tree:
    """NumPy arrays, with the floats in this dtype."""
    with np.errstate(over="ignore"):
        return jax.tree.map(lambda leaf: np.asarray(leaf, dtype if _is_float(leaf) else None), tree)


def holds_jax_arrays(tree: object) -> bool:
    """Whether any leaf is a JAX array or a tracer."""
    return any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(tree))


def is_traced(tree: object) -> bool:
    """Whether any leaf is a tracer, whose value cannot be looked at."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def is_tracing() -> bool:
    """Whether the caller is inside `jit`, `vmap`, `grad` or their kin."""
    if not (internals.eval_context and internals.get_opaque_trace_state):
        return is_traced(jnp.zeros(()) + 0)  # which tells only `jit` and the loops
    with internals.eval_context():
        outside = internals.get_opaque_trace_state()
    return internals.get_opaque_trace_state() != outside


@usual_promotion()
def to_common_dtype(tree: Tree) -> Tree:
    """Give every float in a pytree the dtype of its JAX floats. Integers and random keys stay as they are."""
    leaves = [leaf for leaf in jax.tree.leaves(tree) if isinstance(leaf, jax.Array)]
    dtype = jnp.promote_types(jnp.result_type(*filter(_is_float, leaves), float), jnp.float32)
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype if _is_float(leaf) else None), tree)


def _is_float(leaf: object) -> bool:
    return isinstance(leaf, float) or (hasattr(leaf, "dtype") and jnp.issubdtype(leaf.dtype, jnp.floating))


def as_values(values: object, name: str = "The arguments") -> Values:
    """Leave floats, JAX arrays and modules alone; turn lists, integers and Series into float64."""
    if isinstance(values, (float, eqx.Module)):
        return values
    if not holds_jax_arrays(values):
        return as_floats(name, values)[()]
    array = jnp.asarray(values)
    if jnp.iscomplexobj(array):
        raise InputError(f"{name} must be real numbers: they are complex.")
    with usual_promotion():
        return array if _is_float(array) else array * 1.0


def call(
    function: Callable[..., object], static: tuple[Hashable, ...], *arguments: object, has_users_function: bool = False
) -> Values:
    """Compile and run `function(*static, *arguments)` under the precision rule.

    A user's function among `static` may hold traced values of its own, so inside a trace it follows that trace.
    """
    positions = tuple(range(len(static)))
    if has_users_function and is_tracing():
        return in_full_precision(function, *static, *varying_alike(to_common_dtype(arguments)))
    if holds_jax_arrays(arguments) and (is_tracing() or is_traced(arguments)):
        return _traceable(function, positions)(*static, *varying_alike(to_common_dtype(arguments)))
    if holds_jax_arrays(arguments):
        arguments = to_common_dtype(arguments)
        leader = max(jax.tree.leaves(arguments), key=lambda leaf: leaf.committed)  # the others follow it to its device
        return tuned_jit(function, positions, next(iter(leader.devices())).platform)(*static, *arguments)
    with computing_in(np.float64):
        results = for_numpy(function, static, has_users_function)(*as_dtype(arguments, np.float64))
    return jax.tree.map(lambda leaf: np.array(leaf)[()], results)


def for_numpy(function: Callable[..., Any], static: tuple, has_users_function: bool = False) -> Callable[..., Any]:
    """`function(*static, ...)` for NumPy arrays. It is kept on disk if it is all jaxpv's code."""
    # Only `jit` follows a user's mesh and switches for debugging.
    is_debugged = any(getattr(jax.config, f"jax_{name}") for name in ("disable_jit", "debug_nans", "debug_infs"))
    if not (has_users_function or is_debugged) and jax.sharding.get_abstract_mesh().empty:
        return on_one_device(function, static, find_devices())
    return functools.partial(tuned_jit(function, tuple(range(len(static))), find_devices().platform), *static)


@functools.cache
def _traceable(function: Callable[..., Any], static_argnums: tuple[int, ...]) -> Any:
    return jax.jit(functools.partial(in_full_precision, function), static_argnums=static_argnums)
