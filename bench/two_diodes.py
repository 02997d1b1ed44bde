"""Double-diode and S-shaped fits beside SciPy, error bars, and joint fits."""

import numpy as np
import pvlib

import jaxpv
from bench import references
from bench.generated import double_curves, olikh_curve, opposed_curves
from bench.peers import scipy_two_diodes
from bench.timing import figure, heading, in_turns, rate

_CURVES, _SCIPY_CURVES = 2000, 40


def speed(model: str) -> None:
    heading(f"{model.capitalize()} diode, {_CURVES:,} generated curves of 100 points with 0.1 % noise")
    voltage, current, _, true_rmse = {"double": double_curves, "opposed": opposed_curves}[model](_CURVES)
    fit = jaxpv.fit(voltage, current, model=model)

    def scipy_fits() -> np.ndarray:
        return np.array([scipy_two_diodes(model, voltage[k], current[k], fit.rmse[k]) for k in range(_SCIPY_CURVES)])

    ours, theirs = in_turns(lambda: jaxpv.fit(voltage, current, model=model), scipy_fits, repeats=3)
    rate("jaxpv.fit", _CURVES / ours)
    tries = scipy_fits()
    note = f"{np.count_nonzero(tries)} reach our RMSE, {np.sum(tries == 1)} at the first start"
    rate(f"SciPy least_squares, {_SCIPY_CURVES}, one core", _SCIPY_CURVES / theirs, _CURVES / ours, note)
    figure("ok and as good as their true parameters", f"{100 * np.mean(fit.ok & (fit.rmse <= true_rmse)):.2f} %")


def accuracy() -> None:
    heading("Known answers")
    for objective, best in references.RTC_DOUBLE_RMSE.items():
        fit = jaxpv.fit(jaxpv.example(), model="double", objective=objective, bounds=references.RTC_DOUBLE_BOUNDS)
        figure(f"RTC France, double diode, {objective}", f"{fit.rmse[0]:.6e}", f"best known {best:.6e}")
    for name, temperatures in (("single curve", [None]), ("ten temperatures", range(260, 351, 10))):
        voltage, current, truth = zip(*map(olikh_curve, temperatures), strict=True)
        found = np.transpose(list(jaxpv.fit(voltage, current, model="opposed").model.to_dict().values()))
        figure(f"Olikh's {name}, worst parameter error", f"{np.abs(found / truth - 1).max():.1e}")

    truth = jaxpv.SingleDiode(0.76, 3.2e-7, 0.036, 53.7, 0.039).to_dict()
    voltage = np.linspace(-0.1, 0.6, 100)
    noise = 5e-4 * np.random.default_rng(0).standard_normal((2000, 100))
    fit = jaxpv.fit(voltage, pvlib.pvsystem.i_from_v(voltage, **truth) + noise)
    held = [100 * np.mean(np.abs(fit.values[name] - value) <= 1.96 * fit.stderr[name]) for name, value in truth.items()]
    figure("95 % intervals that hold the truth, 2,000 fits", f"{min(held):.1f}-{max(held):.1f} %")
    if not references.DATA.is_dir():
        return
    row = jaxpv.fit(jaxpv.read(references.DATA / "instruments" / "empa-soak.csv"), model="auto").to_frame().iloc[0]
    figure("empa-soak.csv, auto", f"{1e3 * row.rmse:.3f} mA/cm²", f"{row.model} model")
    for case, best in references.BEST_IVCURVES_SCORE.items():
        voltage, current, parameters = references.ivcurves_case(case)
        fit = jaxpv.fit(voltage, current, cells_in_series=parameters.cells_in_series, shared="all")
        figure(
            f"ivcurves {case}, joint fit", f"{references.ivcurves_score(fit, parameters):.4f}", f"best published {best}"
        )


def main() -> None:
    speed("double")
    speed("opposed")
    accuracy()
