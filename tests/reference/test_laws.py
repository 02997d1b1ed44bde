import shutil
import subprocess

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxpv
from bench.modules import matrix_of, pvlib_circuits
from jaxpv.models import CEC, BishopDiode, DeSoto, PVsyst, SingleDiode, coefficient
from tests.devices import values

DIODE = SingleDiode(8.2, 4e-10, 0.33, 160.0, 1.39)
THIN_FILM = jaxpv.Reference(
    BishopDiode(2.278883384981941, 3.96e-11, 6.76, 4900.0, 1.409 * jaxpv.thermal_voltage(25, 264), 1.5, 237.6),
    PVsyst(cells_in_series=264, R_sh_0=8800, alpha_sc=0.001, mu_gamma=0.001),
)
MODULES = {
    "desoto": jaxpv.Reference(DIODE, DeSoto(0.003, 1.2, -3e-4, temperature=30)),
    "cec": jaxpv.Reference(DIODE, CEC(0.003, adjust=12)),
    "pvsyst": jaxpv.Reference(DIODE, PVsyst(54, 700, 0.003, 1.12, -4e-4, 4.0, temperature=20)),
    "pvsyst without a base": jaxpv.Reference(DIODE, PVsyst(54, 3000, R_sh_exp=2.0)),
    "thin film": THIN_FILM,
}
MODULE = MODULES["cec"]
TIMES = pd.date_range("2020-06-01", periods=4, freq="6h", tz="UTC", name="time")
LIGHT, CELSIUS = pd.Series([-0.004, 300, 1000, np.nan], TIMES), pd.Series([10.0, 30, 60, 20], TIMES)


@pytest.mark.parametrize("module", MODULES.values(), ids=MODULES)
def test_each_law_equals_pvlibs(module):
    irradiance, temperature = np.array([[0.0], [1], [200], [1300]]), np.array([-40.0, 25, 85])
    with np.errstate(divide="ignore"):
        expected, _ = pvlib_circuits(module.to_pvlib(), irradiance, temperature)
    np.testing.assert_allclose(values(module.at(irradiance, temperature))[..., :5], np.stack(expected, -1), rtol=1e-10)


def test_the_thin_film_term():
    assert THIN_FILM.at(800, 25).key_points().v_oc == pytest.approx(231.579130, abs=1e-6)
    expected = matrix_of(THIN_FILM.to_pvlib())
    found = THIN_FILM.performance(expected.irradiance, expected.temperature)
    np.testing.assert_allclose(found.iloc[:, :4], expected.iloc[:, 2:], rtol=1e-8)


@pytest.mark.parametrize("name", ["cec", "pvsyst", "thin film"])
def test_gradients_equal_finite_differences_and_are_finite_at_night(x64, name):
    leaves, structure = jax.tree.flatten(MODULES[name])

    def power(numbers):
        return jax.tree.unflatten(structure, list(numbers[2:])).at(*numbers[:2]).key_points().p_mp

    numbers, differentiate = np.array([400, 50, *leaves]), jax.jit(jax.grad(power))
    differences = [(power(numbers + step) - power(numbers - step)) / 2e-6 for step in 1e-6 * np.diag(numbers)]
    np.testing.assert_allclose(differentiate(jnp.asarray(numbers)) * numbers, differences, rtol=1e-5, atol=1e-6)
    assert np.isfinite(differentiate(jnp.asarray(numbers).at[0].set(-0.004))).all()


def test_series_are_paired_by_their_labels():
    expected = MODULE.at(LIGHT.to_numpy(), CELSIUS.to_numpy())
    np.testing.assert_array_equal(values(MODULE.at(LIGHT, CELSIUS[::-1].tz_convert("Asia/Tokyo"))), values(expected))
    for other in (CELSIUS.reset_index(drop=True), CELSIUS[:1], CELSIUS.to_frame(), CELSIUS.iloc[[0, 0, 1, 2]]):
        with pytest.raises(jaxpv.InputError, match="different indexes"):
            MODULE.at(LIGHT, other)


def test_performance_keeps_the_index_through_night_and_gaps():
    found = MODULE.performance(LIGHT, CELSIUS[::-1])
    day = matrix_of(MODULE.to_pvlib(), pd.DataFrame({"irradiance": LIGHT, "temperature": CELSIUS})[1:3])
    assert found.index.equals(TIMES) and (found.iloc[0] == 0).all() and found.iloc[3].isna().all()
    np.testing.assert_allclose(found.iloc[1:3, :4], day.iloc[:, 2:], rtol=1e-9)
    assert MODULE.performance(800, CELSIUS).index.equals(TIMES) and MODULE.performance(LIGHT[:0], 25).empty


def test_each_of_several_modules_gets_every_condition():
    sheets = jaxpv.from_datasheet([8.21, 5.05], [32.9, 58.3], [7.61, 4.73], [26.3, 46.6], [54, 96], name=["a", "b"])
    assert sheets.performance().v_oc.to_dict() == pytest.approx({"a": 32.9, "b": 58.3})
    found = sheets.performance(LIGHT, 25)
    assert found.index.names == ["time", "name"] and found.v_oc[TIMES[2], "b"] == pytest.approx(58.3)
    pd.testing.assert_frame_equal(found.xs("a", level="name"), sheets["a"].performance(LIGHT, 25), check_freq=False)


def test_a_night_reading_is_darkness_under_jit_and_a_gaps_code_is_not():
    power = jax.jit(lambda light: MODULE.at(light, 20.0).key_points().p_mp)(jnp.array([-0.004, -9999.0]))
    assert power[0] == 0 and np.isnan(power[1])
    with pytest.raises(jaxpv.InputError, match="-9999"):
        MODULE.at([500, -9999])


class HotContacts(DeSoto):
    series_slope: float = coefficient("1/K", default=0.0, needs="temperature")

    def changes(self, reference, suns, warmer):
        series = reference.resistance_series * (1 + self.series_slope * warmer)
        return super().changes(reference, suns, warmer) | {"resistance_series": series}


def test_a_law_of_ones_own_can_be_fitted():
    plain = jaxpv.Reference(DIODE, DeSoto(0.003))
    tables = []
    for celsius in (15, 25, 50, 75):
        hot = eqx.tree_at(lambda one: one.model.resistance_series, plain, 0.33 * (1 + 0.004 * (celsius - 25)))
        tables.append(matrix_of(hot.to_pvlib()).query(f"temperature == {celsius}"))
    found = jaxpv.fit_matrix(pd.concat(tables), law=HotContacts)
    assert found.values.series_slope == pytest.approx(0.004) and found.to_frame().law[0] == "HotContacts"


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_ngspice_has_the_thin_film_term(tmp_path):
    control = ".control\ndc V1 0 226 2\nwrdata sweep.txt i(V1)\nquit\n.endc\n.end\n"
    (tmp_path / "test.cir").write_text(
        f"test\n{THIN_FILM.to_spice('film', 800, 40)}X1 out 0 film\nV1 out 0 0\n{control}"
    )
    subprocess.run(["ngspice", "-b", "test.cir"], cwd=tmp_path, check=True, capture_output=True)
    voltage, current = np.loadtxt(tmp_path / "sweep.txt").T
    np.testing.assert_allclose(current, THIN_FILM.at(800, 40).current(voltage), atol=2e-3)
