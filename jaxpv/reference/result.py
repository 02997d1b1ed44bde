"""The result of `fit_reference` and `fit_matrix`."""

from typing import TYPE_CHECKING

import equinox as eqx
import jax
import numpy as np

from jaxpv._runtime.precision import Values
from jaxpv.curves.points import Points
from jaxpv.fitting.result import ByName
from jaxpv.models import thermal_voltage
from jaxpv.models.laws import law_name
from jaxpv.models.laws.roles import leading_thermal_voltage, per_cell, roles_of
from jaxpv.reference.base import Reference, has_doubtful_alpha, is_unphysical
from jaxpv.reference.measurements import REASONS, Measurements
from jaxpv.reference.search import LEAST_RATIO, Found
from jaxpv.verdicts import Notice

if TYPE_CHECKING:
    import pandas as pd

_KEY_POINTS = ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp")
_MOST_ERROR = 0.01
_NEAR_KELVIN, _NEAR_RATIO = 10.0, 1.5
"""How far the measurements may lie from the reference conditions."""
_LEAST_IDEALITY = 0.8


class ReferenceFit(Reference):
    """A device's reference parameters, fitted to its curves or to a matrix of its key points.

    Attributes:
        n: The ideality factor per cell; among several diodes the lowest.
        rmse: The error of the current over all points that were used, in A. A row of a matrix has three.
        ok: Whether the fit converged. `warnings` says whether to trust it.
        curves_used: How many curves, or rows of a matrix.
        assumed: The coefficients that the conditions could not determine, and that have typical values.
    """

    n: Values
    rmse: Values
    ok: Values
    curves_used: Values
    _stderr: dict[str, Values]
    _measured: Measurements
    assumed: tuple[str, ...] = eqx.field(static=True)
    _knows_cells: bool = eqx.field(static=True)

    @property
    def values(self) -> ByName:
        """The circuit's parameters and ideality factors, the law's fields, and `p_mp` at the reference."""
        circuit = {name: value for name, value in self.model.to_dict().items() if name in self._stderr}
        law = {name: getattr(self.law, name) for name in self.law.coefficients()}
        shared = {name: law.pop(name) for name in ("alpha_sc", "band_gap") if name in law}
        thin_film = {"d2mutau": circuit.pop("d2mutau")} if "d2mutau" in circuit else {}
        idealities = {
            name: per_cell(self.model, thermal) * self._per_volt for name, thermal in self._idealities.items()
        }
        return ByName(circuit | shared | idealities | law | thin_film, p_mp=self.model.key_points().p_mp)

    @property
    def stderr(self) -> ByName:
        """The standard errors of `values`: 0 if held, the spread among modules if assumed, and infinite on a bound."""
        values, errors = self.values, dict(self._stderr)
        for name, thermal in self._idealities.items():
            errors[name] = errors[thermal] * values[name] / values[thermal]
        return ByName({name: errors[name] for name in values})

    @property
    def status(self) -> Values:
        """ "ok", "not_converged", or for a group that has none, "no_usable_curve"."""
        return "ok" if self.ok else "not_converged" if self.curves_used else "no_usable_curve"

    @property
    def _idealities(self) -> dict[str, str]:
        return {one.ideality: name for name, one in self.model.parameters().items() if one.ideality}

    @property
    def _per_volt(self) -> Values:
        """What turns a thermal voltage into an ideality factor."""
        return self.n / leading_thermal_voltage(self.model)

    @property
    def left_out(self) -> Values:
        """How many curves or rows were not used, for each reason."""
        return self._measured.left_out()

    def errors(self) -> "pd.DataFrame":
        """For each curve or row: its conditions and key points, the circuit's relative errors, and `left_out`."""
        import pandas as pd

        measured = self._measured
        columns = {name: getattr(measured, name) for name in ("irradiance", "temperature", *_KEY_POINTS)}
        errors = {f"{name}_error": values for name, values in self._relative_errors(measured).items()}
        return pd.DataFrame(columns | errors | {"left_out": np.array(REASONS, object)[measured.reason]})

    def __repr__(self) -> str:
        counts = f"{self.curves_used} of {len(self._measured.reason)} measurements"
        words = f"{law_name(type(self.law))}, {counts}, Pmp within {100 * self._rms_errors()['p_mp']:.2f} % RMS"
        return f"<ReferenceFit: {'; '.join(filter(None, [words, '' if self.ok else self.status, self.warnings]))}>"

    def _relative_errors(self, measured: Measurements) -> dict[str, np.ndarray]:
        is_known = ~np.isin(measured.reason, [REASONS.index("no_conditions"), REASONS.index("dark")])
        points = self.at(*(np.where(is_known, values, np.nan) for values in measured[:2])).key_points()
        with np.errstate(all="ignore"):
            return {name: getattr(points, name) / getattr(measured, name) - 1 for name in _KEY_POINTS}

    def _rms_errors(self) -> dict[str, float]:
        errors = self._relative_errors(self._measured.used())
        return {name: float(np.sqrt(np.mean(values**2))) if values.size else np.nan for name, values in errors.items()}

    def _measurements(self) -> "pd.DataFrame":
        return self.errors()

    def _flags(self) -> dict[Notice, Values]:
        if not self.curves_used:
            return {Notice.MEASUREMENTS_LEFT_OUT: True}
        used, errors, stderr = self._measured.used(), self._rms_errors(), self.stderr
        idealities = [(self.values[name], stderr[name]) for name in self._idealities]
        is_far = np.abs(used.warmer).min() > _NEAR_KELVIN and (used.warmer.min() > 0 or used.warmer.max() < 0)
        is_far |= used.suns.max() < 1 / _NEAR_RATIO or used.suns.min() > _NEAR_RATIO
        is_odd = any(is_unphysical(n) or n + 2 * error < _LEAST_IDEALITY or error == np.inf for n, error in idealities)
        return super()._flags() | {
            Notice.UNPHYSICAL_IDEALITY: self._knows_cells and is_odd,
            Notice.DOUBTFUL_ALPHA: has_doubtful_alpha(self),
            Notice.COEFFICIENTS_ASSUMED: bool(self.assumed),
            Notice.NARROW_CONDITIONS: is_far or used.suns.max() < LEAST_RATIO * used.suns.min(),
            Notice.MEASUREMENTS_LEFT_OUT: bool(self.left_out),
            Notice.LAW_MISSES: not max(errors["p_mp"], errors["v_oc"]) <= _MOST_ERROR,
        }

    def _columns(self) -> dict[str, np.ndarray]:
        words = {"status": self.status, "warnings": self.warnings, "law": law_name(type(self.law))}
        words |= {"assumed": ";".join(self.assumed), "left_out": self._measured.describe_left_out()}
        columns = {name: np.array(text, object) for name, text in words.items()}
        columns |= {"curves_used": self.curves_used, "rmse": self.rmse}
        columns |= {f"{name}_rms_error": np.array(error) for name, error in self._rms_errors().items()}
        columns |= self.values | {f"{name}_stderr": error for name, error in self.stderr.items()}
        return {name: np.ravel(value) for name, value in (columns | self._numbers()).items()}


