"""The noise that explains a fit's errors best, by restricted maximum likelihood (Patterson and Thompson 1971).

A fit absorbs much of a drift, so the errors that it leaves understate it. The restricted likelihood allows for that.
These kernels see a circuit only through its Jacobian, so one program serves all circuits of a size.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxpv._runtime.compilation import materialise
from jaxpv._runtime.precision import Values
from jaxpv.fitting.engine.batch import hot
from jaxpv.fitting.engine.objective import Problem
from jaxpv.fitting.noise.linearised import Linearised
from jaxpv.fitting.noise.process import Noise, covariance_of_sums, kalman_filter, products, surprises

_STEPS = 14
_PRESENCE = (0.05, 0.05, 0.05, 0.1, 0.05, -0.7)
"""The power of each part's size in its prior, which keeps one that the curve cannot rule out from vanishing. A drift
that goes with the slope must earn its place, since on the few steep points a noisy voltage passes for one."""
_FORGETTING = 0.2
"""The strength of the prior on the logarithm of the drift's length, which is centred on a quarter of the sweep."""
_DRIFT_DOUBT = 1.1
"""What is added to the variance of a drift as long as the sweep, since so few stretches leave its size uncertain."""
_CHANCE_SQUARES = 1.7
"""How far chance can lift the sum of squares above what a drifting noise is expected to leave."""
_COLLINEAR = 1e-7


class Estimate(NamedTuple):
    """What one curve's errors say of its noise.

    Attributes:
        noise: That of the errors, in units of the curve's scale.
        misfit: The part of the weighted sum of squares that this noise cannot explain.
        meat: The covariance of the cost's gradient, for the sandwich formula. The misfit counts as one measurement.
        deviance: Minus twice the logarithm of the likelihood, up to a constant for each curve.
    """

    noise: Noise
    misfit: Values
    meat: Values
    deviance: Values


class _Series(NamedTuple):
    """`columns` are a basis of the Jacobian and then the errors, orthogonal under the weights."""

    columns: Array
    shapes: Array
    is_seen: Array
    is_absent: Array

    @property
    def freedom(self) -> Array:
        return self.is_seen.sum(0) - (~self.is_absent).sum(0)


@hot
def estimate_noise(static: None, problem: Problem, linear: Linearised, members: Array) -> Estimate:
    """The kernel, for arrays by lane. The doubt about a drift averages out over a joint fit's `members`."""
    errors, jacobian, weight, shapes = materialise(jax.tree.map(lambda leaf: jnp.moveaxis(leaf, 0, -1), linear))
    series = _orthogonal(errors, jacobian, weight, shapes)
    position = _minimise(series)
    log_level, deviance, _ = _profile(position, series)
    noise = _noise_at(position.at[:-1].add(log_level), series.shapes)

    basis, left = series.columns[:, :-1] * weight[:, None] ** 2, series.columns[:, -1] * weight
    stretches = series.is_seen.sum(0) * jnp.exp(-position[-1])
    widened = noise._replace(drift=noise.drift * jnp.sqrt(1 + _DRIFT_DOUBT / jnp.sqrt(stretches) / members**2))
    covariance = covariance_of_sums(widened, basis)
    expected = (weight**2 * (widened.white + widened.drift**2)).sum(0) - jnp.trace(covariance)
    squares = (left**2).sum(0)
    # Once the sum is clearly beyond chance all of it is misfit, since a drift that imitates the misfit is no noise.
    misfit = jnp.clip(2 * (squares - _CHANCE_SQUARES * expected), 0, squares)
    covariance += misfit * jnp.eye(len(covariance))[..., None]
    factor = products(basis, jacobian)
    meat = jnp.einsum("apl,abl,bql->pql", factor, covariance, factor)
    return jax.tree.map(lambda leaf: jnp.moveaxis(leaf, -1, 0), Estimate(widened, misfit, meat, deviance))


