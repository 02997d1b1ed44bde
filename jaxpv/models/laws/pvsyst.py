"""PVsyst's law."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.precision import Values
from jaxpv.models.laws import law
from jaxpv.models.laws.law import SILICON_BAND_GAP, STANDARD_IRRADIANCE, Law, coefficient
from jaxpv.models.laws.roles import leading_thermal_voltage, per_cell, photocurrents, roles_of, total_shunt
from jaxpv.models.thermal import BOLTZMANN_EV, ZERO_CELSIUS, thermal_voltage

_THIN_FILM_FIELDS = ("d2mutau", "NsVbi")


class PVsyst(Law):
    """PVsyst 6's law, as in pvlib's `calcparams_pvsyst`. On a `BishopDiode` it has the thin-film term too.

        Iph = suns·(Iph_ref + alpha_sc·ΔT),    n = n_ref + mu_gamma·ΔT
        I0 ∝ T³·exp(Eg/(n·k)·(1/T_ref - 1/T))
        Rsh = base + (R_sh_0 - base)·exp(-R_sh_exp·suns)

    The base, which is not negative, gives the reference's Rsh at one sun. Among several diodes, `mu_gamma` is that of
    the lowest ideality factor, and the others change in proportion.

    Attributes:
        cells_in_series: It converts `nNsVth` to n, which PVsyst calls gamma.
        R_sh_0: The shunt resistance in darkness, in ohms.
        alpha_sc: In A/K.
        band_gap: In eV.
        mu_gamma: The change of n, in 1/K.
        R_sh_exp: How quickly light lowers the shunt resistance.
    """

    cells_in_series: Values = coefficient("")
    R_sh_0: Values = coefficient("Ω", needs="irradiance", typical=4.0, spread=3.0, limits=(1.0, 200.0), per="shunt")
    alpha_sc: Values = law.alpha_sc()
    band_gap: Values = coefficient("eV", default=SILICON_BAND_GAP)
    mu_gamma: Values = coefficient("1/K", default=0.0, needs="temperature", spread=4e-4, limits=(-0.03, 0.03))
    R_sh_exp: Values = coefficient("", default=5.5, limits=(1.0, 20.0))

    def changes(self, reference: Any, suns: Array, warmer: Array) -> dict[str, Array]:
        kelvin, unit = self.temperature + ZERO_CELSIUS, thermal_voltage(self.temperature, self.cells_in_series)
        roles, ratio = roles_of(type(reference)), 1 + warmer / kelvin
        changed = photocurrents(reference, suns, self.alpha_sc * warmer) | self._shunts(reference, suns)
        changed |= {name: getattr(reference, name) * ratio for name in roles.thermal_voltages}
        for name, thermal in roles.diodes.items():
            stretch = 1 + self.mu_gamma * warmer * unit / leading_thermal_voltage(reference)
            ideality = per_cell(reference, thermal) / unit * stretch
            barrier = self.band_gap / (ideality * BOLTZMANN_EV * kelvin) * (1 - 1 / ratio)
            changed[name] = getattr(reference, name) * ratio**3 * jnp.exp(barrier)
            changed[thermal] = getattr(reference, thermal) * ratio * stretch
        return changed

    def _shunts(self, reference: Any, suns: Array) -> dict[str, Array]:
        """The law holds for their sum, of which each keeps its share."""
        is_open = jnp.isinf(total_shunt(reference)) | jnp.isinf(self.R_sh_0)
        lit, dark = (jnp.where(is_open, 1, shunt) for shunt in (total_shunt(reference), self.R_sh_0))
        base = jnp.maximum((lit - dark * jnp.exp(-self.R_sh_exp)) / -jnp.expm1(-self.R_sh_exp), 0)
        total, changed = base + (dark - base) * jnp.exp(-self.R_sh_exp * suns), {}
        for name in roles_of(type(reference)).shunts:
            own = getattr(reference, name)
            unchanged = jnp.where(jnp.isinf(self.R_sh_0), jnp.inf, own)
            changed[name] = jnp.where(is_open, unchanged, jnp.where(is_open, 1, own) / lit * total)
        return changed

    def to_pvlib(self, reference: Any) -> dict[str, Values]:
        """The keywords of `calcparams_pvsyst`; for a thin film also `d2mutau` and `NsVbi`, which `bishop88` takes."""
        basic = super().to_pvlib(reference)
        named = {
            "gamma_ref": reference.nNsVth / thermal_voltage(self.temperature, self.cells_in_series),
            **{name: getattr(self, name) for name in ("mu_gamma", "R_sh_0", "R_sh_exp", "alpha_sc", "cells_in_series")},
            "EgRef": self.band_gap,
            "irrad_ref": STANDARD_IRRADIANCE,
            "temp_ref": self.temperature,
        }
        thin_film = {name: value for name, value in reference.to_dict().items() if name in _THIN_FILM_FIELDS}
        return basic | named | thin_film
