"""Starts for circuits made of diodes in parallel, by linear regression alone."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.compilation import materialise
from jaxpv._runtime.linalg import as_rows, eliminate, gram, running_sum
from jaxpv.models.sweep import Sweep


def log_uniform(uniform: Array, low: float, high: float) -> Array:
    """Map [0, 1) to [low, high), evenly in the logarithm."""
    return low * (high / low) ** uniform


def regress(columns: Sequence[Array], target: Array, weight: Array) -> Array:
    """The least-squares coefficients of `columns` for `target`; each row is multiplied by its weight."""
    return regress_each(columns, [target], weight)[0]


def regress_each(columns: Sequence[Array], targets: Sequence[Array], weight: Array) -> Array:
    """`regress` for several targets at once, one a row."""
    size = len(columns)
    products = gram(as_rows([*columns, *targets]) * weight, size)
    ridge = 100 * jnp.finfo(products.dtype).eps * jnp.eye(size, dtype=products.dtype)
    return eliminate(products[:, :size] * (1 + ridge), products[:, size:]).T


def open_circuit_voltage(sweep: Sweep) -> Array:
    """About the highest voltage at which the current is positive; for a dark curve, most of the sweep's."""
    last_lit = jnp.where(sweep.current > 0, sweep.voltage, -jnp.inf).max()
    first_past = jnp.where(sweep.voltage > last_lit, sweep.voltage, sweep.voltage[-1]).min()
    return jnp.where(last_lit > 0.05 * sweep.voltage_scale, 0.5 * (last_lit + first_past), 0.7 * sweep.voltage_scale)


def largest_series_resistance(sweep: Sweep) -> Array:
    """-dV/dI over the steep end of the curve, which the series resistance cannot exceed."""
    voltage, current = sweep.normalised()
    lowest = current.min()
    steep = sweep.measured & (current <= lowest + 0.5 * (current.max() - lowest))
    _, slope = regress([jnp.ones_like(voltage), current], voltage, steep.astype(voltage.dtype))
    chord = (voltage[-1] - voltage[0]) / (current.max() - lowest)
    slope = jnp.where((steep.sum() > 1) & (slope < 0), -slope, 0.1 * chord)
    return jnp.minimum(slope, chord) * sweep.voltage_scale / sweep.current_scale


def shape_from_area(sweep: Sweep) -> tuple[Array, Array]:
    """The series resistance and thermal voltage of a single diode, from the area under its curve.

    Integrating the circuit's equation removes the exponential. With G = 1/Rsh and a = nNsVth,

        ∫I dV = c0 + c1·V + (a + c1·Rs)·I - Rs·(1 + Rs·G)·I²/2 - G·V²/2 - Rs·G·V·I,

    which is linear in its coefficients and, being an integral, insensitive to noise. It needs no
    key point and holds in darkness. This is the co-content method of Ortiz-Conde et al. Noise would
    swamp the small last coefficient, so it is computed from the others instead of being fitted.
    """
    voltage, current = sweep.normalised()
    strips = 0.5 * (current[1:] + current[:-1]) * (voltage[1:] - voltage[:-1])
    area = running_sum(jnp.pad(strips, (1, 0)))
    columns = [jnp.ones_like(voltage), voltage, current, -0.5 * current**2, -0.5 * voltage**2]
    plain, per_cross_term = regress_each(columns, [area, voltage * current], sweep.measured.astype(area.dtype))
    coefficients = plain
    for _ in range(3):
        cross_term = jnp.clip(coefficients[3], 0, 1) * jnp.clip(coefficients[4], 0, 0.5)
        coefficients = plain + cross_term * per_cross_term
    _, source, mixed, series, _ = coefficients
    series = series / (1 + cross_term)
    thermal = mixed - source * series
    # Only the sum a + Rs·(c1 - I) is well determined; keep it if one part has to be corrected.
    mean_drop = jnp.maximum(source - current[-1], 0) / 3
    slope = jnp.maximum(thermal + series * mean_drop, 0.01)
    usable = jnp.isfinite(slope)
    thermal = jnp.where(usable, jnp.clip(thermal, jnp.minimum(0.012, slope), jnp.minimum(slope, 0.5)), 0.05)
    series = jnp.where(usable & (mean_drop > 0), jnp.minimum((slope - thermal) / mean_drop, series), 0)
    scale = sweep.voltage_scale
    return jnp.maximum(series, 0) * scale / sweep.current_scale, thermal * scale


def linear_parameters(
    sweep: Sweep, series: Array, thermal_voltages: Sequence[Array]
) -> tuple[Array, list[Array], Array]:
    """The photocurrent, saturation currents and shunt that suit a series resistance and thermal voltages."""
    junction = sweep.voltage + sweep.current * series
    current = sweep.current * (1 / sweep.current_scale)
    top = junction.max()
    at_zero, rates = materialise(([jnp.exp(-top / a) for a in thermal_voltages], [1 / a for a in thermal_voltages]))
    diodes = materialise([jnp.exp((junction - top) * rate) - least for rate, least in zip(rates, at_zero, strict=True)])
    # Turns the residual of the equation into about that of the current.
    steepness = series * sweep.current_scale / thermal_voltages[0]
    weight = materialise(jnp.where(sweep.measured, 1 / (1 + steepness * jnp.maximum(current[0] - current, 0)), 0))
    columns = [jnp.ones_like(current), junction * (-1 / sweep.voltage_scale), *(-diode for diode in diodes)]
    photocurrent, conductance, *amplitudes = jnp.nan_to_num(regress(columns, current, weight))
    # A diode that the regression turns off is left on faintly, or no gradient could bring it back.
    faint = 0.01 * jnp.abs(current[0] - current[-1]) + 1e-6
    saturation = [
        jnp.maximum(amplitude, faint) * sweep.current_scale * least
        for amplitude, least in zip(amplitudes, at_zero, strict=True)
    ]
    shunt = sweep.voltage_scale / sweep.current_scale / jnp.maximum(conductance, 0)
    return jnp.maximum(photocurrent, 0) * sweep.current_scale, saturation, jnp.abs(shunt)
