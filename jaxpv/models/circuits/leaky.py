"""The single diode with a shunt that is not ohmic."""

from typing import ClassVar, Self

import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.precision import Values
from jaxpv.models import parameters
from jaxpv.models.circuit import Circuit
from jaxpv.models.circuits.single_diode import SingleDiode
from jaxpv.models.composition.composed import Composed
from jaxpv.models.composition.starts import values_by_role
from jaxpv.models.parts import Cell, Diode, Part, Shunt, Source
from jaxpv.models.sweep import Sweep
from jaxpv.special import arithmetic


class _PowerLawShunt(Part):
    at_one_volt: Array
    exponent: Array

    def current(self, junction: Array) -> Array:
        size = jnp.where(junction == 0, 1, jnp.abs(junction))
        return -self.at_one_volt * jnp.sign(junction) * jnp.exp(self.exponent * arithmetic.log(size))


class LeakyDiode(Composed):
    """A cell with a space-charge-limited leak, as in Dongaonkar et al., J. Appl. Phys. 108 (2010) 124509.

        I = Iph - I0·expm1(U/nNsVth) - U/Rsh - k·sign(U)·|U / 1 V|^m,    U = V + I·Rs

    k is `leakage_current`, the leak at 1 V, and m is `leakage_exponent`.
    """

    photocurrent: Values = parameters.photocurrent()
    saturation_current: Values = parameters.saturation_current("nNsVth")
    resistance_series: Values = parameters.resistance_series()
    resistance_shunt: Values = parameters.resistance_shunt()
    nNsVth: Values = parameters.nNsVth("n", is_physical=True)
    leakage_current: Values = parameters.parameter(
        "A", typical=(1e-7, 1.0), limits=(1e-36, 1e6), coordinate="log", symbol="k", label="leak at 1 V"
    )
    leakage_exponent: Values = parameters.parameter(
        "1", typical=(1.1, 4.0), limits=(1.0, 8.0), symbol="m", label="exponent of the leak"
    )

    contains: ClassVar[type[Circuit] | None] = SingleDiode

    def network(self) -> Cell:
        diode, leak = (
            Diode(self.saturation_current, self.nNsVth),
            _PowerLawShunt(self.leakage_current, self.leakage_exponent),
        )
        return Cell(
            Source(self.photocurrent), diode, Shunt(self.resistance_shunt), leak, resistance=self.resistance_series
        )

    @classmethod
    def from_contained(cls, simpler: Circuit) -> Self:
        return cls(**simpler.to_dict(), leakage_current=0.0, leakage_exponent=2.0)

    @classmethod
    def random_guess(cls, sweep: Sweep, uniform: Array) -> Self:
        values = values_by_role(cls, sweep, uniform)
        leak = 0.03 * sweep.current_scale / jnp.abs(sweep.voltage).max() ** values["leakage_exponent"]
        return cls._refined(values | {"leakage_current": leak}, sweep)
