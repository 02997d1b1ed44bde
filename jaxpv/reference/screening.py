"""Leaving out the measurements that would mislead a fit of reference parameters."""

import numpy as np

from jaxpv.models import DeSoto
from jaxpv.reference.measurements import Measurements

_SHADED_ERROR = 0.01
"""A curve that one diode misses by this fraction of Isc, and by several times the usual, is shaded in part."""
_UNUSUAL = 4


def without_shaded(measured: Measurements, rmse: np.ndarray) -> Measurements:
    """`rmse` is that of each curve's own single diode."""
    if measured.reason.all():
        return measured
    with np.errstate(all="ignore"):
        error = rmse / measured.i_sc
    return measured.without("shaded", error > max(_SHADED_ERROR, _UNUSUAL * np.median(error[measured.reason == 0])))


def without_disagreeing(measured: Measurements, least: float, most: float) -> Measurements:
    """Without those whose Isc over irradiance is off the usual one, as when a cloud passes or a digit is mistyped.

    The limit is three times the scatter, but between two fractions.
    """
    if measured.reason.all():
        return measured
    alpha = DeSoto.coefficients()["alpha_sc"].typical
    with np.errstate(all="ignore"):
        response = np.log(measured.i_sc / measured.suns) - alpha * measured.warmer
    used = measured.reason == 0
    off = np.abs(response - _commonest(response[used], measured.irradiance[used], least))
    scatter = 1.48 * np.median(off[used])
    return measured.without("irradiance_disagrees", off > np.clip(3 * scatter, least, most))


def _commonest(values: np.ndarray, irradiance: np.ndarray, width: float) -> float:
    """The middle of the largest group within a width of one value. Of equal groups, the brightest's."""
    ordered = np.sort(values)
    neighbours = np.searchsorted(ordered, values + width, side="right") - np.searchsorted(ordered, values - width)
    centre = values[np.lexsort((irradiance, neighbours))[-1]]
    return float(np.median(values[np.abs(values - centre) <= width]))
