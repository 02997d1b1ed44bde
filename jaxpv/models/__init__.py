"""Equivalent circuits, the parts from which to build another, and laws of light and heat."""

from jaxpv.models import parameters, parts
from jaxpv.models.circuit import Circuit, KeyPoints
from jaxpv.models.circuits.bishop import BishopDiode
from jaxpv.models.circuits.collection import CollectionDiode
from jaxpv.models.circuits.contact import ContactDiode
from jaxpv.models.circuits.double_diode import DoubleDiode
from jaxpv.models.circuits.leaky import LeakyDiode
from jaxpv.models.circuits.opposed_diode import OpposedDiode
from jaxpv.models.circuits.single_diode import SingleDiode
from jaxpv.models.circuits.substrings import Substrings
from jaxpv.models.circuits.tandem import Tandem
from jaxpv.models.circuits.triple import TripleDiode
from jaxpv.models.composition.composed import Composed
from jaxpv.models.junction import diode_current
from jaxpv.models.laws import CEC, DeSoto, Law, PVsyst
from jaxpv.models.laws.law import coefficient
from jaxpv.models.sweep import Sweep
from jaxpv.models.thermal import thermal_voltage

__all__ = [
    "CEC",
    "BishopDiode",
    "Circuit",
    "CollectionDiode",
    "Composed",
    "ContactDiode",
    "DeSoto",
    "DoubleDiode",
    "KeyPoints",
    "Law",
    "LeakyDiode",
    "OpposedDiode",
    "PVsyst",
    "SingleDiode",
    "Substrings",
    "Sweep",
    "Tandem",
    "TripleDiode",
    "coefficient",
    "diode_current",
    "parameters",
    "parts",
    "thermal_voltage",
]
