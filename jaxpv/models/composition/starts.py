"""Starts for a composed circuit, from the roles that its fields declare."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxpv.models import guesses
from jaxpv.models.circuit import Circuit
from jaxpv.models.fields import scale_of
from jaxpv.models.parameters import Parameter
from jaxpv.models.sweep import Sweep
from jaxpv.models.transforms import transform_of


def forward_part(sweep: Sweep) -> Sweep:
    """The sweep with its points in reverse bias moved onto the last of them, so that a breakdown misleads no guess."""
    first = jnp.clip((sweep.voltage < 0).sum() - 1, 0, jnp.maximum(sweep.points - 6, 0))
    index = jnp.maximum(jnp.arange(sweep.voltage.size), first)
    return sweep._replace(voltage=sweep.voltage[index], current=sweep.current[index])


def values_by_role(circuit: type[Circuit], sweep: Sweep, uniform: Array) -> dict[str, Array]:
    """Sources, diodes and resistances scattered about the single diode's guess; the rest from their typical ranges."""
    forward, declared = forward_part(sweep), circuit.parameters()
    series, thermal = guesses.shape_from_area(forward)
    photocurrent, (saturation,), shunt = guesses.linear_parameters(forward, series, [thermal])
    top = (forward.voltage + forward.current * series).max()
    ohms = sweep.voltage_scale / sweep.current_scale
    scatter = 0.5 if sum(one.is_source for one in declared.values()) > 1 else 0.0

    def value(one: Parameter, fraction: Array) -> Array:
        if one.is_source:
            return photocurrent * (1 + scatter * fraction**2)
        if one.ideality:
            return one.share * thermal * guesses.log_uniform(fraction, 0.45, 1.8)
        if one.unit == "ohm" and transform_of(one).reverses:
            return one.share * jnp.minimum(shunt, 300 * ohms) * guesses.log_uniform(fraction, 1, 10)
        if one.unit == "ohm" and transform_of(one).reaches_zero:
            return 1.5 * fraction * series
        return transform_of(one).between(*one.typical, fraction) * scale_of(
            one, sweep.voltage_scale, sweep.current_scale
        )

    values = {name: value(one, uniform[k]) for k, (name, one) in enumerate(declared.items())}
    for name, one in declared.items():
        if one.thermal_voltage:
            # At its share of the top of the sweep, each diode carries what the single one does.
            own = declared[one.thermal_voltage].share * top / values[one.thermal_voltage]
            values[name] = saturation * jnp.exp(top / thermal - own)
    return values


def with_fitted_amplitudes(circuit: type[Circuit], values: dict[str, Array], sweep: Sweep) -> dict[str, Array]:
    """The values with their currents and conductances from a linear regression, for a circuit of one cell."""
    declared = circuit.parameters()
    names = [
        name for name, one in declared.items() if one.unit == "A" or (one.unit == "ohm" and transform_of(one).reverses)
    ]

    def scaled(factors: Array) -> dict[str, Array]:
        pairs = zip(names, factors, strict=True)
        return values | {name: values[name] * (1 / by if declared[name].unit == "ohm" else by) for name, by in pairs}

    def residuals(factors: Array, current: Array) -> Array:
        return circuit(**scaled(factors)).equation(sweep.voltage, current) / sweep.current_scale

    if not names:
        return values
    ones = jnp.ones(len(names), sweep.current.dtype)
    miss, steepness = jax.jvp(
        lambda current: residuals(ones, current), (sweep.current,), (jnp.ones_like(sweep.current),)
    )
    columns = jax.jacfwd(residuals)(ones, sweep.current).T
    # This turns the miss of the equation into about that of the current.
    weight = jnp.where(sweep.measured, 1 / jnp.abs(steepness * sweep.current_scale), 0)
    is_used = jnp.abs(columns).max(axis=1) > 0
    factors = 1 + guesses.regress(list(jnp.where(is_used[:, None], columns, sweep.voltage**3)), -miss, weight)
    # What the regression turns off is left on faintly, or no gradient could bring it back.
    return scaled(jnp.where(jnp.isfinite(factors).all() & is_used, jnp.maximum(factors, 0.02), 1))