def result_of(found: Found, measured: Measurements, points: Points, cells: int | None) -> ReferenceFit:
    """The result for a fitted module. `points` are those of the measurements that were used."""
    plain, used = Reference(found.model, found.law), measured.used()
    # A law may not reach the reference's own shunt, as PVsyst's when the dark one is far higher.
    shunts = {name: getattr(plain.at(), name) for name in roles_of(type(found.model)).shunts}
    model = type(found.model)(**found.model.to_dict() | shunts)
    circuits = jax.tree.map(points.spread, plain.at(used.irradiance, used.temperature))
    rmse = np.sqrt(np.mean((circuits.current(points.voltage) - points.current) ** 2))
    n = leading_thermal_voltage(model) / thermal_voltage(found.law.temperature, cells or 1)
    verdict = rmse, found.is_converged, len(used.reason)
    return ReferenceFit(model, found.law, n, *verdict, found.stderr, measured, found.assumed, cells is not None)


def unfitted(like: ReferenceFit, measured: Measurements) -> ReferenceFit:
    """The result for a group that has no usable curve, with NaN where another's has numbers."""
    model, law, stderr = jax.tree.map(lambda _: np.nan, (like.model, like.law, like._stderr))
    return ReferenceFit(model, law, np.nan, np.nan, False, 0, stderr, measured, (), False)
