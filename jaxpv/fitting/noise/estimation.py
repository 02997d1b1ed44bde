"""The noise that explains a fit's errors best, by restricted maximum likelihood (Patterson and Thompson 1971).

A fit absorbs much of a drift, so the errors that it leaves understate it. The restricted likelihood allows for that.
These kernels see a circuit only through its Jacobian, so one program serves all circuits of a size.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxpv._runtime.arrays import AnyArray
from jaxpv._runtime.compilation import materialise
from jaxpv._runtime.linalg import invert_positive, sum_of
from jaxpv.fitting.batching.kernels import needs
from jaxpv.fitting.noise.linearised import linearise_errors
from jaxpv.fitting.noise.process import Noise, covariance_of_sums, kalman_filter, products, smoothed, surprises
from jaxpv.fitting.problem.objective import Problem, Residuals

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
        noise: The errors' noise, in units of the curve's scale.
        misfit: The part of the weighted sum of squares that this noise cannot explain.
        gradient_covariance: For the sandwich formula. The misfit counts in it as one measurement.
        deviance: Minus twice the logarithm of the likelihood, up to a constant for each curve.
    """

    noise: Noise
    misfit: AnyArray
    gradient_covariance: AnyArray
    deviance: AnyArray


class _Series(NamedTuple):
    """`columns` are a basis of the Jacobian and then the errors, orthogonal under the weights."""

    columns: Array
    shapes: Array
    is_seen: Array
    is_absent: Array

    @property
    def freedom(self) -> Array:
        return self.is_seen.sum(0) - (~self.is_absent).sum(0)

    @property
    def absent_diagonal(self) -> Array:
        """What keeps the products of the columns invertible."""
        return jnp.eye(self.columns.shape[1])[..., None] * jnp.pad(self.is_absent, ((0, 1), (0, 0)))


@needs(box=False)
def estimate_noise(
    objective: str, problem: Problem, residuals: Residuals, is_free: Array, has_sigma: Array, members: Array
) -> Estimate:
    """The kernel, for arrays by lane. The doubt about a drift averages out over a joint fit's `members`."""
    residuals = residuals._replace(jacobian=jnp.where(is_free[..., None], residuals.jacobian, 0))
    linear = jax.vmap(functools.partial(linearise_errors, objective), out_axes=-1)(problem, residuals, has_sigma)
    errors, jacobian, weight, shapes = materialise(linear)
    series = _orthogonal(errors, jacobian, weight, shapes)
    position, log_level, deviance = _minimise(series)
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
    estimate = Estimate(widened, misfit, jnp.einsum("apl,abl,bql->pql", factor, covariance, factor), deviance)
    return jax.tree.map(lambda leaf: jnp.moveaxis(leaf, -1, 0), estimate)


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


def _sizes_at(position: Array) -> Array:
    """The variances of the white parts and of the drifting ones.

    `position` holds the logarithms of the white variances, of the variances of the drift's steps, and of its length.
    """
    white, steps = jnp.split(jnp.exp(position[:-1]), 2)
    return materialise(jnp.stack([white, steps / -jnp.expm1(-2 * jnp.exp(-position[-1]))]))


def _noise_at(position: Array, shapes: Array) -> Noise:
    white, drift = (sum_of(size * shapes[:, k] for k, size in enumerate(sizes)) for sizes in _sizes_at(position))
    return materialise(Noise(white, jnp.sqrt(drift), jnp.exp(-jnp.exp(-position[-1]))))


