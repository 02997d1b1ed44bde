"""Noise as the sum of a white part and a drift, in time that is linear in the points.

The points are the first axis of every array. Any last axes are lanes, so that a step works on whole vectors.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.compilation import materialise, scan_in_one_kernel


class Noise(NamedTuple):
    """Point k is off by √white[k]·e[k] + drift[k]·u[k], where e and u have unit variance.

    The e are independent, and u is a first-order autoregression whose neighbours correlate at `memory`.
    """

    white: Array
    drift: Array
    memory: Array


class Filter(NamedTuple):
    """The Kalman filter of a noise. After point k, it expects a u of `carry[k]·before + gain[k]·error[k]`.

    `variance` is that of each error, given the errors before it, and `doubt` that of its u.
    """

    carry: Array
    gain: Array
    drift: Array
    variance: Array
    doubt: Array


def kalman_filter(noise: Noise, is_seen: Array) -> Filter:
    """The filter that learns only from the points that are seen."""
    memory = noise.memory

    def step(doubt: Array, clarity: Array) -> tuple[Array, Array]:
        return memory**2 * doubt / (1 + clarity * doubt) + (1 - memory**2), doubt

    clarity = jnp.where(is_seen, noise.drift**2 / noise.white, 0)
    _, doubt = scan_in_one_kernel(step, jnp.ones_like(memory), clarity)
    variance = noise.white + noise.drift**2 * doubt
    gain = jnp.where(is_seen, memory * doubt * noise.drift / variance, 0)
    return Filter(memory - gain * noise.drift, gain, noise.drift, variance, doubt)


def _before(carry: Array, inputs: Array, reverse: bool = False) -> Array:
    """The x of x[k + 1] = carry[k]·x[k] + inputs[k], from x[0] = 0."""

    def step(x: Array, point: tuple[Array, Array]) -> tuple[Array, Array]:
        return point[0] * x + point[1], x

    return scan_in_one_kernel(step, jnp.zeros_like(inputs[0]), (carry, inputs), reverse=reverse)[1]


def surprises(kalman: Filter, series: Array) -> Array:
    """Each of the (point, series, ...) less what the points before it predict. Under the noise they are independent."""
    return series - kalman.drift[:, None] * _before(kalman.carry, kalman.gain[:, None] * series)


def smoothed(kalman: Filter, left: Array, precision: Array) -> tuple[Array, Array]:
    """How the later points pull on the next u, for each series whose surprises are `left`; and that pull's variance.

    They are r and N in Durbin and Koopman, Time Series Analysis by State Space Methods, section 4.4. `precision` is
    the reciprocal of the filter's variance, and 0 where a point is not seen.
    """
    share = kalman.drift * precision
    pulls = _before(kalman.carry, share[:, None] * left, reverse=True)
    return pulls, _before(kalman.carry**2, share * kalman.drift, reverse=True)


def surprises_of_one(kalman: Filter, errors: Array) -> Array:
    """`surprises` for one series without lanes, where a step a point is slow. Each pass doubles the reach."""
    carry, expected = kalman.carry, kalman.gain * errors
    for shift in (2**k for k in range((len(errors) - 1).bit_length())):
        earlier = [jnp.pad(values[:-shift], (shift, 0)) for values in (carry, expected)]
        carry, expected = materialise((carry * earlier[0], expected + carry * earlier[1]))
    return errors - kalman.drift * jnp.pad(expected[:-1], (1, 0))


def products(first: Array, second: Array) -> Array:
    """The sums over the points of each pair's products. Taken in runs of points, they stay vectorised across lanes."""
    run = math.gcd(len(first), 8)

    def add(total: Array, pair: list[Array]) -> tuple[Array, None]:
        return total + sum(a[:, None] * b for a, b in zip(*pair, strict=True)), None

    runs = [one.reshape(-1, run, *one.shape[1:]) for one in materialise((first, second))]
    return scan_in_one_kernel(add, jnp.zeros_like(first[0, :, None] * second[0]), runs)[0]


def covariance_of_sums(noise: Noise, weights: Array) -> Array:
    """The (sum, sum, ...) covariance of sums of the noise, which have weights of (point, sum, ...)."""
    drift = noise.drift[:, None]
    earlier = _before(jnp.broadcast_to(noise.memory, noise.drift.shape), noise.memory * drift * weights)
    half = products(weights, weights * (noise.white[:, None] + drift**2) / 2 + drift * earlier)
    return half + half.swapaxes(0, 1)
