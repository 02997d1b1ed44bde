"""What the other packages need to know of a circuit's fields, by their roles and never by their names."""

import numpy as np

from jaxpv._runtime.precision import Values
from jaxpv.models.circuit import Circuit
from jaxpv.models.parameters import Parameter


def scale_of(declared: Parameter, voltage_scale: Values, current_scale: Values) -> Values:
    """A curve's own unit for a parameter."""
    own = {"A": current_scale, "V": declared.share * voltage_scale, "ohm": voltage_scale / current_scale}
    return own.get(declared.unit, voltage_scale**0)


def junction_share(circuit: type[Circuit], saturation_current: Parameter) -> float:
    """The fraction of a curve's voltage that lies across this saturation current's diode."""
    return circuit.parameters()[str(saturation_current.thermal_voltage)].share


def is_shunt(declared: Parameter) -> bool:
    """Whether a parameter is a resistance that may be infinite."""
    return declared.unit == "ohm" and declared.coordinate == "reciprocal"


def innermost(circuit: type[Circuit]) -> type[Circuit]:
    """The simplest circuit that this one contains, directly or through others; or itself."""
    return innermost(circuit.contains) if circuit.contains else circuit


def from_innermost(circuit: type[Circuit], simplest: Circuit) -> Circuit:
    """This circuit with the curve of its innermost one."""
    return circuit.from_contained(from_innermost(circuit.contains, simplest)) if circuit.contains else simplest


def reported(*circuits: type[Circuit]) -> dict[str, Parameter]:
    """The parameters under the names that people use: an ideality factor stands for its thermal voltage."""
    return {one.ideality or name: one for circuit in circuits for name, one in circuit.parameters().items()}


def interchangeable_columns(circuit: type[Circuit]) -> np.ndarray:
    """The positions of the fields of `interchangeable`, one part a row."""
    names = list(circuit.parameters())
    return np.array([[names.index(name) for name in part] for part in circuit.interchangeable])


def sorted_parts(circuit: type[Circuit], values: np.ndarray) -> np.ndarray:
    """Parameter values along a last axis, with interchangeable parts sorted by their first field."""
    if not circuit.interchangeable:
        return values
    columns, ordered = interchangeable_columns(circuit), values.copy()
    ranking = np.argsort(values[..., columns[:, 0]], axis=-1)
    ordered[..., columns] = np.take_along_axis(values[..., columns], ranking[..., None], axis=-2)
    return ordered
