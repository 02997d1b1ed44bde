"""Choosing the thermal voltage by temperature coefficients, in units in which Isc and Voc are 1."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxpv.datasheet.three_points import LEAST_THERMAL_VOLTAGE, Member, Point, exact
from jaxpv.models.laws import Law
from jaxpv.models.roots import decreasing_root

_STEP = 2.0
"""beta_voc is met over this many kelvin, as in pvlib's `fit_desoto`."""


class Wanted(NamedTuple):
    """A datasheet's point, law and relative coefficients in 1/K. `adjusts` is 1 under the CEC model, else 0."""

    point: Point
    law: Law
    beta: Array
    gamma: Array
    adjusts: Array


def _current_when_warm(member: Member, law: Law, voltage: Array) -> Array:
    """The current that is left at an open-circuit voltage, one step above the reference."""
    added, log_growth, ratio = law.factors(_STEP)
    diode = member.diode * (
        jnp.exp(log_growth + (voltage / ratio - 1) / member.thermal) - jnp.exp(log_growth - 1 / member.thermal)
    )
    return member.photocurrent + added - diode - voltage * member.conductance


def _in_beta(beta: Array, data: tuple[Member, Law]) -> Array:
    return _current_when_warm(*data, 1 + _STEP * beta)


def beta_of(member: Member, law: Law) -> Array:
    """The circuit's own relative coefficient of Voc."""
    _, log_growth, ratio = law.factors(_STEP)
    return decreasing_root(
        _in_beta, (member, law), (ratio * (1 - member.thermal * log_growth) - 1) / _STEP, -jnp.inf, jnp.inf
    )


def gamma_of(member: Member, law: Law, point: Point) -> Array:
    """The circuit's own relative coefficient of Pmp. At the maximum only the current's change matters."""
    junction = point.v + point.i * member.series

    def current(warmer: Array) -> Array:
        added, log_growth, ratio = law.factors(warmer)
        forward = jnp.exp(log_growth + (junction / ratio - 1) / member.thermal)
        return added - member.diode * (forward - jnp.exp(log_growth - 1 / member.thermal))

    slope = jax.jvp(current, (jnp.zeros_like(junction),), (jnp.ones_like(junction),))[1]
    return slope * (point.v - point.i * member.series) / (point.v * point.i)


def _in_adjust(share: Array, data: tuple[Member, Wanted]) -> Array:
    member, wanted = data
    return -_current_when_warm(member, wanted.law._replace(adjust=100 * (share - 1)), 1 + _STEP * wanted.beta * share)


def adjusted_law(member: Member, wanted: Wanted) -> Law:
    """The CEC's law, in which the circuit's coefficient of Voc is beta·(1 + adjust/100)."""
    guess = lax.stop_gradient(beta_of(member, wanted.law) / wanted.beta)
    share = decreasing_root(_in_adjust, (member, wanted), guess, -jnp.inf, jnp.inf)
    return wanted.law._replace(adjust=wanted.adjusts * 100 * (share - 1))


def _voc_excess(thermal: Array, wanted: Wanted) -> Array:
    return beta_of(exact(wanted.point, thermal), wanted.law) - wanted.beta


def _pmp_excess(thermal: Array, wanted: Wanted) -> Array:
    member = exact(wanted.point, thermal)
    law = adjusted_law(member, wanted)
    return jnp.where(
        wanted.adjusts == 1, gamma_of(member, law, wanted.point) - wanted.gamma, beta_of(member, law) - wanted.beta
    )


def _towards(excess: Callable[[Array, Any], Array], thermal: Array, data: tuple[Wanted, Array]) -> Array:
    return excess(thermal, data[0]) - data[1]


def meeting_coefficients(wanted: Wanted, largest: Array, any_adjusts: bool) -> Array:
    """The thermal voltage that meets gamma under the CEC model and else beta, or the nearest physical one."""
    excess = _pmp_excess if any_adjusts else _voc_excess
    # Both coefficients fall almost in a straight line with the thermal voltage, so the ends tell where they are met.
    ends = lax.stop_gradient(jnp.stack([jnp.minimum(LEAST_THERMAL_VOLTAGE, largest), largest]))
    at_least, at_most = excess(ends, lax.stop_gradient(wanted))
    is_met = (at_least > 0) & (at_most < 0)
    guess = jnp.where(is_met, ends[0] + (ends[1] - ends[0]) * at_least / (at_least - at_most), ends[1])
    found = decreasing_root(functools.partial(_towards, excess), (wanted, jnp.where(is_met, 0, at_most)), guess, *ends)
    return jnp.where(is_met, found, jnp.where(at_most >= 0, largest, ends[0]))
