"""What a law needs to know of a circuit: the roles of its fields, so that one law serves every circuit."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.arrays import namespace_of
from jaxpv._runtime.precision import Values
from jaxpv.models.circuit import Circuit
from jaxpv.models.fields import is_shunt


class Roles(NamedTuple):
    """The fields that light and heat change. All others keep their values.

    Attributes:
        sources: The photocurrents.
        shunts: The resistances across the lit cells: the first that the circuit declares, one for each source.
        thermal_voltages: Every nNsVth.
        diodes: For the saturation current of each junction's diode, its thermal voltage. A contact's barrier is none.
    """

    sources: list[str]
    shunts: list[str]
    thermal_voltages: list[str]
    diodes: dict[str, str]


def roles_of(circuit: type[Circuit]) -> Roles:
    """The roles that a circuit's fields declare. A field with one of pvlib's names has that role in any case."""
    declared = circuit.parameters()
    sources = [name for name, one in declared.items() if one.is_source or name == "photocurrent"]
    shunts = [name for name, one in declared.items() if is_shunt(one)][: len(sources)]
    diodes = {name: one.thermal_voltage for name, one in declared.items() if one.thermal_voltage}
    if {"saturation_current", "nNsVth"} <= declared.keys():
        diodes.setdefault("saturation_current", "nNsVth")
    return Roles(
        sources,
        ["resistance_shunt"] if "resistance_shunt" in declared else shunts,
        [name for name, one in declared.items() if one.ideality or name in diodes.values()],
        {saturation: thermal for saturation, thermal in diodes.items() if not declared[thermal].is_barrier},
    )


def per_cell(circuit: Circuit, thermal_voltage: str) -> Values:
    """A thermal voltage as it would be across all the cells in series, and so in proportion to its ideality factor."""
    return getattr(circuit, thermal_voltage) / circuit.parameters()[thermal_voltage].cells


def leading_thermal_voltage(circuit: Circuit) -> Values:
    """`per_cell` for the diode with the lowest ideality factor, to which a law's coefficients refer. NaN if none."""
    values = [per_cell(circuit, name) for name in roles_of(type(circuit)).diodes.values()]
    return functools.reduce(namespace_of(*values).minimum, values) if values else float("nan")


def limiting_photocurrent(circuit: Circuit) -> Values:
    """The weakest source, which limits the current of cells in series. NaN if there is none."""
    values = [getattr(circuit, name) for name in roles_of(type(circuit)).sources]
    return functools.reduce(namespace_of(*values).minimum, values) if values else float("nan")


def total_shunt(circuit: Circuit) -> Values:
    """The shunts of the lit cells in series."""
    return sum(getattr(circuit, name) for name in roles_of(type(circuit)).shunts)


def photocurrents(reference: Circuit, suns: Array, rise: Array) -> dict[str, Array]:
    """Each source in proportion to the light, after heat has added `rise` amperes to the weakest, and so on."""
    sources = {name: getattr(reference, name) for name in roles_of(type(reference)).sources}
    if len(sources) == 1:
        return {name: suns * (value + rise) for name, value in sources.items()}
    weakest = limiting_photocurrent(reference)
    return {
        name: suns * value * (1 + rise / jnp.where(weakest > 0, weakest, jnp.inf)) for name, value in sources.items()
    }
