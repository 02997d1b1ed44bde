"""Compiling for speed on the CPU, with experimental options of XLA.

`tests/runtime/test_compiler.py` compares results with and without them. `python -m bench compiler` shows each gain.
"""

import contextlib
import functools
import logging
import operator
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import jax
import jaxlib

from jaxpv._runtime import internals
from jaxpv._runtime.switches import is_off

Tree = TypeVar("Tree")
Settings = dict[str, str | int | bool]

SWITCH = "JAXPV_XLA_OPTIONS"
TESTED_SERIES = ("0.10", "0.11", "0.12")
"""Any other series of jaxlib gets no option, since one can make XLA abort the process or compute wrongly."""

_DISABLE_PASS = "xla_disable_hlo_passes"


class Option(NamedTuple):
    """One of XLA's flags, and where it applies.

    Attributes:
        series: The series of jaxlib in which it gains something.
        cold_only: It is kept from hot programs.
    """

    flag: str
    value: str | int | bool
    series: tuple[str, ...] = TESTED_SERIES
    cold_only: bool = False


OPTIONS = {
    # A library's sums don't fuse with their terms.
    "no library sums": Option("xla_cpu_experimental_ynn_fusion_type", ""),
    "sums as plain loops": Option(_DISABLE_PASS, "tree_reduction_rewriter"),
    # Keeps `materialise` in force until after fusion, as later series do. The second pass could not handle that.
    "barriers kept": Option(_DISABLE_PASS, "cse_barrier_expander,small-while-loop-hoisting", ("0.10",)),
    # Kernels are too small to split; whole calls run in parallel instead.
    "no split kernels": Option(_DISABLE_PASS, "cpu-parallel-task-assigner"),
    # These two compile sooner, and only the programs that are marked as hot run slower for them.
    "older code generator": Option("xla_cpu_use_fusion_emitters", False, ("0.10",), cold_only=True),
    "fewer passes": Option("xla_backend_optimization_level", 1, cold_only=True),
}


for_accelerator = jax.make_user_context(None)
"""Whether the program that is being traced is for a GPU or a TPU. None in a trace of the user's."""


def is_for_accelerator() -> bool:
    """Whether what is being traced will run on a GPU or a TPU. In a user's trace, only JAX's default can tell."""
    if for_accelerator.value is not None:
        return bool(for_accelerator.value)
    default = jax.config.values["jax_default_device"] or jax.default_backend()
    return getattr(default, "platform", default) != "cpu"


def materialise(tree: Tree) -> Tree:
    """Have a CPU compute these arrays once, where XLA would repeat the work in each user. A GPU does better unaided."""
    return tree if is_for_accelerator() else jax.lax.optimization_barrier(tree)


def materialise_each(tree: Tree) -> Tree:
    """`materialise` inside a root's equation. JAX 0.12 cannot transpose a barrier of which some inputs are constant."""
    return jax.tree.map(materialise, tree)


def in_any_lane(condition: jax.Array) -> jax.Array:
    """`condition.any()`, over the lanes of every `vmap` too.

    It suits a loop whose body leaves finished entries as they are, and spares that a copy of its state in each turn.
    """
    return (internals.unvmap_any or jax.numpy.any)(condition)


def varying_alike(tree: Tree) -> Tree:
    """Under `shard_map`, have every leaf vary over the mesh as any does, since a loop must keep its state's type."""
    if not jax.sharding.get_abstract_mesh().manual_axes:
        return tree
    flags = [jax.numpy.zeros_like(leaf, bool, shape=()) for leaf in jax.tree.leaves(tree)]
    flag = functools.reduce(operator.or_, flags, False)
    return jax.tree.map(lambda leaf: jax.numpy.where(flag, leaf, leaf), tree)


@contextlib.contextmanager
def usual_promotion() -> Iterator[None]:
    """JAX's default rules for mixing dtypes and ranks, which a user may have made strict for their own code."""
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        yield


def in_full_precision(function: Callable[..., Any], *arguments: object) -> Any:
    """Call a function that is being traced. Left alone, a GPU rounds the factors of float32 products to ten bits."""
    with jax.default_matmul_precision("highest"), usual_promotion():
        return function(*arguments)


def is_switched_off() -> bool:
    """Whether the user has turned all options off."""
    return is_off(SWITCH)


def _settings(options: list[Option]) -> Settings:
    settings = {option.flag: option.value for option in options}
    if _DISABLE_PASS in settings:
        settings[_DISABLE_PASS] = ",".join(str(option.value) for option in options if option.flag == _DISABLE_PASS)
    return settings


@functools.cache
def options_in_force() -> list[Option]:
    """The options for this jaxlib's CPU compiler. If it can have none, a line on standard error says so."""
    if is_switched_off():
        return []
    series = ".".join(jaxlib.__version__.split(".")[:2])
    options = [option for option in OPTIONS.values() if series in option.series]
    if series in TESTED_SERIES and _are_accepted(options):
        return options
    logging.getLogger("jaxpv").warning(
        f"jaxpv's compiler options are not tested with jaxlib {jaxlib.__version__}, so it runs without them, at about "
        f"half the speed. Upgrade jaxpv, or set {SWITCH}=off to hide this."
    )
    return []


def _are_accepted(options: list[Option]) -> bool:
    try:
        with jax.default_device("cpu"):
            jax.jit(jax.lax.optimization_barrier, compiler_options=_settings(options)).lower(0.0).compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True


def compiler_options(platform: str, is_hot: bool = True) -> Settings:
    """XLA's settings for a program. One that `is_hot` loops for long, or overwrites its input."""
    options = options_in_force() if platform == "cpu" else []
    return _settings([one for one in options if not (is_hot and one.cold_only)])


def for_device(is_accelerator: bool, function: Callable[..., Any], *arguments: object) -> Any:
    """Call a function that is being traced for a known kind of device."""
    with for_accelerator(is_accelerator):
        return in_full_precision(function, *arguments)


@functools.cache
def tuned_jit(function: Callable[..., Any], static_argnums: tuple[int, ...], platform: str) -> Any:
    """`jax.jit` with jaxpv's compiler options. JAX allows those on an outermost call only."""
    traced = functools.partial(for_device, platform != "cpu", function)
    return jax.jit(traced, static_argnums=static_argnums, compiler_options=compiler_options(platform))
