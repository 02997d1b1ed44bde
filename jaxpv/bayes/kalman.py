"""Making one curve's errors independent under its noise model, in time that is linear in the points."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxpv._runtime.compilation import materialise
from jaxpv.fitting.noise.estimation import Noise


class Filter(NamedTuple):
    """The Kalman filter of a noise. After point k, it expects a u of `carry[k]·before + gain[k]·error[k]`.

    `variance` is that of each error, given the errors before it.
    """

    carry: Array
    gain: Array
    drift: Array
    variance: Array


def kalman_filter(noise: Noise, is_seen: Array) -> Filter:
    """The filter that learns only from the points that are seen."""
    memory = noise.memory

    def step(doubt: Array, clarity: Array) -> tuple[Array, Array]:
        return memory**2 * doubt / (1 + clarity * doubt) + (1 - memory**2), doubt

    clarity = jnp.where(is_seen, noise.drift**2 / noise.white, 0)
    _, doubt = lax.scan(step, jnp.ones_like(memory), clarity)
    variance = noise.white + noise.drift**2 * doubt
    gain = jnp.where(is_seen, memory * doubt * noise.drift / variance, 0)
    return Filter(memory - gain * noise.drift, gain, noise.drift, variance)


def surprises(kalman: Filter, errors: Array) -> Array:
    """Each error less what those before it predict. A step a point would be slow, so each pass doubles the reach."""
    carry, expected = kalman.carry, kalman.gain * errors
    for shift in (2**k for k in range((len(errors) - 1).bit_length())):
        earlier = [jnp.pad(values[:-shift], (shift, 0)) for values in (carry, expected)]
        carry, expected = materialise((carry * earlier[0], expected + carry * earlier[1]))
    return errors - kalman.drift * jnp.pad(expected[:-1], (1, 0))
