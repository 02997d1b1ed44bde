"""Error bars that allow for what the points of one measurement share, and measurements at like conditions."""

import numpy as np

from jaxpv.reference.measurements import Measurements

_FEW = 10
"""With fewer measurements their scatter says little, so that of single points counts too."""
_CELLS = 3
_MOST_LEVERAGE = 0.95


def standard_errors(
    misses: np.ndarray, jacobian: np.ndarray, slopes: np.ndarray, offsets: np.ndarray, measured: Measurements
) -> np.ndarray:
    """The largest of some jackknife estimates.

    Args:
        misses: The weighted errors, of which `offsets` gives each measurement's first.
        jacobian: Their derivatives, with a row for each free coordinate.
        slopes: Likewise those of the figures whose errors are wanted.
        offsets: With the end as its last entry.
        measured: Those that were used.
    """
    norms = np.linalg.norm(jacobian, axis=1, keepdims=True) + 1e-100
    rows, slopes, count = jacobian / norms, slopes / norms, len(offsets) - 1
    scores = np.add.reduceat(rows * misses, offsets[:-1], axis=1).T
    curvatures = np.stack([np.add.reduceat(rows * row, offsets[:-1], axis=1).T for row in rows], axis=1)
    curvature = curvatures.sum(axis=0) + 1e-14 * np.eye(len(rows))

    def jackknife(groups: np.ndarray) -> np.ndarray:
        size = groups.max() + 1
        score, own = np.zeros((size, len(rows))), np.zeros((size, *curvature.shape))
        np.add.at(score, groups, scores)
        np.add.at(own, groups, curvatures)
        shifts = np.linalg.solve(curvature - _MOST_LEVERAGE * own, score[..., None])[..., 0] @ slopes
        return (shifts**2).sum(axis=0) * (size - 1) / size

    variances = [jackknife(np.arange(count))]
    if count < _FEW:
        mean_square = misses @ misses / max(misses.size - len(rows), 1)
        variances.append((slopes * np.linalg.solve(curvature, slopes)).sum(axis=0) * mean_square)
    if count > 4 * _CELLS**2:
        variances.append(jackknife(_CELLS * _tier(measured.irradiance) + _tier(own_temperature(measured))))
    return np.sqrt(np.max(variances, axis=0))


def own_temperature(measured: Measurements) -> np.ndarray:
    """The part of the temperature that doesn't follow the irradiance, as it mostly does outdoors."""
    light = np.column_stack([np.ones_like(measured.suns), measured.suns])
    return measured.warmer - light @ np.linalg.lstsq(light, measured.warmer)[0]


def _tier(values: np.ndarray) -> np.ndarray:
    return np.searchsorted(np.quantile(values, np.arange(1, _CELLS) / _CELLS), values)
