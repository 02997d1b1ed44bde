import numpy as np
import pvlib
import pytest
import scipy.stats

import jaxpv
from jaxpv.fitting.assess import covariance
from tests.devices import CELL, cell_curve

TRUTH = {
    **CELL,
    **{name: value for name, value in pvlib.pvsystem.singlediode(**CELL).items() if name in ("v_oc", "p_mp", "i_sc")},
}


def coverage(fit):
    return [np.mean(np.abs(fit.values[name] - truth) <= 1.96 * fit.stderr[name]) for name, truth in TRUTH.items()]


def test_rtc_france_standard_errors():
    fit = jaxpv.fit(*jaxpv.example()[0], temperature=33)
    errors = fit.stderr
    relative = errors.saturation_current / fit.values.saturation_current
    found = [errors.photocurrent, relative, errors.resistance_series, errors.resistance_shunt, errors["n"]]
    np.testing.assert_allclose(found, [3.2e-4, 0.108, 4.9e-4, 3.95, 0.0108], rtol=0.01)


def test_intervals_and_correlations_match_the_scatter_of_repeats():
    fit = jaxpv.fit(*cell_curve(100, noise=5e-4, repeats=2000))
    assert all(0.93 <= share <= 0.97 for share in coverage(fit))
    np.testing.assert_allclose(fit.correlation.mean(axis=0), np.corrcoef(list(fit.values.values())), atol=0.07)
    assert set(fit.warnings) == {""}


@pytest.mark.parametrize("points", [6, 8, 12])
def test_intervals_hold_with_few_points(points):
    shares = coverage(jaxpv.fit(*cell_curve(points, 1e-4, repeats=2000)))
    assert min(shares) >= 0.91 and np.median(shares) <= 0.97


def test_the_table_of_students_t():
    np.testing.assert_allclose(covariance._STUDENT, scipy.stats.t.ppf(0.975, np.arange(1, 16)), atol=5e-4)


def test_absolute_sigma_is_taken_as_it_is():
    voltage, current = cell_curve(noise=1e-3)
    scaled, absolute = (jaxpv.fit(voltage, current, sigma=0.01, absolute_sigma=flag) for flag in (False, True))
    assert absolute.stderr.n / scaled.stderr.n == pytest.approx(0.01 / (scaled.rmse * np.sqrt(60 / 55)))


def test_bound_fixed_and_undetermined_parameters_get_no_number():
    voltage, current = cell_curve(noise=1e-3)
    row = jaxpv.fit(voltage, current, bounds={"n": (1, 1.4)}, fixed={"photocurrent": 0.76}).to_frame().iloc[0]
    assert (row.at_bound, row.n_stderr, row.photocurrent_stderr) == ("n", np.inf, 0)
    assert "at_bound" in row.warnings

    frame = jaxpv.fit(*cell_curve(noise=1e-3, repeats=100, resistance_shunt=1e6)).to_frame()
    assert (
        np.mean((frame.at_bound + frame.undetermined == "resistance_shunt") & np.isinf(frame.resistance_shunt_stderr))
        > 0.93
    )
    assert np.isfinite(frame[["n_stderr", "p_mp_stderr"]]).all(axis=None)


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_second_diode_that_is_not_there_is_not_claimed(noise):
    fit = jaxpv.fit(*cell_curve(noise=noise), model="double")
    assert np.isinf([fit.stderr.saturation_current_1, fit.stderr.saturation_current_2]).any()
    assert fit.stderr.p_mp < 1e-3


def test_no_error_bars_without_spare_points():
    assert jaxpv.fit(*cell_curve(5, low=0.2)).stderr.n == np.inf


def test_intervals_with_noise_in_the_voltage():
    voltage, current = cell_curve(100, noise=5e-4, repeats=1000)
    voltage = voltage + 3e-4 * np.random.default_rng(1).standard_normal(current.shape)
    aware, naive = (
        jaxpv.fit(voltage, current, sigma=5e-4, sigma_voltage=3e-4),
        jaxpv.fit(voltage, current, noise_model="independent"),
    )
    assert all(0.92 <= share <= 0.98 for share in coverage(aware))
    assert min(coverage(naive)) < 0.8
    assert aware.values.n.std() < 0.7 * naive.values.n.std()


@pytest.mark.parametrize("loss", ["robust", "absolute"])
def test_intervals_with_outliers(loss):
    voltage, current = cell_curve(100, noise=5e-4, repeats=300)
    current[:, 7::20] += 0.1 * np.random.default_rng(1).standard_normal((300, 5))
    fit = jaxpv.fit(voltage, current, loss=loss)
    assert fit.ok.all() and set(fit.warnings) == {""}
    assert all(0.87 <= share <= 0.99 for share in coverage(fit))
    assert fit.values.n.std() < 0.1 * jaxpv.fit(voltage, current).values.n.std()
