"""A diode in a linear network: the one transcendental equation behind the closed-form circuits."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxpv._runtime import arithmetic
from jaxpv._runtime.compilation import store


@jax.custom_jvp
def solve_junction(linear: Array, gain: Array, saturation: Array, drive: Array) -> tuple[Array, Array]:
    """Solve `linear·t + gain·saturation·expm1(t) = drive`. The first three are not negative.

    The solution is Wright's omega function of a shifted argument. Iterating on t itself keeps it
    exact where that form divides by zero or cancels: no series resistance, no shunt, no light.

    Returns:
        t, the diode's voltage over its thermal voltage; and its current, `saturation·expm1(t)`.
    """
    linear, gain, saturation, log_saturation = store((linear, gain, saturation, jnp.log(saturation)))
    ceiling = arithmetic.largest_exponent(drive)
    t = store(rough_junction(linear, gain, saturation, drive))

    def refine(t: Array, forward: Array, diode: Array) -> Array:
        inverse_slope = 1 / (linear + gain * forward)
        newton_step = (drive - linear * t - gain * diode) * inverse_slope
        return arithmetic.fourth_order_step(newton_step, gain * forward * inverse_slope)

    # Near zero the rough solution is good already, and this step's cancellation would spoil it.
    forward = arithmetic.rough_exp(t + log_saturation)
    t = store(jnp.where(jnp.abs(t) < 1e-4, t, t + refine(t, forward, forward - saturation)))
    exponent = t + log_saturation
    # Fused with the step, the chain of operations is too long to overlap, and a curve takes a fifth longer.
    forward = store(jnp.exp(jnp.minimum(exponent, ceiling)))
    diode = jnp.where(jnp.abs(t) < 0.03, saturation * arithmetic.small_expm1(t), forward - saturation)
    step = refine(t, forward, diode)
    t, step = t + step, jnp.clip(step, -1, 1)
    diode = diode + forward * step * (1 + step * (1 / 2 + step * (1 / 6 + step * (1 / 24))))
    blocked = (linear == 0) & (drive + gain * saturation <= 0)
    diode = jnp.where(blocked, -saturation, jnp.where(exponent > ceiling, jnp.inf, diode))
    return store((jnp.where(blocked, -jnp.inf, t), diode))


def rough_junction(linear: Array, gain: Array, saturation: Array, drive: Array) -> Array:
    """The t of `solve_junction` to within 0.3, and to within 15 % near zero."""
    leak = gain * saturation
    log_leak = store(arithmetic.rough_log(gain) + jnp.log(saturation))
    scaled_x = drive + leak + linear * (log_leak - arithmetic.rough_log(linear))
    diode_off = (scaled_x < arithmetic.OMEGA_KNEE * linear) | (gain == 0) | (saturation == 0)
    diode_on = arithmetic.rough_log(arithmetic.rough_omega(scaled_x, linear)) - log_leak
    tangent = drive * (1 / (linear + leak))
    return jnp.where(jnp.abs(tangent) < 0.3, tangent, jnp.where(diode_off, (drive + leak) / linear, diode_on))


@solve_junction.defjvp
def _solve_junction_jvp(
    primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    linear, gain, saturation, _ = primals
    d_linear, d_gain, d_saturation, d_drive = tangents
    t, diode = solve_junction(*primals)
    absent = saturation == 0
    growth = jnp.where(absent, jnp.exp(jnp.where(absent, t, 0)) - 1, diode / jnp.where(absent, 1, saturation))
    forward = diode + saturation
    inverse_slope = 1 / (linear + gain * forward)
    growth, inverse_slope = store((growth, inverse_slope))
    direct = growth * d_saturation
    dt = (d_drive - t * d_linear - diode * d_gain - gain * direct) * inverse_slope
    return (t, diode), (dt, forward * dt + direct)


def diode_current(saturation_current: Array, exponent: Array) -> Array:
    """`saturation_current·expm1(exponent)`, finite wherever the product is. The exponent is U/nNsVth."""
    # The exponential alone overflows first when the saturation current is tiny, so it is taken in two halves.
    half = jnp.exp(jnp.minimum(0.5 * exponent, arithmetic.largest_exponent(exponent)))
    near_zero = jnp.abs(exponent) < 0.03
    series = arithmetic.small_expm1(jnp.where(near_zero, exponent, 0))
    return jnp.where(near_zero, saturation_current * series, saturation_current * half * half - saturation_current)
