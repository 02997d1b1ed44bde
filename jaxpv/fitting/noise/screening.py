"""A cheap test of whether a fit leaves white noise of one size. Only the others need a noise model."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpv._runtime.arrays import AnyArray
from jaxpv._runtime.compilation import materialise
from jaxpv._runtime.precision import Values
from jaxpv.fitting.problem.objective import Problem, Residuals, divisor, observed, scale_of, weighted
from jaxpv.models import Sweep

_RUN = 8
"""Every padded width is a multiple of it."""
_FOR_FEW_POINTS = 7
"""A noise model has seven unknowns, so on few points it takes more evidence to do better than white noise."""
_HEAVY_TAIL = 0.4
"""Unequal shares give an excess a heavier tail than χ² has."""
_SUSPICIOUS = 2.3
"""White noise passes one of the tests' limits in about one curve of seventy."""
_LEAST_FREEDOM = 6
_STEEP = 100
"""A point counts as steep from a tenth of the root mean square slope."""


class Screening(NamedTuple):
    """How far residuals are from white noise, in about its standard deviations; 0 if they are rounding errors.

    Attributes:
        autocorrelation: In how alike neighbours are.
        unevenness: In how their size goes along the curve.
        pattern: In how alike neighbours are once the steep points count as little as under a noisy voltage.
        log_variances: The summed logarithms of the variances that the weights stand for, in the curve's scale.
    """

    autocorrelation: AnyArray
    unevenness: AnyArray
    pattern: AnyArray
    log_variances: AnyArray


def weights_of(objective: str, problem: Problem, errors: Array) -> Array:
    """How each residual follows its error in units of the curve's scale; 0 for padding and outliers."""
    sweep = problem.sweep
    own = divisor(objective, problem) if problem.floor is None else jnp.hypot(sweep.current - errors, problem.floor)
    return jnp.where(sweep.measured, scale_of(objective, sweep) / own, 0)


def shapes_of(objective: str, sweep: Sweep, errors: Array, slopes: Array) -> list[Array]:
    """How a variance may go along the curve, with a mean of 1: level, with the fitted value, and with the slope."""
    squares = [((observed(objective, sweep) - errors) / scale_of(objective, sweep)) ** 2, slopes**2]
    return [jnp.ones_like(errors), *(one * (1 / sweep.mean(one)) for one in squares)]


def screen(objective: str, problem: Problem, residuals: Residuals, unknowns: Array) -> Screening:
    """Test one curve's errors, which are 0 in the padding."""
    errors, slopes, _ = residuals
    weight = materialise(weights_of(objective, problem, errors))
    r = materialise(weighted(objective, errors, problem))
    points = jnp.where(weight > 0, 1, jnp.zeros_like(r)).sum()
    freedom, squares = points - unknowns, (r * r).sum()
    likeness = ((r[1:] * r[:-1]).sum() + 0.5 * (r[2:] * r[:-2]).sum()) / squares
    near = likeness * jnp.sqrt(points / 1.25) + autocorrelation_of_a_fit(unknowns, points)
    runs = (r.reshape(-1, _RUN).sum(1) ** 2).sum() / _RUN * freedom / squares
    far = _deviations(runs, jnp.maximum(points / _RUN - 0.5 * unknowns, 1))

    def excess(shape: Array) -> Array:
        """The excess of the squares where this shape is large."""
        share = materialise(shape * (1 / shape.sum()))
        count = 1 / jnp.maximum((share**2).sum() - 1 / points, 1e-4)
        return _deviations(count * (share * r * r).sum() * points / squares, count)

    shapes = materialise(shapes_of(objective, problem.sweep, errors, slopes))
    # Noise in proportion to the current shows in the calm around Voc. The offset is from simulated white noise.
    calm = -excess(jnp.where(weight > 0, 1 / (shapes[1] + 0.1), 0)) + unknowns * lax.rsqrt(points) - 0.15
    uneven = jnp.stack([calm, *(excess(shape * weight**2) - _HEAVY_TAIL for shape in shapes)])
    is_resolved = squares > (weight**2).sum() * jnp.maximum(1e-11, 30 * jnp.finfo(r.dtype).eps) ** 2
    alike = jnp.maximum(near, far) - _FOR_FEW_POINTS / points
    can_tell = is_resolved & (freedom >= _LEAST_FREEDOM)
    calmed = materialise(r * (1 / jnp.sqrt(1 + _STEEP * shapes[2])))
    products = calmed[1:] * calmed[:-1]
    # Scaled by their own size, the products are about normal however the noise goes along the curve.
    pattern = products.sum() * lax.rsqrt((products**2).sum())
    tests = (jnp.where(can_tell, one, 0) for one in (alike, jnp.nanmax(uneven), pattern))
    is_uniform = problem.sigma is None and problem.floor is None
    log_variances = jnp.zeros_like(points) if is_uniform else -2 * jnp.log(jnp.where(weight > 0, weight, 1)).sum()
    return Screening._make([*tests, log_variances])


def autocorrelation_of_a_fit(unknowns: AnyArray, points: AnyArray) -> AnyArray:
    """How much a fit lowers the autocorrelation: it takes the smoothest parts out of the noise."""
    return 1.25 * unknowns / points**0.5


def _deviations(chi_square: Array, freedom: Array) -> Array:
    """The normal deviate that is as unlikely, by Fisher's approximation."""
    return jnp.sqrt(2 * chi_square) - jnp.sqrt(2 * freedom - 1)


def needs_noise_model(screening: Screening, limit: float = _SUSPICIOUS) -> Values:
    """Which curves' residuals are no white noise of one size."""
    return (screening.autocorrelation > limit) | (screening.unevenness > limit)


def chi_square_limit(freedom: np.ndarray, chance: float) -> np.ndarray:
    """The χ² that is exceeded with this chance."""
    import scipy.special  # a tenth of the wait for a fit that needs none of it

    return scipy.special.chdtri(freedom, chance)
