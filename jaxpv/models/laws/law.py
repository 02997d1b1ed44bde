"""The base class of every law of light and heat."""

import dataclasses
import math
from typing import Any, Literal, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.precision import Values, as_values
from jaxpv.errors import InputError
from jaxpv.models.circuit import Circuit
from jaxpv.models.circuits.single_diode import SingleDiode
from jaxpv.models.parameters import METADATA_KEY

STANDARD_IRRADIANCE = 1000.0
STANDARD_TEMPERATURE = 25.0
SILICON_BAND_GAP = 1.121
SILICON_BAND_GAP_SLOPE = -0.0002677


class Coefficient(NamedTuple):
    """One field of a law, as a fit sees it. `coefficient` documents the entries."""

    unit: str
    needs: Literal["temperature", "irradiance"] | None
    typical: float
    spread: float
    limits: tuple[float, float]
    per: Literal["current", "shunt", "ideality"] | None


def coefficient(
    unit: str,
    *,
    default: Any = dataclasses.MISSING,
    needs: Literal["temperature", "irradiance"] | None = None,
    typical: float | None = None,
    spread: float = math.inf,
    limits: tuple[float, float] = (-math.inf, math.inf),
    per: Literal["current", "shunt", "ideality"] | None = None,
) -> Any:
    """Declare a field of a `Law`.

    Args:
        unit: For tables.
        default: Its value in a law that is made without it.
        needs: The condition that must vary for a fit to find it. Without one, a fit holds it.
        typical: Where a fit starts, and what it assumes if the conditions cannot tell. By default `default`.
        spread: The standard deviation among real modules. A fit that knows it less well assumes it.
        limits: What a fit may not leave.
        per: The three above are multiples of the module's "current" or of its "shunt" resistance.
            With "ideality", `typical` holds for n = 1, and is divided by n.
    """
    declared = Coefficient(unit, needs, default if typical is None else typical, spread, limits, per)
    return eqx.field(converter=as_values, default=default, metadata={METADATA_KEY: declared})


def alpha_sc() -> Any:
    """The photocurrent's temperature coefficient. In the CEC library it is 0.05 %/K, give or take 0.025."""
    return coefficient("A/K", default=0.0, needs="temperature", typical=5e-4, spread=2.5e-4, per="current")


class Law(eqx.Module):
    """Carries a circuit from 1000 W/m² and a reference temperature to other conditions.

    A subclass declares its fields with `coefficient`, and writes `changes` and `to_pvlib`.

    Attributes:
        temperature: The reference, in °C.
    """

    temperature: Values = eqx.field(converter=as_values, default=STANDARD_TEMPERATURE, kw_only=True)

    def changes(self, reference: Any, suns: Array, warmer: Array) -> dict[str, Array]:
        """The circuit's fields that change, at so many times 1000 W/m² and so many kelvin above the reference."""
        raise NotImplementedError(f"{type(self).__name__} must define changes(self, reference, suns, warmer).")

    def to_pvlib(self, reference: Any) -> dict[str, Values]:
        """The keywords of pvlib's function for this law."""
        if not has_pvlib_names(type(reference)):
            raise InputError(f"pvlib has no {type(reference).__name__}. Its functions take the single diode.")
        return {
            "I_L_ref": reference.photocurrent,
            "I_o_ref": reference.saturation_current,
            "R_s": reference.resistance_series,
            "R_sh_ref": reference.resistance_shunt,
        }

    @classmethod
    def coefficients(cls) -> dict[str, Coefficient]:
        """What each field declares, in order."""
        fields = dataclasses.fields(cls)
        return {field.name: field.metadata[METADATA_KEY] for field in fields if METADATA_KEY in field.metadata}


def has_pvlib_names(circuit: type[Circuit]) -> bool:
    """Whether a circuit has the five fields of the single diode."""
    return SingleDiode.parameters().keys() <= circuit.parameters().keys()


def translate(reference: Circuit, law: Law, irradiance: Array, temperature: Array) -> Circuit:
    """The circuit at an irradiance in W/m² and a cell temperature in °C."""
    fields = reference.to_dict() | law.changes(
        reference, irradiance / STANDARD_IRRADIANCE, temperature - law.temperature
    )
    return type(reference)(**dict(zip(fields, jnp.broadcast_arrays(*fields.values()), strict=True)))
