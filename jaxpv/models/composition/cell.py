"""One cell without its bypass diode. Its current and its voltage are both explicit in its junction's voltage U."""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxpv.models.parts import Cell, Diode, ReversedDiode, Shunt, Source
from jaxpv.models.roots import decreasing_root
from jaxpv.special.solver import rough_junction, solve_junction


def supply(cell: Cell) -> Array:
    """The current of its constant sources."""
    return sum((part.photocurrent for part in cell.parts if type(part) is Source), jnp.zeros_like(cell.resistance))


def loss(cell: Cell, junction: Array) -> Array:
    """What its other parts draw. Kept apart from the supply, it keeps its digits where it is small."""
    return -functools.reduce(jnp.add, (part.current(junction) for part in cell.parts if type(part) is not Source))


def domain(cell: Cell) -> tuple[Array, Array]:
    """The nearest poles below and above 0 V."""
    lows, highs = zip(*(part.domain() for part in cell.parts), strict=True)
    infinity = jnp.full_like(cell.resistance, jnp.inf)
    return functools.reduce(jnp.maximum, lows, -infinity), functools.reduce(jnp.minimum, highs, infinity)


def miss(cell: Cell, voltage: Array, current: Array) -> Array:
    """The current by which a point misses its curve; infinite beyond a pole."""
    junction, (low, high) = voltage + current * cell.resistance, domain(cell)
    inside = supply(cell) - loss(cell, jnp.where((junction <= low) | (junction >= high), 0, junction)) - current
    return jnp.where(junction <= low, jnp.inf, jnp.where(junction >= high, -jnp.inf, inside))


def current_at(cell: Cell, voltage: Array, near: Array | None = None) -> Array:
    """Its current at a voltage. `near` is a current to start from."""
    resistance, (low, high) = cell.resistance, domain(cell)
    beyond_pole = (resistance == 0) & ((voltage <= low) | (voltage >= high))
    applied = jnp.where(beyond_pole, 0, voltage)
    junction = junction_at_voltage(cell, resistance, applied, None if near is None else applied + resistance * near)
    drawn, slope = jax.jvp(functools.partial(loss, cell), (junction,), (jnp.ones_like(junction),))
    # The parts' current and the resistance's are equal. This mean of the two is blind to a small error of U,
    # which near a pole would otherwise be a large one of the current.
    slope = lax.stop_gradient(jnp.where(jnp.isfinite(slope) & (slope > 0), slope, 0))
    current = (supply(cell) - drawn + slope * (junction - applied)) * (1 / (1 + slope * resistance))
    return jnp.where(beyond_pole, jnp.where(voltage < 0, jnp.inf, -jnp.inf), current)


def junction_at_voltage(cell: Cell, resistance: Array, voltage: Array, near: Array | None = None) -> Array:
    """U, when the parts are behind this resistance. `near` is a U to start from."""
    return _junction(cell, jnp.ones_like(resistance), resistance, voltage + resistance * supply(cell), near)


def junction_at_loss(cell: Cell, drawn: Array) -> Array:
    """The U at which the parts draw this current. It is infinite if they never do."""
    zero, one = jnp.zeros_like(cell.resistance), jnp.ones_like(cell.resistance)
    if is_plain(cell):
        return _junction(cell, zero, one, drawn)
    frozen, far = lax.stop_gradient(cell), jnp.finfo(drawn.dtype).max ** 0.5
    low, high = domain(frozen)
    too_little = jnp.isinf(low) & (drawn < loss(frozen, -far * one))
    too_much = jnp.isinf(high) & (drawn > loss(frozen, far * one))
    junction = _junction(cell, zero, one, jnp.where(too_little | too_much, loss(frozen, zero), drawn))
    return jnp.where(too_little, -jnp.inf, jnp.where(too_much, jnp.inf, junction))


def rough_junction_at_loss(cell: Cell, drawn: Array) -> Array:
    """A start for `junction_at_loss`, short of the poles."""
    return _start(
        cell, jnp.zeros_like(drawn), jnp.ones_like(drawn), drawn - loss(cell, jnp.zeros_like(cell.resistance))
    )


def plain_current_at(cell: Cell, voltage: Array) -> Array:
    """`current_at` for a single diode, in closed form."""
    (diode,) = (part for part in cell.parts if type(part) is Diode)
    light, shunt = supply(cell), conductance(cell)
    divider = 1 + cell.resistance * shunt
    drive = voltage + cell.resistance * light
    _, drawn = solve_junction(diode.nNsVth * divider, cell.resistance, diode.saturation_current, drive)
    return (light - voltage * shunt - drawn) * (1 / divider)


def is_plain(cell: Cell) -> bool:
    """Whether it is a single diode, which has a closed form."""
    return [type(part) for part in cell.parts if type(part) not in (Source, Shunt)] == [Diode]


def conductance(cell: Cell) -> Array:
    """The summed conductance of its shunts."""
    return sum((1 / part.resistance for part in cell.parts if type(part) is Shunt), jnp.zeros_like(cell.resistance))


def _junction(cell: Cell, linear: Array, gain: Array, drive: Array, near: Array | None = None) -> Array:
    """The U that solves `linear·U + gain·loss(U) = drive`."""
    if is_plain(cell):
        (diode,) = (part for part in cell.parts if type(part) is Diode)
        linear = (linear + gain * conductance(cell)) * diode.nNsVth
        return diode.nNsVth * solve_junction(linear, gain, diode.saturation_current, drive)[0]
    data = cell, linear, gain, drive
    cell, linear, gain, drive = lax.stop_gradient(data)
    excess = drive - gain * loss(cell, jnp.zeros_like(gain))
    low, high = domain(cell)
    guess = _start(cell, linear, gain, excess, near)
    return decreasing_root(_imbalance, data, guess, jnp.where(excess >= 0, 0, low), jnp.where(excess > 0, high, 0))


def _start(cell: Cell, linear: Array, gain: Array, excess: Array, near: Array | None = None) -> Array:
    """A guess for `_junction`, whose drive exceeds its left side at 0 V by `excess`."""
    low, high = domain(cell)
    reach = _reach(cell, linear + gain * conductance(cell), gain, excess)
    if near is not None:
        # A measured point is the better start, unless the circuit is far from it and a diode would overflow there.
        reach = jnp.where((near * excess > 0) & ~(jnp.abs(near) > 1.05 * reach), jnp.abs(near), reach)
    pole = jnp.where(excess > 0, high, -low)
    return jnp.sign(excess) * jnp.where(reach < pole, reach, jnp.where(jnp.isinf(pole), 0, 0.98 * pole))


def _reach(cell: Cell, linear: Array, gain: Array, excess: Array) -> Array:
    """About the largest |U| that the shunts and any one of the diodes allow. Other parts can only lessen it."""
    reach = jnp.abs(excess) / linear
    for part in cell.parts:
        if isinstance(part, (Diode, ReversedDiode)):
            forward = excess if isinstance(part, Diode) else -excess
            alone = part.nNsVth * rough_junction(linear * part.nNsVth, gain, part.saturation_current, forward)
            reach = jnp.fmin(reach, jnp.abs(alone))
    return reach


def _imbalance(junction: Array, data: tuple[Cell, Array, Array, Array]) -> Array:
    cell, linear, gain, drive = data
    drawn = loss(cell, junction)
    return drive - linear * junction - gain * jnp.where((gain == 0) & jnp.isinf(drawn), 0, drawn)
