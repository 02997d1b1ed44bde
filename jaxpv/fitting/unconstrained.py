"""The fit's coordinates without their box, for optimizers, networks and samplers of the user's own."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpv._runtime.precision import Values, as_values, call, is_traced
from jaxpv.errors import InputError
from jaxpv.fitting.problem.coordinates import Coordinates, decode, encode, make_coordinates, stack
from jaxpv.models import Circuit
from jaxpv.models.parameters import Parameter
from jaxpv.models.registry import find_circuit
from jaxpv.models.sweep import scales_of
from jaxpv.models.transforms import transform_of

_NEAREST = 1e-12
"""How near to a limit a value on it is taken to be, beside the typical value's distance."""


class Unconstrained(eqx.Module):
    """A one-to-one map between a kind of circuit and all real vectors z, with one entry a parameter.

    Every z gives a valid circuit, z = 0 a typical one for the curve's scale, and a step of 1 changes a parameter about
    e-fold. A saturation current is taken at the top of the sweep, so it hardly correlates with its ideality factor.

    Args:
        voltage: A curve's voltages in V, or just its Voc. Axes before the last are a batch of curves.
        current: Its currents in A, or just its Isc.
        model: A circuit's name or class.

    >>> import jaxpv
    >>> space = Unconstrained(0.6, 0.76)
    >>> z = space.coordinates(jaxpv.SingleDiode(0.76, 3.2e-7, 0.036, 53.7, 0.039))
    >>> round(float(space.circuit(z).resistance_shunt), 9)
    53.7
    """

    _scales: tuple[Values, Values]
    _model: type[Circuit] = eqx.field(static=True)

    def __init__(self, voltage: Values, current: Values, model: str | type[Circuit] = "single") -> None:
        self._model = find_circuit(model)
        self._scales = call(_scales, (), as_values(voltage, "voltage"), as_values(current, "current"))
        if not is_traced(self._scales) and not all(np.all((one > 0) & (one < np.inf)) for one in self._scales):
            raise InputError("voltage and current give the curve's scale, so they must be finite and not all zero.")

    @property
    def size(self) -> int:
        """The length of z's last axis, which is in the order of the circuit's fields."""
        return len(self._model.parameters())

    def circuit(self, z: Values) -> Circuit:
        """The circuit at z. Leading axes are a batch."""
        return call(_circuit, (self._model,), self._scales, self._checked(z))

    def coordinates(self, circuit: Circuit) -> Values:
        """The z of a circuit. A parameter on a limit, such as an infinite shunt, gets one that is large but finite."""
        if type(circuit) is not self._model:
            raise InputError(f"These coordinates are for a {self._model.__name__}, not a {type(circuit).__name__}.")
        return call(_coordinates, (self._model,), self._scales, circuit)

    def log_jacobian(self, z: Values) -> Values:
        """ln |det ∂parameters/∂z|. Added to a log density of the parameters, it gives that of z."""
        return call(_log_jacobian, (self._model,), self._scales, self._checked(z))

    def _checked(self, z: Values) -> Values:
        z = as_values(z, "z")
        if np.shape(z)[-1:] != (self.size,):
            raise InputError(f"The last axis of z must have {self.size} entries, but its shape is {np.shape(z)}.")
        return z


def _scales(voltage: Array, current: Array) -> tuple[Array, Array]:
    points = jnp.broadcast_arrays(jnp.atleast_1d(voltage), current)
    return jnp.vectorize(scales_of, signature="(k),(k)->(),()")(*map(jnp.nan_to_num, points))


def _box(model: type[Circuit], scales: tuple[Array, Array]) -> Coordinates:
    free = jnp.full(len(model.parameters()), jnp.nan, scales[0].dtype)
    return make_coordinates(model, *lax.stop_gradient(scales), free, free)


def _stretch(model: type[Circuit], dtype: np.dtype) -> list[tuple[float, float, float, float]]:
    """For each of the fit's coordinates: its typical value, how far a step of 1 moves it there, and its limits."""
    one, free = np.ones((), dtype), np.full(len(model.parameters()), np.nan, dtype)
    with np.errstate(all="ignore"):
        box = make_coordinates(model, one, one, free, free)

    def of(declared: Parameter, low: float, high: float) -> tuple[float, float, float, float]:
        transform = transform_of(declared)
        middle = float(transform.coordinate(np.float64(transform.between(*declared.typical, 0.5))))
        room = min(middle - low, high - middle)
        step = 1 if declared.coordinate == "log" else room if room < np.inf else np.ptp(declared.typical) / 2
        return middle, float(step), low, high

    return list(map(of, model.parameters().values(), box.lower.tolist(), box.upper.tolist()))


def _into_limits(z: Array, middle: float, step: float, low: float, high: float) -> Array:
    below, above = middle - low, high - middle
    u = z * step * (1 / below + 1 / above)
    if np.isinf(below) and np.isinf(above):
        return middle + step * z
    if np.isinf(below) or np.isinf(above):
        return low + below * jnp.exp(u) if np.isinf(above) else high - above * jnp.exp(-u)
    return low + (high - low) * jax.nn.sigmoid(u + float(np.log(below / above)))


def _out_of_limits(x: Array, middle: float, step: float, low: float, high: float) -> Array:
    below, above = middle - low, high - middle
    if np.isinf(below) and np.isinf(above):
        return (x - middle) / step
    rise = jnp.zeros_like(x) if np.isinf(below) else jnp.log(jnp.maximum((x - low) / below, _NEAREST))
    fall = 0 if np.isinf(above) else jnp.log(jnp.maximum((high - x) / above, _NEAREST))
    return (rise - fall) / (step * (1 / below + 1 / above))


def _fit_coordinates(model: type[Circuit], z: Array) -> Array:
    return jnp.stack([_into_limits(z[..., k], *one) for k, one in enumerate(_stretch(model, z.dtype))], axis=-1)


def _circuit(model: type[Circuit], scales: tuple[Array, Array], z: Array) -> Circuit:
    return decode(model, _box(model, scales), _fit_coordinates(model, z))


def _coordinates(model: type[Circuit], scales: tuple[Array, Array], circuit: Circuit) -> Array:
    x = encode(model, _box(model, scales), stack(circuit))
    return jnp.stack([_out_of_limits(x[..., k], *one) for k, one in enumerate(_stretch(model, x.dtype))], axis=-1)


def _log_jacobian(model: type[Circuit], scales: tuple[Array, Array], z: Array) -> Array:
    """The matrix is triangular: only a saturation current depends on a second entry."""
    box = _box(model, scales)
    x, slopes = jax.jvp(lambda z: _fit_coordinates(model, z), (z,), (jnp.ones_like(z),))
    values, total = decode(model, box, x).to_dict(), jnp.log(slopes).sum(-1)
    for k, (name, one) in enumerate(model.parameters().items()):
        total += jnp.log(jnp.abs(transform_of(one).slope(values[name]) * transform_of(one).stretch(box.scale[..., k])))
    return total
