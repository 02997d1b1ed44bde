"""How often `contrast` finds a difference between groups that have none."""

import numpy as np
import pvlib

import jaxpv
from bench.generated import THERMAL
from bench.timing import figure, heading

DESIGNS = ((3, 3), (6, 6), (4, 16), (6, 6, 6, 6))
"""The pixels in each group."""


def pixels(count: int, seed: int = 0, series: np.ndarray | float = 3.0) -> tuple[np.ndarray, np.ndarray]:
    """Like cells, which scatter as a lab's do: the saturation current and the shunt by factors of 1.6 and 2."""
    rng, voltage = np.random.default_rng(seed), np.linspace(0, 1.15, 60)
    spread = np.exp(np.array([0.03, 0.5, 0.15, 0.7, 0.01])[:, None, None] * rng.standard_normal((5, count, 1)))
    typical = 0.022, 2e-14, np.reshape(series, (-1, 1)), 2000.0, 1.5 * THERMAL
    current = pvlib.pvsystem.i_from_v(voltage, *(one * by for one, by in zip(typical, spread, strict=True)))
    return voltage, current + 1e-5 * rng.standard_normal(current.shape)


def false_alarms(design: tuple[int, ...], comparisons: int) -> float:
    """The share of comparisons in which any p-value is under 0.05."""
    labels = np.repeat(np.arange(len(design)), design)
    fit = jaxpv.fit(*pixels(len(labels) * comparisons))
    rows = np.arange(len(fit)).reshape(comparisons, -1)
    return float(np.mean([(fit[own].contrast(by=labels).p_value < 0.05).any() for own in rows]))


def main() -> None:
    heading("Of 1,000 comparisons with no true difference, those that find one")
    for design in DESIGNS:
        figure(f"groups of {design} pixels", f"{100 * false_alarms(design, 1000):.1f} %")
