"""Weights that come from an earlier fit: for noise in the voltage, and for the losses that resist outliers."""

import dataclasses
from collections.abc import Callable

import numpy as np

from jaxpv._runtime.arrays import AnyArray
from jaxpv.fitting.batching import fetch
from jaxpv.fitting.batching.batch import Batch
from jaxpv.fitting.problem.objective import Recipe
from jaxpv.fitting.solvers.residuals import launch_residuals, weighted_errors

# Where each loss parts from the squared one in successive rounds, in standard deviations of the
# noise. 2.385 gives the Cauchy loss 95 % of the efficiency of least squares on normal noise; the
# absolute loss is approached through ever sharper hyperbolas.
_LOSS_SCALES = {"squared": (1.0,) * 3, "robust": (2.385,) * 4, "absolute": (1, 1, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)}
EFFICIENCY = {"squared": 1.0, "robust": 0.95, "absolute": 2 / np.pi}
_OUTLIER_DEVIATIONS = 5


@dataclasses.dataclass(frozen=True)
class Reweighting:
    """The weights of one batch, renewed from its latest fit.

    Attributes:
        sigma_voltage: One for each point of all curves.
        pool: Turns each lane's noise level into the one that it shares with its set.
    """

    recipe: Recipe
    batch: Batch
    sigma_voltage: np.ndarray | None = None
    pool: Callable[[np.ndarray], np.ndarray] | None = None

    @property
    def scales(self) -> tuple[float, ...]:
        """One entry for each round that is needed."""
        is_needed = self.recipe.loss != "squared" or self.sigma_voltage is not None
        return _LOSS_SCALES[self.recipe.loss] if is_needed else ()

    def batch_for(self, x: np.ndarray, scale: float) -> Batch:
        """The batch for the next round."""
        batch = self._with_voltage_noise(x)
        if self.recipe.loss == "squared":
            return batch
        errors, sigma = weighted_errors(self.recipe, batch, x)
        return batch.with_sigma(sigma * self.deviation(errors, sigma) * scale)

    def inliers(self, x: np.ndarray) -> Batch:
        """The batch on which a fit is judged, in which outliers have no weight."""
        batch = self._with_voltage_noise(x)
        if self.recipe.loss == "squared":
            return batch
        errors, sigma = weighted_errors(self.recipe, batch, x)
        is_outlier = abs(errors) > _OUTLIER_DEVIATIONS * self.deviation(errors, sigma)
        return batch.with_sigma(batch.xp.where(is_outlier, np.inf, sigma))

    def deviation(self, errors: AnyArray, sigma: AnyArray) -> np.ndarray:
        """The standard deviation of each lane's weighted errors, by their median, which outliers don't move."""
        batch, xp, size = self.batch, self.batch.xp, len(self.recipe.circuit.parameters())
        # A fit can pass through as many points as it has parameters; those say nothing of the noise. Nor do the
        # zeros of the padding.
        middle = xp.minimum((batch.counts + size) // 2, batch.counts - 1) + batch.width - batch.counts
        median = batch.sorted(abs(errors))[np.arange(len(batch)), middle]
        least = 1e-13 * batch.scaled.current_scale[batch.rows] / sigma.max(axis=1)
        deviation = xp.fmax(xp.nan_to_num(1.4826 * median, posinf=1, nan=1), least)
        return (self.pool(deviation) if self.pool else deviation)[:, None]

    def _with_voltage_noise(self, x: np.ndarray) -> Batch:
        """Noise in the voltage acts on the current through the curve's slope: the effective variance."""
        if self.sigma_voltage is None or self.batch.sigma is None:
            return self.batch
        slopes = np.nan_to_num(fetch(launch_residuals(self.recipe, self.batch, x).slopes), posinf=0, neginf=0)
        return self.batch.with_sigma(np.hypot(self.batch.sigma, slopes * self.batch.padded(self.sigma_voltage)))
