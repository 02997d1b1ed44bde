"""Estimating the noise of some curves of a batch."""

import dataclasses

import jax
import numpy as np

from jaxpv.fitting.engine.batch import Batch
from jaxpv.fitting.engine.objective import Recipe
from jaxpv.fitting.noise.estimation import Estimate, estimate_noise
from jaxpv.fitting.noise.linearised import Linearised, linearise_errors

_POINTS_AT_ONCE = 2**19
"""Their Jacobians pass through the host's memory."""


def linearised(recipe: Recipe, batch: Batch, x: np.ndarray, has_sigma: bool) -> Linearised:
    """Each lane's fit at x as a linear model."""
    return batch.run(linearise_errors, recipe.plain, x, np.full(len(batch), has_sigma), group=batch.group_size())


def noise_of(recipe: Recipe, batch: Batch, x: np.ndarray, has_sigma: bool, members: np.ndarray) -> Estimate:
    """Each lane's noise. The variances may span more decades than float32 has digits, so this is in float64."""
    batch, parts = dataclasses.replace(batch, dtype=np.float64), []
    for lanes in np.array_split(
        np.arange(len(batch)), min(len(batch), 1 + len(batch) * batch.width // _POINTS_AT_ONCE)
    ):
        some = batch.select(lanes)
        linear = linearised(recipe, some, x[lanes], has_sigma)
        parts.append(some.run(estimate_noise, None, linear, members[lanes], group=some.group_size()))
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)
