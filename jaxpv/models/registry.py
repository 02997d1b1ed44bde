"""The built-in circuits by name."""

import dataclasses
from collections.abc import Collection

from jaxpv.errors import InputError, check_choice
from jaxpv.models.circuit import Circuit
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

CIRCUITS: dict[str, type[Circuit]] = {
    "single": SingleDiode,
    "double": DoubleDiode,
    "opposed": OpposedDiode,
    "collection": CollectionDiode,
    "leaky": LeakyDiode,
    "triple": TripleDiode,
    "contact": ContactDiode,
    "bishop": BishopDiode,
    "substrings": Substrings,
    "tandem": Tandem,
}
"""Each comes after those that it contains. One that is added here appears wherever circuits are listed."""
AUTO = "auto"
_ALWAYS_SHOWN = ("single", "double", "opposed")
"""The results of "auto" have the keys of these, and of the others only if some curve gets them."""


def find_circuit(model: object) -> type[Circuit]:
    """The class that a `model` argument names."""
    if isinstance(model, Circuit):
        raise InputError("model takes a name or a class. To start from a circuit's values, pass it as start.")
    if not (isinstance(model, type) and issubclass(model, Circuit)):
        return CIRCUITS[check_choice("model", model, CIRCUITS)]
    undeclared = [field.name for field in dataclasses.fields(model) if field.name not in model.parameters()]
    if undeclared or not model.parameters():
        raise InputError(f"Declare the fields {undeclared} of {model.__name__} with jaxpv.models.parameters.")
    return model


def circuit_name(circuit: type[Circuit]) -> str:
    """The short name of a built-in circuit, or the class name of another."""
    return next((name for name, known in CIRCUITS.items() if known is circuit), circuit.__name__)


def circuits_of(*models: object) -> list[type[Circuit]]:
    """The classes that `model` arguments name, where "auto" stands for all that are built in."""
    return [find_circuit(one) for model in models for one in (CIRCUITS.values() if model == AUTO else [model])]


def circuits_shown(model: object, chosen: Collection[object]) -> list[type[Circuit]]:
    """The circuits whose keys a fit's results have. `chosen` holds the classes or names that its curves got."""
    if model != AUTO:
        return circuits_of(model)
    return [one for name, one in CIRCUITS.items() if name in _ALWAYS_SHOWN or name in chosen or one in chosen]


def parameter_units(*models: object) -> dict[str, str]:
    """The unit of each parameter, ideality factor and derived figure of some circuits."""
    circuits = circuits_of(*models)
    declared = {name: one.unit for circuit in circuits for name, one in circuit.parameters().items()}
    units = {name: declared.get(name, "1") for circuit in circuits for name in circuit.names()}
    return units | {name: unit for circuit in circuits for name, unit in circuit.derived_units.items()}
