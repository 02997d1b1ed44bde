import numpy as np
import pvlib
import pytest
import scipy.optimize

import jaxpv
from tests.devices import CELL, KT_25, cell_curve, values

TRUTH = np.array(list(CELL.values()))


def scipy_optimum(residuals, held=()):
    """SciPy's optimum near the truth; `held` maps a position to its value."""
    held = dict(held)
    free = [k for k in range(5) if k not in held]

    def complete(relative):
        parameters = TRUTH.copy()
        parameters[free] *= np.exp(relative)
        parameters[list(held)] = list(held.values())
        return parameters

    options = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15}
    return complete(scipy.optimize.least_squares(lambda x: residuals(complete(x)), np.zeros(len(free)), **options).x)


@pytest.mark.parametrize(
    ("options", "held"),
    [
        ({"fixed": {"n": 1.3}}, {4: 1.3 * KT_25}),
        ({"fixed": {"nNsVth": 0.045, "resistance_shunt": np.inf}}, {3: np.inf, 4: 0.045}),
        ({"fixed": {"saturation_current": 1e-8}}, {1: 1e-8}),
        ({"fixed": {"resistance_series": 0}}, {2: 0}),
        ({"bounds": {"n": (1, 1.4)}}, {4: 1.4 * KT_25}),
        ({"bounds": {"saturation_current": (0, 1e-7)}}, {1: 1e-7}),
        ({"bounds": {"resistance_series": (0.05, None), "photocurrent": (0, 1)}}, {2: 0.05}),
        ({"bounds": {"resistance_shunt": (-np.inf, 20)}}, {3: 20}),
        ({"bounds": {"n": (1, 2), "saturation_current": (1e-12, 1e-5), "resistance_shunt": (0, 100)}}, {}),
    ],
)
def test_fixed_and_bounded_fits_match_scipy(options, held):
    voltage, current = cell_curve(noise=1e-3)
    found = values(jaxpv.fit(voltage, current, **options).model)
    expected = scipy_optimum(lambda p: pvlib.pvsystem.i_from_v(voltage, *p) - current, held=held)
    if expected[3] > 1e9:
        expected[3] = np.inf
    np.testing.assert_allclose(found, expected, rtol=1e-4)
    np.testing.assert_allclose(found[list(held)], list(held.values()), rtol=1e-15)


def test_options_take_one_value_a_curve():
    voltage, current = cell_curve(repeats=3)
    fit = jaxpv.fit(voltage, current, temperature=[25, 50, 75], cells_in_series=[1, 1, 2], fixed={"n": [1.3, 1.1, 0.7]})
    assert fit.values["n"].tolist() == [1.3, 1.1, 0.7]
    kelvin = np.array([298.15, 323.15, 2 * 348.15])
    np.testing.assert_allclose(fit.model.nNsVth, [1.3, 1.1, 0.7] * kelvin * KT_25 / 298.15)


def test_all_parameters_fixed_gives_their_error():
    voltage, current = cell_curve()
    fit = jaxpv.fit(voltage, current + 0.01, fixed=CELL)
    assert fit.ok
    np.testing.assert_allclose([fit.rmse, fit.mbe], 0.01)


def test_sigma_follows_its_points():
    voltage, current = cell_curve(noise=1e-3)
    rng = np.random.default_rng(1)
    sigma, order = 10 ** rng.uniform(-4, -2, voltage.size), rng.permutation(voltage.size)
    expected = scipy_optimum(lambda p: (pvlib.pvsystem.i_from_v(voltage, *p) - current) / sigma)
    shuffled = [np.append(column[order], np.nan) for column in (-voltage, current, sigma)]
    np.testing.assert_allclose(values(jaxpv.fit(*shuffled[:2], sigma=shuffled[2]).model), expected, rtol=1e-4)


def test_voltage_objective_matches_scipy():
    voltage, current = cell_curve()
    voltage = voltage + 1e-3 * np.random.default_rng(0).standard_normal(voltage.size)
    expected = scipy_optimum(lambda p: pvlib.pvsystem.v_from_i(current, *p) - voltage)
    fit = jaxpv.fit(voltage, current, objective="voltage")
    np.testing.assert_allclose(values(fit.model), expected, rtol=1e-4)
    assert fit.rmse == pytest.approx(np.sqrt(np.mean((pvlib.pvsystem.v_from_i(current, *expected) - voltage) ** 2)))


