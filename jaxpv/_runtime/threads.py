"""Running independent pieces of work on all cores. XLA and NumPy release the interpreter lock."""

import functools
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


_WORKER_NAME = "jaxpv-worker"


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool a process, since a fork inherits no threads. New threads would each fault in fresh memory."""
    return ThreadPoolExecutor(core_count(), _WORKER_NAME)


def map_in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`[function(item) for item in items]`, with a thread for each core."""
    items = list(items)
    if min(core_count(), len(items)) <= 1 or threading.current_thread().name.startswith(_WORKER_NAME):
        return [function(item) for item in items]
    return list(_pool(os.getpid()).map(function, items))


def in_background(work: Callable[[], object]) -> None:
    """Start work whose result and errors nobody needs, if there is a core to spare."""
    if core_count() > 1:
        _pool(os.getpid()).submit(work)
