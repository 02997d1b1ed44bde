"""A single diode in series with a cell of any other kind, and no bypass diodes.

The single diode's current has a closed form, so one root in the other's junction voltage solves both. The way of
`series` would seek a root inside a root.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxpv.models.composition import cell as one
from jaxpv.models.composition.peaks import highest_peak
from jaxpv.models.parts import Cell, Series
from jaxpv.models.roots import decreasing_root


def is_pair(series: Series) -> bool:
    """Whether a series is of this kind."""
    kinds = sorted(map(one.is_plain, series.cells))
    return kinds == [False, True] and all(cell.bypass is None for cell in series.cells)


def current_at(series: Series, voltage: Array, near: Array | None = None) -> Array:
    """The current at a voltage. `near` is a current to start from."""
    other, plain = sorted(series.cells, key=one.is_plain)
    data = other, Cell(*plain.parts, resistance=series.resistance + plain.resistance + other.resistance), voltage
    frozen, single, applied = lax.stop_gradient(data)
    # The junction lies between where it rests and where the single diode would.
    at_rest = one.junction_at_loss(frozen, one.supply(frozen))
    left = applied - one.junction_at_loss(single, one.supply(single))
    low, high = one.domain(frozen)
    lower, upper = jnp.maximum(jnp.minimum(at_rest, left), low), jnp.minimum(jnp.maximum(at_rest, left), high)
    near = one.plain_current_at(single, applied - at_rest) if near is None else lax.stop_gradient(near)
    guess = jnp.clip(one.rough_junction_at_loss(frozen, one.supply(frozen) - near), lower, upper)
    return one.supply(other) - one.loss(other, decreasing_root(_excess, data, guess, lower, upper))


def _excess(junction: Array, data: tuple[Cell, Cell, Array]) -> Array:
    """The other cell's current less the single diode's."""
    other, single, voltage = data
    return one.supply(other) - one.loss(other, junction) - one.plain_current_at(single, voltage - junction)


def maximum_power(series: Series, i_sc: Array, v_oc: Array) -> tuple[Array, Array]:
    """The voltage and current of the highest power. In the other cell's junction voltage, both are explicit."""
    other, plain = sorted(series.cells, key=one.is_plain)
    frozen, currents = lax.stop_gradient((other, jnp.stack([i_sc, 0 * i_sc, one.supply(plain) + 0 * i_sc])))
    shorted, at_rest, cliff = one.junction_at_loss(frozen, one.supply(frozen) - currents)
    # A cell that limits the current could have any junction voltage at Isc, but for this bound.
    first, resistance = jnp.fmax(shorted, at_rest - v_oc), series.resistance + plain.resistance + other.resistance
    return highest_peak(_along_junction, (other, plain, resistance), first, at_rest, [cliff])


def _along_junction(data: tuple[Cell, Cell, Array], junction: Array) -> tuple[Array, Array]:
    other, plain, resistance = data
    current = one.supply(other) - one.loss(other, junction)
    return junction + one.junction_at_loss(plain, one.supply(plain) - current) - current * resistance, current
