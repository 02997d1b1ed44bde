"""A curve as wavelet coefficients: the differences between neighbouring stretches of 1, 2, 4, ... points.

These are Haar's, less the trend of the stretches on either side (Donoho's average-interpolating wavelets, 1993). Each
belongs to one place and one length. So white noise and a drift both leave them about independent, even if their sizes
change along the curve, and a likelihood is a plain sum.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpv._runtime.compilation import materialise


class Coefficients(NamedTuple):
    """As many as the padded curve has points, along the last axis. The first half are the finest; the last is the mean.

    Attributes:
        values: A row for each series.
        variances: A row for each white noise whose variances at the points were given.
        is_seen: False where one of the two stretches has no point.
        of_a_walk: The precision under a random walk of unit steps, over that under white noise.
    """

    values: Array
    variances: Array
    is_seen: Array
    of_a_walk: Array

    def of_a_drift(self, memory: Array) -> Array:
        """About what the variances are multiplied by, if each point adds `memory` times the last to its own noise."""
        return 1 / (memory * self.of_a_walk + (1 - memory) ** 2)


def transform(series: Array, variances: Array, is_seen: Array) -> Coefficients:
    """The coefficients of the points that are seen. The rows of both arrays must be 0 at the others."""
    size, place = len(series), jnp.arange(len(is_seen))
    left, right, is_first = _halves(jnp.concatenate([series, variances, jnp.stack([is_seen * place, is_seen])]))
    is_mean, pairs, points = place == place[-1], left[-1] * right[-1], left[-1] + right[-1]
    unit = materialise(jnp.where(pairs > 0, lax.rsqrt(pairs * points), 0))
    on_left, on_right = materialise((jnp.where(is_mean, lax.rsqrt(points), right[-1] * unit), left[-1] * unit))
    differences, share = left * on_left - right * on_right, materialise(1 / jnp.maximum(points, 1))

    # A stretch stands in for a neighbour that it lacks. The last row but one has the places, and so the trend's run.
    has_before, has_after = ~is_first & (jnp.roll(points, 1) > 0), ~np.roll(is_first, -1) & (jnp.roll(points, -1) > 0)
    means = (left + right) * share
    means = materialise(jnp.concatenate([means[:size], means[size:-2] * share, means[-2:]]))
    before = jnp.where(has_before, jnp.roll(means, 1, 1), means)
    after = jnp.where(has_after, jnp.roll(means, -1, 1), means)
    on_trend = materialise(jnp.where(has_before | has_after, differences[-2] / (after[-2] - before[-2]), 0))
    # Each neighbour takes a quarter off the variance under a walk.
    of_a_walk = 6 / (2 * pairs * jnp.where(has_before, 0.75, 1) * jnp.where(has_after, 0.75, 1) + 1)
    found = Coefficients(
        (differences - on_trend * (after - before))[:size],
        (left * on_left**2 + right * on_right**2 + on_trend**2 * (before + after))[size:-2],
        on_left > 0,
        jnp.where(is_mean, 9 * share**2, of_a_walk),
    )
    return materialise(found)


def _halves(rows: Array) -> tuple[Array, Array, np.ndarray]:
    """The sums over both halves of each stretch of 2, 4, 8, ... points, and which stretch is the first of its length.

    At the end stands the whole sum, as a left half.
    """
    sums, lefts, rights = materialise(rows), [], []
    while sums.shape[1] > 1:
        paired = sums.shape[1] // 2 * 2
        lefts.append(sums[:, 0:paired:2])
        rights.append(sums[:, 1:paired:2])
        sums = materialise(jnp.concatenate([lefts[-1] + rights[-1], sums[:, paired:]], axis=1))
    is_first = np.concatenate([np.arange(one.shape[1]) == 0 for one in (*lefts, sums)])
    return *materialise((jnp.concatenate([*lefts, sums], 1), jnp.concatenate([*rights, 0 * sums], 1))), is_first
