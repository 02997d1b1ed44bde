"""What can be tested of GPUs without one: sharding, lowering for CUDA, their sizes, and float32."""

import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import jaxpv
from bench import gpu, gpu_jobs
from jaxpv._runtime import programs
from jaxpv._runtime.compilation import for_accelerator
from jaxpv._runtime.devices import find_devices
from jaxpv._runtime.programs import Program
from jaxpv.curves.container import points_of
from tests.devices import CELL, cell_curve

pytestmark = pytest.mark.slow


def every_engine():
    """Enough curves for a full call and a part of one, with noise for the race of starts.

    A warm-up would amplify differences in rounding into other, equally good draws.
    """
    voltage, current = cell_curve(noise=1e-3, repeats=6500)
    current[::500] = np.random.default_rng(0).random(current[::500].shape)
    few = voltage, current[1:6]
    return {
        "lm": jaxpv.fit(voltage, current).to_frame(),
        "de": jaxpv.fit(*few, method="de", evaluations=2000, polish=False).to_frame(),
        "nuts": pd.DataFrame(jaxpv.sample(*few, warmup=0, draws=250).samples["n"].reshape(5, -1)),
        "study": jaxpv.compare("rtc-france", "de", runs=6, evaluations=2000, baseline=False).to_frame()[["error", "n"]],
    }


def lowering_for_cuda(modules, compiled_for=Program.compiled_for):
    one_at_a_time = threading.Lock()

    def lower_too(program, *arrays):
        with one_at_a_time:
            if program.devices.is_accelerator and program not in modules:
                exported = jax.export.export(jax.jit(program.traceable()), platforms=["cuda"])(*arrays)
                modules[program] = exported.nr_devices, exported.mlir_module()
        return compiled_for(program, *arrays)

    return lower_too


def fits_of_arrays_that_lie_elsewhere():
    """The RMSE from NumPy's arrays; and for each way to place JAX's, that, and whether they stayed off the host."""
    voltage, current = cell_curve(noise=1e-3, repeats=2048 * 3)
    found = {}
    with jax.enable_x64(True):
        for name, place, device in (
            ("another device", jax.devices()[1], "cpu:0"),
            ("one for all", jax.devices()[1], "cpu"),
            ("sharded", find_devices("cpu").sharding, "cpu"),
        ):
            fit = jaxpv.fit(jax.device_put(voltage), jax.device_put(current, place), device=device)
            found[name] = fit.rmse, "current" not in vars(points_of(fit.curves))
    return jaxpv.fit(voltage, current).rmse, found


def on_all_devices(path):
    modules = {}
    Program.compiled_for = lowering_for_cuda(modules)
    jaxpv.enable_compilation_cache()
    gpu.measure()
    Path(path).write_bytes(pickle.dumps((every_engine(), list(modules.values()), fits_of_arrays_that_lie_elsewhere())))


@pytest.fixture(scope="module")
def sharded(tmp_path_factory):
    """What three devices give. On the way, `bench.gpu` checks them in the role of GPUs, and exits if they are wrong."""
    path = tmp_path_factory.mktemp("sharded") / "results"
    script = "import sys, tests.runtime.test_devices as this; this.on_all_devices(sys.argv[1])"
    environment = {**os.environ, "JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu"}
    subprocess.run([sys.executable, "-c", script, path], cwd=Path(__file__).parents[2], env=environment, check=True)
    return pickle.loads(path.read_bytes())


def test_three_devices_give_the_results_of_one(sharded):
    for name, frame in every_engine().items():
        pd.testing.assert_frame_equal(sharded[0][name], frame, rtol=1e-9, atol=0, obj=name)


def test_jax_arrays_go_straight_to_the_devices_of_the_job(sharded):
    expected, found = sharded[2]
    for name, (rmse, has_stayed) in found.items():
        np.testing.assert_allclose(rmse, expected, rtol=1e-9, err_msg=name)
        assert has_stayed, name


def test_a_gpus_long_curves_stay_on_it_and_give_the_same():
    voltage, current = gpu_jobs.module_curves(64, 200, drift=0.3)
    with jax.enable_x64(True):
        fit = jaxpv.fit(*jax.device_put((voltage, current)), device=gpu_jobs.posing_as_gpus())
    exact = jaxpv.fit(voltage, current)
    assert "current" not in vars(points_of(fit.curves))
    np.testing.assert_allclose(fit.rmse, exact.rmse, rtol=1e-9)
    np.testing.assert_allclose(fit.stderr.n, exact.stderr.n, rtol=1e-4)


def test_one_curve_is_sampled_on_the_cpu_unless_a_device_is_named(monkeypatch):
    def stop(request, *_):
        raise LookupError(request.options.device)

    monkeypatch.setattr("jaxpv.bayes.api.find_devices", gpu_jobs.posing_as_gpus)
    monkeypatch.setattr("jaxpv.bayes.api.fit_request", stop)
    for repeats, device, expected in ((1, None, "cpu:0"), (2, None, "None"), (1, "cpu", "cpu")):
        with pytest.raises(LookupError, match=f"^{expected}$"):
            jaxpv.sample(*cell_curve(noise=1e-3, repeats=repeats), device=device)


