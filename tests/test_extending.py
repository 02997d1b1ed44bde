"""A circuit, a fit method and a file format that are added from outside work everywhere, with no edit to jaxpv."""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxpv
from jaxpv.fitting.methods import METHODS, Method
from jaxpv.fitting.solvers.descent import converge
from jaxpv.models import parameters, registry
from jaxpv.reading.block import Rows
from jaxpv.reading.formats.detection import BINARY_FORMATS
from tests.devices import CELL, cell_curve

pytestmark = pytest.mark.slow

TRUTH = {"light": 0.02, "knee": 0.6, "softness": 0.03}
VOLTAGE = np.linspace(0, 0.62, 30)
CURRENT = 0.02 * (1 - np.exp((VOLTAGE - 0.6) / 0.03)) + 1e-6 * np.random.default_rng(0).standard_normal((3, 30))


class SoftKnee(jaxpv.Circuit):
    """None of its fields has the name of a built-in one."""

    light: jax.Array = parameters.photocurrent()
    knee: jax.Array = parameters.parameter("V", typical=(0.5, 1.5), symbol="V_k", label="knee voltage")
    softness: jax.Array = parameters.parameter("V", typical=(0.01, 0.2), coordinate="log")

    def equation(self, voltage, current):
        return self.light * (1 - jnp.exp((voltage - self.knee) / self.softness)) - current


@pytest.fixture
def registered(run, request):
    # The other circuits would only make "auto" slow to compile. Their order matters, so monkeypatch won't do.
    built_in = dict(registry.CIRCUITS)
    request.addfinalizer(lambda: registry.CIRCUITS.update(built_in))
    request.addfinalizer(registry.CIRCUITS.clear)
    registry.CIRCUITS.clear()
    registry.CIRCUITS.update(single=jaxpv.SingleDiode, soft=SoftKnee)
    rows = [f"{k},{v},{i}" for k in range(3) for v, i in zip(VOLTAGE, CURRENT[k], strict=True)]
    Path("cells.csv").write_text("\n".join(["curve,V (V),I (A)", *rows]))


def test_a_registered_circuit_appears_in_tables_plots_reports_and_streams(registered, run):
    result = run("fit cells.csv --model soft --chunk-points 40 --format table -o fits.csv --report fits.html")
    assert result.status == 0, result.err
    head, _, first = result.out.splitlines()[:3]
    assert head.split()[-3:] == ["Vk", "softness", "RMSE"]
    assert first.split()[-6:-2] == ["600", "mV", "30.0", "mV"]
    assert "Vk (mV)" in Path("fits.html").read_text(encoding="utf-8")
    circuits = jaxpv.read_circuits("fits.csv")
    assert type(circuits) is SoftKnee
    np.testing.assert_allclose(np.transpose(list(circuits.to_dict().values())), [list(TRUTH.values())] * 3, rtol=1e-3)
    figure = jaxpv.fit(VOLTAGE, CURRENT, model="soft").plot("distributions")
    assert [ax.get_xlabel() for ax in figure.axes][4:6] == [r"$V_\mathrm{k}$ (mV)", "softness (mV)"]


def test_auto_tries_a_registered_circuit(registered, run):
    # Left free, the single diode would explain these curves.
    run("fit cells.csv --model auto --fix resistance_series=50 --chunk-points 40 -o fits.csv --report fits.html")
    assert set(jaxpv.read_results("fits.csv").model) == {"soft"}
    assert {"knee", "resistance_series"} <= set(jaxpv.read_results("fits.csv"))


def test_the_page_lists_a_registered_circuit(registered):
    from jaxpv.app.layout import page

    html = str(page())
    assert "Soft knee" in html and 'id="soft_softness"' in html and "Knee voltage" in html


class Downhill(Method):
    def solve(self, setup, batch, start):
        return converge(setup.recipe, batch, start)


def test_a_method_is_an_object_or_a_name(monkeypatch, run):
    fit = jaxpv.fit(jaxpv.example()[0], method=Downhill())
    assert (fit.settings["method"], fit.rmse) == ("downhill", pytest.approx(7.730063e-4, rel=1e-6))
    monkeypatch.setitem(METHODS, "downhill", Downhill())
    assert "773.0063 µA" in run("fit --example rtc-france --method downhill").out
    voltage, current = cell_curve(noise=1e-4, repeats=2)
    current[:, 20] += 0.1
    joint = jaxpv.fit(voltage, current, method="downhill", loss="robust", shared="all")
    assert joint.values.nNsVth == pytest.approx(CELL["nNsVth"], rel=0.01)


def test_a_file_format(monkeypatch, tmp_path):
    def tables(data, options):
        points = np.frombuffer(data[4:], np.float64).reshape(-1, 2).tolist()
        return [Rows([["V (V)", "I (A)"], *points], np.arange(len(points) + 1) + 1)]

    monkeypatch.setitem(BINARY_FORMATS, b"LAB1", tables)
    (tmp_path / "cell.lab").write_bytes(b"LAB1" + np.transpose(cell_curve()).tobytes())
    np.testing.assert_array_equal(jaxpv.read(tmp_path / "cell.lab")[0], cell_curve())


def leak(self, voltage, current):
    return jaxpv.SingleDiode.equation(self, voltage, current) - 0.1 * voltage


class Leaking(jaxpv.SingleDiode):
    equation = leak


class LeakingMixin:
    equation = leak


class Mixed(LeakingMixin, jaxpv.SingleDiode):
    pass


class LeakingTwo(jaxpv.DoubleDiode):
    def equation(self, voltage, current):
        return super().equation(voltage, current) - 0.1 * voltage


class WithField(jaxpv.SingleDiode):
    loss: jax.Array = parameters.parameter("A", typical=(0.0, 0.5))

    def equation(self, voltage, current):
        return super().equation(voltage, current) - self.loss * (voltage / 0.6) ** 3


@pytest.mark.parametrize("circuit", [Leaking, Mixed, LeakingTwo])
def test_a_subclass_that_writes_its_own_equation_is_solved_by_it(circuit):
    """With no series resistance the current is explicit."""
    voltage, current = cell_curve(resistance_series=0.0)
    values = (
        (0.76, 3.2e-7, 0.0, 53.7, 0.039) if circuit is not LeakingTwo else (0.76, 3e-7, 2e-8, 0.0, 53.7, 0.039, 0.039)
    )
    model, current = circuit(*values), current - 0.1 * voltage
    np.testing.assert_allclose(model.current(voltage), current, atol=1e-12)
    np.testing.assert_allclose(model.voltage(current), voltage, atol=1e-10)
    assert model.key_points().p_mp == pytest.approx((voltage * current).max(), rel=2e-3)


def test_a_subclass_with_a_further_field_is_fitted():
    voltage, current = cell_curve(resistance_series=0.0)
    fit = jaxpv.fit(voltage, current - 0.05 * (voltage / 0.6) ** 3, model=WithField)
    assert fit.values.loss == pytest.approx(0.05, rel=1e-6)
