"""The coordinates in which chains move: unbounded, and round where the posterior is Gaussian.

A unit normal z becomes `y = centre + factor·z`, with the covariance of the least-squares fit. A soft
wall then keeps each coordinate inside its bounds. Coordinates that are far from their walls follow
what the walls did to the near ones, so that a bound doesn't bend the valley. All steps are triangular,
so the Jacobian is the product of the walls' slopes.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv._runtime.arrays import AnyArray

_NEAR = 4.0
_FAR = 1e6


class Gaussians(NamedTuple):
    """Each curve's posterior near its optimum: the arguments of `whiten`, with a row a curve."""

    centre: np.ndarray
    precision: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class Whitening(NamedTuple):
    """One curve's map. `softness` is the width of each coordinate's walls."""

    centre: AnyArray
    factor: AnyArray
    follow: AnyArray
    softness: AnyArray
    lower: AnyArray
    upper: AnyArray

    def _walled(self, y: AnyArray) -> tuple[Array, Array]:
        above, beyond = (y - self.lower) / self.softness, (y - self.upper) / self.softness
        # Measured from the nearer wall or from y itself, whichever keeps the digits.
        inside = y + self.softness * (jax.nn.softplus(-above) - jax.nn.softplus(beyond))
        low = self.lower + self.softness * (jax.nn.softplus(above) - jax.nn.softplus(beyond))
        return jnp.where(above < 0, low, inside), (jax.nn.log_sigmoid(above) + jax.nn.log_sigmoid(-beyond)).sum()

    def position(self, z: Array) -> tuple[Array, Array]:
        """The bounded coordinates at z, and the logarithm of the Jacobian up to a constant."""
        y = self.centre + (self.factor * z).sum(-1)
        return self._walled(y + (self.follow * (self._walled(y)[0] - y)).sum(-1))


def whiten(centre: np.ndarray, precision: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Whitening:
    """The map for one curve, given the inverse covariance at its optimum."""
    unit = 1 / np.sqrt(np.diag(precision))
    covariance = np.linalg.inv(precision * unit * unit[:, None] + 1e-14 * np.eye(len(unit)))
    spread = np.sqrt(np.diag(covariance)) * unit
    is_near = np.minimum(centre - lower, upper - centre) < _NEAR * spread
    order = np.argsort(~is_near, kind="stable")
    factor, follow = np.zeros((2, len(unit), len(unit)))
    factor[np.ix_(order, order)] = np.linalg.cholesky(covariance[np.ix_(order, order)])
    near, far = np.flatnonzero(is_near), np.flatnonzero(~is_near)
    follow[np.ix_(far, near)] = np.linalg.solve(covariance[np.ix_(near, near)], covariance[np.ix_(near, far)]).T
    lower, upper = np.maximum(lower, centre - _FAR * spread), np.minimum(upper, centre + _FAR * spread)
    softness = np.minimum(0.5 * spread, 0.25 * (upper - lower))
    return Whitening(centre, unit[:, None] * factor, unit[:, None] * follow / unit, softness, lower, upper)
