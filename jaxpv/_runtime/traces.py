"""Keeping traced programs on disk.

JAX's own cache spares compiling but not tracing, which is over half the time of a short command.
"""

import contextlib
import functools
import hashlib
import io
import pickle
import sys
import types
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax

from jaxpv._runtime.compilation import cache_folder

_VERSIONED = ("jax", "jaxlib", "equinox", "numpyro")
_SETTINGS = ("jax_default_prng_impl", "jax_threefry_partitionable", "jax_default_matmul_precision")


class _Describer(pickle.Pickler):
    """Refuses a user's classes and functions, which can change while their names stay."""

    def reducer_override(self, thing: Any) -> Any:
        home = thing.__module__.partition(".")[0] if isinstance(thing, (type, types.FunctionType)) else "builtins"
        if home not in ("jaxpv", "builtins", "copyreg", *_VERSIONED):
            raise pickle.PicklingError
        return NotImplemented


@functools.cache
def _source_digest() -> bytes:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()


def _name(identity: Any) -> str | None:
    """A name that changes with all that a trace depends on, or None if that cannot be told."""
    versions = [getattr(sys.modules.get(name), "__version__", "") for name in _VERSIONED]
    settings = [str(jax.config.values.get(name)) for name in _SETTINGS]
    stream = io.BytesIO()
    describer = _Describer(stream)
    describer.fast = True  # equal values give equal bytes, whether or not they are one object
    try:
        describer.dump((identity, _source_digest(), versions, settings))
    except (pickle.PicklingError, AttributeError, TypeError, ValueError):
        return None
    return f"trace-{hashlib.sha256(stream.getvalue()).hexdigest()}"


def with_stored_trace(function: Callable[..., Any], arrays: Any, device: Any, identity: Any) -> Callable[..., Any]:
    """A function that does the same on such arrays, from the cache if one is enabled. `identity` says which it is."""
    leaves, structure = jax.tree.flatten(arrays)
    folder, shapes = cache_folder(), [(leaf.shape, str(leaf.dtype)) for leaf in leaves]
    name = folder and device.platform == jax.default_backend() and _name((identity, structure, shapes, device.platform))
    if not folder or not name:
        return function
    try:
        data, results = pickle.loads((folder / name).read_bytes())
        exported = jax.export.deserialize(data)
    except Exception:  # absent or damaged
        found: list[Any] = []

        def flat(*leaves: Any) -> list[Any]:
            found[:] = jax.tree.flatten(function(*jax.tree.unflatten(structure, leaves)))
            return found[0]

        data, results = jax.export.export(jax.jit(flat))(*leaves).serialize(), found[1]
        # Read back, so that this run and later ones ask JAX's cache for the same program.
        exported = jax.export.deserialize(data)
        _keep(folder / name, pickle.dumps((data, results)))
    return lambda *arrays: jax.tree.unflatten(results, exported.call(*jax.tree.leaves(arrays)))


def _keep(path: Path, content: bytes) -> None:
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    with contextlib.suppress(OSError):
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
