"""How many programs a job compiles, and that it runs without the private parts of JAX."""

import os

import numpy as np
import pytest

import jaxpv
from bench.references import BEST_RMSE
from jaxpv._runtime import internals
from jaxpv._runtime.programs import Program
from tests.devices import cell_curve
from tests.processes import python


@pytest.fixture
def programs(monkeypatch):
    """The programs that are used, whether they are compiled now or were before."""
    used, compiled_for = {}, Program.compiled_for

    def noting(program, *arrays):
        compiled = compiled_for(program, *arrays)
        used[id(compiled)] = compiled
        return compiled

    monkeypatch.setattr(Program, "compiled_for", noting)
    return used


def test_a_plain_fit_needs_few(programs):
    """The start, the descent, the test for doubt, what is read off the residuals, and the figures."""
    jaxpv.fit(*cell_curve(60, 1e-3)).to_frame()
    assert 0 < len(programs) <= 5
    # Among ten white curves, one may get a noise model by chance.
    jaxpv.fit(
        *cell_curve(90, 1e-3, repeats=10), fixed={"n": 1.52}, temperature=25, noise_model="independent"
    ).to_frame()
    assert len(programs) <= 5


@pytest.mark.slow
def test_auto_on_the_instruments_needs_at_most_65(programs, shared_data):
    with pytest.warns(UserWarning, match="holds no curve"):
        curves = jaxpv.read(shared_data / "instruments")
    jaxpv.fit(curves, model="auto")
    assert 20 < len(programs) <= 65


def test_another_number_of_curves_needs_none_for_a_reference(programs):
    from tests.reference.test_from_curves import measured

    jaxpv.fit_reference(measured(0, count=20))
    before = len(programs)
    jaxpv.fit_reference(measured(1, count=150))
    assert len(programs) == before


WITHOUT_INTERNALS = """
import importlib, sys, jax, numpy as np
real = importlib.import_module
def moved(name, *rest):
    if name.startswith(("jax.", "jaxlib.", "equinox.")) and sys._getframe(1).f_globals["__name__"].startswith("jaxpv"):
        raise ModuleNotFoundError(name)
    return real(name, *rest)
importlib.import_module = moved
import jaxpv
from jaxpv._runtime import internals
from tests.devices import CELL, cell_curve
assert not any(getattr(internals, name) for name in ("unvmap_any", "serialize", "eval_context"))
drifting = cell_curve(26)[0], cell_curve(26)[1] + 1e-3 * np.sin(np.arange(26) / 2)
circuit = jaxpv.DoubleDiode(0.76, 1e-9, 3e-7, 0.036, 53.7, 0.026, 0.05)
traced = jax.jit(jax.vmap(lambda v: circuit.current(v) + circuit.voltage(0.1)))(np.array([0.5]))
print(jaxpv.fit(jaxpv.example()).rmse[0], jaxpv.fit(*drifting).stderr.n, traced[0])
"""


@pytest.mark.slow
def test_fits_go_on_if_jax_moves_its_private_parts(tmp_path):
    done = python("-c", WITHOUT_INTERNALS, JAXPV_CACHE_DIR=str(tmp_path), XLA_FLAGS=os.environ.get("XLA_FLAGS", ""))
    assert done.returncode == 0, done.stderr.decode()
    rmse, stderr, traced = map(float, done.stdout.split())
    voltage, current = cell_curve(26)
    circuit = jaxpv.DoubleDiode(0.76, 1e-9, 3e-7, 0.036, 53.7, 0.026, 0.05)
    assert rmse == pytest.approx(BEST_RMSE["rtc_france_26"]["current"], rel=1e-6)
    assert stderr == pytest.approx(jaxpv.fit(voltage, current + 1e-3 * np.sin(np.arange(26) / 2)).stderr.n, rel=1e-6)
    assert traced == pytest.approx(circuit.current(0.5) + circuit.voltage(0.1), rel=1e-5)
    assert not list(tmp_path.glob("program-*"))


def test_this_jax_has_them_all():
    assert [name for name, value in vars(internals).items() if value is None and not name.startswith("_")] == []
