"""Timing and printing."""

import statistics
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike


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


def in_turns(*works: Callable[[], object], repeats: int = 9) -> np.ndarray:
    """Warm times by (work, round). They are taken in turns, so that a busy spell of the machine slows all alike."""
    return np.transpose([[seconds(work) for work in works] for _ in range(repeats + 1)][1:])


def side_by_side(*works: Callable[[], object], repeats: int = 9) -> list[float]:
    """The medians of `in_turns`."""
    return np.median(in_turns(*works, repeats=repeats), axis=1).tolist()


def two_digits(value: float) -> str:
    """More would claim what a shared machine cannot repeat."""
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 10 else f"{rounded:#.2g}"


def with_range(values: ArrayLike) -> str:
    """The median of the rounds, and their range."""
    median, low, high = map(two_digits, np.quantile(values, [0.5, 0, 1]))
    return f"{median} ({low} to {high})" if np.size(values) > 1 else median


def heading(text: str) -> None:
    print(f"\n{text}", flush=True)


def figure(name: str, value: str, note: str = "") -> None:
    print(f"  {name:<46}{value:>16}  {note}".rstrip(), flush=True)


def rate(name: str, per_second: ArrayLike, ours: ArrayLike | None = None, note: str = "") -> None:
    """A speed in each round, with ours as a multiple of it."""
    ratio = "" if ours is None else f"jaxpv is {with_range(np.divide(ours, per_second))} times as fast"
    figure(name, f"{two_digits(np.median(per_second))} /s", "; ".join(filter(None, (ratio, note))))
