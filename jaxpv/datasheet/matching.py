"""The ideality factor with which a datasheet's circuit comes nearest to a measured curve: Cubas's section V."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv.curves import Curves
from jaxpv.curves.container import points_of
from jaxpv.datasheet import three_points
from jaxpv.datasheet.checks import Sheet
from jaxpv.datasheet.extraction import Extracted
from jaxpv.errors import InputError
from jaxpv.models import SingleDiode, thermal_voltage
from jaxpv.optimize import least_squares


def _misses(x: Array, data: tuple) -> Array:
    point, voltage, current, measured = data
    member = three_points.exact(point, x[0])
    shunt = 1 / jnp.maximum(member.conductance, 1e-30)
    model = SingleDiode(member.photocurrent, member.saturation, jnp.abs(member.series), shunt, x[0])
    return measured * (model.solve_current(voltage) - current)


def best_ideality(sheet: Sheet, usual: Extracted, curve: object) -> np.ndarray:
    """For each module the n with the least RMSE on its curve, given its extraction without one."""
    if not isinstance(curve, Curves):
        if not isinstance(curve, (tuple, list)) or len(curve) != 2:
            raise InputError("curve must be Curves, or a pair of voltage and current.")
        curve = Curves.from_arrays(*curve)
    shape, points = np.shape(usual.n), points_of(curve)
    if len(curve) != np.size(usual.n) or points.counts.min(initial=3) < 3:
        raise InputError(f"curve must hold one curve of at least 3 points for each of the {np.size(usual.n)} modules.")
    sheet, (n, n_min, n_max) = (
        Sheet(*(np.broadcast_to(value, shape).reshape(-1, 1) for value in sheet)),
        (np.reshape(value, (-1, 1)) for value in (usual.n, usual.n_min, usual.n_max)),
    )
    n = np.minimum(n, n_max)  # the coefficients may have taken it further
    index = points.padded_index(np.arange(len(curve)), points.counts.max())
    with np.errstate(all="ignore"):
        unit = thermal_voltage(sheet.temperature, sheet.cells_in_series) / sheet.v_oc
        point: Any = ((sheet.v_mp / sheet.v_oc)[:, 0], (sheet.i_mp / sheet.i_sc)[:, 0])
        measured = np.arange(index.shape[1]) < points.counts[:, None]
        data = (
            three_points.Point(*point),
            points.voltage[index] / sheet.v_oc,
            points.current[index] / sheet.i_sc,
            measured,
        )
        found = least_squares(_misses, n * unit, data, lower=n_min * unit, upper=n_max * unit * (1 - 1e-9))
        return np.clip(found.x / unit, n_min * (1 + 1e-12), n_max).reshape(shape)
