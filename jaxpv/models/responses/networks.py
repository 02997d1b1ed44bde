"""A composed circuit. Once its junctions' voltages are found, each derivative touches only the parts that it moves."""

import copy
import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.compilation import materialise
from jaxpv._runtime.linalg import sum_of
from jaxpv.models.circuit import Circuit
from jaxpv.models.composition import cell as one
from jaxpv.models.composition import pair, series
from jaxpv.models.composition.composed import Composed, network_of
from jaxpv.models.parts import Cell, Series
from jaxpv.models.responses import bracketed, strings
from jaxpv.models.responses.response import Response
from jaxpv.models.responses.slopes import slopes_of_loss
from jaxpv.models.transforms import transform_of

_SOLVERS = ("solve_current", "solve_current_near", "solve_voltage")


def has_a_loop(circuit: Circuit) -> bool:
    """Whether it is one cell, a cell and a single diode, or single diodes; and has no solver of its own."""
    if any(getattr(type(circuit), name) is not getattr(Composed, name) for name in _SOLVERS):
        return False
    network = _series_of(circuit)
    is_one_cell = len(network.cells) == 1 and network.cells[0].bypass is None
    return is_one_cell or pair.is_pair(network) or all(map(one.is_plain, network.cells))


def _series_of(circuit: Any) -> Series:
    """Its cells, with the single diodes last."""
    network = network_of(circuit)
    if isinstance(network, Cell):
        return Series(network, resistance=jnp.zeros_like(network.resistance))
    return Series(*sorted(network.cells, key=one.is_plain), resistance=network.resistance)


def network_current(circuit: Circuit, voltage: Array, measured: Array) -> Response:
    """Its current at each voltage."""
    network = materialise(_series_of(circuit))
    cells = network.cells
    active: list[Any] = [True] * len(cells)
    if any(cell.bypass is not None for cell in cells):
        active = materialise(list(series.not_bypassed(network, voltage)))
    resistance, bypassed = _in_the_way(network, active)
    across = voltage + bypassed
    if pair.is_pair(network):
        junctions = bracketed.of_two_cells(cells, resistance, voltage, measured)
    elif one.is_plain(cells[0]):
        junctions = strings.of_single_diodes(cells, active, resistance, across, measured)
    else:
        junctions = [bracketed.of_one_cell(cells[0], resistance, voltage, measured)]

    # One more Newton step, as a mean of the currents that the cells and the resistance would pass.
    currents, ohms = _tangents(cells, active, junctions)
    slope = materialise(-1 / (resistance + sum_of(ohms)))
    weights = materialise([-slope * own for own in ohms])
    passed = sum_of(weight * own for weight, own in zip(weights, currents, strict=True))
    current = materialise(passed + slope * (across - sum_of(junctions)))
    partials = _partials(circuit, active, junctions, current, weights, slope)
    return Response(current, slope, partials)


def network_voltage(circuit: Circuit, current: Array) -> Response:
    """Its voltage at each current."""
    network = materialise(_series_of(circuit))
    cells = network.cells
    junctions = materialise([one.junction_at_loss(cell, one.supply(cell) - current) for cell in cells])
    active = [
        True if cell.bypass is None else ~(junction - current * cell.resistance < -cell.bypass)
        for cell, junction in zip(cells, junctions, strict=True)
    ]
    junctions = materialise([jnp.where(is_on, junction, 0) for is_on, junction in zip(active, junctions, strict=True)])
    (resistance, bypassed), (_, ohms) = _in_the_way(network, active), _tangents(cells, active, junctions)
    partials = _partials(circuit, active, junctions, current, ohms, -1)
    return Response(sum_of(junctions) - current * resistance - bypassed, -resistance - sum_of(ohms), partials)


def _in_the_way(network: Series, active: Sequence[Any]) -> tuple[Array, Array]:
    """The resistance that the current flows through, and the voltage that the bypass diodes take."""
    pairs = list(zip(network.cells, active, strict=True))
    resistances = [cell.resistance if is_on is True else jnp.where(is_on, cell.resistance, 0) for cell, is_on in pairs]
    drops = [jnp.where(is_on, 0, cell.bypass) for cell, is_on in pairs if cell.bypass is not None]
    return sum_of([network.resistance, *resistances]), sum_of([jnp.zeros_like(network.resistance), *drops])


def _tangents(
    cells: Sequence[Cell], active: Sequence[Any], junctions: Sequence[Array]
) -> tuple[list[Array], list[Array]]:
    """Each cell's current, and the differential resistance of its parts, which is 0 if it is bypassed."""
    currents, ohms = [], []
    for cell, is_on, junction in zip(cells, active, junctions, strict=True):
        drawn, slope, _ = slopes_of_loss(cell, junction)
        currents.append(one.supply(cell) - drawn)
        ohms.append(jnp.where(is_on, 1 / (slope + float(jnp.finfo(slope.dtype).tiny) ** 0.4), 0))
    return currents, materialise(ohms)


def _partials(
    circuit: Circuit,
    active: Sequence[Any],
    junctions: Sequence[Array],
    current: Array,
    weights: Sequence[Array],
    per_volt: Array | float,
) -> dict[str, Array]:
    """The partials of a value that follows each cell's current by its weight, and the voltage lost `per_volt`."""

    def effect(name: str, value: Array) -> Array:
        changed = copy.copy(circuit)
        object.__setattr__(changed, name, value)
        network = _series_of(changed)
        resistance, bypassed = _in_the_way(network, active)
        triples = zip(network.cells, junctions, weights, strict=True)
        flows = (weight * (one.supply(cell) - one.loss(cell, junction)) for cell, junction, weight in triples)
        return sum_of([per_volt * (current * resistance + bypassed), *flows])

    partials = {}
    for name, declared in circuit.parameters().items():
        value = getattr(circuit, name)
        tangent = transform_of(declared).slope(value)
        partials[name] = jax.jvp(functools.partial(effect, name), (value,), (tangent,))[1]
    return partials
