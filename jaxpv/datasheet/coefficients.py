"""A circuit's own temperature coefficients under the CEC's law, in units in which Isc and Voc are 1."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.compilation import materialise_each
from jaxpv.datasheet.three_points import Member, Point
from jaxpv.models.laws.desoto import heating

_STEP = 2.0
"""beta_voc is met over this many kelvin, as in pvlib's `fit_desoto`."""
_NEWTON_STEPS = 2


class Heat(NamedTuple):
    """The fields of the law, with `alpha` relative to Isc."""

    temperature: Array
    alpha: Array
    adjust: Array
    band_gap: Array
    band_gap_slope: Array

    def factors(self, warmer: Array | float) -> tuple[Array, Array, Array]:
        """What is added to Iph and to ln I0, and what multiplies nNsVth."""
        added = self.alpha * (1 - self.adjust / 100) * warmer
        return added, *heating(self.temperature, self.band_gap, self.band_gap_slope, warmer)


class Wanted(NamedTuple):
    """A datasheet's point, law and relative coefficients in 1/K. `adjusts` is 1 under the CEC model, else 0."""

    point: Point
    heat: Heat
    beta: Array
    gamma: Array
    adjusts: Array

    def with_band_gap(self, factor: Array) -> "Wanted":
        """With the band gap multiplied."""
        return self._replace(heat=self.heat._replace(band_gap=self.heat.band_gap * factor))


def share_of_beta(member: Member, wanted: Wanted) -> Array:
    """The circuit's coefficient of Voc over the wanted one. Under the CEC model that is 1 + adjust/100."""
    added, log_growth, ratio = materialise_each(wanted.heat.factors(_STEP))
    fall, thermal = _STEP * wanted.beta, member.thermal
    # One step above the reference, the diode's current at open circuit is `drawn + by_share·(share - 1)`.
    drawn = member.photocurrent + added + member.saturation * jnp.exp(log_growth) - (1 + fall) * member.conductance
    drawn, by_share = materialise_each((drawn, -wanted.adjusts * added - fall * member.conductance))
    change = jnp.zeros_like(drawn)
    # In its logarithm the equation is all but straight, so Newton's method needs no loop.
    for _ in range(_NEWTON_STEPS):
        current = drawn + by_share * change
        voltage = ratio * (1 + thermal * (jnp.log(current / member.diode) - log_growth))
        slope = fall - ratio * thermal * by_share / current
        change = materialise_each(change + (voltage - 1 - fall * (1 + change)) / slope)
    return 1 + change


def gamma_of(member: Member, heat: Heat, point: Point) -> Array:
    """The circuit's own relative coefficient of Pmp. At the maximum only the current's change matters."""
    junction = point.v + point.i * member.series

    def current(warmer: Array) -> Array:
        added, log_growth, ratio = heat.factors(warmer)
        forward = jnp.exp(log_growth + (junction / ratio - 1) / member.thermal)
        return added - member.diode * (forward - jnp.exp(log_growth - 1 / member.thermal))

    slope = jax.jvp(current, (jnp.zeros_like(junction),), (jnp.ones_like(junction),))[1]
    return slope * (point.v - point.i * member.series) / (point.v * point.i)


def adjusted(wanted: Wanted, share: Array) -> Heat:
    """The law, given the circuit's `share_of_beta`."""
    return wanted.heat._replace(adjust=wanted.adjusts * 100 * (share - 1))


def excess(member: Member, wanted: Wanted, any_adjusts: bool, leeway: float | None = None) -> Array:
    """The circuit's coefficient less the wanted one: gamma under the CEC model, and else beta.

    With a `leeway` in 1/K, gamma counts only while the circuit's beta stays that near the datasheet's.
    """
    share = share_of_beta(member, wanted)
    of_voc = wanted.beta * (share - 1)
    if not any_adjusts:
        return of_voc
    of_power = gamma_of(member, adjusted(wanted, share), wanted.point) - wanted.gamma
    of_power = of_power if leeway is None else jnp.clip(of_power, of_voc - leeway, of_voc + leeway)
    return jnp.where(wanted.adjusts == 1, of_power, of_voc)
