"""Timing and printing."""

import statistics
import time
from collections.abc import Callable


def seconds(work: Callable[[], object]) -> float:
    """The wall time of one call."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def warm_seconds(work: Callable[[], object], repeats: int = 5) -> tuple[float, float]:
    """The median time of warm calls, and how much longer the first took: its compile time."""
    first, *warm = (seconds(work) for _ in range(repeats + 1))
    median = statistics.median(warm)
    return median, max(first - median, 0.0)


def side_by_side(*works: Callable[[], object], repeats: int = 9) -> list[float]:
    """The median time of each, taken in turns so that a busy spell of the machine slows all alike."""
    rounds = [[seconds(work) for work in works] for _ in range(repeats + 1)]
    return [statistics.median(times) for times in zip(*rounds[1:], strict=True)]


def heading(text: str) -> None:
    print(f"\n{text}", flush=True)


def figure(name: str, value: str, note: str = "") -> None:
    print(f"  {name:<46}{value:>16}  {note}".rstrip(), flush=True)


def rate(name: str, per_second: float, ours: float | None = None, note: str = "") -> None:
    """A speed, with ours as a multiple of it."""
    ratio = "" if ours is None else f"jaxpv is {ours / per_second:,.1f} times as fast"
    figure(
        name,
        f"{per_second:,.0f} /s" if per_second >= 100 else f"{per_second:.3g} /s",
        "; ".join(filter(None, (ratio, note))),
    )
