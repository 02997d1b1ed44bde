"""Standard errors from the curvature of the cost and the noise, carried to parameters and key points to first order."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv._runtime import linalg
from jaxpv._runtime.compilation import materialise
from jaxpv._runtime.precision import Values, call
from jaxpv.fitting.engine.coordinates import Coordinates, decode, of_diodes, pinned
from jaxpv.models import Circuit
from jaxpv.optimize.levenberg_marquardt import with_jacobian


class Information(NamedTuple):
    """What one curve's error bars rest on.

    Attributes:
        hessian: The cost's curvature.
        variance: That of a residual.
        meat: The covariance of the cost's gradient; NaN if the residuals are independent and alike.
    """

    hessian: Values
    variance: Values
    meat: Values


class Spread(NamedTuple):
    """One curve's errors. `stderr` lists its parameters, key points and derived figures."""

    stderr: Values
    at_bound: Values
    undetermined: Values
    covariance: Values
    """In coordinates."""


def _figures(circuit: type[Circuit], coordinates: Coordinates, x: Array) -> Array:
    model = materialise(decode(circuit, coordinates, x))
    points = model.solve_key_points()
    return jnp.stack(materialise([*model.to_dict().values(), *points, *model.solve_derived(points)]))


def figures_and_spread(
    circuit: type[Circuit], box: Coordinates, x: Array, information: Information
) -> tuple[Array, Spread]:
    """The parameters followed by the key points and derived figures, and their errors."""
    hessian, variance, meat = information
    eps, size = float(jnp.finfo(x.dtype).eps), x.size
    movable = box.lower < box.upper
    at_bound = movable & pinned(box, x)
    curvature = linalg.diagonal(hessian)
    # A resistance that happens to end on its bound still widens the others' errors; a diode's is held.
    free = materialise(movable & ~(at_bound & of_diodes(circuit)) & (curvature > 0))
    ridge = 50 * eps * jnp.eye(size, dtype=x.dtype)
    inverse = jnp.where(free[:, None] & free, linalg.invert_positive(linalg.restrict(hessian * (1 + ridge), free)), 0)
    sandwich = (materialise((inverse[:, :, None] * meat).sum(1))[:, :, None] * inverse).sum(1)
    covariance = materialise(jnp.where(jnp.isnan(meat), inverse * variance, sandwich))

    figures, jacobian = materialise(with_jacobian(functools.partial(_figures, circuit, box), x))
    # Relative slopes, since the square of an infinite shunt's stand-in would overflow.
    unit = jnp.where(figures == 0, 1, jnp.abs(figures))
    slopes = materialise(jacobian / unit)

    def carried(covariance: Array, slopes: Array) -> Array:
        return jnp.sqrt(jnp.abs((materialise((covariance[:, :, None] * slopes).sum(1)) * slopes).sum(0)))

    relative = carried(covariance, slopes)
    stderr = relative * unit

    declared = circuit.parameters().values()
    is_linear = np.array([one.transform.reaches_zero for one in declared])
    ranges = box.scale * jnp.asarray([one.typical[1] - one.typical[0] for one in declared], x.dtype)
    # A bar that only drift or misfit makes wide is still given, so that it shows how wide.
    looseness = carried(inverse * variance, slopes[:, :size]) * jnp.where(is_linear, unit[:size] / ranges, 1)
    is_singular = ~free | ~(jnp.abs(linalg.diagonal(inverse)) * curvature < 1e-3 / eps)
    is_loose = ~(looseness <= jnp.asarray([one.transform.loosest for one in declared], x.dtype))
    undetermined = movable & ~at_bound & (is_singular | is_loose)
    untrusted = jnp.concatenate([at_bound | undetermined, ~(relative[size:] < jnp.inf)])
    stderr = jnp.where(
        jnp.concatenate([~movable, jnp.zeros_like(untrusted[size:])]), 0, jnp.where(untrusted, jnp.inf, stderr)
    )
    return figures, Spread(stderr, at_bound, undetermined, covariance)


def _correlations(circuit: type[Circuit], box: Coordinates, x: Array, covariance: Array) -> Array:
    def one(box: Coordinates, x: Array, covariance: Array) -> Array:
        _, jacobian = with_jacobian(functools.partial(_figures, circuit, box), x)
        jacobian /= jnp.abs(jacobian).max(0)
        products = jacobian.T @ covariance @ jacobian
        spread = jnp.sqrt(jnp.diagonal(products))
        return jnp.clip(products / spread / spread[:, None], -1, 1)

    return jax.vmap(one)(box, x, covariance)


def correlations(circuit: type[Circuit], box: Coordinates, x: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Each curve's matrix of correlations among its parameters and key points."""
    return call(_correlations, (circuit,), box, x, covariance)
