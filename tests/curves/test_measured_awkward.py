import numpy as np
import pandas as pd
import pvlib
import pytest

import jaxpv
from bench.generated import cec_curves, opposed_current, opposed_curves
from bench.measured import FAMILIES, awkward_sweeps, score
from jaxpv import Curves
from tests.devices import CELL

TRUTH = pvlib.pvsystem.singlediode(**CELL)


def measure_cell(voltage, errors=0.0):
    return Curves.from_arrays(voltage, pvlib.pvsystem.i_from_v(voltage, **CELL) + errors).measured


@pytest.mark.parametrize("family", FAMILIES)
def test_awkward_sweeps_give_good_values_or_none(family):
    result = score(awkward_sweeps(family, 300, seed=5))
    assert result.wrong <= 0.01
    assert result.given >= 0.8
    assert result.largest_fill_factor < 0.9


def test_two_close_first_points_do_not_set_i_sc():
    voltage = np.append(0.05, np.linspace(0.0501, 0.6, 20))
    assert measure_cell(voltage, 1e-3 * (voltage == 0.05)).i_sc[0] == pytest.approx(TRUTH["i_sc"], rel=3e-3)


def test_two_close_last_points_do_not_set_v_oc():
    voltage = np.append(np.linspace(0, 0.565, 30), 0.5651)
    assert measure_cell(voltage, 1e-3 * (voltage == 0.5651)).v_oc[0] == pytest.approx(TRUTH["v_oc"], rel=3e-3)


def test_power_does_not_overshoot_in_a_gap():
    voltage = np.array([0, 0.1, 0.2, 0.3, 0.465, 0.48, 0.481, 0.49, 0.53, 0.55, 0.575])
    assert measure_cell(voltage, -5e-3 * (voltage == 0.48)).p_mp[0] == pytest.approx(TRUTH["p_mp"], rel=0.01)


def test_a_gap_that_hides_the_whole_knee_gives_no_power():
    measured = measure_cell(np.array([0, 0.05, 0.1, 0.15, 0.2, 0.565, 0.57, 0.575]))
    assert np.isnan([measured.p_mp, measured.v_mp, measured.i_mp, measured.fill_factor]).all()
    assert [measured.i_sc[0], measured.v_oc[0]] == pytest.approx([TRUTH["i_sc"], TRUTH["v_oc"]], rel=1e-3)


@pytest.mark.parametrize(("points", "tolerance"), [(10, 0.015), (15, 0.01), (25, 0.005)])
def test_clean_sparse_curves_keep_their_values(points, tolerance):
    curves = cec_curves(200, points, noise=0)
    measured = Curves.from_arrays(curves.voltage, curves.current).measured
    truth = pvlib.pvsystem.singlediode(*curves.parameters.T)
    for name in ("i_sc", "v_oc", "p_mp"):
        np.testing.assert_allclose(getattr(measured, name), truth[name], rtol=tolerance)


@pytest.mark.parametrize("step", [0.02, 0.03, 0.05])
@pytest.mark.parametrize(("series", "ideality"), [(0.0, 1.0), (2.0, 1.1), (30.0, 1.5)])
def test_v_oc_between_coarse_steps_follows_the_exponential(step, series, ideality):
    circuit = 1.3e-3, 1.3e-3 * np.exp(-0.8 / (0.0257 * ideality)), series, 2e4, 0.0257 * ideality
    voltage = np.arange(-0.2, 1.0, step) + step * np.linspace(0, 1, 21)[:, None]
    measured = Curves.from_arrays(voltage, pvlib.pvsystem.i_from_v(voltage, *circuit)).measured
    np.testing.assert_allclose(measured.v_oc, pvlib.pvsystem.v_from_i(0.0, *circuit), rtol=2.5e-3)


def test_v_oc_of_the_dim_organic_cell(shared_data):
    assert jaxpv.read(shared_data / "devices/organic/0.1-sun.csv").measured.v_oc == pytest.approx(0.818, abs=0.001)


def test_i_sc_of_a_stepped_curve_is_that_of_its_first_step():
    voltage = np.linspace(0.04, 0.6, 100)
    step = -0.1 * (1 + np.tanh((voltage - 0.2) / 0.01))
    assert measure_cell(voltage, step).i_sc[0] == pytest.approx(TRUTH["i_sc"], rel=3e-3)


def test_s_shapes_keep_their_power():
    curves = opposed_curves(40, points=40, noise=0)
    fine = curves.voltage[:, -1:] * np.linspace(0, 1, 400)
    power = (fine * opposed_current(fine, curves.parameters.T[..., None])).max(axis=1)
    np.testing.assert_allclose(Curves.from_arrays(curves.voltage, curves.current).measured.p_mp, power, rtol=0.01)


def test_awkward_sweeps_do_not_depend_on_their_neighbours():
    voltages, currents, _ = awkward_sweeps("combined", 150)
    alone = [np.ravel(Curves.from_arrays(*curve).measured) for curve in zip(voltages, currents, strict=True)]
    np.testing.assert_allclose(np.transpose(Curves.from_arrays(voltages, currents).measured), alone, rtol=1e-8)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_nonsense_neither_raises_nor_gives_a_fill_factor_over_one():
    rng = np.random.default_rng(0)
    curves = [([], []), ([1, 1, 1], [2, 2, 2]), ([0, 1, 2], [0, 0, 0]), ([0, 1, 2], [1, 1, 1]), ([np.nan] * 4, [1] * 4)]
    for points in rng.integers(3, 30, 500):
        curves += [rng.integers(-1, 4, (2, points)), rng.random((2, points)) * 10.0 ** rng.integers(-30, 30, (2, 1))]
    measured = Curves.from_arrays(*map(list, zip(*curves, strict=True))).measured
    assert not np.isinf(measured).any()
    assert not (measured.fill_factor > 1).any()


@pytest.mark.parametrize("name", ["isc-two-close-points.txt", "pmp-across-gap.csv"])
def test_awkward_files(shared_data, name):
    expected = pd.read_csv(shared_data / "awkward" / "expected.csv", index_col="file").loc[name]
    measured = jaxpv.read(shared_data / "awkward" / name).measured
    for key in ("i_sc", "v_oc", "fill_factor"):
        assert getattr(measured, key)[0] == pytest.approx(expected[key], rel=0.01)


def test_a_module_agrees_with_what_its_tracer_reports(shared_data):
    reported = pd.read_csv(shared_data / "module-matrix" / "conditions.csv").eval("p_mp = i_mp * v_mp")
    measured = jaxpv.read(shared_data / "module-matrix" / "curves.csv.gz").measured
    for key in ("i_sc", "v_oc", "p_mp"):
        np.testing.assert_allclose(getattr(measured, key), reported[key], rtol=0.01)
