"""One measured curve as the compiled code sees it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.arrays import namespace_of
from jaxpv._runtime.precision import Values


class Sweep(NamedTuple):
    """The points of one curve, by rising voltage, padded to a fixed length with copies of the last.

    Attributes:
        voltage: In V.
        current: In A, positive when the device delivers power.
        points: How many of the entries are measurements.
        voltage_scale: The highest voltage, in V.
        current_scale: The largest magnitude of the current, in A, short of a breakdown.
    """

    voltage: Array
    current: Array
    points: Array
    voltage_scale: Array
    current_scale: Array

    @property
    def measured(self) -> Array:
        """True for measurements and False for padding."""
        return jnp.arange(self.voltage.shape[-1], dtype=jnp.int32) < self.points

    def normalised(self) -> tuple[Array, Array]:
        """Voltage and current in units of their scales."""
        return self.voltage * (1 / self.voltage_scale), self.current * (1 / self.current_scale)

    def mean(self, values: Array) -> Array:
        """The mean of one value a point, without the padding."""
        return jnp.where(self.measured, values, 0).sum(-1) / self.points.astype(values.dtype)


def voltage_scale_of(lowest: Values, highest: Values) -> Values:
    """Reverse bias says nothing about the diode, so it sets a curve's scale only if there is little else."""
    return highest.clip(min=-0.02 * lowest)


def current_scale_of(largest: Values, forward: Values) -> Values:
    """The largest magnitude of the current; or that in forward bias, if a breakdown makes the other far larger."""
    return namespace_of(largest, forward).where(largest > 2 * forward, forward.clip(min=0.02 * largest), largest)


def scales_of(voltage: Array, current: Array) -> tuple[Array, Array]:
    """The voltage and current scales of one curve, whose points may be in any order."""
    size, is_forward = jnp.abs(current), voltage >= jnp.minimum(voltage.max(), 0)
    forward = jnp.where(is_forward, size, 0).max()
    return voltage_scale_of(voltage.min(), voltage.max()), current_scale_of(size.max(), forward)


def has_reverse_bias(lowest: Values, voltage_scale: Values) -> Values:
    """Whether a sweep goes further below 0 V than an offset would."""
    return lowest < -0.05 * voltage_scale
