"""Error bars that allow for what the points of one measurement share, and measurements at like conditions."""

import numpy as np

from jaxpv.reference.measurements import Measurements

_FEW = 10
"""With fewer measurements their scatter says little, so that of single points counts too."""
_CELLS = 3
_MOST_LEVERAGE = 0.95


def standard_errors(
    scores: np.ndarray, curvatures: np.ndarray, slopes: np.ndarray, variance: float, measured: Measurements
) -> np.ndarray:
    """The largest of some jackknife estimates.

    Args:
        scores: By (measurement, free unknown), the gradient of each one's cost.
        curvatures: The second derivatives likewise.
        slopes: By (free unknown, figure), the derivatives of the figures whose errors are wanted.
        variance: The variance of a single weighted error.
        measured: The measurements that were used.
    """
    count, unknowns = scores.shape
    norms = np.sqrt(np.einsum("mkk->k", curvatures)) + 1e-100
    scores, curvatures, slopes = scores / norms, curvatures / norms / norms[:, None], slopes / norms[:, None]
    curvature = curvatures.sum(axis=0) + 1e-14 * np.eye(unknowns)

    def jackknife(groups: np.ndarray) -> np.ndarray:
        size = groups.max() + 1
        score, own = np.zeros((size, unknowns)), np.zeros((size, *curvature.shape))
        np.add.at(score, groups, scores)
        np.add.at(own, groups, curvatures)
        shifts = np.linalg.solve(curvature - _MOST_LEVERAGE * own, score[..., None])[..., 0] @ slopes
        return (shifts**2).sum(axis=0) * (size - 1) / size

    variances = [jackknife(np.arange(count))]
    if count < _FEW:
        variances.append((slopes * np.linalg.solve(curvature, slopes)).sum(axis=0) * variance)
    if count > 4 * _CELLS**2:
        variances.append(jackknife(_CELLS * _tier(measured.irradiance) + _tier(own_temperature(measured))))
    return np.sqrt(np.max(variances, axis=0))


def own_temperature(measured: Measurements) -> np.ndarray:
    """The part of the temperature that doesn't follow the irradiance, as it mostly does outdoors."""
    light = np.column_stack([np.ones_like(measured.suns), measured.suns])
    return measured.warmer - light @ np.linalg.lstsq(light, measured.warmer)[0]


def _tier(values: np.ndarray) -> np.ndarray:
    return np.searchsorted(np.quantile(values, np.arange(1, _CELLS) / _CELLS), values)
