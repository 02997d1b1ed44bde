"""Statistics of the errors that a fit leaves, and the warnings that they give cause for."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.arrays import AnyArray
from jaxpv._runtime.compilation import materialise
from jaxpv._runtime.linalg import sum_of
from jaxpv.fitting.problem.objective import Problem, observed
from jaxpv.models import Sweep
from jaxpv.verdicts import Notice

# As fractions of the reference current. Nearly every real curve leaves some pattern, so one counts
# only where it could move the maximum power by about half a percent.
_PATTERN = 0.004
_LARGE = 0.05
_OUTLIER = 0.05
_STRAIGHT = 0.032
"""About the bend of a curve with a fill factor of 0.29."""
_CLEAR_OF_NOISE = 40
"""How many times its noise a dark current must be for a relative error to count in full."""


class Symptoms(NamedTuple):
    """What one curve's errors show.

    Attributes:
        notices: The warnings that they give cause for, as bits.
        size: Their root mean square, relative to Isc, or to a tenth of the largest current if that is more.
        in_light: The root mean square error of the current, relative to Isc or to the current where that is larger.
        in_dark: Its mean magnitude relative to the current, as far as that is clear of its noise.
    """

    notices: AnyArray
    size: AnyArray
    in_light: AnyArray
    in_dark: AnyArray


class _Statistics(NamedTuple):
    """Statistics of one curve's errors, relative to Isc, or to a tenth of the largest current if that is more.

    Attributes:
        size: Their root mean square.
        overall: The same, relative to the largest current.
        likeness: The correlation between neighbours.
        largest: The largest magnitude.
        bend: The curve's root mean square distance from a straight line, over its range of currents.
        line_ratio: The distance from that line, over the circuit's own.
        spike: The most by which one stands out from both its neighbours, beyond what the steps beside them explain.
        roughness: How far one usually lies from the mean of its neighbours.
        quiet: The same through a mean of square roots, which several spikes hardly raise.
    """

    size: AnyArray
    overall: AnyArray
    likeness: AnyArray
    largest: AnyArray
    bend: AnyArray
    line_ratio: AnyArray
    spike: AnyArray
    roughness: AnyArray
    quiet: AnyArray


def find_symptoms(objective: str, problem: Problem, errors: Array, slopes: Array) -> Symptoms:
    """The symptoms of one curve, whose errors are 0 in the padding."""
    sweep = problem.sweep
    voltage, current = sweep.normalised()
    is_forward = sweep.measured & (sweep.voltage >= jnp.minimum(sweep.voltage[-1], 0))
    i_sc = jnp.where(is_forward, sweep.current - errors, 0).max()  # the circuit's, as far as the sweep shows it
    reference = jnp.maximum(jnp.minimum(i_sc, sweep.current_scale), 0.1 * sweep.current_scale)
    reference, scale = (sweep.voltage_scale,) * 2 if objective == "voltage" else (reference, sweep.current_scale)
    if problem.sigma is None and problem.floor is None:
        relative = errors * (1 / reference)
    else:
        # A weighted fit may let large currents go, and a robust one lets its outliers go.
        relative = errors / jnp.maximum(reference, jnp.abs(observed(objective, sweep)))
        relative = relative if problem.sigma is None else jnp.where(jnp.isinf(problem.sigma), 0, relative)
    relative = materialise(relative)
    mean_square = sweep.mean(relative**2)
    likeness = (relative[1:] * relative[:-1]).sum() / (sweep.points * mean_square)

    across, along = (
        materialise(jnp.where(sweep.measured, values - sweep.mean(values), 0)) for values in (voltage, current)
    )
    variance = sweep.mean(along**2)
    off_line = jnp.sqrt(jnp.maximum(variance - sweep.mean(across * along) ** 2 / sweep.mean(across**2), 0))
    own = jnp.sqrt(sweep.mean(errors**2)) / sweep.current_scale
    line_ratio = off_line / own if objective == "current" else jnp.full_like(own, jnp.inf)

    rise, fall = relative[1:-1] - relative[:-2], relative[1:-1] - relative[2:]
    is_inner = sweep.measured[2:]
    height = jnp.where(is_inner & (rise * fall > 0), jnp.minimum(jnp.abs(rise), jnp.abs(fall)), 0)
    spike = (height[1:-1] - 2 * jnp.maximum(jnp.abs(rise[:-2]), jnp.abs(fall[2:]))).max()
    kinks = jnp.where(is_inner, jnp.abs(rise + fall) / 2, 0)
    of_current = errors / slopes if objective == "voltage" else errors
    of_current = materialise(
        of_current if problem.sigma is None else jnp.where(jnp.isinf(problem.sigma), 0, of_current)
    )
    off_chord = jnp.abs(of_current[1:-1] - (of_current[:-2] + of_current[2:]) / 2)
    found = _Statistics(
        jnp.sqrt(mean_square),
        jnp.sqrt(mean_square) * reference / scale,
        likeness,
        jnp.abs(relative).max(),
        off_line / jnp.sqrt(12 * variance),
        line_ratio,
        spike,
        kinks.sum() / sweep.points.astype(rise.dtype),
        (jnp.sqrt(kinks).sum() / (sweep.points.astype(rise.dtype) - 2)) ** 2,
    )
    notices = _notices(materialise(found), sweep.points.astype(rise.dtype))
    return Symptoms(notices, found.size, *_local_errors(sweep, of_current, off_chord))


def _notices(found: _Statistics, points: Array) -> Array:
    size, likeness, root = found.size, found.likeness, jnp.sqrt(points)
    # Noise alone gives a likeness of 0 ± 1/√N, and a fit makes it lower still.
    is_alike = likeness * root > jnp.minimum(2.5, 0.35 * root)
    patterned = is_alike & (size * jnp.sqrt(jnp.maximum(likeness, 0)) > _PATTERN)
    stands_out = found.largest > jnp.maximum(_OUTLIER, jnp.clip(0.6 * root, 4, 5.5) * size)
    # Several outliers raise the size so far that none stands out from it.
    stands_out |= found.spike > jnp.maximum(_OUTLIER, 8 * found.quiet)
    has_outliers = jnp.where(patterned, found.spike > jnp.maximum(_OUTLIER, 8 * found.roughness), stands_out)
    no_better_than_line = found.line_ratio < jnp.exp(4 / points)
    conditions = {
        Notice.NO_DIODE: (found.bend < _STRAIGHT) | (no_better_than_line & ~patterned),
        # Plain noise on a dark curve is large only beside the whole curve.
        Notice.LARGE_RESIDUALS: (found.overall > _LARGE) | ((patterned | has_outliers) & (size > _LARGE)),
        Notice.STRUCTURED_RESIDUALS: patterned,
        Notice.OUTLIERS: has_outliers,
    }
    return sum_of(jnp.where(holds, jnp.int32(notice.value), 0) for notice, holds in conditions.items())


def _local_errors(sweep: Sweep, errors: Array, off_chord: Array) -> tuple[Array, Array]:
    """`in_light` and `in_dark`, for errors of the current."""
    size = materialise(jnp.abs(sweep.current))
    light = jnp.where(sweep.voltage >= jnp.minimum(sweep.voltage[-1], 0), sweep.current, 0).max()
    # The noise is that of the smallest currents, where no misfit bends the errors.
    weight = jnp.where(sweep.measured[2:], ((size[:-2] + size[1:-1] + size[2:]) / sweep.current_scale + 1e-12) ** -2, 0)
    noise = (weight * off_chord).sum() / weight.sum()
    # Its neighbours stand in for a point where the current passes through zero.
    around = jnp.maximum(size[1:-1], jnp.minimum(size[:-2], size[2:]))
    in_dark = jnp.abs(errors[1:-1]) / jnp.maximum(around, _CLEAR_OF_NOISE * noise + 1e-30 * sweep.current_scale)
    in_light = jnp.where(errors == 0, 0, errors / jnp.maximum(light, size))
    return jnp.sqrt(sweep.mean(in_light**2)), in_dark.sum() / sweep.points.astype(size.dtype)
