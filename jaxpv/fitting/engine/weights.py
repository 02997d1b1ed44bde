"""Weights that come from the data or from an earlier fit: relative, for noise in the voltage, and robust."""

from collections.abc import Callable

import numpy as np

from jaxpv._runtime.lanes import fetch
from jaxpv._runtime.threads import core_count, map_in_threads
from jaxpv.curves.points import Points
from jaxpv.fitting.engine.batch import Batch
from jaxpv.fitting.engine.misses import launch_misses, residuals_of
from jaxpv.fitting.engine.objective import Recipe

WEIGHTINGS = ("uniform", "relative", "log")

# Where each loss parts from the squared one in successive rounds, in standard deviations of the
# noise. 2.385 gives the Cauchy loss 95 % of the efficiency of least squares on normal noise; the
# absolute loss is approached through ever sharper hyperbolas.
_LOSS_SCALES = {"squared": (1.0,) * 3, "robust": (2.385,) * 4, "absolute": (1, 1, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)}
EFFICIENCY = {"squared": 1.0, "robust": 0.95, "absolute": 2 / np.pi}
_OUTLIER_DEVIATIONS = 5


def current_floor(points: Points) -> np.ndarray:
    """The size of each curve's current near 0 V: Isc in the light, and the leakage or noise in the dark."""
    floor = np.ones(len(points))
    rows = np.flatnonzero(points.counts)
    first, last = points.offsets[rows, None], points.offsets[rows + 1, None] - 1
    nearest = first + points.reduce(np.add, points.voltage < 0, 0)[rows, None] + np.arange(-2, 3)
    near_zero = np.median(np.abs(points.current[np.clip(nearest, first, last)]), axis=1)
    magnitude = np.abs(points.current)
    floor[rows] = np.where(
        near_zero > 0, near_zero, points.reduce(np.minimum, np.where(magnitude > 0, magnitude, np.inf))[rows]
    )
    return floor


class Reweighting:
    """The weights of one batch, renewed from its latest fit."""

    def __init__(
        self,
        recipe: Recipe,
        batch: Batch,
        sigma_voltage: np.ndarray | None,
        pool: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        """`pool` turns each lane's noise level into the one that it shares with others, if any."""
        self.recipe, self.batch, self.pool = recipe, batch, pool or (lambda noise: noise)
        index = batch.scaled.points.padded_index(batch.rows, batch.width) if sigma_voltage is not None else None
        self.sigma_voltage = None if sigma_voltage is None else sigma_voltage[index]

    @property
    def scales(self) -> tuple[float, ...]:
        """One entry for each round that is needed."""
        is_needed = self.recipe.loss != "squared" or self.sigma_voltage is not None
        return _LOSS_SCALES[self.recipe.loss] if is_needed else ()

    def _with_voltage_noise(self, x: np.ndarray) -> Batch:
        """Noise in the voltage acts on the current through the curve's slope: the effective variance."""
        if self.sigma_voltage is None or self.batch.sigma is None:
            return self.batch
        slopes = np.nan_to_num(fetch(launch_misses(self.recipe, self.batch, x).slopes), posinf=0, neginf=0)
        return self.batch.with_sigma(np.hypot(self.batch.sigma, slopes * self.sigma_voltage))

    def _noise(self, batch: Batch, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The residuals, their divisors, and their standard deviation by the median, which outliers don't move."""
        r, sigma = residuals_of(self.recipe, batch, x)
        # A fit can pass through as many points as it has parameters; those say nothing of the noise. Nor do the
        # zeros of the padding.
        middle = np.minimum((batch.counts + x.shape[1]) // 2, batch.counts - 1) + batch.width - batch.counts
        sizes = np.abs(r)
        map_in_threads(np.ndarray.sort, np.array_split(sizes, core_count()))
        median = sizes[np.arange(len(r)), middle]
        least = 1e-13 * batch.scaled.current_scale[batch.rows] / sigma.max(axis=1)
        return r, sigma, self.pool(np.fmax(np.nan_to_num(1.4826 * median, posinf=1, nan=1), least))[:, None]

    def batch_for(self, x: np.ndarray, scale: float) -> Batch:
        """The batch for the next round."""
        batch = self._with_voltage_noise(x)
        if self.recipe.loss == "squared":
            return batch
        _, sigma, deviation = self._noise(batch, x)
        return batch.with_sigma(sigma * deviation * scale)

    def inliers(self, x: np.ndarray) -> tuple[Batch, np.ndarray]:
        """The batch on which error bars are judged, in which outliers have no weight; and its points."""
        batch = self._with_voltage_noise(x)
        if self.recipe.loss == "squared":
            return batch, batch.counts
        r, sigma, deviation = self._noise(batch, x)
        is_outlier = np.abs(r) > _OUTLIER_DEVIATIONS * deviation
        return batch.with_sigma(np.where(is_outlier, np.inf, sigma)), batch.counts - is_outlier.sum(axis=1)
