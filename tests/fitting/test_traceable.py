import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxpv
from examples import custom_circuit
from tests.devices import cell_curve, values

VOLTAGE, CURRENTS = cell_curve(30, noise=1e-3, repeats=4)


def test_under_jit_and_vmap_it_matches_fit(x64):
    currents = CURRENTS * [[1], [-1], [1], [np.nan]]
    currents[2, 5] = np.nan
    traced = jax.jit(jax.vmap(lambda current: jaxpv.fit_traceable(VOLTAGE[::-1], current[::-1])))(currents)
    expected = jaxpv.fit(VOLTAGE, currents)
    assert traced.ok.tolist() == [True, True, True, False]
    np.testing.assert_allclose(values(traced.model)[:3], values(expected.model)[:3], rtol=1e-5)
    np.testing.assert_allclose(traced.rmse[:3], expected.rmse[:3], rtol=1e-9)


def test_gradients_equal_finite_differences_of_the_fit(x64):
    """The third curve rises in reverse bias, so its shunt is infinite and its gradient runs along that bound."""

    def outputs(data):
        voltage, current, sigma, lowest = data[:30], data[30:60], data[60:90], data[90]
        fit = jaxpv.fit_traceable(voltage, current, sigma=sigma, bounds={"resistance_series": (lowest, None)})
        return jnp.log(
            jnp.stack([fit.model.saturation_current, fit.model.nNsVth, fit.model.key_points().p_mp, fit.rmse])
        )

    evaluate, differentiate = jax.jit(outputs), jax.jit(jax.jacrev(outputs))
    rng = np.random.default_rng(0)
    for current, lowest in [(CURRENTS[0], 0.01), (CURRENTS[0], 0.045), (CURRENTS[0] + 0.03 * VOLTAGE, 0.01)]:
        data, direction = np.r_[VOLTAGE, current, rng.uniform(1, 2, 30), lowest], rng.standard_normal(91)
        difference = (evaluate(data + 1e-7 * direction) - evaluate(data - 1e-7 * direction)) / 2e-7
        np.testing.assert_allclose(differentiate(data) @ direction, difference, rtol=1e-5, equal_nan=False)


def test_float32_follows_its_input():
    fit = jaxpv.fit_traceable(jnp.asarray(VOLTAGE), jnp.asarray(CURRENTS[0]))
    assert fit.rmse.dtype == jnp.float32 and fit.ok
    assert fit.rmse == pytest.approx(jaxpv.fit(VOLTAGE, CURRENTS[0]).rmse, rel=1e-3)


def test_fit_itself_says_what_to_trace():
    with pytest.raises(jaxpv.InputError, match="fit_traceable"):
        jax.jit(lambda current: jaxpv.fit(VOLTAGE, current))(CURRENTS[0])


def test_a_users_circuit_is_fitted_and_differentiated(capsys):
    custom_circuit.main()
    found, stderr, _, _, propagated = map(float, re.findall(r"\d+\.\d+", capsys.readouterr().out))
    assert found == pytest.approx(1.5, abs=3 * stderr)
    assert propagated == pytest.approx(stderr, rel=0.35)
