"""The work on the device gives what NumPy and SciPy give, and keeps its points there."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxpv
from bench.generated import cec_curves
from bench.peers import scipy_single_diode
from jaxpv._runtime.devices import ACCELERATOR_SIZES, CPU_SIZES, Devices
from jaxpv._runtime.programs import Program
from jaxpv.curves.container import points_of
from jaxpv.fitting.batching.batch import MANY_CURVES, Batch
from tests.devices import cell_curve

CPU = tuple(jax.devices("cpu")[:1])
LIKE_A_GPU = Devices(CPU, ACCELERATOR_SIZES)


@pytest.fixture(scope="module")
def table():
    """Lit curves of both signs, and some that are dark, cut short or flat."""
    voltage, current, *_ = cec_curves(MANY_CURVES + 50)
    current[::3] *= -1
    current[1::100] -= current[1::100, :1]
    voltage[2::100] *= np.linspace(0.3, 1, 100)
    current[5::100], current[7] = np.repeat(current[5::100, :50], 2, axis=1), 1.0
    return voltage, current


@pytest.fixture(scope="module")
def by_numpy(table):
    curves = jaxpv.Curves.from_arrays(*table)
    assert curves.measured.p_mp.size
    return jaxpv.fit(curves).to_frame()


def test_a_table_is_oriented_and_measured_as_numpy_does(table, by_numpy):
    pd.testing.assert_frame_equal(jaxpv.fit(*table).to_frame(), by_numpy, rtol=1e-9)


def test_jax_arrays_stay_where_they_are(table, by_numpy):
    with jax.enable_x64(True):
        arrays = [jnp.asarray(one) for one in table]
    fit = jaxpv.fit(*arrays)
    pd.testing.assert_frame_equal(fit.to_frame(), by_numpy, rtol=1e-9)
    assert not {"voltage", "current"} & set(vars(points_of(fit.curves)))
    for copy in (fit, pickle.loads(pickle.dumps(fit))):
        np.testing.assert_array_equal(copy.curves[3][1], -table[1][3])
        assert copy[3].rmse == fit.rmse[3]


@pytest.mark.parametrize("options", [{}, {"weighting": "relative"}, {"loss": "robust"}, {"voltage_range": (0, 30)}])
def test_a_few_jax_curves_with_options_that_need_the_host(table, options):
    few = [one[:6].astype(np.float32) for one in table]
    expected = jaxpv.fit(*few, **options).to_frame()
    pd.testing.assert_frame_equal(jaxpv.fit(*map(jnp.asarray, few), **options).to_frame(), expected, rtol=1e-9)


@pytest.mark.parametrize("device", [None, LIKE_A_GPU])
def test_long_curves_in_pieces_end_where_scipy_does(device):
    voltages, currents = zip(*(cell_curve(n, 1e-3, n, low=0, high=0.57) for n in (105, 250, 6000, 7000)), strict=True)
    expected = list(map(scipy_single_diode, voltages, currents))
    fit = jaxpv.fit(voltages, currents, device=device, noise_model="independent")
    np.testing.assert_allclose(fit.rmse, expected, rtol=1e-7)


def test_small_jobs_for_a_gpu_come_in_a_few_small_sizes(monkeypatch):
    lanes, call = set(), Program.__call__

    def watched(program, counts, *arrays):
        if program.devices == LIKE_A_GPU:
            lanes.add(len(jax.tree.leaves(arrays[-1])[0]))
        return call(program, counts, *arrays)

    monkeypatch.setattr(Program, "__call__", watched)
    for count in (1, 2, 7, 50):
        assert jaxpv.fit(*cell_curve(noise=1e-3, repeats=count), device=LIKE_A_GPU).ok.all()
    assert lanes == {64}


def test_a_race_of_many_curves_stays_within_a_batch(monkeypatch):
    voltage, _ = cell_curve()
    current, sizes, select = np.random.default_rng(0).random((40, voltage.size)), [], Batch.select
    expected = jaxpv.fit(voltage, current).rmse
    monkeypatch.setattr(Batch, "select", lambda batch, lanes: sizes.append(len(lanes)) or select(batch, lanes))
    small = Devices(CPU, CPU_SIZES._replace(batch_points=104 * 64))
    np.testing.assert_allclose(jaxpv.fit(voltage, current, device=small).rmse, expected, rtol=1e-9)
    assert 40 < max(sizes) <= 64
