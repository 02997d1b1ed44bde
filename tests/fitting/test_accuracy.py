import numpy as np
import pvlib
import pytest

import jaxpv
from bench import references
from bench.generated import cec_curves, varied_curves


@pytest.mark.parametrize("objective", ["current", "implicit"])
@pytest.mark.parametrize("name", references.BEST_RMSE)
def test_best_known_rmse(shared_data, name, objective):
    fit = jaxpv.fit(*references.classic_curve(name), objective=objective)
    assert fit.ok
    assert fit.rmse == pytest.approx(references.BEST_RMSE[name][objective], rel=1e-6)


def test_rtc_france_parameters_and_error_measures():
    fit = jaxpv.fit(jaxpv.example("rtc-france"))
    row = fit.to_frame().iloc[0]
    names = ["photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "n"]
    np.testing.assert_allclose(list(row[names]), [0.760788, 3.10685e-7, 0.0365469, 52.8898, 1.47727], rtol=1e-5)
    voltage, current = fit.curves[0]
    error = current - pvlib.pvsystem.i_from_v(voltage, **fit.model[0].to_dict())
    expected = {
        "rmse": np.sqrt(np.mean(error**2)),
        "mbe": error.mean(),
        "mabe": np.abs(error).mean(),
        "mean_relative_error": np.abs(error / current).mean(),
        "r_squared": 1 - np.sum(error**2) / np.sum((current - current.mean()) ** 2),
        **{k: v for k, v in pvlib.pvsystem.singlediode(**fit.model[0].to_dict(), method="brentq").items() if k in row},
    }
    np.testing.assert_allclose(list(row[list(expected)]), list(expected.values()), rtol=1e-9, atol=1e-14)


def test_built_in_curve_is_the_public_one(shared_data):
    np.testing.assert_array_equal(jaxpv.example()[0], references.classic_curve("rtc_france_26"))


@pytest.mark.parametrize("case", ["case1", "case2"])
def test_exact_ivcurves_parameters(shared_data, case):
    voltage, current, truth = references.ivcurves_case(case)
    frame = jaxpv.fit(voltage, current, cells_in_series=truth.cells_in_series).to_frame()
    np.testing.assert_allclose(frame[truth.columns], truth, rtol=1e-8)


def test_varied_curves_fit_as_well_as_their_truth():
    curves = varied_curves(2000)
    fit = jaxpv.fit(curves.voltage, curves.current)
    assert np.mean(fit.ok & (fit.rmse <= curves.true_rmse)) >= 0.999
    frame = fit.to_frame()[fit.ok]
    assert (frame[[*fit.model.to_dict(), "n", "rmse", *fit.key_points()._fields]] >= 0).all(axis=None)


def test_modules_converge_from_the_first_start():
    curves = cec_curves(1500)
    fit = jaxpv.fit(curves.voltage, curves.current)
    assert np.all(fit.ok & (fit.rmse <= curves.true_rmse))
    assert fit.evaluations.max() <= 8
