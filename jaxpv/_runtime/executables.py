"""Keeping compiled programs on disk, without JAX's own cache.

That one is a setting of the whole process, and spares compiling but not tracing. An entry here is a SHA-256 checksum
of its name and content, and the executable as JAX pickles it. It is machine code, so the folder must be private.
"""

import contextlib
import functools
import hashlib
import io
import os
import pickle
import sys
import threading
import time
import types
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax
from jax.stages import Compiled

from jaxpv._runtime import internals
from jaxpv._runtime.cache import cache_folder, read_entry, write_entry
from jaxpv._version import IMPORT_TIME

_VERSIONED = ("jax", "jaxlib", "equinox", "numpy", "numpyro", "optax")
_ALWAYS_LOADED = _VERSIONED[:4]
_SETTINGS = (
    "jax_enable_x64",
    "jax_default_prng_impl",
    "jax_threefry_partitionable",
    "jax_random_seed_offset",
    "jax_disable_most_optimizations",
)
_CHECKSUM_BYTES = 32

_this_thread = threading.local()


def _note_event(event: str, **_: object) -> None:
    if event == "/jax/compilation_cache/cache_hits":
        _this_thread.was_loaded = True


jax.monitoring.register_event_listener(_note_event)


def kept(make: Callable[[], Compiled], identity: object, arrays: tuple, devices: Sequence[jax.Device]) -> Compiled:
    """The program for such arrays, from the cache or else from `make`. `identity` says which it is."""
    folder = cache_folder()
    name = folder and _name(identity, arrays, devices)
    if not folder or not name:
        return make()
    if (loaded := _load(folder / name, arrays, devices)) is not None:
        return loaded
    _this_thread.was_loaded = False
    compiled = make()
    # An executable that came from JAX's own cache would be written without its machine code.
    if not _this_thread.was_loaded and _sources():
        _store(folder / name, compiled)
    return compiled


class _Describer(pickle.Pickler):
    """Turns a value into bytes to hash. It refuses a user's classes and functions, which change under one name."""

    def reducer_override(self, thing: Any) -> Any:
        home = thing.__module__.partition(".")[0] if isinstance(thing, (type, types.FunctionType)) else "builtins"
        if home not in ("jaxpv", "builtins", "copyreg", *_VERSIONED):
            raise pickle.PicklingError
        return NotImplemented


def _sources() -> list[Path]:
    """jaxpv's own files; none if it runs from an archive, or if one has changed under this process."""
    try:
        sources = sorted(Path(__file__).parents[1].rglob("[!.]*.py"))
        stamps = [stamp for about in map(Path.stat, sources) for stamp in (about.st_mtime, about.st_ctime)]
    except OSError:
        return []
    now = time.time()
    return [] if any(IMPORT_TIME <= stamp <= now for stamp in stamps) else sources


@functools.cache
def _source_digest() -> bytes | None:
    with contextlib.suppress(OSError):
        if sources := _sources():
            return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()
    return None


def _name(identity: object, arrays: tuple, devices: Sequence[jax.Device]) -> str | None:
    """A name that changes with all that a program depends on, or None if that cannot be told."""
    if (source := _source_digest()) is None:
        return None
    leaves, structure = jax.tree.flatten(arrays)
    stream = io.BytesIO()
    describer = _Describer(stream)
    describer.fast = True  # equal values give equal bytes, whether or not they are one object
    try:
        # The fingerprint holds the processor's instruction sets, for a folder that several machines share.
        hardware = internals.get_topology_for_devices(list(devices)).fingerprint()
        describer.dump((identity, structure, hardware))
    except (pickle.PicklingError, AttributeError, TypeError, ValueError, jax.errors.JaxRuntimeError):
        return None
    # Whether a library has been imported by now must not change the name of a program that doesn't use it.
    libraries = [name for name in _VERSIONED if name in _ALWAYS_LOADED or _uses(stream.getvalue(), name)]
    circumstances = (
        [(leaf.shape, str(leaf.dtype)) for leaf in leaves],
        [(device.id, device.device_kind, device.client.platform_version) for device in devices],
        [getattr(sys.modules.get(name), "__version__", "") for name in libraries],
        [jax.config.values.get(name) for name in _SETTINGS],
        os.environ.get("XLA_FLAGS", ""),
        sys.version_info[:2],
    )
    return f"program-{hashlib.sha256(stream.getvalue() + source + repr(circumstances).encode()).hexdigest()}"


def _uses(description: bytes, library: str) -> bool:
    return {"numpyro": b"jaxpv.bayes", "optax": b"jaxpv.optimize.gradient"}[library] in description


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _load(path: Path, arrays: tuple, devices: Sequence[jax.Device]) -> Compiled | None:
    """An entry's program, or None if it is absent, damaged or open to others."""
    try:
        data = read_entry(path)
        content = data[_CHECKSUM_BYTES:]
        if _checksum(path, content) != data[:_CHECKSUM_BYTES]:
            return None
        executable, results = pickle.loads(content)
        if b"lapack_" in executable:
            _link_lapack(devices[0])
        return internals.deserialize_and_load(
            executable, jax.tree.structure((arrays, {})), jax.tree.structure(results), devices[0].client, list(devices)
        )
    except Exception:  # whatever is wrong with it, compiling anew is the cure
        return None


@functools.cache
def _link_lapack(device: jax.Device) -> None:
    """JAX looks up LAPACK's routines when it first lowers a call of one. Until then, a loaded call would crash."""
    with jax.default_device(device):
        jax.jit(jax.lax.linalg.cholesky).lower(jax.ShapeDtypeStruct((2, 2), "float32"))


def _store(path: Path, compiled: Compiled) -> None:
    try:
        executable, _, results = internals.serialize(compiled)
        # A structure that holds equinox's modules doesn't survive pickling, but a tree of them does.
        content = pickle.dumps((executable, results.unflatten([0] * results.num_leaves)))
    except Exception:  # not every backend can, and then it only costs time
        return
    write_entry(path, _checksum(path, content) + content)
