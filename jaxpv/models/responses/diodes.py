"""Diodes in parallel, and the opposed diode. Both are convex, so they need no bracket, and mostly one turn."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.compilation import materialise
from jaxpv._runtime.linalg import sum_of
from jaxpv.models.circuit import Circuit
from jaxpv.models.responses.response import Response
from jaxpv.models.responses.steps import along_an_exponential
from jaxpv.models.roots import settle
from jaxpv.special.arithmetic import small_expm1
from jaxpv.special.solver import rough_junction, solve_junction

_NEAR = 0.03
"""Stop at a Halley step below this fraction of a thermal voltage. A Newton step then leaves 5e-12 of one at most."""
_MOST_STEPS = 60


class _Diode(NamedTuple):
    saturation_name: str
    thermal_name: str
    saturation: Array
    log_saturation: Array
    steepness: Array


class _Junction(NamedTuple):
    """Diodes and a shunt in parallel. `forward` is each diode's I0·exp(U/nNsVth)."""

    diodes: list[_Diode]
    shunt_name: str
    conductance: Array

    @classmethod
    def of(cls, circuit: Circuit, shunt: str, *diodes: tuple[str, str]) -> "_Junction":
        parts = []
        for names in diodes:
            saturation, thermal = (getattr(circuit, name) for name in names)
            parts.append(_Diode(*names, saturation, *materialise((jnp.log(saturation), 1 / thermal))))
        return cls(parts, shunt, materialise(1 / getattr(circuit, shunt)))

    def forward(self, voltage: Array) -> list[Array]:
        return materialise([jnp.exp(one.log_saturation + one.steepness * voltage) for one in self.diodes])

    def moved(self, forward: list[Array], step: Array) -> list[Array]:
        """`forward` a short step further, without another exponential."""
        pairs = zip(self.diodes, forward, strict=True)
        return materialise([flow + flow * small_expm1(one.steepness * step) for one, flow in pairs])

    def drawn(self, voltage: Array, forward: list[Array]) -> Array:
        pairs = zip(self.diodes, forward, strict=True)
        return sum_of([self.conductance * voltage, *(flow - one.saturation for one, flow in pairs)])

    def derivative(self, forward: list[Array], order: int = 1) -> Array:
        """A derivative of `drawn` by the voltage."""
        terms = [flow * one.steepness**order for one, flow in zip(self.diodes, forward, strict=True)]
        return sum_of([*terms, self.conductance] if order == 1 else terms)

    def partials(self, voltage: Array, forward: list[Array], factor: Array) -> dict[str, Array]:
        """The derivatives of `drawn` by its parameters, times a factor."""
        partials = {self.shunt_name: factor * voltage}
        for one, flow in zip(self.diodes, forward, strict=True):
            partials[one.saturation_name] = factor * (flow - one.saturation)
            partials[one.thermal_name] = factor * flow * voltage
        return partials

    def highest(self, drawn: Array) -> Array:
        """A voltage beyond which it surely draws more than this."""
        drawn = jnp.maximum(drawn, 0)
        ends = [(jnp.log(drawn + one.saturation) - one.log_saturation) / one.steepness for one in self.diodes]
        return functools.reduce(jnp.fmin, ends)

    def voltage_at(self, drawn: Array) -> Array:
        """For a single diode."""
        (one,) = self.diodes
        t, _ = solve_junction(self.conductance / one.steepness, jnp.ones_like(one.steepness), one.saturation, drawn)
        return materialise(t * (1 / one.steepness))


def _halley_step(miss: Array, slope: Array, curvature: Array) -> Array:
    """For a convex function that rises, and is `miss` short of its target. It is never over twice Newton's step."""
    return miss * slope / jnp.maximum(slope * slope + 0.5 * miss * curvature, 0.5 * slope * slope)


def _below(x: Array, ceiling: Array) -> Array:
    """A ceiling that is NaN is none."""
    return jnp.where(x > ceiling, ceiling, x)


def _iterate(
    look: Callable[[Array], tuple[Array, Any]], is_far: Callable[[Array, Any], Array], start: Array, ceiling: Array
) -> tuple[Array, Array, Any]:
    """The first point from which the step is short, that step, and what else `look` found there."""

    def again(state: tuple[Array, Array, Any], _: Array) -> tuple[Array, Array, Any]:
        x, step, found = state
        x = materialise(jnp.where(is_far(step, found), _below(x + step, ceiling), x))
        return x, *look(x)

    start = materialise(_below(start, ceiling))
    x, step, found = settle(again, (start, *look(start)), lambda state: is_far(*state[1:]), _MOST_STEPS)
    return x, jnp.where(is_far(step, found), jnp.nan, step), found


def _parallel_junction(circuit: Circuit) -> _Junction:
    diodes = [(name, one.thermal_voltage) for name, one in circuit.parameters().items() if one.thermal_voltage]
    return _Junction.of(circuit, "resistance_shunt", *diodes)