def test_voltage_objective_without_a_shunt():
    voltage, current = cell_curve(noise=1e-3, repeats=40, resistance_shunt=np.inf)
    fit = jaxpv.fit(voltage, current, objective="voltage")
    leaky = pvlib.pvsystem.v_from_i(current, **{**CELL, "resistance_shunt": 100})
    assert fit.ok.all()
    assert np.all(fit.rmse < np.sqrt(np.mean((leaky - voltage) ** 2, axis=1)))


def test_start_alone():
    voltage, current = cell_curve(noise=1e-4)
    own = jaxpv.fit(voltage, current, start_only=True)
    assert own.evaluations == 0
    assert own.model.nNsVth == pytest.approx(CELL["nNsVth"], rel=0.05)
    given = jaxpv.fit(voltage, current, start=jaxpv.SingleDiode(**CELL), start_only=True)
    np.testing.assert_allclose(values(given.model), TRUTH, rtol=1e-13)


@pytest.mark.parametrize(
    "start",
    [{"n": 0.2}, {"n": 40, "resistance_series": 5}, dict(zip(CELL, [9, 1e-30, 0, 1, 1], strict=True))],
)
def test_a_bad_start_still_ends_at_the_optimum(start):
    np.testing.assert_allclose(values(jaxpv.fit(*cell_curve(), start=start).model), TRUTH, rtol=1e-8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "quadruple"}, "single"),
        ({"method": "newton"}, "lm, zinsser"),
        ({"objective": "power"}, "current, voltage, implicit"),
        ({"temperature": -300}, "absolute zero"),
        ({"temperature": [20, 30]}, "one for each"),
        ({"cells_in_series": 0}, "at least 1"),
        ({"cells_in_series": 1.5}, "whole number"),
        ({"fixed": {"rs": 1}}, "resistance_series"),
        ({"fixed": {"n": 1, "nNsVth": 0.03}}, "one parameter"),
        ({"fixed": {"resistance_series": -1}}, "negative"),
        ({"fixed": {"n": np.nan}}, "NaN"),
        ({"fixed": {"n": 3}, "bounds": {"n": (1, 2)}}, "outside its bounds"),
        ({"fixed": ["n"]}, "dictionary"),
        ({"bounds": {"n": (2, 1)}}, "lower first"),
        ({"bounds": {"n": 2}}, "pair"),
        ({"bounds": {"resistance_series": (-1, 1)}}, "negative"),
        ({"start": {"n": 0}}, "positive"),
        ({"sigma": 0}, "positive"),
        ({"sigma": [1, 2]}, "shaped like"),
        ({"seed": 0.5}, "whole number"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(jaxpv.InputError, match=message):
        jaxpv.fit(*cell_curve(), **options)


def test_a_voltage_range_fits_only_its_points():
    voltage, current = cell_curve(60, 1e-3, repeats=2)
    sigma, inside = np.linspace(1e-3, 2e-3, 60), (voltage >= voltage[5]) & (voltage <= 0.55)
    part = jaxpv.fit(voltage[::-1], current[:, ::-1], sigma=sigma[::-1], voltage_range=(voltage[5], 0.55))
    alone = jaxpv.fit(voltage[inside], current[:, inside], sigma=sigma[inside])
    assert part.to_frame().equals(alone.to_frame())
    assert len(part[1].curves.left_out[0].voltage) == (~inside).sum()
    each = jaxpv.fit(voltage, current, voltage_range=(None, [0.55, -1]))
    assert (list(each.status), each[0].settings["voltage_range"][1]) == (["ok", "no_points"], 0.55)


@pytest.mark.parametrize("wrong", [0.5, (0.5, 0.1), (0, 1, 2), (0, np.nan), "0:1"], ids=str)
def test_a_wrong_voltage_range_is_refused(wrong):
    with pytest.raises(jaxpv.InputError, match="voltage_range"):
        jaxpv.fit(*cell_curve(), voltage_range=wrong)
