"""The base class of every equivalent circuit."""

import dataclasses
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpv._runtime.precision import Values, elementwise
from jaxpv.errors import InputError
from jaxpv.models.parameters import METADATA_KEY, Parameter
from jaxpv.models.roots import decreasing_root
from jaxpv.models.sweep import Sweep

_POWER_GRID_POINTS = 48


class KeyPoints(NamedTuple):
    """The figures of merit of a curve, in A, V and W. In darkness all are 0."""

    i_sc: Values
    v_oc: Values
    i_mp: Values
    v_mp: Values
    p_mp: Values
    fill_factor: Values


class Circuit(eqx.Module):
    """An equivalent circuit. Its fields broadcast against each other and against arguments.

    A subclass declares its fields with `jaxpv.models.parameters` and writes `equation`. Everything
    else has a general default, which a subclass may replace with a closed form or a better guess.
    Those methods receive JAX arrays of one dtype.
    """

    extra_starts: ClassVar[int] = 16
    """How many random starts every fit tries besides the first guess."""

    def current(self, voltage: Values) -> Values:
        """The current in A at a voltage in V. It is positive when the device delivers power."""
        return _current(self, voltage)

    def voltage(self, current: Values) -> Values:
        """The voltage in V at a current in A. It is infinite for a current that cannot flow."""
        return _voltage(self, current)

    def key_points(self) -> KeyPoints:
        """Short circuit, open circuit, maximum power point and fill factor."""
        return _key_points(self)

    def to_dict(self) -> dict[str, Values]:
        """The parameters by name. For `SingleDiode` these are the arguments of pvlib's functions."""
        return {name: getattr(self, name) for name in self.parameters()}

    def __getitem__(self, index: Any) -> Self:
        """Index a batch of circuits as an array: `model[3]`, or `model[:, None]` to add an axis."""
        shape = np.broadcast_shapes(*(np.shape(leaf) for leaf in jax.tree.leaves(self)))
        return jax.tree.map(
            lambda leaf: (jnp if isinstance(leaf, Array) else np).broadcast_to(leaf, shape)[index], self
        )

    @classmethod
    def parameters(cls) -> dict[str, Parameter]:
        """What each field declares, in order."""
        fields = dataclasses.fields(cls)
        return {field.name: field.metadata[METADATA_KEY] for field in fields if METADATA_KEY in field.metadata}

    def __check_init__(self) -> None:
        for name, declared in self.parameters().items():
            value = getattr(self, name)
            if isinstance(value, Array) or declared.limits[0] < 0:
                continue
            positive = declared.coordinate == "reciprocal"
            if np.any(value <= 0 if positive else value < 0):
                rule = "must be positive" if positive else "cannot be negative"
                raise InputError(f"{name} {rule}, but it is {np.nanmin(value):g}.")

    def equation(self, voltage: Array, current: Array) -> Array:
        """The current in A by which a point misses the curve. It falls as either argument rises."""
        raise NotImplementedError(f"{type(self).__name__} must define equation(self, voltage, current).")

    def solve_current(self, voltage: Array) -> Array:
        """The root of `equation` in the current."""
        return decreasing_root(_in_current, (self, voltage), jnp.zeros_like(voltage), -jnp.inf, jnp.inf)

    def solve_voltage(self, current: Array) -> Array:
        """The root of `equation` in the voltage."""
        return decreasing_root(_in_voltage, (self, current), jnp.zeros_like(current), -jnp.inf, jnp.inf)

    def solve_maximum_power(self, v_oc: Array) -> tuple[Array, Array]:
        """Voltage and current at the highest maximum of the power."""
        frozen, spacing = lax.stop_gradient((self, v_oc / _POWER_GRID_POINTS))
        grid = jnp.arange(_POWER_GRID_POINTS + 1, dtype=v_oc.dtype).reshape(-1, *[1] * v_oc.ndim) * spacing
        power = grid * frozen.solve_current(grid)
        # Two maxima can be closer in height than a grid resolves, so both are refined.
        inner = power[1:-1]
        is_peak = (inner >= power[:-2]) & (inner >= power[2:])
        _, peaks = lax.top_k(jnp.where(is_peak, inner, 0), 2, axis=0)
        peaks = jnp.where(jnp.take_along_axis(is_peak, peaks, axis=0), peaks, peaks[:1])
        guess = (peaks + 1).astype(v_oc.dtype) * spacing
        voltage = decreasing_root(_power_slope, self, guess, guess - spacing, guess + spacing)
        current = self.solve_current(voltage)
        first = voltage[0] * current[0] >= voltage[1] * current[1]
        return jnp.where(first, voltage[0], voltage[1]), jnp.where(first, current[0], current[1])

    def solve_key_points(self) -> KeyPoints:
        """The key points, from the three solvers above."""
        zero = jnp.zeros_like(jnp.broadcast_arrays(*jax.tree.leaves(self))[0])
        i_sc, v_oc = self.solve_current(zero), self.solve_voltage(zero)
        v_mp, i_mp = self.solve_maximum_power(v_oc)
        lit = (i_sc > 0) & (v_oc > 0)
        fill_factor = jnp.where(lit, (v_mp / jnp.where(lit, v_oc, 1)) * (i_mp / jnp.where(lit, i_sc, 1)), 0)
        p_mp = v_mp * i_mp
        return KeyPoints(i_sc, v_oc, i_mp, v_mp, p_mp, jnp.where(jnp.isnan(p_mp), jnp.nan, fill_factor))

    @classmethod
    def first_guess(cls, sweep: Sweep) -> Self | None:
        """A start for fitting one curve. None takes the middle of the typical ranges."""
        return None

    @classmethod
    def random_guess(cls, sweep: Sweep, uniform: Array) -> Self | None:
        """A further start, from one number in [0, 1) a parameter. None draws from the typical ranges."""
        return None


def _in_current(current: Array, data: tuple[Circuit, Array]) -> Array:
    return data[0].equation(data[1], current)


def _in_voltage(voltage: Array, data: tuple[Circuit, Array]) -> Array:
    return data[0].equation(voltage, data[1])


def _power_slope(voltage: Array, circuit: Circuit) -> Array:
    return jax.jvp(lambda v: v * circuit.solve_current(v), (voltage,), (jnp.ones_like(voltage),))[1]


@elementwise
def _current(circuit: Circuit, voltage: Array) -> Array:
    return circuit.solve_current(voltage)


@elementwise
def _voltage(circuit: Circuit, current: Array) -> Array:
    return circuit.solve_voltage(current)


@elementwise
def _key_points(circuit: Circuit) -> KeyPoints:
    return circuit.solve_key_points()