def parallel_current(circuit: Any, voltage: Array, measured: Array) -> Response:
    junction, light, series = _parallel_junction(circuit), circuit.photocurrent, circuit.resistance_series
    steepest = functools.reduce(jnp.maximum, [one.steepness for one in junction.diodes])

    def look(inner: Array) -> tuple[Array, list[Array]]:
        forward = junction.forward(inner)
        miss = voltage - inner + series * (light - junction.drawn(inner, forward))
        slope, curvature = (series * junction.derivative(forward, order) for order in (1, 2))
        return materialise(_halley_step(miss, 1 + slope, curvature)), forward

    # Below this, a diode is never so far ahead of the resistance that many steps would be needed.
    ceiling = materialise(junction.highest(light + jnp.maximum(voltage[-1], 0) / series))
    inner, step, forward = _iterate(
        look, lambda step, _: jnp.abs(step) * steepest > _NEAR, voltage + series * measured, ceiling
    )
    inner, forward = inner + step, junction.moved(forward, step)
    inner, conductance = materialise(inner), junction.derivative(forward)
    gain = materialise(1 / (1 + series * conductance))
    # This mean of the junction's current and the resistance's is a Newton step.
    current = materialise((light - junction.drawn(inner, forward) + conductance * (inner - voltage)) * gain)
    slope = -conductance * gain
    partials = {"photocurrent": gain, "resistance_series": slope * current}
    return Response(current, slope, partials | junction.partials(inner, forward, -gain))


def parallel_voltage(circuit: Any, current: Array) -> Response:
    junction, series = _parallel_junction(circuit), circuit.resistance_series
    inner = materialise(circuit.solve_voltage(current) + current * series)
    forward = junction.forward(inner)
    resistance = materialise(1 / junction.derivative(forward))
    partials = {"photocurrent": resistance, "resistance_series": -current}
    partials |= junction.partials(inner, forward, -resistance)
    return Response(inner - current * series, -resistance - series, partials)


def _opposed_junctions(circuit: Circuit) -> list[_Junction]:
    return [_Junction.of(circuit, f"resistance_shunt_{k}", (f"saturation_current_{k}", f"nNsVth_{k}")) for k in "12"]


def opposed_current(circuit: Any, voltage: Array, measured: Array) -> Response:
    """The unknown is the contact's voltage. What both junctions draw together is convex in that."""
    (cell, contact), light, series = _opposed_junctions(circuit), circuit.photocurrent, circuit.resistance_series
    (diode,), (barrier,) = cell.diodes, contact.diodes

    def flows(across: Array) -> tuple[Array, Array, list[Array], list[Array]]:
        """The contact's current, the cell's junction voltage, and the `forward` of both."""
        blocking = contact.forward(across)
        # A contact that blocks nothing has a huge saturation current.
        exponent = barrier.steepness * across
        near_zero = barrier.saturation * small_expm1(exponent) + contact.conductance * across
        current = materialise(jnp.where(jnp.abs(exponent) < _NEAR, near_zero, contact.drawn(across, blocking)))
        inner = voltage + across + series * current
        return current, inner, cell.forward(inner), blocking

    def look(across: Array) -> tuple[Array, Array]:
        current, inner, forward, blocking = flows(across)
        first, second, bend = cell.derivative(forward), contact.derivative(blocking), contact.derivative(blocking, 2)
        lever = 1 + series * second
        curvature = cell.derivative(forward, 2) * lever**2 + (1 + series * first) * bend
        per_slope = materialise(1 / (first * lever + second))
        step = along_an_exponential((light - cell.drawn(inner, forward) - current) * per_slope, curvature * per_slope)
        return materialise((step, jnp.maximum(diode.steepness * lever, barrier.steepness)))

    # The contact passes at most so much backwards, which bounds the cell's voltage, and that in turn its own.
    top = jnp.maximum(voltage[-1], 0)
    backwards = jnp.fmin(barrier.saturation + contact.conductance * top, top / series)
    forwards = light + diode.saturation + cell.conductance * jnp.maximum(-voltage[0], 0)
    room = materialise(jnp.fmin(cell.highest(light + backwards), jnp.fmax(cell.highest(light), voltage[-1]))) - voltage
    ohmic, at_rest = materialise(
        [1 / (1 + series * (contact.conductance + slope)) for slope in (0, barrier.saturation * barrier.steepness)]
    )
    ceiling = jnp.minimum(room * at_rest, (room + series * barrier.saturation) * ohmic)
    ceiling = materialise(_below(ceiling, materialise(contact.highest(jnp.fmin(forwards, room[0] / series)))))
    one = jnp.ones_like(barrier.steepness)
    start = rough_junction(contact.conductance / barrier.steepness, one, barrier.saturation, measured)
    start = jnp.maximum(start * (1 / barrier.steepness), jnp.minimum(-voltage, 0))
    across, step, _ = _iterate(look, lambda step, reach: jnp.abs(step) * reach > _NEAR, start, ceiling)

    across = materialise(across + step)
    current, inner, forward, blocking = flows(across)
    first, second = cell.derivative(forward), contact.derivative(blocking)
    share = materialise(1 / (first + second + series * first * second))
    # The last step is of second order, since the start is rough even on an exact curve.
    step, lever = materialise((light - cell.drawn(inner, forward) - current) * share), 1 + series * second
    bend = contact.derivative(blocking, 2) * first - cell.derivative(forward, 2) * lever**2 * second
    current = materialise(current + step * (second + 0.5 * step * bend * share))
    slope = -first * second * share
    partials = {"photocurrent": second * share, "resistance_series": slope * current}
    partials |= cell.partials(inner, forward, -second * share) | contact.partials(across, blocking, first * share)
    return Response(current, slope, partials)


def opposed_voltage(circuit: Any, current: Array) -> Response:
    (cell, contact), series = _opposed_junctions(circuit), circuit.resistance_series
    inner, across = cell.voltage_at(circuit.photocurrent - current), contact.voltage_at(current)
    forward, blocking = cell.forward(inner), contact.forward(across)
    first, second = materialise((1 / cell.derivative(forward), 1 / contact.derivative(blocking)))
    partials = {"photocurrent": first, "resistance_series": -current}
    partials |= cell.partials(inner, forward, -first) | contact.partials(across, blocking, second)
    return Response(inner - across - current * series, -first - second - series, partials)
