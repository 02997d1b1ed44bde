"""The two real branches of the Lambert W function."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpv._runtime.elementwise import call_elementwise
from jaxpv._runtime.precision import Values
from jaxpv.errors import InputError
from jaxpv.special.omega import omega_family


def lambertw(x: Values, branch: int = 0) -> Values:
    """The real Lambert W function: the w that solves w·exp(w) = x.

    Args:
        x: At least -1/e; on branch -1 also at most 0. Elsewhere the result is NaN.
        branch: 0 for w ≥ -1, or -1 for w ≤ -1.

    >>> round(float(lambertw(-0.1, branch=-1)), 6)
    -3.577152
    """
    if branch not in (0, -1):
        raise InputError(f"The real branches of Lambert W are 0 and -1, not {branch!r}.")
    return call_elementwise(_on_branch, (int(branch),), x)


def _on_branch(branch: int, x: Array) -> Array:
    return _upper_branch(x) if branch == 0 else _lower_branch(x)


# W near -1/e as a series in p = ±sqrt(2(e·x + 1)); Corless et al., Adv. Comput. Math. 5 (1996) 329.
_BRANCH_SERIES = (-221 / 8505, 769 / 17280, -43 / 540, 11 / 72, -1 / 3, 1.0, -1.0)
_INVERSE_E_REMAINDER = -1.2428753672788363e-17  # 1/e minus its nearest float64


def _branch_series(x: Array, sign: float) -> tuple[Array, Array]:
    """W by its series at -1/e (NaN to the left of it), and whether that is exact to rounding."""
    nearest = float(np.asarray(1 / math.e, x.dtype))
    # The barrier stops XLA from folding the two parts of 1/e back into one constant.
    distance = lax.optimization_barrier(x + nearest) + (1 / math.e - nearest + _INVERSE_E_REMAINDER)
    p = jnp.sqrt(2 * math.e * jnp.maximum(distance, 0))
    series = jnp.polyval(jnp.asarray(_BRANCH_SERIES, x.dtype), sign * p)
    return jnp.where(x < -nearest, jnp.nan, series), p < float(jnp.finfo(x.dtype).eps) ** (1 / 8)


def _halley(x: Array, w: Array) -> Array:
    """A step of Halley's method on w·exp(w) - x, divided by exp(w) against overflow."""
    error = w - x * jnp.exp(-w)
    return w - error / (w + 1 - (w + 2) * error / (2 * w + 2))


@jax.custom_jvp
def _upper_branch(x: Array) -> Array:
    series, is_exact = _branch_series(x, 1.0)
    # Left of zero the equation has two roots, so the common solver serves only on the right.
    w = _halley(x, _halley(x, jnp.where(x < -0.2, series, x / (1 + x))))
    # The last step also restores the digits that rounding ln x has lost.
    w = _halley(x, jnp.where(x > 0, omega_family(jnp.log(x))[0], w))
    equals_x = (x == jnp.inf) | (jnp.abs(x) < 1e-20)
    return jnp.where(is_exact, series, jnp.where(equals_x, x, w))


@_upper_branch.defjvp
def _upper_branch_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    w = _upper_branch(*primals)
    return w, jnp.exp(-w) / (1 + w) * tangents[0]


def _log_magnitude(x: Array) -> Array:
    """ln |x|, also for subnormal x, which XLA's arithmetic takes for zero."""
    info = jnp.finfo(x.dtype)
    bits = lax.bitcast_convert_type(x, jnp.dtype(f"int{info.bits}"))
    mantissa = (bits & (2 ** int(info.nmant) - 1)).astype(x.dtype)
    subnormal = jnp.log(mantissa) + int(info.minexp - info.nmant) * math.log(2)
    return jnp.where(jnp.abs(x) < info.tiny, subnormal, jnp.log(jnp.abs(x)))


@jax.custom_jvp
def _lower_branch(x: Array) -> Array:
    series, is_exact = _branch_series(x, -1.0)
    log = _log_magnitude(x)
    w = jnp.where(x < -0.25, series, log - jnp.log(-log) * (1 - 1 / log))
    for _ in range(3):  # Halley's method on w + ln(-w) - ln(-x)
        error = (w - log) + jnp.log(-w)
        w = w - error * w / (w + 1 + error / (2 * w + 2))
    w = jnp.where(log == -jnp.inf, log, jnp.where(jnp.signbit(x), w, jnp.nan))
    return jnp.where(is_exact, series, w)


@_lower_branch.defjvp
def _lower_branch_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    w = _lower_branch(*primals)
    return w, w / (1 + w) / primals[0] * tangents[0]
