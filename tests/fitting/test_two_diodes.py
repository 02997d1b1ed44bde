import numpy as np
import pytest

import jaxpv
from bench.generated import cec_curves, double_curves, olikh_curve, opposed_curves
from bench.references import RTC_DOUBLE_BOUNDS, RTC_DOUBLE_RMSE
from tests.devices import cell_curve, values


@pytest.mark.parametrize("objective", RTC_DOUBLE_RMSE)
def test_rtc_france_double_diode(objective):
    fit = jaxpv.fit(jaxpv.example(), model="double", bounds=RTC_DOUBLE_BOUNDS, objective=objective)
    assert fit.ok.all()
    assert fit.rmse[0] == pytest.approx(RTC_DOUBLE_RMSE[objective], rel=1e-6)
    assert 1 <= fit.values.n_1[0] < fit.values.n_2[0] <= 2


def test_olikhs_curves_are_recovered():
    voltage, current, truth = zip(olikh_curve(), *map(olikh_curve, range(260, 351, 10)), strict=True)
    fit = jaxpv.fit(voltage, current, model="opposed")
    assert list(fit.warnings) == [""] * 11
    np.testing.assert_allclose(values(fit.model), truth, rtol=1e-6)


@pytest.mark.parametrize(("model", "generate"), [("double", double_curves), ("opposed", opposed_curves)])
def test_noisy_curves_fit_as_well_as_their_truth(model, generate):
    curves = generate(200, noise=np.geomspace(1e-4, 1e-2, 200)[:, None])
    fit = jaxpv.fit(curves.voltage, curves.current, model=model)
    assert np.mean(fit.ok & (fit.rmse <= curves.true_rmse)) >= 0.99


def test_double_diode_is_ordered_and_no_worse_than_the_single():
    voltage, current, *_ = cec_curves(100)
    current[0] = np.nan
    double, single = (jaxpv.fit(voltage, current, model=model) for model in ("double", "single"))
    assert np.all(double.rmse[1:] <= single.rmse[1:] * (1 + 1e-12))
    assert np.all(double.values.n_1[1:] <= double.values.n_2[1:])
    assert double.status[0] == "no_points"


def test_fixed_ideality_factors_keep_their_places():
    fit = jaxpv.fit(*cell_curve(noise=1e-3), model="double", fixed={"n_1": 2, "n_2": 1})
    assert (fit.values.n_1, fit.values.n_2, fit.stderr.n_1) == (2, 1, 0)
