"""The result of `fit_reference` and `fit_matrix`."""

from typing import TYPE_CHECKING

import equinox as eqx
import jax
import numpy as np

from jaxpv._runtime.precision import Values
from jaxpv.curves.points import Points
from jaxpv.fitting.result import ByName
from jaxpv.models import BishopDiode, SingleDiode, thermal_voltage
from jaxpv.models.laws import law_name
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
        n: The ideality factor per cell.
        rmse: Of the current over all points that were used, in A. A row of a matrix has three.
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
        """The five parameters, the law's fields, `n`, a thin film's `d2mutau`, and `p_mp` at the reference."""
        law = {name: getattr(self.law, name) for name in self.law.coefficients()}
        circuit = {name: getattr(self.model, name) for name in SingleDiode.parameters()}
        shared = {name: law.pop(name) for name in ("alpha_sc", "band_gap") if name in law}
        thin_film = {"d2mutau": self.model.d2mutau} if isinstance(self.model, BishopDiode) else {}
        return ByName(circuit | shared | {"n": self.n} | law | thin_film, p_mp=self.model.key_points().p_mp)

    @property
    def stderr(self) -> ByName:
        """The standard errors of `values`: 0 if held, the spread among modules if assumed, and infinite on a bound."""
        errors = self._stderr | {"n": self._stderr["nNsVth"] * self.n / self.model.nNsVth}
        return ByName({name: errors[name] for name in self.values})

    @property
    def status(self) -> str:
        """ "ok" or "not_converged"."""
        return "ok" if self.ok else "not_converged"

    @property
    def left_out(self) -> dict[str, int]:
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
        return {name: float(np.sqrt(np.mean(values**2))) for name, values in errors.items()}

    def _measurements(self) -> "pd.DataFrame":
        return self.errors()

    def _flags(self) -> dict[Notice, Values]:
        used, errors = self._measured.used(), self._rms_errors()
        is_far = np.abs(used.warmer).min() > _NEAR_KELVIN and (used.warmer.min() > 0 or used.warmer.max() < 0)
        is_far |= used.suns.max() < 1 / _NEAR_RATIO or used.suns.min() > _NEAR_RATIO
        is_clearly_low = self.n + 2 * self.stderr.n < _LEAST_IDEALITY
        return super()._flags() | {
            Notice.UNPHYSICAL_IDEALITY: self._knows_cells and (is_unphysical(self.n) or is_clearly_low),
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
        return {name: np.ravel(value) for name, value in (columns | self.model.to_dict() | self.to_pvlib()).items()}


def result_of(found: Found, measured: Measurements, points: Points, cells: int | None) -> ReferenceFit:
    """`points` are those of the measurements that were used."""
    plain, used = Reference(found.model, found.law), measured.used()
    # A law may not reach the reference's own shunt, as PVsyst's when the dark one is far higher.
    model = eqx.tree_at(lambda one: one.resistance_shunt, found.model, plain.at().resistance_shunt)
    circuits = jax.tree.map(points.spread, plain.at(used.irradiance, used.temperature))
    rmse = np.sqrt(np.mean((circuits.current(points.voltage) - points.current) ** 2))
    n = model.nNsVth / thermal_voltage(found.law.temperature, cells or 1)
    verdict = rmse, found.is_converged, len(used.reason)
    return ReferenceFit(model, found.law, n, *verdict, found.stderr, measured, found.assumed, cells is not None)
