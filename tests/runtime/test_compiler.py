"""The experimental compiler options change no result, and jaxpv works without any private part of JAX."""

import hashlib
import warnings
from pathlib import Path

import jax.numpy as jnp
import jaxlib
import numpy as np
import pytest

import jaxpv
from bench.composed_curves import MAKERS, composed_curves
from jaxpv._runtime import compilation
from jaxpv.models.fields import from_innermost
from jaxpv.models.registry import CIRCUITS
from tests.devices import CELL, cell_curve
from tests.processes import result_of
from tests.runtime import elementwise

pytestmark = pytest.mark.slow


def test_users_circuits_and_objectives_equal_numpy():
    assert len(elementwise.FUNCTIONS) > 100
    misses = result_of("tests.runtime.elementwise", "misses")
    assert not {name: miss for name, miss in misses.items() if not miss < 1e-13}


def every_kind_of_program():
    x, (voltage, current) = np.linspace(-0.36, 30, 4096), cell_curve(noise=1e-3, repeats=64)
    results = {
        "options": compilation.compiler_options("cpu"),
        "lower W": jaxpv.special.lambertw(-x / 90, -1),
    }
    for function in (jaxpv.special.lambertw, jaxpv.special.wright_omega, jaxpv.special.g):
        results[function.__name__] = function(x)
        results[f"{function.__name__} in float32"] = np.asarray(function(jnp.asarray(x)))
    for name, circuit in CIRCUITS.items():
        if name in MAKERS:
            points, flows, values, _ = composed_curves(name, 64, 8)
            model = circuit(*values.T[..., None])
            results[name] = np.hstack([model.current(points), model.voltage(0.9 * flows), *model.key_points()])
        else:
            model = from_innermost(circuit, jaxpv.SingleDiode(**{**CELL, "photocurrent": 1 + x / 30}))
            results[name] = np.concatenate([model.current(x / 50), model.voltage(x / 50), *model.key_points()])
            results[f"fit, {name}"] = jaxpv.fit(voltage, current[:8], model=name).rmse
    results["fit, composed"] = jaxpv.fit(*composed_curves("leaky", 8)[:2], model="leaky").rmse
    for options in ({"loss": "robust", "weighting": "log"}, {"objective": "voltage"}):
        fit = jaxpv.fit(voltage, current, **options)
        results[f"fit, {options}"] = np.concatenate([fit.values.n, fit.stderr.n])
    results["fit in float32"] = jaxpv.fit(voltage, current, precision="float32").rmse
    sheets = jaxpv.from_datasheet(8.21, 32.9, 7.61, 26.3 + x / 30, 54, alpha_sc=0.003, beta_voc=-0.12, gamma_pmp=-0.45)
    results["datasheet"] = sheets.at(800.0, 50.0).resistance_series
    # Rounding sends a long run another way, so these are short.
    study = jaxpv.compare("rtc-france", ["de", "eblshade"], runs=4, evaluations=600, baseline=False)
    results["study"] = study.to_frame().error.to_numpy()
    results["draws"] = jaxpv.sample(voltage, current[0], warmup=0, draws=8).samples["n"]
    return results


def test_results_are_the_same_without_the_options():
    """It compiles every circuit twice, so it runs only for a jaxlib or a `_runtime` that compared.txt doesn't list."""
    sources = sorted(Path(compilation.__file__).parent.glob("*.py"))
    digest = hashlib.sha256("".join(path.read_text("utf-8") for path in sources).encode()).hexdigest()
    stamp = f"{jaxlib.__version__} {digest[:16]}"
    if stamp in Path(__file__).with_name("compared.txt").read_text().splitlines():
        pytest.skip("neither jaxlib nor _runtime has changed since it passed")
    tuned, plain = (
        result_of("tests.runtime.test_compiler", "every_kind_of_program", JAXPV_XLA_OPTIONS=switch)
        for switch in ("on", "off")
    )
    assert "xla_disable_hlo_passes" in tuned.pop("options"), f"test them on jaxlib {jaxlib.__version__}"
    assert plain.pop("options") == {}
    for name, values in plain.items():
        # An optimum is only found to the square root of rounding.
        tolerance = 1e-3 if "fit in" in name else 1e-6 if name.startswith(("fit", "draws")) or "32" in name else 1e-10
        assert np.isfinite(values).mean() > 0.95, name
        np.testing.assert_allclose(tuned[name], values, rtol=tolerance, atol=1e-14, err_msg=name)
    warnings.warn(f"To skip this comparison from now on, put {stamp!r} in tests/runtime/compared.txt.", stacklevel=1)


def eblshade_successes():
    return jaxpv.compare("olikh", "eblshade", budgets="olikh", runs=12, baseline=False).to_frame().success.sum()


def test_eblshade_solves_olikhs_curve():
    assert result_of("tests.runtime.test_compiler", "eblshade_successes") >= 9


@pytest.fixture
def fresh_options():
    compilation.options_in_force.cache_clear()
    yield
    compilation.options_in_force.cache_clear()


@pytest.mark.parametrize("change", ["version", "option"])
def test_a_jaxlib_that_cannot_have_the_options_says_so(monkeypatch, caplog, fresh_options, change):
    if change == "version":
        monkeypatch.setattr(jaxlib, "__version__", "9.0.0")
    else:
        monkeypatch.setitem(compilation.OPTIONS, "unknown", compilation.Option("xla_no_such_option", 1))
    assert compilation.compiler_options("cpu") == compilation.compiler_options("cpu", is_hot=False) == {}
    assert caplog.text.count("runs without them") == 1


def test_a_mistyped_switch_is_refused(monkeypatch, fresh_options):
    monkeypatch.setenv("JAXPV_XLA_OPTIONS", "of")
    with pytest.raises(jaxpv.InputError, match="on, off"):
        compilation.compiler_options("cpu")
