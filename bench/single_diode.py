"""Single-diode fits beside SciPy and pvlib."""

import numpy as np
import pandas as pd
import pvlib

import jaxpv
from bench import references
from bench.generated import cec_curves, varied_curves
from bench.peers import sandia_simple, scipy_single_diode
from bench.timing import figure, heading, rate, side_by_side, warm_seconds

_SCIPY_CURVES, _SANDIA_CURVES = 200, 4000


def speed() -> None:
    heading("Single diode, 20,000 CEC module curves of 100 points with 0.1 % noise, float64")
    voltage, current, _, _ = cec_curves(20_000)
    warm, compiling = warm_seconds(lambda: jaxpv.fit(voltage, current))
    fit, ours = jaxpv.fit(voltage, current), len(voltage) / warm
    rate("jaxpv.fit", ours, note=f"compiling {compiling:.1f} s; {fit.ok.sum():,} ok")
    rate(
        "jaxpv.fit(...).to_frame()",
        len(voltage) / warm_seconds(lambda: jaxpv.fit(voltage, current).to_frame())[0],
    )

    def scipy_fits() -> list[float]:
        return list(map(scipy_single_diode, voltage[:_SCIPY_CURVES], current[:_SCIPY_CURVES]))

    def sandia_fits() -> np.ndarray:
        return np.array(list(map(sandia_simple, voltage[:_SANDIA_CURVES], current[:_SANDIA_CURVES])))

    with np.errstate(all="ignore"):
        misses = (
            pvlib.pvsystem.i_from_v(voltage[:_SANDIA_CURVES], *sandia_fits().T[..., None]) - current[:_SANDIA_CURVES]
        )
    for name, fits, rmse in (
        ("SciPy least_squares over i_from_v", scipy_fits, np.array(scipy_fits())),
        ("pvlib fit_sandia_simple", sandia_fits, np.sqrt(np.mean(misses**2, axis=1))),
    ):
        note = f"median RMSE {np.nanmedian(rmse / fit.rmse[: len(rmse)]):.4f} of ours"
        rate(f"{name}, {len(rmse):,}", len(rmse) / warm_seconds(fits, 3)[0], ours, note)


def hopeless_curves() -> None:
    heading("The same batch with 1 % of hopeless curves")
    voltage, current, _, _ = cec_curves(20_000)
    spoilt, rng = current.copy(), np.random.default_rng(0)
    spoilt[::300] = rng.standard_normal(spoilt[::300].shape)
    spoilt[100::300] = rng.standard_normal(spoilt[100::300].shape).cumsum(axis=1)
    spoilt[200::300] = 1 - voltage[200::300] / 20 + 1e-3 * rng.standard_normal(spoilt[200::300].shape)
    clean, hopeless = side_by_side(lambda: jaxpv.fit(voltage, current), lambda: jaxpv.fit(voltage, spoilt))
    figure("time with noise, drifts and straight lines", f"{hopeless / clean:.2f}", "times that of the clean batch")


def accuracy() -> None:
    heading("Single diode, 10,000 generated curves of every kind")
    curves = varied_curves(10_000, seed=1)
    fit = jaxpv.fit(curves.voltage, curves.current)
    as_good = fit.rmse <= curves.true_rmse
    figure(
        "as good as the parameters that made them",
        f"{100 * as_good.mean():.2f} %",
        f"{100 * np.mean(as_good & fit.ok):.2f} % also ok",
    )
    if not references.DATA.is_dir():
        return
    heading("Single diode, public curves")
    for name, best in references.BEST_RMSE.items():
        for objective, rmse in best.items():
            found = jaxpv.fit(*references.classic_curve(name), objective=objective).rmse
            figure(f"{name}, {objective}", f"{found:.6e}", f"best known {rmse:.6e}")
    errors = []
    for voltage, current, truth in map(references.ivcurves_case, ("case1", "case2")):
        frame = jaxpv.fit(voltage, current, cells_in_series=truth.cells_in_series).to_frame()
        errors.append(np.abs(frame[truth.columns].to_numpy() / truth.to_numpy() - 1).max())
    figure("64 exact ivcurves, worst parameter error", f"{max(errors):.1e}")
    folder = references.DATA / "module-matrix"
    fit = jaxpv.fit(jaxpv.read(folder / "curves.csv.gz"))
    worst = np.max(fit.rmse / pd.read_csv(folder / "conditions.csv").best_rmse)
    figure("module matrix, worst RMSE over SciPy's best", f"{worst:.7f}", f"{fit.ok.sum():,} of {len(fit):,} ok")


def main() -> None:
    speed()
    hopeless_curves()
    accuracy()
