"""The single diode with reverse breakdown and thin-film recombination, as in pvlib's `bishop88`."""

import math
from typing import ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv._runtime.precision import Values
from jaxpv.errors import InputError
from jaxpv.models import guesses, parameters
from jaxpv.models.circuit import Circuit
from jaxpv.models.circuits.single_diode import SingleDiode
from jaxpv.models.composition.composed import Composed
from jaxpv.models.composition.starts import values_by_role
from jaxpv.models.parts import Cell, Diode, Part, Shunt, Source
from jaxpv.models.sweep import Sweep
from jaxpv.special import arithmetic

_NO_CONDUCTANCE = 1e-60
"""In S. A fit's stand-in for an infinite shunt has less, and so like that has no pole."""


class _Recombination(Part):
    """Merten et al., IEEE Trans. Electron Devices 45 (1998) 423. `weight` is Iph·d2mutau."""

    weight: Array
    built_in: Array

    def current(self, junction: Array) -> Array:
        # Only a part without weight is ever asked beyond its pole.
        is_beyond = (self.weight == 0) & (junction >= self.built_in)
        return -self.weight * (1 / jnp.where(is_beyond, jnp.inf, self.built_in - junction))

    def domain(self) -> tuple[Values, Values]:
        return -jnp.inf, jnp.where(self.weight > 0, self.built_in, jnp.inf)


class _Avalanche(Part):
    """Bishop, Solar Cells 25 (1988) 73. `conductance` is the breakdown factor over the shunt resistance."""

    conductance: Array
    voltage: Array
    exponent: Array

    def current(self, junction: Array) -> Array:
        is_beyond = (self.conductance <= _NO_CONDUCTANCE) & (junction <= self.voltage)
        junction = jnp.where(is_beyond, 0, junction)
        margin = (self.voltage - junction) * (1 / self.voltage)
        return -self.conductance * junction * jnp.exp(-self.exponent * arithmetic.log(margin))

    def domain(self) -> tuple[Values, Values]:
        return jnp.where(self.conductance > _NO_CONDUCTANCE, self.voltage, -jnp.inf), jnp.inf


class BishopDiode(Composed):
    """pvlib's `bishop88` circuit, with its names and defaults. `to_dict()` gives the keywords of those functions.

        I = Iph·(1 - d2mutau/(NsVbi - U)) - I0·expm1(U/nNsVth) - U/Rsh·(1 + f·(1 - U/Vbr)^-m),    U = V + I·Rs

    >>> module = BishopDiode(8, 1e-8, 1, 1000, 2.3, breakdown_factor=0.1)
    >>> round(float(module.current(-20.0)), 6)
    14.805618
    """

    photocurrent: Values = parameters.photocurrent()
    saturation_current: Values = parameters.saturation_current("nNsVth")
    resistance_series: Values = parameters.resistance_series()
    resistance_shunt: Values = parameters.resistance_shunt()
    nNsVth: Values = parameters.nNsVth("n", is_physical=True)
    d2mutau: Values = parameters.parameter(
        "V", typical=(0.0, 0.03), limits=(0.0, 0.3), default=0.0, label="recombination"
    )
    NsVbi: Values = parameters.parameter(
        "V",
        typical=(1.0, 2.0),
        limits=(0.1, math.inf),
        coordinate="reciprocal",
        default=math.inf,
        symbol="V_bi",
        label="built-in voltage",
    )
    breakdown_factor: Values = parameters.parameter(
        "1",
        typical=(0.0, 0.3),
        limits=(0.0, 5.0),
        default=0.0,
        needs_reverse_bias=True,
        symbol="f",
        label="share that breaks down",
    )
    breakdown_voltage: Values = parameters.parameter(
        "V",
        typical=(-3.0, -0.1),
        limits=(-1e3, -1e-3),
        default=-5.5,
        needs_reverse_bias=True,
        symbol="V_br",
        label="breakdown voltage",
    )
    breakdown_exp: Values = parameters.parameter(
        "1",
        typical=(2.0, 5.0),
        limits=(0.5, 10.0),
        default=3.28,
        needs_reverse_bias=True,
        symbol="m",
        label="exponent of the breakdown",
    )

    contains: ClassVar[type[Circuit] | None] = SingleDiode

    def network(self) -> Cell:
        return Cell(
            Source(self.photocurrent),
            Diode(self.saturation_current, self.nNsVth),
            Shunt(self.resistance_shunt),
            _Recombination(self.photocurrent * self.d2mutau, self.NsVbi),
            _Avalanche(self.breakdown_factor * (1 / self.resistance_shunt), self.breakdown_voltage, self.breakdown_exp),
            resistance=self.resistance_series,
        )

    @classmethod
    def from_contained(cls, simpler: Circuit) -> Self:
        return cls(**simpler.to_dict())

    @classmethod
    def random_guess(cls, sweep: Sweep, uniform: Array) -> Self:
        """Each pole lies a little beyond its end of the sweep, and the breakdown explains the first point."""
        values = values_by_role(cls, sweep, uniform)
        junction = sweep.voltage + sweep.current * values["resistance_series"]
        gap = junction.max() * guesses.log_uniform(uniform[6], 0.02, 0.6)
        values |= {"NsVbi": junction.max() + gap, "d2mutau": 0.3 * uniform[5] ** 2 * gap}
        lowest = jnp.minimum(junction.min(), -0.01 * sweep.voltage_scale)
        margin = guesses.log_uniform(uniform[8], 0.03, 0.6)
        ohmic = -lowest / values["resistance_shunt"]
        excess = jnp.maximum(sweep.current[0] - values["photocurrent"] - ohmic, 0.01 * ohmic)
        factor = jnp.minimum(excess / ohmic * margin ** values["breakdown_exp"], 1)
        return cls._refined(values | {"breakdown_voltage": lowest / (1 - margin), "breakdown_factor": factor}, sweep)

    def __check_init__(self) -> None:
        if not isinstance(self.breakdown_voltage, Array) and np.any(self.breakdown_voltage >= 0):
            raise InputError(f"breakdown_voltage must be negative, but it is {np.nanmax(self.breakdown_voltage):g}.")
