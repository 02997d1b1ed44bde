"""What a cell's parts draw at a junction voltage, with its first two derivatives."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.compilation import materialise
from jaxpv._runtime.linalg import sum_of
from jaxpv.models.parts import Cell, Diode, Part, ReversedDiode, Source

Slopes = tuple[Array, Array, Array]
"""A value, its slope and its curvature."""


def slopes_of_loss(cell: Cell, junction: Array) -> Slopes:
    """The value, slope and curvature of `cell.loss`."""
    each = [_slopes_of(part, junction) for part in cell.parts if type(part) is not Source]
    value, slope, curvature = (-sum_of(terms) for terms in zip(*each, strict=True))
    return value, slope, curvature


def _slopes_of(part: Part, junction: Array) -> Slopes:
    if type(part) is Diode or type(part) is ReversedDiode:
        sign = 1 if type(part) is Diode else -1
        current, steepness = materialise((part.current(junction), sign / part.nNsVth))
        slope = (current - sign * part.saturation_current) * steepness
        return current, slope, slope * steepness
    ones = (jnp.ones_like(junction),)
    (current, slope), (_, curvature) = jax.jvp(lambda x: jax.jvp(part.current, (x,), ones), (junction,), ones)
    return current, slope, curvature
