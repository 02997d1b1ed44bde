"""The noise that explains a fit's errors best, by restricted maximum likelihood (Patterson and Thompson 1971).

A fit absorbs much of a drift, so the errors that it leaves understate it. The restricted likelihood allows for that.
The kernel sees a circuit only through its Jacobian, so one program serves all circuits of a size.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxpv._runtime.arrays import AnyArray
from jaxpv._runtime.compilation import materialise, varying_alike
from jaxpv._runtime.linalg import as_rows, decaying_sum, gram, invert_positive, sum_of
from jaxpv.fitting.batching.kernels import for_each_curve, needs
from jaxpv.fitting.noise import haar
from jaxpv.fitting.noise.screening import shapes_of, weights_of
from jaxpv.fitting.problem.objective import Problem, Residuals, scale_of
from jaxpv.special.arithmetic import rough_log

# The noise has six parts: a white and a drifting one of each shape. These constants are fitted to simulated noise, so
# that 95 % intervals hold. `python -m bench noise` checks them on other draws.
_FIRST_SIZES = (1.2, 2.8, 2.8, 0.5, 0.7, 0.08)
"""Where the search starts, in units of the white noise that would explain the steps from one error to the next."""
_FIRST_LENGTH = 0.35
"""The drift's length at the start, as a fraction of the sweep."""
_PRESENCE = (1.4, 1.4, 0.05, 0.03, 0.04, -0.09)
"""The power of each part's size in its prior, which keeps one that the curve cannot rule out from vanishing. A drift
that goes with the slope must earn its place, since on the few steep points a noisy voltage passes for one."""
_STEPS, _ROUGH_STEPS = 6, 5
_DRIFT_DOUBT = 1.0
"""What is added to the variance of a drift as long as the sweep, since so few stretches leave its size uncertain."""
_CHANCE_OF_WHITE, _CHANCE_OF_DRIFT = 1.7, 1.3
"""How far chance lifts the sum of squares above what each part is expected to leave, in one simulated curve of a
hundred. The drift has been widened by its doubt already."""
_COLLINEAR = 1e-7


class Noise(NamedTuple):
    """Point k is off by √white[k]·e[k] + drift[k]·u[k], where e and u have unit variance.

    The e are independent, and u is a first-order autoregression whose neighbours correlate at `memory`.
    """

    white: Array
    drift: Array
    memory: Array


class Estimate(NamedTuple):
    """What one curve's errors say of its noise.

    Attributes:
        noise: The `Noise` of the weighted errors.
        misfit: The part of their sum of squares that this noise cannot explain.
        gradient_covariance: For the sandwich formula. The misfit counts in it as one measurement.
        deviance: Minus twice the logarithm of the likelihood, up to a constant for each curve.
    """

    noise: Any
    misfit: AnyArray
    gradient_covariance: AnyArray
    deviance: AnyArray


@needs(box=False)
@for_each_curve
def estimate_noise(
    objective: str, problem: Problem, residuals: Residuals, is_free: Array, has_sigma: Array, members: Array
) -> Estimate:
    """The kernel. With `has_sigma` the weights give the noise its only shape. Its doubt averages out over `members`."""
    errors, slopes, jacobian = residuals
    weight = materialise(weights_of(objective, problem, errors))
    is_seen, unit = weight > 0, weight * (1 / scale_of(objective, problem.sweep))
    shapes = jnp.nan_to_num(as_rows(shapes_of(objective, problem.sweep, errors, slopes)), posinf=0) + 1e-18
    shapes = materialise(jnp.where(has_sigma, is_seen, shapes * weight**2))
    given = materialise(jnp.concatenate([jnp.where(is_free[:, None], jacobian, 0), errors[None]]) * unit)
    rows, is_absent = _orthogonal(given)
    white, steps, length, deviance = _most_likely(rows, is_absent, shapes, weight, objective == "voltage")

    basis, squares, memory = rows[:-1], (rows[-1] ** 2).sum(), jnp.exp(-1 / length)
    # White noise hides the drift, which adds to the doubt.
    hidden = jnp.mean(white / (white + steps), where=is_seen)
    doubt = 1 + _DRIFT_DOUBT * (1 + hidden) * (length / is_seen.sum()) ** 0.3 / members**2
    noise = materialise(Noise(white, jnp.sqrt(steps * materialise(doubt / (1 - memory**2))), memory))
    covariance = covariance_of_sums(noise, basis)
    of_white = (white * (1 - sum_of(basis**2))).sum()
    of_drift = (white + noise.drift**2).sum() - jnp.trace(covariance) - of_white
    # Once the sum is clearly beyond chance all of it is misfit, since a drift that imitates the misfit is no noise.
    misfit = jnp.clip(2 * (squares - _CHANCE_OF_WHITE * of_white - _CHANCE_OF_DRIFT * of_drift), 0, squares)
    factor = basis @ given[:-1].T
    covariance = factor.T @ (covariance + misfit * jnp.eye(len(basis))) @ factor
    return Estimate(noise, misfit, covariance, deviance)


def covariance_of_sums(noise: Noise, weights: Array) -> Array:
    """The covariance of sums of the noise, each of which has a row of weights."""
    earlier = decaying_sum(weights * noise.drift, noise.memory)
    half = weights @ (weights * (noise.white - noise.drift**2) / 2 + noise.drift * earlier).T
    return half + half.T


