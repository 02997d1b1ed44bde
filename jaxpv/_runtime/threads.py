"""Running independent pieces of work on all cores. XLA and NumPy release the interpreter lock."""

import contextlib
import functools
import itertools
import os
import sys
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


_WORKER_NAME = "jaxpv-worker"


@functools.cache
def _pool(process: int, name: str) -> ThreadPoolExecutor:
    """One pool a process, since a fork inherits no threads. New threads would each fault in fresh memory."""
    return ThreadPoolExecutor(core_count(), name)


_this_thread = threading.local()


def stops_here() -> tuple[threading.Event, ...]:
    """The events that end this thread's work. They also tell which work it is a part of."""
    return getattr(_this_thread, "stops", ())


def start_stoppable(work: Callable[[], object], stop: threading.Event) -> None:
    """Start work in a thread of its own. Once `stop` is set, its next `map_in_threads` raises `CancelledError`."""

    def run() -> None:
        _this_thread.stops = (stop,)
        work()

    threading.Thread(target=run, name="jaxpv-task", daemon=True).start()


def _as_from_here(function: Callable[..., Result], *stops: threading.Event) -> Callable[..., Result]:
    """The function on this thread's default device, whichever thread calls it. It is stopped when this one is."""
    jax = sys.modules.get("jax")
    device, stops = jax and jax.config.jax_default_device, (*stops_here(), *stops)

    def from_here(*arguments: object) -> Result:
        _this_thread.stops = stops
        _heed_stops()
        with jax.default_device(device) if jax and device else contextlib.nullcontext():
            return function(*arguments)

    return from_here


def _heed_stops() -> None:
    if any(stop.is_set() for stop in stops_here()):
        raise CancelledError


def _is_alone(items: list[Item]) -> bool:
    return min(core_count(), len(items)) <= 1 or threading.current_thread().name.startswith(_WORKER_NAME)


def map_in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`[function(item) for item in items]`, with a thread for each core."""
    _heed_stops()
    if _is_alone(items := list(items)):
        return [function(item) for item in items]
    return list(_pool(os.getpid(), _WORKER_NAME).map(_as_from_here(function), items))


def side_by_side(function: Callable[[Item], Result], items: Iterable[Item], most: int | None = None) -> list[Result]:
    """The same for long jobs that use `map_in_threads` themselves. After an error or Ctrl-C, they end at the next."""
    if _is_alone(items := list(items)):
        return [function(item) for item in items]
    stop = threading.Event()
    with ThreadPoolExecutor(most or core_count() + 1, "jaxpv-job") as jobs:
        try:
            return list(jobs.map(_as_from_here(function, stop), items))
        finally:
            stop.set()


def one_ahead(function: Callable[[Item], Result], items: Iterable[Item]) -> Generator[Result, None, None]:
    """`map(function, items)`, which works on the next item in another thread while the caller uses a result."""
    stop, remaining = threading.Event(), iter(items)
    following = _as_from_here(lambda: [function(item) for item in itertools.islice(remaining, 1)], stop)
    with ThreadPoolExecutor(1, "jaxpv-job") as thread:
        try:
            coming = thread.submit(following)
            while results := coming.result():
                coming = thread.submit(following)
                yield results[0]
        finally:
            stop.set()


def in_background(work: Callable[[], object]) -> None:
    """Start work whose result and errors nobody needs, if there is a core to spare. It holds up no `map_in_threads`."""
    if core_count() > 1:
        _pool(os.getpid(), f"{_WORKER_NAME}-ahead").submit(_as_from_here(work))
