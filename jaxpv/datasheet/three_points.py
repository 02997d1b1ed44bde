"""The single diodes that pass through Isc and Voc and have their maximum power at a given point.

There is one for each thermal voltage. Everything here is in units in which Isc and Voc are 1.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxpv._runtime.compilation import materialise_each
from jaxpv.models.roots import decreasing_root
from jaxpv.special import lambertw

LEAST_THERMAL_VOLTAGE = 1 / 500
"""Below it the saturation current, about exp(-1/a), nears the end of float64."""
_MOST_THERMAL_VOLTAGE = 20.0


class Point(NamedTuple):
    """The maximum power point."""

    v: Array
    i: Array


class Member(NamedTuple):
    """One circuit of the family. `diode` is the saturation current times exp(1/thermal)."""

    thermal: Array
    series: Array
    conductance: Array
    diode: Array

    @property
    def saturation(self) -> Array:
        return self.diode * jnp.exp(-1 / self.thermal)

    @property
    def photocurrent(self) -> Array:
        return self.diode - self.saturation + self.conductance


def closed_form(point: Point, thermal: Array) -> Member:
    """Equations 10, 11 and 6 of Cubas, Pindado and Farrahi, which leave out the diode's current at short circuit."""
    (v, i), a = point, thermal
    b = v + i - 1
    offset = (v - i) / b
    y = -lambertw(-v * (2 * i - 1) / b * jnp.exp(offset - (2 * v - 1) / a), -1)
    inner = a * (y + offset)  # Vmp - Imp·Rs
    series = (v - inner) / i
    conductance = (inner * (1 - i) - a * i) / (inner * (v - series * (1 - i) - a))
    return Member(a, series, conductance, 1 + (series - 1) * conductance)


def _through_points(point: Point, thermal: Array, series: Array) -> tuple[Member, Array]:
    """The circuit through all three points, and by how much it is too flat at the middle one."""
    (v, i), junction = point, point.v + point.i * series
    short, middle = 1 - jnp.exp((series - 1) / thermal), 1 - jnp.exp((junction - 1) / thermal)
    determinant = short * (1 - junction) - middle * (1 - series)
    diode, conductance = ((1 - junction) - i * (1 - series)) / determinant, (i * short - middle) / determinant
    return Member(thermal, series, conductance, diode), i / (v - i * series) - conductance - diode * (
        1 - middle
    ) / thermal


def _in_series(one_plus_series: Array, data: tuple[Point, Array]) -> Array:
    return _through_points(*data, one_plus_series - 1)[1]


def exact(point: Point, thermal: Array) -> Member:
    """The closed form with its simplifications removed, by Newton's method on the series resistance."""
    most = (1 - point.v) / point.i
    guess = closed_form(*lax.stop_gradient((point, thermal))).series
    guess = jnp.where((guess < most) & (guess > -1), guess, 0)
    # The search's tolerance is relative, so a root at Rs = 0 would hold up every module beside it.
    series = decreasing_root(_in_series, (point, thermal), 1 + guess, -jnp.inf, 1 + most) - 1
    return materialise_each(_through_points(point, thermal, series)[0])


def _without_series(thermal: Array, point: Point) -> Array:
    return _through_points(point, thermal, jnp.zeros_like(thermal))[1]


def _without_shunt(point: Point, leak: Array) -> tuple[Array, Array]:
    """Thermal voltage and series resistance for no shunt, given the diode's share of its current at short circuit."""
    middle = 1 - point.i * (1 - leak)
    thermal = (2 * point.v - 1) / ((1 - middle) / middle + jnp.log(middle))
    return thermal, (1 - point.v + thermal * jnp.log(middle)) / point.i


def _in_leak(leak: Array, point: Point) -> Array:
    thermal, series = _without_shunt(point, leak)
    return jnp.exp((series - 1) / thermal) - leak


def largest_thermal_voltage(point: Point) -> Array:
    """Both the series resistance and the shunt's conductance fall as it rises. This is where the first reaches zero."""
    leak = decreasing_root(_in_leak, point, jnp.zeros_like(point.v), 0.0, 0.9)
    thermal, series = _without_shunt(point, leak)
    shunt_ends_it = (series >= 0) & (jnp.abs(_in_leak(leak, point)) < 1e3 * jnp.finfo(leak.dtype).eps)

    def where_series_ends_it() -> Array:
        guess = jnp.minimum(thermal, (1 - point.v) / -jnp.log(1 - point.i))
        # Where the shunt ends it, a harmless point stands in, so that this search stays short and finite.
        safe = Point(jnp.where(shunt_ends_it, 0.85, point.v), jnp.where(shunt_ends_it, 0.9, point.i))
        guess = jnp.where(shunt_ends_it, 0.05, guess)
        without_series = decreasing_root(_without_series, safe, guess, 0.0, _MOST_THERMAL_VOLTAGE)
        return jnp.where(shunt_ends_it, thermal, without_series)

    return lax.cond(shunt_ends_it.all(), lambda: thermal, where_series_ends_it)


def _in_gap(gap: Array, level: Array) -> Array:
    return level + gap - jnp.exp(gap)


def at_edge(point: Point, thermal: Array, is_shuntless: Array) -> Member:
    """The circuit with this Voc and maximum power point that has no shunt, or else no series resistance.

    Its Isc is whatever follows. Beyond the largest thermal voltage, that is the nearest to 1 that any circuit has.
    """
    v, i = point
    # How far the junction lies below Voc at the maximum, in thermal voltages.
    level = 1 + (2 * v - 1) / thermal
    gap = decreasing_root(_in_gap, level, jnp.log(level + jnp.log(level + jnp.log(level))), 0.0, jnp.inf)
    gap = jnp.where(is_shuntless, gap, (1 - v) / thermal)
    middle = jnp.exp(-gap)
    diode = jnp.where(is_shuntless, i / (1 - middle), i * (2 * v - 1) / v / (1 - middle - middle * gap))
    conductance = jnp.where(is_shuntless, 0, i / v - diode * middle / thermal)
    return materialise_each(
        Member(thermal, jnp.where(is_shuntless, (1 - v - thermal * gap) / i, 0), conductance, diode)
    )


def _in_short_circuit(current: Array, member: Member) -> Array:
    below_v_oc = current * member.series - 1
    return -member.diode * jnp.expm1(below_v_oc / member.thermal) - member.conductance * below_v_oc - current


def short_circuit(member: Member) -> Array:
    """A circuit's Isc."""
    return decreasing_root(_in_short_circuit, member, member.photocurrent, 0.0, jnp.inf)


def _in_softest(gap: Array, v: Array) -> Array:
    return jnp.log1p(gap * v / (1 - v)) - gap


def softest(point: Point) -> tuple[Array, Array]:
    """The largest thermal voltage that any Isc allows, and that Isc. It is the circuit with neither resistance."""
    ratio = point.v / (1 - point.v)
    gap = decreasing_root(_in_softest, point.v, jnp.log1p(ratio * 1.5 * jnp.log1p(ratio)), 0.0, jnp.inf)
    thermal = (1 - point.v) / gap
    return thermal, point.i * jnp.expm1(-1 / thermal) / jnp.expm1(-gap)