def test_plots_compute_on_the_cpu(monkeypatch):
    fit, defaults, call = jaxpv.fit(*cell_curve(noise=1e-3)), set(), Program.__call__

    def noting(program, *arrays):
        defaults.add(jax.config.jax_default_device)
        return call(program, *arrays)

    monkeypatch.setattr(Program, "__call__", noting)
    fit.plot()
    assert defaults == {jax.devices("cpu")[0]}


def test_each_sharded_kernel_lowers_for_cuda_without_the_host_or_its_neighbours(sharded):
    assert sum(devices == 3 for devices, _ in sharded[1]) >= 9
    for _, text in sharded[1]:
        assert not [word for word in ("callback", "outfeed", "lapack", "all_reduce", "all_gather") if word in text]


def test_no_matrix_product_is_rounded_on_a_gpu(sharded):
    products = [line for _, text in sharded[1] for line in text.splitlines() if "stablehlo.dot_general" in line]
    assert products and all("HIGHEST" in line for line in products)


@pytest.mark.parametrize("circuit", [jaxpv.SingleDiode, jaxpv.DoubleDiode, jaxpv.OpposedDiode])
def test_circuits_and_their_fits_lower_for_cuda(circuit):
    def hot(voltage, current):
        model = jaxpv.fit_traceable(voltage, current, model=circuit).model
        return model.current(voltage), model.voltage(current), model.key_points(), jaxpv.special.lambertw(voltage)

    points = jax.ShapeDtypeStruct((32,), np.float32)
    with for_accelerator(True):
        assert "callback" not in jax.export.export(jax.jit(hot), platforms=["cuda"])(points, points).mlir_module()


def test_float32_in_the_sizes_of_a_gpu():
    voltage, current = cell_curve(noise=1e-3, repeats=300)
    options = {"fixed": {"resistance_shunt": CELL["resistance_shunt"]}}
    exact = jaxpv.fit(voltage, current, **options)
    rough = jaxpv.fit(voltage, current, precision="float32", device=gpu_jobs.posing_as_gpus(), **options)
    assert rough.ok.all()
    assert (rough.values.resistance_shunt == CELL["resistance_shunt"]).all()
    assert 1e-8 < np.abs(rough.rmse / exact.rmse - 1).max() < 1e-3
    np.testing.assert_allclose(rough.stderr.n, exact.stderr.n, rtol=0.01)


def test_mixed_precision_reaches_float64_also_beyond_the_range_of_float32():
    voltage, current = cell_curve(noise=1e-3, repeats=3)
    current *= np.array([1, 1e-12, 1e-45])[:, None]
    mixed = jaxpv.fit(voltage, current, precision="mixed")
    np.testing.assert_allclose(mixed.rmse, jaxpv.fit(voltage, current).rmse, rtol=1e-9)


def test_float32_on_the_module_matrix(shared_data):
    curves = jaxpv.read(shared_data / "module-matrix" / "curves.csv.gz")
    best = pd.read_csv(shared_data / "module-matrix" / "conditions.csv").best_rmse
    fit = jaxpv.fit(curves, precision="float32")
    assert fit.ok.all()
    np.testing.assert_allclose(fit.rmse, best, rtol=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"device": "tpu"}, "finds no tpu"),
        ({"device": "cpu:99"}, "There is no cpu:99"),
        ({"device": "fast"}, "Unknown device"),
        ({"device": []}, "at least one"),
        ({"precision": "half"}, "Unknown precision"),
        ({"precision": "float32", "shared": "all"}, "mixed"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(jaxpv.InputError, match=message):
        jaxpv.fit(*cell_curve(), **options)


def test_programs_that_were_used_longest_ago_are_unloaded(monkeypatch):
    monkeypatch.setattr(programs, "_MOST_LOADED", 2)
    monkeypatch.setattr(programs, "_by_last_use", {})
    program = programs.Program(find_devices("cpu:0"), lambda x: -x, (), False)
    first, second = (program.compiled_for(np.ones(size, np.float32)) for size in (1, 2))
    for size in (1, 3):
        program(np.ones(size, np.float32))
    assert program.compiled_for(np.ones(1, np.float32)) is first
    assert program.compiled_for(np.ones(2, np.float32)) is not second


@pytest.mark.parametrize("switch", [jax.debug_nans, jax.debug_infs, jax.disable_jit])
def test_a_users_switches_for_debugging_stop_nothing(switch):
    voltage, current = cell_curve()
    with switch(True):
        np.testing.assert_allclose(jaxpv.SingleDiode(**CELL).current(voltage), current, atol=1e-12)
        assert jaxpv.fit(voltage, current).values.nNsVth == pytest.approx(CELL["nNsVth"])
