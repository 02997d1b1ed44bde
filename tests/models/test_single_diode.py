import jax
import jax.numpy as jnp
import numpy as np
import pvlib
import pytest

from jaxpv import InputError, SingleDiode
from tests import exact

CELL = (0.76, 3.2e-7, 0.036, 53.7, 0.026)


def wide_parameters(seed):
    """Nanoamperes to kiloamperes, one cell to a 1,500 V string, nearly ideal to nearly a resistor."""
    rng = np.random.default_rng(seed)
    photocurrent, v_oc = 10 ** rng.uniform(-9, 3), 10 ** rng.uniform(-1, 3.2)
    steepness = 10 ** rng.uniform(-2, 2.2)
    resistance = v_oc / photocurrent
    series = 0.0 if seed % 4 == 0 else resistance * 10 ** rng.uniform(-9, 1)
    shunt = np.inf if seed % 3 == 0 else resistance * 10 ** rng.uniform(-1, 14)
    return photocurrent, photocurrent / np.expm1(steepness), series, shunt, v_oc / steepness


@pytest.mark.parametrize("seed", range(60))
def test_curve_and_key_points_match_mpmath(seed):
    parameters = wide_parameters(seed)
    model, truth = SingleDiode(*parameters), exact.single_diode(*parameters)
    expected = truth.key_points()
    np.testing.assert_allclose(model.key_points(), expected, rtol=1e-11)
    i_sc, v_oc = expected[:2]
    voltage = v_oc * np.array([-20, -0.3, 1e-9, 0.4, 0.8, 0.95, 1, 1.1, 3])
    currents = [truth.current(v) for v in voltage]
    np.testing.assert_allclose(model.current(voltage), currents, rtol=1e-11, atol=1e-11 * i_sc)
    current = i_sc * np.array([-1e4, -1, 0, 0.5, 0.9, 0.999])
    voltages = [truth.voltage(i) for i in current]
    np.testing.assert_allclose(model.voltage(current), voltages, rtol=1e-11, atol=1e-11 * v_oc)


def test_dark_current_keeps_its_relative_accuracy_near_zero():
    parameters = (0.0, 1e-12, 0.5, np.inf, 0.03)
    voltage = np.array([-1, -1e-3, -1e-12, 1e-12, 1e-6, 1e-3, 0.02, 0.5, 2])
    expected = [exact.single_diode(*parameters).current(v) for v in voltage]
    np.testing.assert_allclose(SingleDiode(*parameters).current(voltage), expected, rtol=1e-12)


def test_reference_values_from_80_digit_arithmetic():
    huge_shunt = SingleDiode(10.491262, 7.05196029e-8, 1.065, 1.9e17, 2.89)
    assert huge_shunt.key_points().v_oc == pytest.approx(54.3837825501, abs=1e-10)
    np.testing.assert_allclose(SingleDiode(*CELL).current([19, 25]), [-512.469809372, -678.933587154], atol=1e-9)
    module = SingleDiode(5.136695, 1.8739027472625636e-9, 1.065, 381.68, 2.681527737715915).key_points()
    np.testing.assert_allclose([module.v_oc, module.i_sc], [58.1932312461111, 5.12240197218844], rtol=1e-14)
    no_series = SingleDiode(2.13643772, 2.10905501e-5, 0, 1 / 2.45880685e-3, 9.91331584).key_points()
    np.testing.assert_allclose([no_series.v_oc, no_series.i_sc], [112.879710155552, 2.13643772], rtol=1e-14)


def test_darkness_gives_exact_zeros():
    assert SingleDiode(0, 1e-12, 0.5, np.inf, 1.8).key_points() == (0, 0, 0, 0, 0, 0)


def test_currents_that_cannot_flow_and_currents_beyond_float64():
    assert SingleDiode(1.0, 1e-9, 0.1, np.inf, 0.03).voltage(1.1) == -np.inf
    assert SingleDiode(1.0, 1e-9, 0.0, 100.0, 0.03).current(1e3) == -np.inf
    assert SingleDiode(1.0, 1e-9, 0.1, 100.0, 0.03).current(1e300) == pytest.approx(-1e301)