def _profile(position: Array, series: _Series) -> tuple[Array, Array, Array]:
    """The gradient of the restricted deviance with its priors; the errors' whitened sum of squares; and the variance
    of each, given those before it.

    With K for the covariance and w = K⁻¹z, the derivative of log|K| is tr(K⁻¹dK), and those of the restriction and of
    the squares are sums of -wᵀdK·w over the columns z, once those are orthonormal under K⁻¹. A smoother gives each
    factor (Koopman, Biometrika 80 (1993) 117), at a third of the cost of automatic differentiation.
    """
    noise, presence = _noise_at(position, series.shapes), jnp.array(_PRESENCE)[:, None]
    kalman = materialise(kalman_filter(noise, series.is_seen))
    precision = materialise(jnp.where(series.is_seen, 1 / kalman.variance, 0))
    left = materialise(surprises(kalman, series.columns))
    matrix = products(left, left * precision[:, None])
    matrix = matrix * (1 + 1e-13 * jnp.eye(len(matrix))[..., None]) + series.absent_diagonal
    # With the inverse of the whole, and of the Jacobian's part, no column needs to be made orthonormal.
    inverse = invert_positive(matrix)
    last, squares = inverse[-1], 1 / inverse[-1, -1]
    form = materialise(inverse + (series.freedom - presence.sum() - 1) * squares * last[:, None] * last)

    def formed(columns: Array) -> Array:
        return materialise(sum_of(form[:, k] * columns[:, k, None] for k in range(len(form))))

    def summed(first: Array, second: Array) -> Array:
        return materialise(sum_of(first[:, k] * second[:, k] for k in range(len(form))))

    pulls, sureness = materialise(smoothed(kalman, left, precision))
    w = materialise(left * precision[:, None] - kalman.gain[:, None] * pulls)
    formed_w = formed(w)
    by_white = materialise(precision + kalman.gain**2 * sureness - summed(formed_w, w))
    # The drift's part of K is what the white part leaves of it.
    by_drift = jnp.where(series.is_seen, 1 - summed(formed_w, series.columns) - noise.white * by_white, 0)
    # The memory moves both the step from one u to the next, and the variance that each step adds.
    formed_pulls, doubt = formed(pulls), kalman.doubt
    guesses = (series.columns - left) * (1 / noise.drift)[:, None]
    states = guesses + doubt[:, None] * ((noise.drift * precision)[:, None] * left + kalman.carry[:, None] * pulls)
    by_step = sureness * kalman.carry * doubt - summed(formed_pulls, states)
    by_memory = 2 * (by_step - noise.memory * (sureness - summed(formed_pulls, pulls)))
    sums = products(jnp.stack(materialise([by_white, by_drift / noise.drift**2]), axis=1), series.shapes)
    (white, drift), by_memory = _sizes_at(position) * sums, materialise(by_memory).sum(0)
    rate, longest = jnp.exp(-position[-1]), jnp.log(series.is_seen.sum(0))
    by_length = rate * noise.memory * (by_memory + 2 * noise.memory * drift.sum(0) / -jnp.expm1(-2 * rate))
    by_length += 2 * _FORGETTING * (position[-1] - longest + jnp.log(4))
    return jnp.concatenate([jnp.concatenate([white, drift]) - presence, by_length[None]]), squares, kalman.variance


def _minimise(series: _Series) -> tuple[Array, Array, Array]:
    """The best position, the logarithm of the best common factor of all variances there, and the deviance.

    It is by Rprop (Riedmiller and Braun 1993), whose steps depend on no scale. optax's takes no bounds or first sizes.
    """
    points = series.is_seen.sum(0)
    longest = jnp.log(points)

    def step(_turn: int, state: tuple[Array, ...]) -> tuple[Array, ...]:
        position, size, last, *_ = state
        position -= last * size
        position = position.at[-1].set(position[-1].clip(-0.7, longest))
        gradient, squares, variance = _profile(position, series)
        direction = jnp.sign(jnp.nan_to_num(gradient))
        return position, jnp.minimum(size * jnp.where(direction * last < 0, 0.5, 1.3), 3), direction, squares, variance

    # Each part starts as large as would typically explain the steps from one error to the next.
    both, steps = (series.is_seen[1:] & series.is_seen[:-1])[:, None], jnp.diff(series.columns[:, -1:], axis=0) ** 2
    steps += 1e-12 * jnp.where(both, steps, 0).mean(0)
    sizes = jnp.log(steps / series.shapes[1:]).mean(0, where=both) - 1
    start = jnp.concatenate([sizes, sizes - 1, longest[None] - jnp.log(10)])
    first = start, jnp.full_like(start, 0.7), jnp.zeros_like(start), start[0], series.columns[:, 0]
    position, _, _, squares, variance = lax.fori_loop(0, _STEPS + 1, step, first)
    spread = jnp.log(jnp.where(series.is_seen, variance, 1)).sum(0)
    return position, jnp.log(squares / series.freedom), points * jnp.log(squares / points) + spread
