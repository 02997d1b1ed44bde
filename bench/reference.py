"""Reference parameters from matrices and from curves, beside pvlib's. pvlib computes every prediction."""

import contextlib
import io
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pvlib
from pvlib.ivtools import sdm

import jaxpv
from bench import references
from bench.datasheet import POINTS
from bench.modules import THIN_FILMS, matrix_of, power_errors, pvlib_circuits
from bench.timing import figure, heading
from jaxpv.curves.container import points_of

MATRICES = ("LG320N1K-A5", "MSE300SQ5T")
Fitter = Callable[[pd.DataFrame], dict[str, Any]]


def rms(errors: Any) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def pvlib_matrix(table: pd.DataFrame, cells: int, band_gap: float = 1.121) -> dict[str, Any]:
    """pvlib's PVsyst fit of a matrix."""
    columns = (table[name].to_numpy() for name in ("irradiance", "temperature", *POINTS))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return sdm.fit_pvsyst_iec61853_sandia_2025(*columns, cells, band_gap)


def left_out_errors(fitter: Fitter, table: pd.DataFrame) -> list[float]:
    """The error of each row's Pmp in a fit without it. The row at the reference stays, since pvlib needs it."""
    rows = table.index[(table.irradiance != 1000) | (table.temperature != 25)]
    return [power_errors(fitter(table.drop(row)), table.loc[[row]])[0] for row in rows]


def module_matrix() -> tuple[jaxpv.Curves, pd.DataFrame]:
    """The 3,585 curves of one module, and their reported key points."""
    folder = references.DATA / "module-matrix"
    table = pd.read_csv(folder / "conditions.csv").rename(columns={"effective_irradiance": "irradiance"})
    return jaxpv.read(folder / "curves.csv.gz", conditions=folder / "conditions.csv"), table


def pvlib_curve_fits(curves: jaxpv.Curves, table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Both of pvlib's, which are told the datasheet's temperature coefficients."""
    known: dict[str, Any] = {name: table[name].to_numpy() for name in POINTS}
    known |= {"ee": table.irradiance.to_numpy(), "tc": table.temperature.to_numpy()}
    known |= {"v": [curve.voltage for curve in curves], "i": [curve.current for curve in curves]}
    specs = {"cells_in_series": 36, "alpha_sc": 0.0054, "beta_voc": -0.0774}
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        desoto, pvsyst = sdm.fit_desoto_sandia(known, specs), sdm.fit_pvsyst_sandia(known, specs)
    # It regresses with the opposite sign of dEgdT to that of calcparams_desoto. Passed on as it is, the RMSE is 1 A.
    desoto["dEgdT"] = -desoto["dEgdT"]
    # Its I_L_ref is a plain mean, which a few failed curves pull away.
    own = pvsyst["iph"] * 1000 / known["ee"] - specs["alpha_sc"] * (known["tc"] - 25)
    return {
        "pvlib fit_desoto_sandia": desoto | specs,
        "pvlib fit_pvsyst_sandia": pvsyst | specs,
        "the same with the median I_L_ref": pvsyst | specs | {"I_L_ref": np.median(own[pvsyst["u"]])},
    }


def held_out_errors(laws: tuple[str, ...] = ("desoto", "pvsyst")) -> dict[str, tuple[float, float]]:
    """Fitted to the module matrix's even curves: the odd ones' current RMSE in A and RMS relative error of Pmp."""
    curves, table = module_matrix()
    even, odd, test = curves[::2], points_of(curves[1::2]), table[1::2]
    modules = {f"jaxpv {law}": jaxpv.fit_reference(even, cells_in_series=36, law=law).to_pvlib() for law in laws}
    errors = {}
    for name, module in (modules | pvlib_curve_fits(even, table[::2])).items():
        circuits, _ = pvlib_circuits(module, test.irradiance, test.temperature)
        misses = pvlib.pvsystem.i_from_v(odd.voltage, *map(odd.spread, circuits)) - odd.current
        errors[name] = rms(misses), rms(power_errors(module, test))
    return errors


def _fitters(cells: int, band_gap: float = 1.121) -> dict[str, Fitter]:
    return {
        "jaxpv pvsyst": lambda table: jaxpv.fit_matrix(table, cells).to_pvlib(),
        "jaxpv desoto": lambda table: jaxpv.fit_matrix(table, cells, law="desoto").to_pvlib(),
        "pvlib": lambda table: pvlib_matrix(table, cells, band_gap),
    }


def main() -> None:
    heading("Generated thin films with 0.2 % noise: RMS error of Pmp against the truth, median of 5. pvlib gets Eg")
    for name, module in THIN_FILMS.items():
        truth, tables = matrix_of(module), [matrix_of(module, noise=0.002, seed=seed) for seed in range(5)]
        for label, fitter in _fitters(int(module["cells_in_series"]), module["EgRef"]).items():
            errors = [rms(power_errors(fitter(table), truth)) for table in tables]
            figure(f"{name}, {label}", f"{100 * np.median(errors):.2f} %")
    if not references.DATA.is_dir():
        return
    heading("Measured IEC 61853-1 matrices: RMS error of Pmp")
    for name in MATRICES:
        table = pd.read_csv(references.DATA / "modules" / f"matrix-{name}.csv")
        for label, fitter in _fitters(60).items():
            fitted, left_out = rms(power_errors(fitter(table), table)), rms(left_out_errors(fitter, table))
            figure(f"{name}, {label}", f"{100 * fitted:.2f} %", f"leaving one out {100 * left_out:.2f} %")
    heading("Reference parameters from the module matrix's even curves, judged on the odd ones")
    for name, (current, power) in held_out_errors().items():
        figure(f"{name}, RMSE", f"{current:.4f} A", f"Pmp {100 * power:.3f} % RMS")
