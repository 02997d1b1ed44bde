"""The coordinates in which solvers move a circuit's parameters.

Each parameter is divided by the curve's own scale, and then taken as it is, as a logarithm or as a
reciprocal. The functions work on NumPy arrays for a batch and on JAX arrays for one curve alike;
the parameters are the last axis.
"""

from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxpv._runtime.arrays import AnyArray, namespace_of
from jaxpv._runtime.precision import Values
from jaxpv.models import Circuit
from jaxpv.models.fields import interchangeable_columns, junction_share, scale_of
from jaxpv.models.transforms import SMALLEST, transform_of

Same = TypeVar("Same", np.ndarray, jax.Array)
"""The result is of the same kind as this argument."""

_STEEPEST_IN_FLOAT32 = 60
"""The largest V/nNsVth for which a saturation current stays well within the range of float32."""


class Coordinates(NamedTuple):
    """One curve's coordinate system and box.

    Attributes:
        scale: The curve's own unit for each parameter.
        pivot: For a saturation current, the voltage V in its coordinate ln I0 + V/nNsVth. It is 0
            where the user bounds I0, whose bounds would otherwise not form a box.
        lower: The box, in coordinates.
        upper: See `lower`.
    """

    scale: Values
    pivot: Values
    lower: Values
    upper: Values

    @property
    def is_movable(self) -> Values:
        """Which coordinates are not fixed."""
        return self.lower < self.upper


def make_coordinates(
    circuit: type[Circuit], voltage_scale: Values, current_scale: Values, lower: AnyArray, upper: AnyArray
) -> Coordinates:
    """Coordinates for curves of these scales, within the user's bounds, which are NaN where not given."""
    xp = namespace_of(voltage_scale, lower, upper)
    columns = []
    for k, declared in enumerate(circuit.parameters().values()):
        scale = scale_of(declared, voltage_scale, current_scale)
        low, high = lower[..., k] / scale, upper[..., k] / scale
        least, most = declared.limits
        most = most if most == np.inf else min(most, float(np.finfo(scale.dtype).max))
        if declared.ideality and scale.dtype == np.float32:
            least = max(least, 1 / _STEEPEST_IN_FLOAT32)
        pivot = xp.zeros_like(scale)
        if declared.thermal_voltage:
            unbounded = xp.isnan(low) & xp.isnan(high)
            pivot = xp.where(unbounded, junction_share(circuit, declared) * voltage_scale, 0)
            least = xp.where(unbounded, least, SMALLEST)
        # Where the user's bound lies beyond the limit at the other end, the bound wins.
        low, high = (
            xp.where(xp.isnan(low), xp.fmin(least, high), low),
            xp.where(xp.isnan(high), xp.fmax(most, low), high),
        )
        ends = transform_of(declared).coordinate(low), transform_of(declared).coordinate(high)
        columns.append((scale, pivot, xp.minimum(*ends), xp.maximum(*ends)))
    return Coordinates(*(xp.stack(field, axis=-1) for field in zip(*columns, strict=True)))


def within_float32(circuit: type[Circuit], box: Coordinates) -> Coordinates:
    """A float64 box without the diodes that are too steep for float32, unless it holds no others."""
    is_steepness = [bool(one.ideality) and transform_of(one).reverses for one in circuit.parameters().values()]
    return box._replace(upper=np.where(is_steepness, np.clip(_STEEPEST_IN_FLOAT32, box.lower, box.upper), box.upper))


def encode(circuit: type[Circuit], coordinates: Coordinates, values: Same) -> Same:
    """The coordinates of parameter values, which may lie outside the box."""
    xp = namespace_of(values, coordinates.scale)
    names = list(circuit.parameters())
    columns = []
    for k, declared in enumerate(circuit.parameters().values()):
        x = transform_of(declared).coordinate(values[..., k] / coordinates.scale[..., k])
        if declared.thermal_voltage:
            x = x + coordinates.pivot[..., k] / values[..., names.index(declared.thermal_voltage)]
        columns.append(x)
    return xp.stack(columns, axis=-1)


