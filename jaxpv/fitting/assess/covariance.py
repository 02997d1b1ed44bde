"""The fourth stage: the covariance of each curve's coordinates, from the curvature of its cost and from its noise."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv._runtime import linalg
from jaxpv._runtime.compilation import materialise
from jaxpv.fitting.batching.batch import Batch
from jaxpv.fitting.noise.sets import gradient_covariance_of_sets
from jaxpv.fitting.prepare.setup import Setup
from jaxpv.fitting.problem.coordinates import Coordinates, is_free_for_errors, is_on_bound
from jaxpv.fitting.solvers.reweighting import EFFICIENCY
from jaxpv.fitting.solvers.sets import SharingSets
from jaxpv.models import Circuit
from jaxpv.optimize import Solution

_STUDENT = np.array(
    [12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228, 2.201, 2.179, 2.160, 2.145, 2.131]
)
"""The 97.5 % point of Student's t, from one degree of freedom on. A trace could not call SciPy for it."""


class Information(NamedTuple):
    """What one curve's error bars rest on.

    Attributes:
        hessian: The cost's curvature.
        variance: The variance of a weighted error.
        gradient_covariance: The covariance of the cost's gradient. NaN selects the white-noise formula.
    """

    hessian: Array
    variance: Array
    gradient_covariance: Array


def find_information(
    setup: Setup, batch: Batch, sets: SharingSets | None, found: Solution, gradient_covariance: Any
) -> Information:
    """Each lane's own information, plus what the rest of its set knows of the shared parameters."""
    options, xp, hessian = setup.request.options, batch.xp, found.hessian
    freedom, squares = _freedom(batch, sets), sets.total(2 * found.cost) if sets else 2 * found.cost
    if sets:
        reduced = sets.reduced(found, sets.slopes, ~is_on_bound(batch.coordinates, found.x))
        hessian = sets.with_the_others(hessian, reduced.hessian)
        if setup.request.estimates_noise:
            gradient_covariance = gradient_covariance_of_sets(sets, batch, found, reduced, gradient_covariance)
    variance = xp.where(freedom > 0, squares / xp.maximum(freedom, 1), np.inf)
    if options.start_only or options.absolute_sigma:
        variance = xp.full_like(variance, np.inf if options.start_only else 1)
    efficiency = EFFICIENCY[setup.recipe.loss]
    return Information(hessian, variance / efficiency, gradient_covariance / efficiency)


def _freedom(batch: Batch, sets: SharingSets | None) -> np.ndarray:
    """The points that each lane, or its set, has to spare."""
    own = batch.weighted_counts - batch.unknowns
    if not sets:
        return own
    shared = (batch.coordinates.is_movable & sets.is_tied).sum(axis=1)
    return sets.total(own + shared) - shared


def widening_for_few_points(batch: Batch, sets: SharingSets | None) -> np.ndarray:
    """The factor by which 1.96 error bars hold the truth as often as with 15 points to spare, which is 93 %."""
    freedom = batch.xp.clip(_freedom(batch, sets), 1, len(_STUDENT)).astype(int)
    return batch.xp.asarray(_STUDENT / _STUDENT[-1])[freedom - 1]


def covariance_of(
    circuit: type[Circuit], box: Coordinates, x: Array, information: Information
) -> tuple[Array, Array, Array]:
    """With the lanes last: the covariance, what it would be under white noise, and which coordinates have none."""
    hessian, variance, gradient_covariance = information
    eps, curvature = float(jnp.finfo(x.dtype).eps), linalg.diagonal(hessian)
    free = materialise(is_free_for_errors(circuit, Coordinates(*(one.T for one in box)), x.T).T & (curvature > 0))
    ridge = 50 * eps * jnp.eye(len(x), dtype=x.dtype)[..., None]
    inverse = linalg.invert_positive(linalg.restrict(hessian * (1 + ridge), free))
    inverse = materialise(jnp.where(free[:, None] & free, inverse, 0))
    white, sandwich = inverse * variance, product(product(inverse, materialise(gradient_covariance)), inverse)
    is_singular = ~free | ~(jnp.abs(linalg.diagonal(inverse)) * curvature < 1e-3 / eps)
    return materialise(jnp.where(jnp.isnan(gradient_covariance), white, sandwich)), white, is_singular


def product(first: Array, second: Array) -> Array:
    """The product of matrices with the lanes last. Written out, it is vectorised across them."""
    return materialise(linalg.sum_of(first[:, k, None] * second[k] for k in range(len(second))))
