"""The devices that a job runs on, and how its lanes are dealt out to them."""

import contextlib
import dataclasses
import functools
import sys
from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec, Sharding, make_single_device_sharding

from jaxpv._runtime.threads import core_count
from jaxpv.errors import InputError

LANES = "lanes"

_CUDA_ADVICE = {
    "linux": 'For an NVIDIA card, run in jaxpv\'s folder: pip install ".[cuda]"',
    "win32": "On Windows, JAX can use an NVIDIA card only inside WSL 2.",
    "darwin": "On macOS, jaxpv runs on the CPU.",
}


class Sizes(NamedTuple):
    """How much work one device takes at a time.

    Attributes:
        group_points: The points of the curves that advance in lockstep.
        group_lanes: The most such curves.
        groups_per_call: How many groups one call works through.
        batch_points: The points that are held on the device at once.
    """

    group_points: int
    group_lanes: int
    groups_per_call: int
    batch_points: int


CPU_SIZES = Sizes(2**13, 32, 64, 2**22)
"""A group's Jacobians fit a core's L2 cache. With twice the lanes a hard curve holds up twice as much, and with half an
easy batch takes a fifth longer. With half the groups in a call, handing over takes a fifth of a fit."""
ACCELERATOR_SIZES = Sizes(2**20, 2**13, 4, 2**24)
"""A group gives each of a GPU's threads some points, in a few hundred MB. Reasoned, not measured."""


class Call(NamedTuple):
    """One call's lanes: an equal share for each device, of which the first `counts` are no padding."""

    lanes: np.ndarray | slice
    counts: np.ndarray

    def unpadded(self, values: jax.Array) -> np.ndarray:
        """A result's rows for the real lanes."""
        shares = np.split(np.asarray(values), len(self.counts)) if len(self.counts) > 1 else [np.asarray(values)]
        kept = [share[:count] for share, count in zip(shares, self.counts, strict=True)]
        return np.concatenate(kept) if len(kept) > 1 else kept[0]


@dataclasses.dataclass(frozen=True)
class Devices:
    """Local devices of one kind."""

    members: tuple[jax.Device, ...]
    sizes: Sizes

    def __len__(self) -> int:
        return len(self.members)

    @property
    def platform(self) -> str:
        """ "cpu", "gpu" or "tpu"."""
        return self.members[0].platform

    @property
    def is_accelerator(self) -> bool:
        """Whether it is given work as a GPU is: in large groups, with few loops. Tests have a CPU pose as one."""
        return self.sizes != CPU_SIZES

    @property
    def workers(self) -> int:
        """How many shares are worked on at once. A CPU is one device, whose cores take a call each."""
        return max(len(self), core_count()) if self.platform == "cpu" else len(self)

    def lanes_for(self, count: int, most: int, least: int = 1) -> int:
        """A group for a job of so many lanes. Off the CPU a small job gets one of a few small sizes: 1, 8, 64, ..."""
        size = least
        while size * len(self) < count:
            size *= 8
        return min(size, most) if self.is_accelerator else most

    @functools.cached_property
    def first(self) -> "Devices":
        """The first alone."""
        return Devices(self.members[:1], self.sizes)

    @functools.cached_property
    def mesh(self) -> Mesh:
        """The devices along the one axis of lanes."""
        return Mesh(np.array(self.members), (LANES,))

    @functools.cached_property
    def sharding(self) -> Sharding:
        """Divides an array's first axis among the devices."""
        if len(self) == 1:
            return make_single_device_sharding(self.members[0])
        return NamedSharding(self.mesh, PartitionSpec(LANES))

    def joined(self, *shares: np.ndarray | jax.Array) -> np.ndarray | jax.Array:
        """One array of a share for each device. A share that is on some device goes straight to its own."""
        if len(self) == 1:
            return shares[0]
        placed = jax.device_put(list(shares), list(self.members))
        return jax.make_array_from_single_device_arrays((sum(map(len, shares)),), self.sharding, placed)

    def deal(self, lanes: int, group: int, share: int) -> list[Call]:
        """Calls that give each device `share` lanes, with the real ones spread evenly over the workers."""
        rounds = -(-lanes // (share // group * group * self.workers))
        stride = group * -(-lanes // (group * self.workers * rounds))
        calls = []
        for first in range(0, lanes, stride * len(self)):
            firsts = first + stride * np.arange(len(self))
            counts = np.clip(lanes - firsts, 0, stride).astype(np.int32)
            if len(self) == 1 and first + share <= lanes:
                calls.append(Call(slice(first, first + share), counts))
            else:
                calls.append(Call(np.minimum(firsts[:, None] + np.arange(share), lanes - 1).ravel(), counts))
        return calls


def find_devices(device: object = None) -> Devices:
    """The devices that a `device` argument names. None is all those of JAX's default kind."""
    if isinstance(device, Devices):
        return device
    if device is None:
        device = jax.config.values["jax_default_device"] or jax.default_backend()
    named = device if isinstance(device, (list, tuple)) else device.split(",") if isinstance(device, str) else [device]
    members = tuple(dict.fromkeys(member for one in named for member in _members(one)))
    if len({member.platform for member in members}) != 1:
        raise InputError("device must name at least one device, and all of one kind.")
    return Devices(members, CPU_SIZES if members[0].platform == "cpu" else ACCELERATOR_SIZES)


def confined_to(device: object) -> contextlib.AbstractContextManager[object]:
    """Keeps the small computations beside a job's kernels on its devices too."""
    return contextlib.nullcontext() if device is None else jax.default_device(find_devices(device).members[0])


@contextlib.contextmanager
def on_the_cpu() -> Iterator[None]:
    """For work too small to be worth a GPU, of whose memory JAX takes most at its first use."""
    with confined_to(cpu_if_present()):
        yield


def cpu_if_present() -> str | None:
    """The CPU as a `device` argument, unless the user has told JAX to leave it out."""
    with contextlib.suppress(RuntimeError):
        jax.local_devices(backend="cpu")
        return "cpu:0"
    return None


def _members(device: object) -> list[jax.Device]:
    if isinstance(device, jax.Device):
        return [device]
    kind, _, number = str(device).strip().lower().partition(":")
    if kind not in ("cpu", "gpu", "cuda", "rocm", "tpu") or not (number or "0").isdecimal():
        raise InputError(f"Unknown device {device!r}. Give cpu, gpu or tpu for all of a kind, or such as gpu:0,gpu:2.")
    try:
        present = jax.local_devices(backend=kind)
    except RuntimeError:
        remedy = _CUDA_ADVICE.get(sys.platform, "") if kind in ("gpu", "cuda") else ""
        raise InputError(f"JAX finds no {kind} on this machine. {remedy}".strip()) from None
    if number and int(number) >= len(present):
        raise InputError(f"There is no {kind}:{number}. They count from 0, and JAX finds {len(present)}.")
    return [present[int(number)]] if number else present