def _orthogonal(rows: Array) -> tuple[Array, Array]:
    """All rows but the last made orthonormal, by Gram and Schmidt; and which are 0, since those before span them."""
    norms, place = (rows**2).sum(1), jnp.arange(len(rows))[:, None]

    def step(rows: Array, k: Array) -> tuple[Array, Array]:
        row = materialise(rows[k])
        overlaps = materialise((rows * row).sum(1))
        is_absent = ~(overlaps[k] > _COLLINEAR**2 * norms[k])
        unit = jnp.where(is_absent, 0, lax.rsqrt(overlaps[k]))
        share = materialise(jnp.where(place == k, unit, jnp.where(place > k, -overlaps[:, None] * unit**2, 0)))
        return jnp.where(place == k, 0, rows) + share * row, is_absent

    return lax.scan(step, rows, jnp.arange(len(rows) - 1))


def _mixed(sizes: Array, shapes: Array) -> Array:
    return sum_of(size * shape for size, shape in zip(sizes, shapes, strict=True))


def _sized(shapes: Array, errors: Array, is_seen: Array) -> Array:
    """The shapes in the sizes at which their sum explains the steps from one error to the next."""
    both, jumps = is_seen & jnp.roll(is_seen, 1).at[0].set(False), (errors - jnp.roll(errors, 1)) ** 2
    jumps, parts = materialise((jumps + 1e-12 * jnp.where(both, jumps, 0).mean(), shapes + jnp.roll(shapes, 1, 1)))

    def step(_: int, sizes: Array) -> Array:
        precision = materialise(jnp.where(both, 1 / _mixed(sizes, parts), 0))
        caused, expected = (parts * (jumps * precision**2)).sum(1), (parts * precision).sum(1)
        return sizes * ((caused + 0.03 / sizes) / expected) ** 1.3

    sizes = jnp.exp(rough_log(jumps / parts).mean(1, where=both))
    return materialise(shapes * lax.fori_loop(0, _ROUGH_STEPS, step, sizes)[:, None])


class _Search(NamedTuple):
    """`move` is the last change that was asked of the logarithms of the sizes and the length, and `pace` its factor."""

    sizes: Array
    length: Array
    move: Array
    pace: Array
    squares: Array
    precision: Array


def _most_likely(rows: Array, is_absent: Array, shapes: Array, weight: Array, is_voltage: bool) -> tuple[Array, ...]:
    """The variances of the white noise and of the drift's steps at each point; the drift's length; and the deviance.

    `rows` are the Jacobian's and then the errors. Each part's size is multiplied by what it has caused of the errors,
    over what it was expected to (Fellner and Schall; see Wood and Fasiolo, Biometrics 73 (2017) 1071).
    """
    is_seen = weight > 0
    points, presence, shapes = is_seen.sum(), jnp.array(_PRESENCE), _sized(shapes, rows[-1], is_seen)
    freedom, absent = points - (~is_absent).sum(), jnp.diag(jnp.append(is_absent, False))
    # The coefficients are the nearer to independent, the more even the noise is.
    even = materialise(jnp.where(is_seen, lax.rsqrt(sum_of(shapes)), 0))
    found = haar.transform(rows * even, shapes * even**2, is_seen)
    # The voltage's Jacobian is taken at the measured currents. With their noise in it, it would explain that noise.
    values = found.values.at[:-1, : len(is_seen) // 2].set(0) if is_voltage else found.values

    def step(_: int, last: _Search) -> _Search:
        memory, growth = materialise(jax.jvp(lambda length: jnp.exp(-1 / length), (last.length,), (last.length,)))
        gain, growth = materialise(jax.jvp(found.of_a_drift, (memory,), (growth,)))
        white, steps = (_mixed(sizes, found.variances) for sizes in jnp.split(last.sizes, 2))
        precision = materialise(jnp.where(found.is_seen, 1 / (white + gain * steps), 0))
        inverse = invert_positive(gram(values, weight=precision) * (1 + 1e-13 * jnp.eye(len(rows))) + absent)
        solved, squares = materialise((_mixed(inverse[..., None], values), 1 / inverse[-1, -1]))
        # Each coefficient's share of the squares that a weighted fit leaves, and of its degrees of freedom.
        share = solved[-1] ** 2 * precision * squares
        caused, expected = materialise(
            (share * precision, (1 + share - precision * sum_of(solved * values)) * precision)
        )
        by_length = materialise(growth * steps)

        def by_part(terms: Array) -> Array:
            white, drift = (found.variances * terms).sum(1), (found.variances * (gain * terms)).sum(1)
            return jnp.concatenate(materialise([white, drift, (by_length * terms).sum()[None]]))

        stiffness = materialise(((by_length * expected) ** 2).sum())
        caused, expected = by_part(caused) * (freedom - presence.sum()), by_part(expected)
        ratio = (caused[:-1] * last.sizes + presence.clip(0)) / (expected[:-1] * last.sizes - presence.clip(max=0))
        move = materialise(jnp.append(jnp.log(jnp.nan_to_num(ratio)), (caused - expected)[-1] / (stiffness + 0.1)))
        # These steps are short, so they grow for as long as they keep their direction.
        pace = jnp.where(move * last.move > 0, 1.7 * last.pace, 1)
        factor = materialise(jnp.exp(jnp.clip(move * pace, -2, 2)))
        sizes, length = last.sizes * factor[:-1] * (squares / freedom), last.length * factor[-1]
        return _Search(sizes, jnp.clip(length, 0.5, points), move, pace, squares, precision)

    still = jnp.zeros(len(presence) + 1)
    first = _Search(jnp.array(_FIRST_SIZES), _FIRST_LENGTH * points, still, still, even[0], even)
    best = lax.fori_loop(0, _STEPS, step, varying_alike(first))
    spread = -jnp.log(jnp.where(found.is_seen, best.precision, 1) * jnp.where(is_seen, even * weight, 1) ** 2).sum()
    white, steps = (_mixed(sizes, shapes) for sizes in jnp.split(best.sizes, 2))
    return white, steps, best.length, points * jnp.log(best.squares / points) + spread
