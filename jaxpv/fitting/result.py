"""The result of a fit."""

import dataclasses
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxpv._runtime.precision import Values
from jaxpv.curves import Curves
from jaxpv.curves.container import with_details
from jaxpv.models import Circuit, KeyPoints, circuit_name
from jaxpv.verdicts import warning_codes

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """Fitted circuits and how well they fit.

    For one curve given as 1-D arrays each value is a scalar; otherwise it has one entry a curve. A
    curve that could not be fitted has NaN in place of every number.

    Attributes:
        model: The fitted circuit.
        status: "ok", or a short reason why not.
        key_points: Those of the fitted circuit.
        ideality: Each diode's ideality factor per cell, by name: `n`, or `n_1` and `n_2`.
        rmse: The root mean square error of the objective, unweighted: in V for "voltage", else in A.
        r_squared: The coefficient of determination.
        mbe: The mean of measured minus calculated.
        mabe: The mean magnitude of the error.
        mean_relative_error: The mean magnitude of the error over the measured value, where that isn't 0.
        evaluations: How often the circuit was evaluated on the curve, over all starts.
        temperature: In °C.
        cells_in_series: With the temperature, it converts `nNsVth` to the ideality factor.
        curves: The data, as it was fitted.
        settings: The options that hold for all curves.
    """

    model: Circuit
    status: Any
    key_points: KeyPoints
    ideality: Mapping[str, Values]
    rmse: Values
    r_squared: Values
    mbe: Values
    mabe: Values
    mean_relative_error: Values
    evaluations: Values
    temperature: Values
    cells_in_series: Values
    notices: Values
    curves: Curves
    settings: Mapping[str, Any]

    @property
    def ok(self) -> Any:
        """Whether the fit converged. If so, no parameter is NaN or negative."""
        return np.equal(self.status, "ok")

    @property
    def warnings(self) -> Any:
        """Short codes joined by semicolons. `jaxpv.verdicts.WARNING_ADVICE` explains each."""
        return warning_codes(self.notices)

    @property
    def units(self) -> dict[str, str]:
        """The unit of each parameter and ideality factor: "A", "V", "ohm" or "1"."""
        declared = {name: parameter.unit for name, parameter in self.model.parameters().items()}
        return {**declared, **dict.fromkeys(self.ideality, "1")}

    def __len__(self) -> int:
        return len(self.curves)

    def __repr__(self) -> str:
        return f"<Fit: {np.sum(self.ok)} of {len(self)} curves ok, {circuit_name(type(self.model))}>"

    def columns(self) -> dict[str, np.ndarray]:
        """The columns of `to_frame`."""
        described = self.curves.columns()
        fitted = {
            "source": described["source"],
            "curve": described["curve"],
            "status": self.status,
            "warnings": self.warnings,
            "model": circuit_name(type(self.model)),
            **self.model.to_dict(),
            **self.ideality,
            "objective": self.settings["objective"],
            **{name: getattr(self, name) for name in ("rmse", "r_squared", "mbe", "mabe", "mean_relative_error")},
            **self.key_points._asdict(),
            **self.curves.per_area(self.key_points.i_sc, self.key_points.p_mp),
            "temperature": self.temperature,
            "cells_in_series": self.cells_in_series,
        }
        shared = ("source", "curve", "warnings", "temperature", "cells_in_series")
        columns = with_details(fitted, {name: values for name, values in described.items() if name not in shared})
        return {
            name: np.broadcast_to(np.asarray(values, object if isinstance(values, str) else None), len(self))
            for name, values in columns.items()
        }

    def to_frame(self) -> "pd.DataFrame":
        """One row a curve: parameters, error measures, and the fitted and measured key points."""
        import pandas as pd

        return pd.DataFrame(self.columns())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the rows of `to_frame` as .csv, .json, .parquet or .xlsx. `jaxpv.read_results` opens them."""
        from jaxpv.io.results import write_results

        write_results(self.columns(), path)
