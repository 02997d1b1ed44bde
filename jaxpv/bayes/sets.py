"""The joint posterior of curves that share parameters. To the sampler, a whole set is one lane."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv._runtime.arrays import AnyArray
from jaxpv.bayes.target import Design, Lane
from jaxpv.bayes.whitening import Gaussians, Whitening, whiten
from jaxpv.fitting.batching.batch import Batch
from jaxpv.fitting.problem.objective import Problem


class SetLane(NamedTuple):
    """Stands in for a `Lane`. All but the whitening have a row for each curve.

    Attributes:
        places: Where each of a curve's coordinates stands among the set's, or -1 if the curve holds it.
    """

    whitening: Whitening
    places: AnyArray
    problems: Problem
    members: Lane

    def log_density(self, design: Design, _: Problem, x: Array) -> Array:
        """The sum over the curves, in which each shared parameter's prior counts once."""
        each = jax.vmap(lambda lane, *own: Lane.log_density(lane, design, *own))
        return each(self.members, self.problems, self._of_each_curve(x)).sum()

    def parameters(self, design: Design, _: Problem, x: Array) -> tuple[Array, Array]:
        """Each curve's parameters and noise level."""
        each = jax.vmap(lambda lane, *own: Lane.parameters(lane, design, *own))
        return each(self.members, self.problems, self._of_each_curve(x))

    def _of_each_curve(self, x: Array) -> Array:
        return jnp.where(self.places < 0, 1, x[self.places])


def as_one_lane(design: Design, batch: Batch, lanes: Lane, gaussians: Gaussians, is_shared: np.ndarray) -> SetLane:
    """The curves of a batch as one set, with a leading axis of length one."""
    is_free = batch.coordinates.is_movable
    shares = is_free / np.where(is_shared, np.maximum(is_free.sum(axis=0), 1), 1)
    noise = (0, int(design.infers_noise))
    is_moved = np.pad(is_free[:, design.free], ((0, 0), noise), constant_values=True)
    labels = np.arange(is_moved.size).reshape(is_moved.shape)
    labels = np.where(np.pad(is_shared[list(design.free)], noise), labels[0], labels)
    places = np.full(labels.shape, -1)
    _, first, places[is_moved] = np.unique(labels[is_moved], return_index=True, return_inverse=True)

    precision = np.zeros((len(first), len(first)))
    for own, moves, matrix in zip(places, is_moved, gaussians.precision, strict=True):
        precision[np.ix_(own[moves], own[moves])] += matrix[np.ix_(moves, moves)]
    lower, upper = np.full(len(first), -np.inf), np.full(len(first), np.inf)
    np.maximum.at(lower, places[is_moved], gaussians.lower[is_moved])
    np.minimum.at(upper, places[is_moved], gaussians.upper[is_moved])
    whitening = whiten(gaussians.centre[is_moved][first], precision, lower, upper)

    sweeps = map(functools.partial(batch.scaled.sweep, width=batch.width), batch.rows)
    problems = Problem(jax.tree.map(lambda *leaves: np.stack(leaves), *sweeps), batch.coordinates, batch.sigma)
    whole = SetLane(whitening, places, problems, lanes._replace(shares=shares))
    return jax.tree.map(lambda leaf: leaf[None], whole)
