"""The base class of circuits that are made of parts."""

from typing import Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxpv.errors import InputError
from jaxpv.models.circuit import Circuit
from jaxpv.models.composition import cell, pair, series, starts
from jaxpv.models.composition.peaks import highest_peak
from jaxpv.models.parts import Cell, Series
from jaxpv.models.sweep import Sweep


class Composed(Circuit):
    """A circuit that declares its fields and writes `network`, in place of `equation`.

    It gets a solver that crosses no pole, implicit derivatives, the highest of any number of maxima, and starts.

    >>> from jaxpv.models import parameters
    >>> from jaxpv.models.parts import Diode, Source
    >>> class Ideal(Composed):
    ...     photocurrent: Array = parameters.photocurrent()
    ...     saturation_current: Array = parameters.saturation_current("nNsVth")
    ...     nNsVth: Array = parameters.nNsVth("n")
    ...
    ...     def network(self):
    ...         return Cell(Source(self.photocurrent), Diode(self.saturation_current, self.nNsVth))
    >>> round(float(Ideal(1.0, 1e-10, 0.026).voltage(0.0)), 6)
    0.598672
    """

    def network(self) -> Cell | Series:
        """Its parts, with values from its fields."""
        raise NotImplementedError(f"{type(self).__name__} must define network(self).")

    def __init_subclass__(cls, **options: object) -> None:
        """A circuit that is rewired need not contain what its parent does, nor have its symmetry."""
        super().__init_subclass__(**options)
        if "network" in vars(cls):
            for name in {"contains", "interchangeable", "derived_units", "solve_derived"} - set(vars(cls)):
                setattr(cls, name, vars(Circuit)[name])

    def equation(self, voltage: Array, current: Array) -> Array:
        network = network_of(self)
        if isinstance(network, Cell):
            return cell.miss(network, voltage, current)
        return _current_of(network, voltage, current) - current

    def solve_current(self, voltage: Array) -> Array:
        return _current_of(network_of(self), voltage)

    def solve_current_near(self, voltage: Array, measured: Array) -> Array:
        return _current_of(network_of(self), voltage, measured)

    def solve_voltage(self, current: Array) -> Array:
        network = network_of(self)
        if isinstance(network, Cell):
            return cell.junction_at_loss(network, cell.supply(network) - current) - current * network.resistance
        return series.voltage_at(network, current, series.onsets_of(network))

    def solve_maximum_power(self, i_sc: Array, v_oc: Array) -> tuple[Array, Array]:
        network = network_of(self)
        if isinstance(network, Cell):
            return highest_peak(_along_junction, network, i_sc * network.resistance, v_oc)
        if pair.is_pair(network):
            return pair.maximum_power(network, i_sc, v_oc)
        onsets = series.onsets_of(network)
        cliffs = [cell.supply(one) - cell.loss(one, jnp.zeros_like(i_sc)) for one in network.cells]
        return highest_peak(_along_current, (network, onsets), jnp.zeros_like(i_sc), i_sc, [*onsets, *cliffs])

    @classmethod
    def random_guess(cls, sweep: Sweep, uniform: Array) -> Self:
        return cls._refined(starts.values_by_role(cls, sweep, uniform), sweep)

    @classmethod
    def _refined(cls, values: dict[str, Array], sweep: Sweep) -> Self:
        """A guess with the currents and conductances that suit its other values, if they enter linearly."""
        network = cls(**values).network()
        is_one_cell = isinstance(network, Cell) and network.bypass is None
        return cls(**(starts.with_fitted_amplitudes(cls, values, sweep) if is_one_cell else values))


def network_of(circuit: Composed) -> Cell | Series:
    """Its network in arrays of one dtype. A cell with a bypass diode is a series of one."""
    network, dtype = circuit.network(), jnp.result_type(*jax.tree.leaves(circuit))
    if not isinstance(network, (Cell, Series)):
        raise InputError(f"{type(circuit).__name__}.network must return a Cell or a Series.")
    network = Series(network) if isinstance(network, Cell) and network.bypass is not None else network
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), network)


def _current_of(network: Cell | Series, voltage: Array, near: Array | None = None) -> Array:
    if isinstance(network, Cell):
        return cell.current_at(network, voltage, near)
    return pair.current_at(network, voltage, near) if pair.is_pair(network) else series.current_at(network, voltage)


def _along_junction(one: Cell, junction: Array) -> tuple[Array, Array]:
    """A cell's voltage and current at a junction voltage."""
    current = cell.supply(one) - cell.loss(one, junction)
    return junction - current * one.resistance, current


def _along_current(data: tuple[Series, Array], current: Array) -> tuple[Array, Array]:
    network, onsets = data
    return series.voltage_at(network, current, onsets), current
