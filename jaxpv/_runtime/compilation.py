"""Compiling for speed on the CPU, and keeping compiled programs between runs."""

import functools
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import jax
import jaxlib
import platformdirs

Tree = TypeVar("Tree")

# Experimental XLA options. Together they more than halve the time of a Levenberg-Marquardt step.
_DISABLED_PASSES = (
    "tree_reduction_rewriter",  # leaves sums as plain vectorised loops
    "cse_barrier_expander",  # keeps `store` in force until after fusion
    "small-while-loop-hoisting",  # its code generator cannot handle `store`
    "cpu-parallel-task-assigner",  # kernels are too small to split; whole calls run in parallel instead
)
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_experimental_ynn_fusion_type": "",  # library reductions don't fuse with their terms
}
# Half the time to compile. Only long loops run slower for it, by a fifth.
_QUICK_TO_COMPILE = {"xla_cpu_use_fusion_emitters": False}
# XLA aborts the process when its passes don't go together, so only a tested series loses any.
if jaxlib.__version__.startswith("0.10."):
    _CPU_OPTIONS["xla_disable_hlo_passes"] = ",".join(_DISABLED_PASSES)


def store(tree: Tree) -> Tree:
    """Have these arrays computed once. Left alone, XLA repeats cheap operations in every user of them."""
    return jax.lax.optimization_barrier(tree)


@functools.cache
def compiler_options(platform: str, is_hot: bool = True) -> dict[str, Any]:
    """The options above if this JAX accepts them; they are experimental and may go."""
    if platform != "cpu":
        return {}
    options = _CPU_OPTIONS if is_hot else {**_CPU_OPTIONS, **_QUICK_TO_COMPILE}
    try:
        with jax.default_device(platform):
            jax.jit(store, compiler_options=options).lower(0.0).compile()
    except Exception:
        return {} if is_hot else compiler_options(platform)
    return options


@functools.cache
def tuned_jit(function: Callable[..., Any], static_argnums: tuple[int, ...] = ()) -> Any:
    """`jax.jit` with jaxpv's compiler options. JAX allows those on an outermost call only."""
    return jax.jit(function, static_argnums=static_argnums, compiler_options=compiler_options(jax.default_backend()))


_cache_folder: Path | None = None


def cache_folder() -> Path | None:
    """Where `enable_compilation_cache` keeps programs, if it was called."""
    return _cache_folder


def enable_compilation_cache(folder: str | os.PathLike[str] | None = None) -> Path | None:
    """Keep compiled programs on disk, so that later processes start quickly.

    The command line does this by itself. In Python it is a choice, because it changes JAX's
    settings for the whole process.

    Args:
        folder: Where to keep them. By default `JAXPV_CACHE_DIR`, or the user's cache folder.

    Returns:
        The folder, or None if it cannot be written, in which case nothing changes.
    """
    global _cache_folder
    path = Path(folder or os.environ.get("JAXPV_CACHE_DIR") or platformdirs.user_cache_dir("jaxpv"))
    try:
        path.mkdir(parents=True, exist_ok=True, mode=0o700)
        tempfile.TemporaryFile(dir=path).close()
    except OSError:
        return None
    jax.config.update("jax_compilation_cache_dir", str(path))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    _cache_folder = path.absolute()
    return path
