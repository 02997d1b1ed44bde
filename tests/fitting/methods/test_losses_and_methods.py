import numpy as np
import optax
import pvlib
import pytest
import scipy.optimize

import jaxpv
from tests.devices import CELL, cell_curve, values

TRUTH = np.array(list(CELL.values()))


def test_absolute_loss_is_minimal_by_linear_programming():
    """At the optimum no step of the linearised problem lowers the sum of absolute errors."""
    voltage, current = cell_curve(noise=2e-3)
    fit = jaxpv.fit(voltage, current, loss="absolute")
    best = values(fit.model)
    misses = current - pvlib.pvsystem.i_from_v(voltage, *best)
    jacobian = scipy.optimize.approx_fprime(
        np.zeros(5), lambda x: pvlib.pvsystem.i_from_v(voltage, *best * np.exp(x)), 1e-7
    )
    identity = np.eye(len(voltage))
    program = scipy.optimize.linprog(
        np.r_[np.zeros(5), np.ones(2 * len(voltage))],
        A_eq=np.c_[jacobian, identity, -identity],
        b_eq=misses,
        bounds=[(None, None)] * 5 + [(0, None)] * 2 * len(voltage),
    )
    assert fit.ok
    assert fit.mabe * len(voltage) == pytest.approx(program.fun, rel=1e-5)


@pytest.mark.parametrize("loss", ["robust", "absolute"])
def test_exact_curve_with_outliers_is_recovered(loss):
    voltage, current = cell_curve()
    current[[3, 30, 52]] += [0.3, -0.5, 0.2]
    assert jaxpv.fit(voltage, current).warnings != ""
    np.testing.assert_allclose(values(jaxpv.fit(voltage, current, loss=loss).model), TRUTH, rtol=1e-5)


@pytest.mark.parametrize("weighting", ["relative", "log"])
@pytest.mark.parametrize("photocurrent", [0.0, 1e-4])
def test_dark_and_dim_curves_are_fitted_over_all_decades(weighting, photocurrent):
    device = {"photocurrent": photocurrent, "saturation_current": 1e-10, "resistance_shunt": 1e6}
    voltage, exact = cell_curve(100, low=-0.5, high=0.95, **device)
    current = exact * (1 + 0.01 * np.random.default_rng(0).standard_normal((20, 100)))
    fit = jaxpv.fit(voltage, current, weighting=weighting)
    assert fit.ok.all()
    np.testing.assert_allclose(fit.values.saturation_current, 1e-10, rtol=0.1)
    np.testing.assert_allclose(fit.values.resistance_shunt, 1e6, rtol=0.5 if photocurrent else 0.02)
    np.testing.assert_allclose(fit.values.photocurrent, photocurrent, rtol=0.01, atol=1e-9)
    assert np.median(np.abs(np.log(jaxpv.fit(voltage, current).values.resistance_shunt / 1e6))) > 1


@pytest.mark.parametrize("method", ["adam", "lbfgs", optax.sgd(0.1, momentum=0.5)], ids=["adam", "lbfgs", "sgd"])
def test_optax_methods_reach_the_optimum(method):
    fit = jaxpv.fit(jaxpv.example(), method=method)
    assert fit.ok[0]
    assert fit.rmse[0] == pytest.approx(7.730063e-4, rel=1e-6)
    bounded, expected = (jaxpv.fit(jaxpv.example(), method=one, bounds={"n": (1, 1.4)}) for one in (method, "lm"))
    np.testing.assert_allclose(values(bounded.model), values(expected.model), rtol=1e-3)


def test_only_the_given_transformation_moves_the_fit():
    fit = jaxpv.fit(jaxpv.example(), method=optax.set_to_zero())
    assert fit.status[0] == "not_converged"
    assert fit.rmse[0] == pytest.approx(jaxpv.fit(jaxpv.example(), start_only=True).rmse[0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loss": "huber"}, "squared, absolute, robust"),
        ({"weighting": "log", "sigma": 1}, "one of them"),
        ({"weighting": "log", "objective": "voltage"}, "relative to the current"),
        ({"sigma_voltage": 1e-3}, "needs sigma"),
        ({"method": "zinsser", "model": "double"}, "single diode only"),
        ({"method": optax.adam}, "Unknown method"),
        ({"model": "auto", "fixed": {"m": 1}}, "n_1"),
        ({"shared": ["m"]}, "resistance_shunt"),
        ({"group": "source"}, "needs shared"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(jaxpv.InputError, match=message):
        jaxpv.fit(*cell_curve(), **options)


def test_the_absolute_loss_does_not_stall_wherever_the_outliers_are():
    (voltage, current), rng = cell_curve(), np.random.default_rng(0)
    spoilt = np.tile(current, (32, 1))
    for row in spoilt:
        row[rng.choice(len(row), 3, replace=False)] += rng.normal(0, 0.3, 3)
    np.testing.assert_allclose(jaxpv.fit(voltage, spoilt, loss="absolute").values.saturation_current, TRUTH[1], 1e-7)
