"""Compiled programs, on one device or with their lanes sharded over several."""

import functools
import threading
from collections.abc import Callable, Hashable
from typing import Any

import jax
from jax.sharding import PartitionSpec

from jaxpv._runtime.compilation import compiler_options, for_device
from jaxpv._runtime.devices import LANES, Devices
from jaxpv._runtime.executables import kept
from jaxpv._runtime.progress import compiling
from jaxpv._version import __version__

_MOST_LOADED = 120
"""A loaded program takes some hundred memory mappings, and Linux allows a process 65,530."""
_by_last_use: dict[tuple[int, Hashable], dict[Hashable, jax.stages.Compiled]] = {}
_use_lock = threading.Lock()


def _note_use(home: dict[Hashable, jax.stages.Compiled], signature: Hashable) -> None:
    """Unload the program that was used longest ago, if there are too many."""
    with _use_lock:
        _by_last_use.pop((id(home), signature), None)
        _by_last_use[id(home), signature] = home
        if len(_by_last_use) > _MOST_LOADED:
            oldest = next(iter(_by_last_use))
            _by_last_use.pop(oldest).pop(oldest[1], None)


class Program:
    """`function(*static, *arrays)`, of whose arrays each device gets an equal share of the first axis.

    Devices exchange nothing, so none waits for another's loops, and a lane's result is the same on any number,
    up to rounding.
    """

    def __init__(self, devices: Devices, function: Callable[..., Any], static: tuple, is_hot: bool) -> None:
        self.devices, self.function, self.static = devices, function, static
        self._options = compiler_options(devices.platform, is_hot)
        self._compiled: dict[Hashable, jax.stages.Compiled] = {}
        self._lock = threading.Lock()

    def traceable(self) -> Callable[..., Any]:
        """The function of the arrays alone, over all devices."""

        def function(*arrays: object) -> Any:
            return for_device(self.devices.is_accelerator, self.function, *self.static, *arrays)

        # JAX's own cache goes by this name, and what comes from there cannot be kept in jaxpv's.
        function.__name__ = f"jaxpv_{__version__}"
        if len(self.devices) == 1:
            return function
        spec = PartitionSpec(LANES)
        return jax.shard_map(function, mesh=self.devices.mesh, in_specs=spec, out_specs=spec, check_vma=False)

    def compiled_for(self, *arrays: object) -> jax.stages.Compiled:
        """The program for arrays like these. Threads that want it at once wait for one to compile it."""
        leaves, structure = jax.tree.flatten(arrays)
        signature = structure, *((leaf.shape, leaf.dtype) for leaf in leaves)
        with self._lock:
            compiled = self._compiled.get(signature)
            if compiled is None:
                identity = self.function, self.static, self._options, self.devices.is_accelerator
                make = functools.partial(self._compile, arrays)
                compiled = self._compiled[signature] = kept(make, identity, arrays, self.devices.members)
        _note_use(self._compiled, signature)
        return compiled

    def _compile(self, arrays: tuple) -> jax.stages.Compiled:
        with compiling():
            jitted = jax.jit(self.traceable(), in_shardings=self.devices.sharding, compiler_options=self._options)
            return jitted.lower(*arrays).compile()

    def __call__(self, *arrays: object) -> Any:
        # Padding and what is unknown are NaN on purpose, whatever a user hunts for in code of their own.
        with jax.debug_nans(False), jax.debug_infs(False), jax.disable_jit(False):
            return self.compiled_for(*arrays)(*arrays)


find_program = functools.cache(Program)


def on_one_device(function: Callable[..., Any], static: tuple[Hashable, ...], devices: Devices) -> Program:
    """The program on the first of these devices, for arrays of any shape."""
    return find_program(devices.first, function, static, True)