def _orthogonal(errors: Array, jacobian: Array, weight: Array, shapes: Array) -> _Series:
    """By Gram and Schmidt. A column that the ones before it span becomes zero."""
    columns, squared = jnp.concatenate([jacobian, errors[:, None]], axis=1), weight[:, None] ** 2
    norms = (squared * columns**2).sum(0)

    def step(columns: Array, k: Array) -> tuple[Array, Array]:
        column = columns[:, k, None]
        norm = (squared * column**2).sum(0)
        is_absent = ~(norm > _COLLINEAR**2 * norms[k])
        unit = jnp.where(is_absent, 0, column * lax.rsqrt(norm))
        place = jnp.arange(columns.shape[1])[:, None]
        rest = columns - unit * jnp.where(place > k, (squared * unit * columns).sum(0), 0)
        return jnp.where(place == k, unit, rest), is_absent[0]

    columns, is_absent = lax.scan(step, columns, jnp.arange(jacobian.shape[1]))
    return _Series(columns, shapes, weight > 0, is_absent)


def _noise_at(position: Array, shapes: Array) -> Noise:
    """From the logarithms of the white variances, of the variances of the drift's steps, and of its length."""
    white, steps = jnp.split(jnp.exp(position[:-1]), 2)
    rate = jnp.exp(-position[-1])
    sizes = materialise(jnp.stack([white, steps / -jnp.expm1(-2 * rate)]))
    white, drift = materialise(jnp.einsum("psl,ksl->pkl", sizes, shapes))
    return materialise(Noise(white, jnp.sqrt(drift), jnp.exp(-rate)))


def _profile(position: Array, series: _Series) -> tuple[Array, Array, Array]:
    """The logarithm of the best common factor of all variances, the deviance, and what the restriction adds to it."""
    kalman = materialise(kalman_filter(_noise_at(position, series.shapes), series.is_seen))
    unit = materialise(jnp.where(series.is_seen, 1 / jnp.sqrt(kalman.variance), 0))
    white = surprises(kalman, series.columns) * unit[:, None]
    matrix, restriction = products(white, white), jnp.zeros_like(position[0])
    matrix *= 1 + 1e-13 * jnp.eye(len(matrix))[..., None]
    for is_absent in series.is_absent:
        pivot = matrix[0, 0] + is_absent
        matrix, restriction = matrix[1:, 1:] - matrix[1:, :1] * matrix[:1, 1:] / pivot, restriction + jnp.log(pivot)
    log_level, points = jnp.log(matrix[0, 0] / series.freedom), series.is_seen.sum(0)
    spread = jnp.log(jnp.where(series.is_seen, kalman.variance, 1)).sum(0)
    deviance = points * jnp.log(matrix[0, 0] / points) + spread
    return log_level, deviance, series.freedom * log_level + spread + restriction


def _minimise(series: _Series) -> Array:
    """By Rprop (Riedmiller and Braun 1993), whose steps depend on no scale. optax's takes no bounds or first sizes."""
    longest = jnp.log(series.is_seen.sum(0))

    def cost(position: Array) -> Array:
        log_level, _, restricted = _profile(position, series)
        prior = _FORGETTING * (position[-1] - longest + jnp.log(4)) ** 2
        return (restricted + prior - jnp.array(_PRESENCE) @ (position[:-1] + log_level)).sum()

    def step(_: int, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        position, size, last = state
        direction = jnp.sign(jnp.nan_to_num(jax.grad(cost)(position)))
        size = jnp.minimum(size * jnp.where(direction * last < 0, 0.5, 1.3), 3)
        position -= direction * size
        return position.at[-1].set(position[-1].clip(-0.7, longest)), size, direction

    # Each part starts as large as would typically explain the steps from one error to the next.
    both, steps = (series.is_seen[1:] & series.is_seen[:-1])[:, None], jnp.diff(series.columns[:, -1:], axis=0) ** 2
    steps += 1e-12 * jnp.where(both, steps, 0).mean(0)
    sizes = jnp.log(steps / series.shapes[1:]).mean(0, where=both) - 1
    start = jnp.concatenate([sizes, sizes - 1, longest[None] - jnp.log(10)])
    return lax.fori_loop(0, _STEPS, step, (start, jnp.full_like(start, 0.7), jnp.zeros_like(start)))[0]
