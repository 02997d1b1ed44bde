import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.optimize

from bench.generated import olikh_curve, opposed_voltage
from jaxpv import DoubleDiode, OpposedDiode, SingleDiode
from tests import exact
from tests.models.test_single_diode import CELL, wide_parameters

DOUBLE = (0.76, 2e-7, 1e-6, 0.036, 55.0, 0.038, 0.053)
OPPOSED = tuple(olikh_curve()[2])


@pytest.mark.parametrize("seed", range(36))
def test_double_diode_matches_mpmath(seed):
    light, first, series, shunt, thermal = wide_parameters(seed)
    rng = np.random.default_rng(seed)
    ratio = 10 ** rng.uniform(-0.3, 1)
    second = light / np.expm1(np.log1p(light / first) / ratio) * 10 ** rng.uniform(-4, 1) * (seed % 7 > 0)
    model = DoubleDiode(light, first, second, series, shunt, thermal, ratio * thermal)
    truth = exact.ParallelDiodes(light, [(first, thermal), (second, ratio * thermal)], series, shunt)
    i_sc, v_oc, *_ = expected = truth.key_points()
    np.testing.assert_allclose(model.key_points(), expected, rtol=1e-10)
    voltage = v_oc * np.array([-20, -0.3, 1e-9, 0.8, 0.95, 1, 1.1, 2])
    np.testing.assert_allclose(model.current(voltage), list(map(truth.current, voltage)), rtol=1e-10, atol=1e-10 * i_sc)
    current = i_sc * np.array([-1e4, -1, 0.5, 0.999])
    np.testing.assert_allclose(model.voltage(current), list(map(truth.voltage, current)), rtol=1e-10, atol=1e-10 * v_oc)


@pytest.mark.parametrize("seed", range(36))
def test_opposed_diode_matches_mpmath(seed):
    light, first, series, shunt, thermal = wide_parameters(seed)
    rng = np.random.default_rng(seed)
    v_oc = exact.single_diode(light, first, series, shunt, thermal).voltage(0)
    shunt_2 = np.inf if seed % 5 == 0 else v_oc / light * 10 ** rng.uniform(-3, 5)
    parameters = (
        light,
        first,
        light * 10 ** rng.uniform(-6, 1),
        series,
        shunt,
        shunt_2,
        thermal,
        v_oc * 10 ** rng.uniform(-2, 0),
    )
    model, truth = OpposedDiode(*parameters), exact.OpposedDiodes(*parameters)
    points, i_sc = model.key_points(), truth.current(0)
    np.testing.assert_allclose([points.i_sc, points.v_oc], [i_sc, v_oc], rtol=1e-10)
    voltage = v_oc * np.array([-20, -0.3, 0.3, 0.8, 0.99, 1, 1.1, 3])
    np.testing.assert_allclose(model.current(voltage), list(map(truth.current, voltage)), rtol=1e-10, atol=1e-10 * i_sc)
    current = i_sc * np.array([1e-3, 0.5, 0.99])
    np.testing.assert_allclose(model.voltage(current), list(map(truth.voltage, current)), rtol=1e-10, atol=1e-10 * v_oc)
    powers = [points.v_mp * factor * truth.current(points.v_mp * factor) for factor in (0.9999, 1, 1.0001)]
    assert points.p_mp == pytest.approx(powers[1], rel=1e-10)
    assert powers[1] == max(powers)


def test_olikhs_single_curve():
    np.testing.assert_allclose(OpposedDiode(*OPPOSED).current([0, 0.8]), [5.73398e-3, -0.34886e-3], atol=5e-9)


def test_the_higher_of_two_maxima_is_returned():
    """A contact that conducts like a resistor until its diode opens gives one maximum on each side of the kink."""
    wins = set()
    for shunt in np.geomspace(0.2, 2, 25):
        parameters = (1.0, np.exp(-40), 1e-18, 1e-3, 1e4, shunt * 3, 0.025, 0.022)
        current = np.linspace(0, 0.9999, 20_001)
        power = current * opposed_voltage(current, parameters)
        if np.sum((power[1:-1] > power[:-2]) & (power[1:-1] > power[2:])) == 2:
            k = power.argmax()
            best = scipy.optimize.minimize_scalar(
                lambda i, parameters=parameters: -i * opposed_voltage(i, parameters),
                bounds=current[[k - 1, k + 1]],
                options={"xatol": 1e-12},
            )
            assert OpposedDiode(*parameters).key_points().p_mp == pytest.approx(-best.fun, rel=1e-9)
            wins.add(best.x > 0.6)
    assert wins == {True, False}


def test_darkness_and_blocked_currents():
    double = DoubleDiode(0, 1e-12, 1e-9, 0, np.inf, 0.03, 0.06)
    opposed = OpposedDiode(0, 1e-12, 1e-6, 0, np.inf, np.inf, 0.03, 0.06)
    assert double.key_points() == opposed.key_points() == (0,) * 6
    assert (double.voltage(1e-6), opposed.voltage(1e-6), opposed.voltage(-1e-3)) == (-np.inf, -np.inf, np.inf)
    np.testing.assert_allclose(opposed.current([-50, 50]), [1e-12, -1e-6], rtol=1e-9)
    assert double.current(1e3) == -np.inf


@pytest.mark.parametrize("circuit", [DoubleDiode, OpposedDiode])
def test_each_contains_the_single_diode(circuit):
    voltage, single = np.linspace(-0.2, 0.5, 9), SingleDiode(*CELL)
    np.testing.assert_allclose(circuit.from_contained(single).current(voltage), single.current(voltage), atol=1e-8)


@pytest.mark.parametrize(
    ("circuit", "ordinary", "edge"),
    [(DoubleDiode, DOUBLE, {3: 0, 4: np.inf}), (OpposedDiode, OPPOSED, {3: 0, 4: np.inf})],
)
def test_gradients_equal_finite_differences(x64, circuit, ordinary, edge):
    def outputs(values):
        model = circuit(*values)
        return jnp.concatenate(
            [
                model.current(jnp.array([-0.2, 0.5, 0.8])),
                model.voltage(jnp.array([-1e-3])),
                jnp.stack(model.key_points()),
            ]
        )

    evaluate, differentiate = jax.jit(outputs), jax.jit(jax.jacrev(outputs))
    for changes in ({}, edge, {0: 0.0}):
        values = np.array([changes.get(k, value) for k, value in enumerate(ordinary)], float)
        jacobian = differentiate(values)
        assert jnp.isfinite(jacobian).all()
        for k in np.flatnonzero((values > 0) & (values < np.inf)):
            step = 1e-5 * values[k] * np.eye(len(values))[k]
            difference = (evaluate(values + step) - evaluate(values - step)) / 2e-5
            np.testing.assert_allclose(jacobian[:, k] * values[k], difference, rtol=1e-6, atol=1e-9)
