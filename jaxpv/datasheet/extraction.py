"""From a datasheet's numbers to a circuit, elementwise."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.arrays import AnyArray
from jaxpv._runtime.elementwise import call_elementwise
from jaxpv.datasheet import coefficients, freedoms, three_points
from jaxpv.datasheet.checks import HARMLESS, MOST_ADJUST, Sheet, find_faults, first_fault, gamma_as_fraction
from jaxpv.models import SingleDiode, thermal_voltage

_USUAL_IDEALITY = 1.3
_NO_SHUNT = 1e-10
"""A conductance below this is the rounding error of one that is zero."""


class Extracted(NamedTuple):
    """Each module's circuit and what else was found. The misses are the circuit's figure less the wanted one."""

    model: SingleDiode
    status: AnyArray
    n: AnyArray
    n_min: AnyArray
    n_max: AnyArray
    adjust: AnyArray
    band_gap: AnyArray
    i_sc_miss: AnyArray
    beta_voc_miss: AnyArray
    gamma_pmp_miss: AnyArray


def extractor(has_beta: bool, has_gamma: bool, exact: bool) -> Callable[..., Extracted]:
    """The compiled extraction for tables in which any row has these coefficients.

    It takes 1 if the band gap may give way and else 0, and then the numbers of a `Sheet`.
    """
    return functools.partial(call_elementwise, _extract_numbers, (has_beta, has_gamma, bool(exact)))


def _extract_numbers(has_beta: bool, has_gamma: bool, exact: bool, *numbers: Array) -> Extracted:
    is_gap_free, *sheet = jnp.broadcast_arrays(*numbers)
    return _extract(Sheet(*sheet), is_gap_free == 1, has_beta, has_gamma, exact)


def _physical_choice(least: Array, most: Array, unit: Array) -> Array:
    """n = 1.3 if that leaves room below the largest; else midway between 1 and the largest; else just below it."""
    usual = jnp.minimum(_USUAL_IDEALITY * unit, (unit + most) / 2)
    return jnp.where((most > unit) & (usual > least), usual, jnp.maximum(0.95 * most, least))


def _wanted(sheet: Sheet) -> coefficients.Wanted:
    """The datasheet in units in which Isc and Voc are 1, with harmless coefficients where it has none."""
    point = three_points.Point(sheet.v_mp / sheet.v_oc, sheet.i_mp / sheet.i_sc)
    alpha = jnp.nan_to_num(sheet.alpha_sc) / sheet.i_sc
    heat = coefficients.Heat(sheet.temperature, alpha, 0 * alpha, sheet.band_gap, sheet.band_gap_slope)
    beta = jnp.where(jnp.isnan(sheet.beta_voc), -0.003, jnp.nan_to_num(sheet.beta_voc) / sheet.v_oc)
    gamma = gamma_as_fraction(jnp.nan_to_num(sheet.gamma_pmp, nan=-0.4))
    return coefficients.Wanted(point, heat, beta, gamma, (~jnp.isnan(sheet.gamma_pmp)).astype(alpha.dtype))


def _circuit(member: three_points.Member, i_sc: Array, sheet: Sheet, exact: bool) -> SingleDiode:
    ohms, has_shunt = sheet.v_oc / sheet.i_sc, member.conductance > _NO_SHUNT
    photocurrent = member.photocurrent if exact else i_sc * (1 + member.series * member.conductance)
    return SingleDiode(
        photocurrent * sheet.i_sc,
        member.saturation * sheet.i_sc,
        jnp.maximum(member.series, 0) * ohms,
        jnp.where(has_shunt, ohms / jnp.where(has_shunt, member.conductance, 1), jnp.inf),
        member.thermal * sheet.v_oc,
    )


def _extract(given: Sheet, is_gap_free: Array, has_beta: bool, has_gamma: bool, exact: bool) -> Extracted:
    status = find_faults(given)
    is_sound = status == 0
    sheet = Sheet(*(jnp.where(is_sound, value, harmless) for value, harmless in zip(given, HARMLESS, strict=True)))
    has_n, uses_beta, uses_gamma = (~jnp.isnan(value) for value in (sheet.n, sheet.beta_voc, sheet.gamma_pmp))
    wanted, unit = _wanted(sheet), thermal_voltage(sheet.temperature, sheet.cells_in_series) / sheet.v_oc
    point, one = wanted.point, jnp.ones_like(unit)
    least, most = three_points.LEAST_THERMAL_VOLTAGE * one, three_points.largest_thermal_voltage(point)
    asked = jnp.nan_to_num(sheet.n, nan=1.0) * unit

    plain = jnp.where(has_n, jnp.clip(asked, least, most), _physical_choice(least, most, unit))
    if has_beta:
        held = jnp.where(has_n | ~uses_beta, plain, jnp.nan)
        choice = freedoms.meeting_coefficients(wanted, held, most, is_gap_free & uses_beta, has_gamma, exact)
    else:
        choice = freedoms.Choice((three_points.exact if exact else three_points.closed_form)(point, plain), one, one)

    member, wanted = choice.member, wanted.with_band_gap(choice.band_gap)
    heat, beta_miss, gamma_miss = wanted.heat, jnp.nan * one, jnp.nan * one
    if has_beta:
        share = coefficients.share_of_beta(member, wanted)
        heat = coefficients.adjusted(wanted, share)
        beta_miss = jnp.where(uses_beta, (1 - wanted.adjusts) * (share - 1) * wanted.beta * sheet.v_oc, jnp.nan)
    if has_gamma:
        gamma_miss = jnp.where(uses_gamma, 100 * (coefficients.gamma_of(member, heat, point) - wanted.gamma), jnp.nan)

    late_faults = {
        "fill_factor_too_high": ~(most > least),
        "no_solution_for_n": has_n & ((asked < least) | (asked > most * (1 + 1e-12))),
        "fill_factor_too_low": ~(member.diode > 0),
        "coefficients_disagree": ~(jnp.abs(heat.adjust) <= MOST_ADJUST),
    }
    status = jnp.where(is_sound, first_fault(late_faults), status)
    model, n, *others = jax.tree.map(
        lambda value: jnp.where(status == 0, value, jnp.nan),
        (
            _circuit(member, choice.i_sc, sheet, exact),
            jnp.where(has_n, sheet.n, member.thermal / unit),
            *(heat.adjust, heat.band_gap, (choice.i_sc - 1) * sheet.i_sc, beta_miss, gamma_miss),
        ),
    )
    n_min, n_max = (jnp.where(is_sound & (most > least), end / unit, jnp.nan) for end in (least, most))
    return Extracted(model, status.astype(unit.dtype), n, n_min, n_max, *others)