def test_without_a_diode_it_is_a_resistor():
    points = SingleDiode(2.0, 0.0, 1.0, 99.0, 0.03).key_points()
    np.testing.assert_allclose([points.i_sc, points.v_oc, points.fill_factor], [1.98, 198, 0.25])


@pytest.mark.parametrize(
    "parameters",
    [
        CELL,
        (0.76, 3.2e-7, 0.0, 53.7, 0.04),
        (0.76, 3.2e-7, 0.036, np.inf, 0.04),
        (0.76, 3.2e-7, 0.0, np.inf, 0.04),
        (0.0, 3.2e-4, 0.036, 53.7, 0.04),
    ],
)
def test_gradients_equal_finite_differences(x64, parameters):
    def outputs(values):
        model = SingleDiode(*values)
        currents = model.current(jnp.array([-0.2, 0.0, 0.5, 0.7, 5.0]))
        voltages = model.voltage(jnp.array([-3.0, -0.1]))
        return jnp.concatenate([currents, voltages, jnp.stack(model.key_points()[:5])])

    values = np.array(parameters)
    forward, backward = (jacobian(outputs)(jnp.asarray(values)) for jacobian in (jax.jacfwd, jax.jacrev))
    np.testing.assert_allclose(forward, backward, rtol=1e-9, atol=1e-12, equal_nan=False)
    for k, value in enumerate(values):
        # One-sided and of second order, since the edges have no other side.
        step = np.eye(5)[k] * (1e-6 * value if 0 < value < np.inf else 1e-8)
        f0, f1, f2 = (np.asarray(outputs(jnp.asarray(values + m * step))) for m in range(3))
        difference = (4 * f1 - 3 * f0 - f2) / (2 * step[k])
        # With Rs = 0 the current at 5 V is too steep in Rs for any step.
        usable = np.abs(f2 - f0) <= 1e-3 * (np.abs(f0) + 1)
        noise = 1e-13 * (np.abs(f0) + 1) / step[k]
        assert np.all((np.abs(forward[:, k] - difference) <= 1e-5 * np.abs(difference) + noise)[usable])


def test_second_derivatives_and_fill_factor_gradients_are_finite_at_the_edges(x64):
    def figures(values):
        points = SingleDiode(*values).key_points()
        return points.p_mp + points.fill_factor

    edges = jnp.array([[0.0, 1e-12, 0.0, jnp.inf, 1.8], [5.0, 1e-9, 0.0, jnp.inf, 1.8]])
    assert jnp.isfinite(jax.vmap(jax.hessian(figures))(edges)).all()


def test_fields_broadcast_and_pass_to_pvlib():
    model = SingleDiode([0.5, 0.76], *CELL[1:])
    voltage = np.linspace(0, 0.4, 7)
    expected = pvlib.pvsystem.i_from_v(voltage, **model[:, None].to_dict())
    np.testing.assert_allclose(model[:, None].current(voltage), expected, atol=1e-12)
    assert model[1].photocurrent == 0.76
    with pytest.raises(InputError, match=r"model\[:, None\]"):
        model.current(voltage)


def test_float32_follows_float64():
    voltage = np.linspace(-0.2, 0.6, 30)
    model = SingleDiode(*CELL)
    single = model.current(jnp.asarray(voltage, jnp.float32))
    assert single.dtype == jnp.float32
    np.testing.assert_allclose(single, model.current(voltage), atol=2e-5)
    points = jax.tree.map(jnp.float32, model).key_points()
    np.testing.assert_allclose(points, model.key_points(), rtol=1e-5)


def test_negative_resistance_is_refused():
    with pytest.raises(InputError, match="resistance_series cannot be negative"):
        SingleDiode(1.0, 1e-9, -0.1, 100.0, 0.03)
