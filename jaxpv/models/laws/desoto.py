"""De Soto's law."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.precision import Values
from jaxpv.models.laws import law
from jaxpv.models.laws.law import SILICON_BAND_GAP, SILICON_BAND_GAP_SLOPE, STANDARD_IRRADIANCE, Law, coefficient
from jaxpv.models.laws.roles import leading_thermal_voltage, per_cell, photocurrents, roles_of
from jaxpv.models.thermal import BOLTZMANN_EV, ZERO_CELSIUS


def heating(celsius: Values, band_gap: Values, band_gap_slope: Values, warmer: Values) -> tuple[Array, Array]:
    """At so many kelvin above a reference temperature: what is added to ln I0, and what multiplies nNsVth."""
    kelvin = celsius + ZERO_CELSIUS
    ratio = 1 + warmer / kelvin
    return 3 * jnp.log(ratio) + band_gap / (BOLTZMANN_EV * kelvin) * (1 - (1 + band_gap_slope * warmer) / ratio), ratio


class DeSoto(Law):
    """De Soto, Klein and Beckman, Sol. Energy 80 (2006) 78, as in pvlib's `calcparams_desoto`.

        Iph = suns·(Iph_ref + alpha_sc·ΔT)
        I0 ∝ T³·exp(-Eg(T)/kT),    Rsh ∝ 1/suns,    nNsVth ∝ T

    Among several diodes, that holds for the one with the lowest ideality factor n₁. The I0 of another grows as the
    power n₁/n of that, as a recombination current with n = 2 follows the intrinsic density.

    Attributes:
        alpha_sc: In A/K.
        band_gap: At the reference, in eV. It stands for the activation energy of I0, which is about the gap over n.
        band_gap_slope: Its relative change, in 1/K.
    """

    alpha_sc: Values = law.alpha_sc()
    band_gap: Values = coefficient(
        "eV", default=SILICON_BAND_GAP, needs="temperature", spread=0.05, limits=(0.0, 10.0), per="ideality"
    )
    band_gap_slope: Values = coefficient("1/K", default=SILICON_BAND_GAP_SLOPE)

    def changes(self, reference: Any, suns: Array, warmer: Array) -> dict[str, Array]:
        roles, leading = roles_of(type(reference)), leading_thermal_voltage(reference)
        log_growth, ratio = heating(self.temperature, self.band_gap, self.band_gap_slope, warmer)
        changed = photocurrents(reference, suns, self.alpha_sc * warmer)
        changed |= {name: getattr(reference, name) * ratio for name in roles.thermal_voltages}
        for name, thermal in roles.diodes.items():
            share = leading / per_cell(reference, thermal) if len(roles.diodes) > 1 else 1
            changed[name] = getattr(reference, name) * jnp.exp(share * log_growth)
        for name in roles.shunts:
            # An infinite shunt is set aside, so that it doesn't turn derivatives into NaN.
            is_open = jnp.isinf(getattr(reference, name)) | (suns == 0)
            shunt = jnp.where(is_open, 1, getattr(reference, name)) / jnp.where(is_open, 1, suns)
            changed[name] = jnp.where(is_open, jnp.inf, shunt)
        return changed

    def to_pvlib(self, reference: Any) -> dict[str, Values]:
        return super().to_pvlib(reference) | {
            "a_ref": reference.nNsVth,
            "alpha_sc": self.alpha_sc,
            "EgRef": self.band_gap,
            "dEgdT": self.band_gap_slope,
            "irrad_ref": STANDARD_IRRADIANCE,
            "temp_ref": self.temperature,
        }
