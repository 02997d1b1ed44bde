"""The single diode with a photocurrent that falls with the voltage."""

from typing import ClassVar, Self

import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.precision import Values
from jaxpv.models import guesses, parameters
from jaxpv.models.circuit import Circuit
from jaxpv.models.circuits.single_diode import SingleDiode
from jaxpv.models.composition.composed import Composed
from jaxpv.models.composition.starts import values_by_role
from jaxpv.models.parts import Cell, Diode, Part, Shunt
from jaxpv.models.sweep import Sweep


class _Collected(Part):
    photocurrent: Array
    built_in: Array
    width: Array

    def current(self, junction: Array) -> Array:
        return self.photocurrent * jnp.tanh((self.built_in - junction) * (1 / self.width))


class CollectionDiode(Composed):
    """A cell whose carriers need the junction's field to be collected: organic, perovskite and thin-film ones.

        I = Iph·tanh((Vbi - U)/w) - I0·expm1(U/nNsVth) - U/Rsh,    U = V + I·Rs

    As in the drift models (Sun et al., IEEE J. Photovolt. 5 (2015) 1389), the photocurrent saturates in a strong field
    and vanishes with it. Hecht's form does so too, but the tanh fits most measured cells better.
    """

    photocurrent: Values = parameters.photocurrent()
    saturation_current: Values = parameters.saturation_current("nNsVth")
    resistance_series: Values = parameters.resistance_series()
    resistance_shunt: Values = parameters.resistance_shunt()
    nNsVth: Values = parameters.nNsVth("n", is_physical=True)
    built_in_voltage: Values = parameters.parameter(
        "V", typical=(0.5, 2.0), coordinate="log", limits=(1e-3, 1e4), symbol="V_bi", label="built-in voltage"
    )
    collection_width: Values = parameters.parameter(
        "V", typical=(0.03, 1.0), coordinate="log", limits=(1e-3, 1e2), symbol="w", label="width of the loss"
    )

    contains: ClassVar[type[Circuit] | None] = SingleDiode

    def network(self) -> Cell:
        collected = _Collected(self.photocurrent, self.built_in_voltage, self.collection_width)
        diode = Diode(self.saturation_current, self.nNsVth)
        return Cell(collected, diode, Shunt(self.resistance_shunt), resistance=self.resistance_series)

    @classmethod
    def from_contained(cls, simpler: Circuit) -> Self:
        values = simpler.to_dict()
        return cls(**values, built_in_voltage=400 * values["nNsVth"], collection_width=values["nNsVth"])

    @classmethod
    def random_guess(cls, sweep: Sweep, uniform: Array) -> Self:
        """The field vanishes a little above the open circuit, or within a few widths of it."""
        v_oc = guesses.open_circuit_voltage(sweep)
        width = v_oc * guesses.log_uniform(uniform[6], 0.015, 0.8)
        own = {"built_in_voltage": v_oc + width * (0.05 + 2 * uniform[5] ** 2), "collection_width": width}
        return cls._refined(values_by_role(cls, sweep, uniform) | own, sweep)
