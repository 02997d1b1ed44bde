"""The single-diode circuit."""

from typing import ClassVar, Self

import jax.numpy as jnp
from jax import Array, lax

from jaxpv._runtime.arithmetic import rough_log
from jaxpv._runtime.precision import Values
from jaxpv.models import guesses, parameters
from jaxpv.models.circuit import Circuit
from jaxpv.models.junction import diode_current, solve_junction
from jaxpv.models.roots import decreasing_root
from jaxpv.models.sweep import Sweep


class SingleDiode(Circuit):
    """A current source, a diode and a shunt in parallel, behind a series resistance.

        I = Iph - I0·expm1((V + I·Rs)/nNsVth) - (V + I·Rs)/Rsh

    Attributes:
        photocurrent: Iph in A; 0 in darkness.
        saturation_current: I0 in A.
        resistance_series: Rs in ohms; may be 0.
        resistance_shunt: Rsh in ohms; may be infinite.
        nNsVth: Ideality factor times cells in series times kT/q, in V.

    >>> cell = SingleDiode(0.76, 3.2e-7, 0.036, 53.7, 0.026)
    >>> round(float(cell.current(19.0)), 6)
    -512.469809
    """

    photocurrent: Values = parameters.photocurrent()
    saturation_current: Values = parameters.saturation_current("nNsVth")
    resistance_series: Values = parameters.series_resistance()
    resistance_shunt: Values = parameters.shunt_resistance()
    nNsVth: Values = parameters.thermal_voltage("n")

    extra_starts: ClassVar[int] = 0

    def equation(self, voltage: Array, current: Array) -> Array:
        junction = voltage + current * self.resistance_series
        diode = diode_current(self.saturation_current, junction * (1 / self.nNsVth))
        return self.photocurrent - diode - junction * (1 / self.resistance_shunt) - current

    def solve_current(self, voltage: Array) -> Array:
        series, conductance = self.resistance_series, 1 / self.resistance_shunt
        divider = 1 + series * conductance
        _, diode = solve_junction(
            self.nNsVth * divider, series, self.saturation_current, voltage + series * self.photocurrent
        )
        return (self.photocurrent - voltage * conductance - diode) * (1 / divider)

    def solve_voltage(self, current: Array) -> Array:
        t, _ = solve_junction(
            self.nNsVth * (1 / self.resistance_shunt),
            jnp.ones_like(self.nNsVth),
            self.saturation_current,
            self.photocurrent - current,
        )
        return self.nNsVth * t - current * self.resistance_series

    def solve_maximum_power(self, v_oc: Array) -> tuple[Array, Array]:
        # Terminal voltage and current are both explicit in the junction's voltage.
        t_oc = lax.stop_gradient(v_oc / self.nNsVth)
        ideal = jnp.clip(t_oc - rough_log(1 + t_oc), 0.5 * t_oc, t_oc)
        junction = decreasing_root(_power_balance, self, ideal * self.nNsVth, 0.0, v_oc)
        _, conductance = _junction_state(junction, self)
        # At the maximum I = V_junction / (2·Rs + 1/g). Unlike Iph - I_diode, this never cancels.
        current = junction * conductance / (1 + 2 * self.resistance_series * conductance)
        return junction - current * self.resistance_series, current

    @classmethod
    def first_guess(cls, sweep: Sweep) -> Self:
        return cls._from_shape(sweep, *guesses.shape_from_area(sweep))

    @classmethod
    def random_guess(cls, sweep: Sweep, uniform: Array) -> Self:
        series = uniform[0] * guesses.largest_series_resistance(sweep)
        return cls._from_shape(sweep, series, sweep.voltage_scale / guesses.log_uniform(uniform[1], 2, 100))

    @classmethod
    def _from_shape(cls, sweep: Sweep, series: Array, thermal: Array) -> Self:
        photocurrent, (saturation,), shunt = guesses.linear_parameters(sweep, series, [thermal])
        return cls(photocurrent, saturation, series, shunt, thermal)


def _junction_state(junction: Array, circuit: SingleDiode) -> tuple[Array, Array]:
    """The terminal current, and the conductance of diode and shunt, at a junction voltage."""
    diode = diode_current(circuit.saturation_current, junction / circuit.nNsVth)
    shunt = 1 / circuit.resistance_shunt
    conductance = shunt + (diode + circuit.saturation_current) / circuit.nNsVth
    return circuit.photocurrent - diode - junction * shunt, conductance


def _power_balance(junction: Array, circuit: SingleDiode) -> Array:
    """Has the sign of dP/dV."""
    current, conductance = _junction_state(junction, circuit)
    return current - junction * conductance / (1 + 2 * circuit.resistance_series * conductance)
