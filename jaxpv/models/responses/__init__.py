"""The inner loop of a fit: a circuit's curve near the measured points, with its derivatives.

Each iterates from the measured current, which is a better start than the last trial's. Nothing here can be
differentiated. `tests/models/test_responses.py` holds it to the circuits' own solvers.
"""

from collections.abc import Callable

from jax import Array

from jaxpv.models.circuit import Circuit
from jaxpv.models.circuits.double_diode import DoubleDiode
from jaxpv.models.circuits.opposed_diode import OpposedDiode
from jaxpv.models.circuits.single_diode import SingleDiode
from jaxpv.models.circuits.triple import TripleDiode
from jaxpv.models.responses import diodes, networks
from jaxpv.models.responses.response import Response

_PARALLEL = diodes.parallel_current, diodes.parallel_voltage
_WRITTEN_OUT: dict[type[Circuit], tuple[Callable[..., Response], Callable[..., Response]]] = {
    SingleDiode: _PARALLEL,
    DoubleDiode: _PARALLEL,
    TripleDiode: _PARALLEL,
    OpposedDiode: (diodes.opposed_current, diodes.opposed_voltage),
}


def overwrites_its_input(circuit: type[Circuit]) -> bool:
    """Whether the circuit's inner loop does so, which needs XLA's newer code generator to be vectorised."""
    return circuit not in _WRITTEN_OUT and hasattr(circuit, "network")


def response_of(circuit: Circuit, solved: str, voltage: Array, current: Array) -> Response | None:
    """The "current" or the "voltage" at one curve's points, by rising voltage. None if the circuit has no loop."""
    if solved not in ("current", "voltage"):
        return None
    if type(circuit) in _WRITTEN_OUT:
        of_current, of_voltage = _WRITTEN_OUT[type(circuit)]
    elif networks.has_a_loop(circuit):
        of_current, of_voltage = networks.network_current, networks.network_voltage
    else:
        return None
    return of_current(circuit, voltage, current) if solved == "current" else of_voltage(circuit, current)
