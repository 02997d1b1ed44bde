"""Lambert W, the Wright omega function and the g-function.

All are branch-free, work in float32 and float64, overflow for no finite argument, and have exact
derivatives of every order. NumPy input gives float64 NumPy output; JAX input keeps its dtype.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpv._runtime import arithmetic
from jaxpv._runtime.compilation import store
from jaxpv._runtime.precision import Values, elementwise
from jaxpv.errors import InputError

__all__ = ["g", "lambertw", "wright_omega"]


def wright_omega(x: Values) -> Values:
    """The Wright omega function W(exp x): the w that solves w + ln w = x.

    >>> round(float(wright_omega(1.0)), 12)
    1.0
    """
    return _omega(x)


def g(x: Values) -> Values:
    """The g-function ln W(exp x): the y that solves y + exp y = x.

    >>> round(float(g(1e300)), 6)
    690.775528
    """
    return _g(x)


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
    return _lambertw_upper(x) if branch == 0 else _lambertw_lower(x)


@jax.custom_jvp
def _omega_family(x: Array) -> tuple[Array, ...]:
    """omega, g and their slopes. The four are closed under differentiation, so no order cancels."""
    # Up here omega is x and g is ln x, so the iteration can keep clear of overflow.
    huge = x > 1e25
    shrunk = jnp.where(huge, x / 256, x)
    rough = arithmetic.rough_log(arithmetic.rough_omega(shrunk))
    y = jnp.where(x < arithmetic.OMEGA_KNEE, x, rough)
    for _ in range(2):
        y = store(y)
        w = jnp.exp(y)
        inverse_slope = 1 / (1 + w)
        step = arithmetic.fourth_order_step((shrunk - y - w) * inverse_slope, w * inverse_slope)
        y = y + step
    # Correcting exp(y) keeps the digits that rounding y would lose.
    w = w + w * arithmetic.small_expm1(step)
    w = jnp.where(huge, x, jnp.where(x == -jnp.inf, 0, w))
    y = jnp.where(jnp.isinf(x), x, jnp.where(huge, y + math.log(256), y))
    return w, y, jnp.where(huge, 1, w / (1 + w)), 1 / (1 + w)


@_omega_family.defjvp
def _omega_family_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
    _, _, omega_slope, g_slope = family = _omega_family(*primals)
    (dx,) = tangents
    curvature = omega_slope * g_slope * g_slope
    return family, (omega_slope * dx, g_slope * dx, curvature * dx, -curvature * dx)


@elementwise
def _omega(x: Array) -> Array:
    return _omega_family(x)[0]


@elementwise
def _g(x: Array) -> Array:
    return _omega_family(x)[1]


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


@jax.custom_jvp
def _upper_branch(x: Array) -> Array:
    series, is_exact = _branch_series(x, 1.0)
    log = jnp.log1p(x)
    w = jnp.where(x < -0.2, series, log * (1 - jnp.log1p(log) / (2 + log)))
    for _ in range(3):  # Halley's method on w·exp(w) - x, divided by exp(w) against overflow
        error = w - x * jnp.exp(-w)
        w = w - error / (w + 1 - (w + 2) * error / (2 * w + 2))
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


_lambertw_upper = elementwise(_upper_branch)
_lambertw_lower = elementwise(_lower_branch)
