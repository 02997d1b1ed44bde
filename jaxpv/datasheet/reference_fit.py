"""Reference parameters from many curves of one device at known conditions, in one fit."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxpv._runtime.precision import Values, call
from jaxpv.curves import Curves
from jaxpv.curves.arrays import per_curve
from jaxpv.curves.container import CurveData, as_curves, points_of
from jaxpv.datasheet.reference import Reference
from jaxpv.errors import InputError
from jaxpv.fitting.api import fit
from jaxpv.fitting.engine.request import read_conditions
from jaxpv.fitting.result import ByName
from jaxpv.models import SingleDiode, thermal_voltage
from jaxpv.models.laws import SILICON_BAND_GAP, SILICON_BAND_GAP_SLOPE, STANDARD_IRRADIANCE, Law, translate
from jaxpv.optimize import Status, least_squares
from jaxpv.optimize.levenberg_marquardt import with_jacobian
from jaxpv.tabular import Tabular

NAMES = (*SingleDiode.parameters(), "alpha_sc", "band_gap")
_REFERENCE_CELSIUS = 25.0
_LEAST_SPAN = 3.0
"""Temperatures that span fewer kelvin say nothing of the coefficients."""
_CURVES_FOR_CLUSTERS = 30


class ReferenceFit(Reference, Tabular):
    """A device's reference parameters, fitted to its curves.

    Attributes:
        n: The ideality factor per cell.
        rmse: Of the current over all points, in A.
        ok: Whether the fit converged.
        curves_used: Those with a usable fit of their own and known conditions.
    """

    n: Values
    rmse: Values
    ok: Values
    curves_used: Values
    _stderr: Values

    @property
    def values(self) -> ByName:
        """The five parameters, `alpha_sc`, `band_gap` and `n`."""
        return ByName(self.model.to_dict(), alpha_sc=self._law.alpha_sc, band_gap=self._law.band_gap, n=self.n)

    @property
    def stderr(self) -> ByName:
        """The standard errors of `values`: 0 if held, and infinite if on a bound."""
        errors = dict(zip(NAMES, self._stderr, strict=True))
        return ByName(errors, n=errors["nNsVth"] * self.n / self.model.nNsVth)

    def __repr__(self) -> str:
        return f"<ReferenceFit: {self.curves_used} curves, RMSE {self.rmse:.3g} A>"

    @property
    def status(self) -> str:
        """ "ok" or "not_converged"."""
        return "ok" if self.ok else "not_converged"

    def _columns(self) -> dict[str, np.ndarray]:
        errors = {f"{name}_stderr": error for name, error in self.stderr.items()}
        verdict = {"status": np.array(self.status, object), "curves_used": self.curves_used, "rmse": self.rmse}
        return {
            name: np.ravel(value) for name, value in {**verdict, **self.values, **errors, **self.to_pvlib()}.items()
        }


def fit_reference(
    voltage: CurveData,
    current: ArrayLike | None = None,
    *,
    irradiance: ArrayLike | None = None,
    temperature: ArrayLike | None = None,
    cells_in_series: int | None = None,
    alpha_sc: float | None = None,
    band_gap: float | None = None,
    band_gap_slope: float = SILICON_BAND_GAP_SLOPE,
) -> ReferenceFit:
    """Fit De Soto's parameters at 1000 W/m² and 25 °C to all points of all curves of one device.

    Args:
        voltage: As in `jaxpv.fit`.
        current: As in `jaxpv.fit`.
        irradiance: The effective one in W/m², one a curve. By default the curves' own.
        temperature: The cell's in °C, one a curve. By default the curves' own.
        cells_in_series: It only converts `nNsVth` to `n`.
        alpha_sc: Hold it at this value in A/K. By default it is fitted, or 0 if the temperature doesn't vary.
        band_gap: Hold it at this value in eV. By default it is fitted, or silicon's if the temperature doesn't vary.
        band_gap_slope: Its relative change, in 1/K.

    With 30 curves or more, the error bars allow for errors that a whole curve shares, such as that of its irradiance.
    """
    curves, _ = as_curves(voltage, current)
    light, celsius = (
        _condition(curves, name, given) for name, given in (("irradiance", irradiance), ("temperature", temperature))
    )
    single = fit(curves, noise_model="independent")
    used = np.flatnonzero(single.ok & (light > 0) & np.isfinite(light + celsius) & (single.values.photocurrent > 0))
    if not used.size:
        raise InputError("No curve is lit, can be fitted, and has a known irradiance and temperature.")
    cells = read_conditions(curves[used], celsius[used], cells_in_series)[1][0]
    if np.ptp(celsius[used]) < _LEAST_SPAN:
        alpha_sc, band_gap = alpha_sc or 0.0, band_gap or SILICON_BAND_GAP

    points, warmer, suns = (
        points_of(curves).take(used),
        celsius[used] - _REFERENCE_CELSIUS,
        light[used] / STANDARD_IRRADIANCE,
    )
    own = {name: values[used] for name, values in single.values.items()}
    law = Law(_REFERENCE_CELSIUS, alpha_sc or 0.0, 0.0, band_gap or SILICON_BAND_GAP, band_gap_slope)
    _, log_growth, ratio = call(Law.factors, (), law, warmer)
    thermal, v_oc = np.median(own["nNsVth"] / ratio), np.median(own["v_oc"])
    # The saturation current that gives each curve its own Voc with the common thermal voltage.
    log_saturation = np.median(np.log(own["photocurrent"]) - own["v_oc"] / (thermal * ratio) - log_growth)
    shunt = np.median(1 / (own["resistance_shunt"] * suns))
    start = np.array(
        [
            np.median(own["photocurrent"] / suns),
            log_saturation + v_oc / thermal,
            np.median(own["resistance_series"]),
            shunt,
            1 / thermal,
            law.alpha_sc,
            law.band_gap,
        ]
    )
    held = np.array([False] * 5 + [alpha_sc is not None, band_gap is not None])
    lower = np.where(held, start, [0, -np.inf, 0, 0, 0.01 / v_oc, -np.inf, 0])
    data = (
        points.voltage,
        points.current,
        points.spread(light[used]),
        points.spread(celsius[used]),
        v_oc,
        band_gap_slope,
    )
    found = least_squares(_misses, start, data, lower=lower, upper=np.where(held, start, np.inf))

    values, slopes, misses, jacobian = call(_linearised, (), found.x, data)
    at_bound = ~held & (found.x <= lower)
    covariance = _covariance(misses, jacobian, points.offsets, ~held)
    values[3] = np.inf if at_bound[3] else values[3]
    stderr = np.where(at_bound, np.inf, np.sqrt(np.einsum("pv,pq,qv->v", slopes, covariance, slopes)))
    law = law._replace(alpha_sc=values[5], band_gap=values[6])
    verdict = np.sqrt(np.mean(misses**2)), found.status == Status.CONVERGED, len(used)
    return ReferenceFit(
        SingleDiode(*values[:5]), law, values[4] / thermal_voltage(_REFERENCE_CELSIUS, cells), *verdict, stderr
    )


def _condition(curves: Curves, name: str, given: ArrayLike | None) -> np.ndarray:
    if given is None and name not in curves.details:
        raise InputError(f"Give each curve's {name}, here or through the conditions of jaxpv.read.")
    return per_curve(name, curves.details[name] if given is None else given, len(curves))


def _values(x: Array, pivot: Array) -> Array:
    """From the solver's coordinates, which are those of `jaxpv.fit` followed by the two coefficients."""
    return jnp.stack([x[0], jnp.exp(x[1] - pivot * x[4]), x[2], 1 / (x[3] + 1e-60), 1 / x[4], x[5], x[6]])


