"""Equivalent circuits, and the parts from which to build another."""

from jaxpv.models import parameters
from jaxpv.models.circuit import Circuit, KeyPoints
from jaxpv.models.double_diode import DoubleDiode
from jaxpv.models.junction import diode_current
from jaxpv.models.opposed_diode import OpposedDiode
from jaxpv.models.single_diode import SingleDiode
from jaxpv.models.sweep import Sweep
from jaxpv.models.thermal import thermal_voltage

__all__ = [
    "Circuit",
    "DoubleDiode",
    "KeyPoints",
    "OpposedDiode",
    "SingleDiode",
    "Sweep",
    "diode_current",
    "parameters",
    "thermal_voltage",
]
