"""What can be wrong with a datasheet, and how to say it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.precision import Values
from jaxpv.models.thermal import ZERO_CELSIUS
from jaxpv.verdicts import DATASHEET_ADVICE

STATUSES = ("ok", *DATASHEET_ADVICE)
HOTTEST = 250.0
"""In °C. A higher temperature is one in kelvin."""


class Sheet(NamedTuple):
    """The arguments of `from_datasheet`; NaN where one isn't given."""

    i_sc: Values
    v_oc: Values
    i_mp: Values
    v_mp: Values
    cells_in_series: Values
    n: Values
    temperature: Values
    alpha_sc: Values
    beta_voc: Values
    gamma_pmp: Values
    band_gap: Values
    band_gap_slope: Values


HARMLESS = Sheet(8.21, 32.9, 7.61, 26.3, 54, 1.1, 25, 0.003, -0.12, -0.45, 1.121, -0.0002677)
"""Stands in for a bad row while the others are solved."""


def first_fault(faults: dict[str, Array]) -> Array:
    """The index in STATUSES of the first fault that applies."""
    return jnp.select(list(faults.values()), [STATUSES.index(name) for name in faults]).astype(jnp.int32)


def find_faults(sheet: Sheet) -> Array:
    """The faults that show without solving. The limits lie just outside the 21,535 modules of the CEC library."""
    points = jnp.stack(jnp.broadcast_arrays(*sheet[:4], sheet.band_gap, sheet.temperature + ZERO_CELSIUS))
    cells, alpha = sheet.cells_in_series, sheet.alpha_sc / sheet.i_sc
    return first_fault(
        {
            "missing_value": ~((points > 0) & (points < jnp.inf)).all(0)
            | ~jnp.isfinite(sheet.band_gap_slope)
            | (sheet.temperature > HOTTEST),
            "bad_cells_in_series": ~((cells >= 1) & (cells == jnp.round(cells)) & jnp.isfinite(cells)),
            "i_mp_not_below_i_sc": sheet.i_mp >= sheet.i_sc,
            "v_mp_not_below_v_oc": sheet.v_mp >= sheet.v_oc,
            "fill_factor_too_low": (2 * sheet.i_mp <= sheet.i_sc) | (2 * sheet.v_mp <= sheet.v_oc),
            "no_solution_for_n": (sheet.n <= 0) | jnp.isinf(sheet.n),
            "coefficient_sign": (sheet.beta_voc >= 0) | (sheet.gamma_pmp >= 0) | (alpha < -0.0015),
            "coefficient_unit": (alpha > 0.0055) | (sheet.beta_voc < -0.009 * sheet.v_oc) | (sheet.gamma_pmp < -2),
            "gamma_without_beta": ~jnp.isnan(sheet.gamma_pmp) & jnp.isnan(sheet.beta_voc),
        }
    )