def _misses(x: Array, data: tuple[Array, ...]) -> Array:
    voltage, current, irradiance, temperature, pivot, band_gap_slope = data
    *circuit, alpha_sc, band_gap = _values(x, pivot)
    law = Law(_REFERENCE_CELSIUS, alpha_sc, 0.0, band_gap, band_gap_slope)
    return translate(SingleDiode(*circuit), law, irradiance, temperature).solve_current(voltage) - current


def _linearised(x: Array, data: tuple[Array, ...]) -> tuple[Array, ...]:
    return *with_jacobian(lambda x: _values(x, data[4]), x), *with_jacobian(lambda x: _misses(x, data), x)


def _covariance(misses: np.ndarray, jacobian: np.ndarray, offsets: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The sandwich estimate with each curve as a cluster, or for few curves the usual one."""
    norms = np.linalg.norm(jacobian, axis=1, keepdims=True)
    unit = np.where(free[:, None] & (norms > 0), 1 / np.where(norms > 0, norms, 1), 0)
    rows, count = jacobian * unit, len(offsets) - 1
    bread = unit * np.linalg.inv(rows @ rows.T + np.diag(np.where(free, 1e-14, 1)))
    if count < _CURVES_FOR_CLUSTERS:
        return bread * unit.T * (misses @ misses) / max(misses.size - free.sum(), 1)
    influence = bread @ np.add.reduceat(rows * misses, offsets[:-1], axis=1)
    return influence @ influence.T * count / (count - 1)
