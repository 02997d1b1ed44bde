"""The forms in which a solver moves a parameter, once that is divided by the curve's own scale."""

import math
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv._runtime.arrays import namespace_of
from jaxpv._runtime.precision import Values

if TYPE_CHECKING:
    from jaxpv.models.parameters import Parameter

SMALLEST = 1e-250
"""What stands for zero under a logarithm."""


class Transform:
    """The parameter as it is.

    Attributes:
        reverses: Whether the coordinate falls as the value rises.
        reaches_zero: Whether a value of zero has a coordinate.
        loosest: The widest error bar that means anything to first order: as a fraction of the typical range here,
            and of the value under the other transforms.
    """

    reverses = False
    reaches_zero = True
    loosest = 0.2

    def coordinate(self, value: Values) -> Values:
        """The coordinate of a value."""
        return value

    def value(self, x: Array, scale: Array, nudge: float = 0.0) -> Array:
        """The value at a coordinate, times `scale`. `nudge` keeps it finite."""
        return scale * x

    def stretch(self, scale: Array) -> Array:
        """How fast the coordinate of a value changes with that of the value over `scale`."""
        return scale

    def slope(self, value: Array) -> Array:
        """How fast a value changes with its coordinate."""
        return jnp.ones_like(value)

    def log_slope(self, x: Array) -> Array | float:
        """The logarithm of how fast the value changes with the coordinate."""
        return 0.0

    def between(self, low: float, high: float, fraction: Values) -> Values:
        """The value at a fraction of a range."""
        return low + fraction * (high - low)

    def width(self, low: float, high: float) -> float:
        """About the spread of the coordinates of a range."""
        return high - low


class _Logarithm(Transform):
    reaches_zero = False
    loosest = 1.0  # a factor of e

    def coordinate(self, value: Values) -> Values:
        xp = namespace_of(value)
        return xp.log(xp.maximum(value, max(SMALLEST, xp.finfo(value.dtype).tiny)))

    def value(self, x: Array, scale: Array, nudge: float = 0.0) -> Array:
        return scale * namespace_of(x).exp(x)

    def stretch(self, scale: Array) -> Array:
        return jnp.ones_like(scale)

    def slope(self, value: Array) -> Array:
        return value

    def log_slope(self, x: Array) -> Array:
        return x

    def between(self, low: float, high: float, fraction: Values) -> Values:
        return low * (high / low) ** fraction

    def width(self, low: float, high: float) -> float:
        return math.log(high / low) / 2


class _Reciprocal(_Logarithm):
    reverses = True
    loosest = 0.5  # infinity within two standard errors

    def coordinate(self, value: Values) -> Values:
        with np.errstate(divide="ignore"):
            return 1 / value

    def value(self, x: Array, scale: Array, nudge: float = 0.0) -> Array:
        return scale / (x + nudge)

    def stretch(self, scale: Array) -> Array:
        return 1 / scale

    def slope(self, value: Array) -> Array:
        return -(value**2)

    def log_slope(self, x: Array) -> Array:
        return -2 * jnp.log(x)

    def width(self, low: float, high: float) -> float:
        return 0.3 / low


TRANSFORMS = {"linear": Transform(), "log": _Logarithm(), "reciprocal": _Reciprocal()}


def transform_of(declared: "Parameter") -> Transform:
    """The way between a parameter's value and its coordinate."""
    return TRANSFORMS[declared.coordinate]
