"""The junction voltages of one cell of any parts, or of two in series. All else is explicit in the first's."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.compilation import materialise
from jaxpv.models.composition import cell as one
from jaxpv.models.parts import Cell, Diode, Part, ReversedDiode
from jaxpv.models.responses.slopes import Slopes, slopes_of_loss
from jaxpv.models.responses.steps import NEAR, along_an_exponential, short_of_a_pole
from jaxpv.models.roots import middle, settle
from jaxpv.special.solver import solve_junction

_PATIENCE = 8
"""After so many turns, every other one halves the bracket."""


class _Search(NamedTuple):
    """`moved` is the last step, over the length in which the slope changes."""

    x: Array
    lower: Array
    upper: Array
    moved: Array


def of_one_cell(cell: Cell, resistance: Array, voltage: Array, measured: Array) -> Array:
    """Its junction's voltage."""
    supply = materialise(one.supply(cell))

    def excess(junction: Array) -> Slopes:
        drawn, slope, curvature = slopes_of_loss(cell, junction)
        return voltage - junction + resistance * (supply - drawn), -1 - resistance * slope, -resistance * curvature

    at_zero = materialise(supply - one.loss(cell, jnp.zeros_like(resistance)))
    is_forward = voltage + resistance * at_zero > 0
    start = voltage + resistance * measured
    start = jnp.where((start > 0) == is_forward, start, jnp.where(is_forward, 1e-9, -1e-9))
    likely = _diodes_allow(cell, jnp.abs(at_zero) + jnp.abs(voltage).max() / resistance)
    return _root(excess, cell, start, likely, _finest([cell], voltage))


def of_two_cells(cells: Sequence[Cell], resistance: Array, voltage: Array, measured: Array) -> list[Array]:
    """Their junctions' voltages. The second is a single diode, which has a closed form."""
    first, second = cells
    (diode,) = (part for part in second.parts if type(part) is Diode)
    supply, light, shunt = materialise((one.supply(first), one.supply(second), one.conductance(second)))
    steepness, divider = materialise((1 / diode.nNsVth, 1 + resistance * shunt))

    def follow(junction: Array) -> tuple[Array, Array]:
        """The single diode's junction voltage, and what its diode draws."""
        drive = voltage - junction + resistance * light
        t, drawn = solve_junction(diode.nNsVth * divider, resistance, diode.saturation_current, drive)
        return t * diode.nNsVth, drawn

    def excess(junction: Array) -> Slopes:
        (drawn, slope, curvature), (other, flow) = slopes_of_loss(first, junction), follow(junction)
        forward = (flow + diode.saturation_current) * steepness
        gain = materialise(1 / (divider + resistance * forward))
        value = (supply - light) - drawn + flow + shunt * other
        return value, -slope - (forward + shunt) * gain, forward * steepness * gain**3 - curvature

    # It lies between where it rests and where the single diode would.
    left = voltage - materialise(one.junction_at_loss(second, light))
    floor, ceiling = _diodes_allow(first, jnp.abs(supply) + jnp.abs(light) + jnp.abs(voltage).max() / resistance)
    at_rest = jnp.where(supply == 0, 0, _diodes_allow(first, jnp.abs(supply))[1])
    likely = jnp.fmax(floor, jnp.minimum(left, 0)), jnp.fmin(ceiling, jnp.maximum(left, at_rest))
    start = one.rough_junction_at_loss(first, supply - measured)
    junction = _root(excess, first, start, likely, _finest(cells, voltage))
    return [junction, materialise(follow(junction)[0])]


def _diodes_allow(cell: Cell, most: Array) -> tuple[Array, Array]:
    """The junction voltages beyond which one of its diodes alone passes more than this current."""

    def reach(kind: type[Diode | ReversedDiode]) -> Array:
        diodes = [part for part in cell.parts if isinstance(part, kind)]
        ends = [
            part.nNsVth * (jnp.log(most + part.saturation_current) - jnp.log(part.saturation_current))
            for part in diodes
        ]
        return functools.reduce(jnp.fmin, ends, jnp.full_like(most, jnp.inf))

    return materialise((-reach(ReversedDiode), reach(Diode)))


def _finest(cells: Sequence[Cell], voltage: Array) -> Array:
    """A voltage within which the slope changes little, even where it is straight now."""
    thermal = [part.nNsVth for cell in cells for part in cell.parts if isinstance(part, (Diode, ReversedDiode))]
    return materialise(functools.reduce(jnp.minimum, thermal, 0.05 * jnp.abs(voltage).max() + 1e-9))


def _root(
    excess: Callable[[Array], Slopes],
    cell: Cell,
    start: Array,
    likely: tuple[Array, Array],
    finest: Array,
) -> Array:
    """Where a decreasing function of a cell's junction voltage is zero. A step from within `likely` stays there."""
    (low, high), eps = materialise(one.domain(cell)), float(jnp.finfo(start.dtype).eps)
    has_poles = any(type(part).domain is not Part.domain for part in cell.parts)

    def turn(search: _Search, turns: Array) -> _Search:
        x = search.x
        value, slope, curvature = excess(x)
        value, per_slope = materialise((value, 1 / slope))
        newton, bend = -value * per_slope, materialise(curvature * per_slope)
        if has_poles:
            step = short_of_a_pole(newton, bend, materialise(1 / (jnp.where(x > 0, high, low) - x)))
        else:
            step = along_an_exponential(newton, bend)
        step = materialise(step)
        lower, upper = materialise((jnp.where(value > 0, x, search.lower), jnp.where(value < 0, x, search.upper)))
        size = jnp.maximum(jnp.abs(step), jnp.abs(newton)) * jnp.maximum(jnp.abs(bend), 1 / finest)
        is_settled = (value == 0) | (upper - lower <= 4 * eps * jnp.abs(x)) | jnp.isnan(value)
        moved = materialise(jnp.where((search.moved > NEAR) & ~is_settled, jnp.where(size < 1, size, 1), 0))
        goal = jnp.clip(
            x + step, jnp.where(x > likely[0], likely[0], -jnp.inf), jnp.where(x < likely[1], likely[1], jnp.inf)
        )
        is_due = (turns >= _PATIENCE) & (turns % 2 == 0)
        is_taken = (goal > lower) & (goal < upper) & ((moved <= NEAR) | ~is_due)
        x = jnp.where(is_taken & (moved > 0), goal, jnp.where(moved > NEAR, middle(lower, upper), x))
        return _Search(x, lower, upper, moved)

    start = jnp.clip(jnp.nan_to_num(start), *likely)
    start = jnp.where(start >= high, 0.99 * high, jnp.where(start <= low, 0.99 * low, start))
    lower, upper, moved = (jnp.full_like(start, value) for value in (low, high, 1))
    return settle(turn, _Search(start, lower, upper, moved), lambda search: search.moved > NEAR).x