def decode(circuit: type[Circuit], coordinates: Coordinates, x: Values, exact: bool = False) -> Circuit:
    """The circuit at coordinates x.

    Unless `exact`, an infinite value becomes one too large to matter, so that derivatives stay finite.
    """
    nudge = 0 if exact else float(jnp.finfo(x.dtype).max) ** -0.25
    values: dict[str, jax.Array] = {}
    declarations = list(enumerate(circuit.parameters().items()))
    for k, (name, declared) in sorted(declarations, key=lambda item: item[1][1].thermal_voltage is not None):
        scale, position = coordinates.scale[..., k], x[..., k]
        if declared.thermal_voltage:
            position = position - coordinates.pivot[..., k] / values[declared.thermal_voltage]
        with np.errstate(all="ignore"):
            values[name] = transform_of(declared).value(position, scale, nudge)
    return circuit(**values)


def by_coordinate(circuit: type[Circuit], coordinates: Coordinates, partials: dict[str, jax.Array]) -> list[jax.Array]:
    """The derivatives by x, from the `partials` of a `Response`."""
    columns, declared = dict(partials), circuit.parameters()
    for k, (name, one) in enumerate(declared.items()):
        if one.thermal_voltage:
            columns[one.thermal_voltage] -= coordinates.pivot[k] * partials[name]
    return [
        columns[name] * transform_of(one).stretch(coordinates.scale[k])
        for k, (name, one) in enumerate(declared.items())
    ]


def stack(model: Circuit) -> Values:
    """A circuit's parameters along a last axis."""
    values = list(model.to_dict().values())
    xp = namespace_of(*values)
    return xp.stack(xp.broadcast_arrays(*values), axis=-1)


def values_at(circuit: type[Circuit], coordinates: Coordinates, x: jax.Array) -> jax.Array:
    """The parameters at coordinates x, along a last axis."""
    return stack(decode(circuit, coordinates, x))


def is_on_bound(coordinates: Coordinates, x: Same) -> Same:
    """Which coordinates lie on a bound, or are fixed."""
    return (x <= coordinates.lower) | (x >= coordinates.upper)


def of_diodes(circuit: type[Circuit]) -> np.ndarray:
    """Which parameters shape a diode. They are the ones in which a fit can have several minima."""
    return np.array([bool(one.ideality) or one.coordinate == "log" for one in circuit.parameters().values()])


def is_free_for_errors(circuit: type[Circuit], coordinates: Coordinates, x: Same) -> Same:
    """Which coordinates widen the others' errors. A resistance that ends on its bound still does; a diode's is held."""
    return coordinates.is_movable & ~(is_on_bound(coordinates, x) & of_diodes(circuit))


def canonical_order(circuit: type[Circuit], coordinates: Coordinates, x: np.ndarray) -> np.ndarray:
    """The permutation of x that puts a circuit's interchangeable parts in order, if the box allows it."""
    xp, names = namespace_of(x), list(circuit.parameters())
    unchanged = xp.arange(len(names))
    if not circuit.interchangeable:
        return unchanged
    columns = interchangeable_columns(circuit)
    sign = -1 if transform_of(circuit.parameters()[names[columns[0, 0]]]).reverses else 1
    ranked = xp.asarray(columns)[xp.argsort(sign * x[..., columns[:, 0]], axis=-1, stable=True)]
    place = {int(column): index for index, column in np.ndenumerate(columns)}
    order = xp.stack(
        [ranked[..., *place[k]] if k in place else xp.full(x.shape[:-1], k) for k in range(len(names))], axis=-1
    )
    moved, pivot = (xp.take_along_axis(values, order, axis=-1) for values in (x, coordinates.pivot))
    allowed = (coordinates.lower <= moved) & (moved <= coordinates.upper) & (pivot == coordinates.pivot)
    return xp.where(allowed.all(axis=-1, keepdims=True), order, unchanged)


def from_typical(
    circuit: type[Circuit], coordinates: Coordinates, voltage_scale: jax.Array, uniform: jax.Array
) -> jax.Array:
    """Parameter values at the given fractions of their typical ranges, evenly in the logarithm if not linear."""
    values = {}
    for k, (name, declared) in enumerate(circuit.parameters().items()):
        values[name] = transform_of(declared).between(*declared.typical, uniform[..., k]) * coordinates.scale[..., k]
    for name, declared in circuit.parameters().items():
        if declared.thermal_voltage:
            across = junction_share(circuit, declared) * voltage_scale
            values[name] = values[name] * jnp.exp(-across / values[declared.thermal_voltage])
    return jnp.stack(list(values.values()), axis=-1)
