import io
from pathlib import Path

import equinox as eqx
import numpy as np
import pvlib
import pytest

import jaxpv
from bench.modules import SILICON, THIN_FILMS, matrix_of
from tests.devices import PAN

BAND_GAPS = {"mtSiMono": 1.12, "mtCIS": 1.03, "mtCdTe": 1.5, "mtSiAmorp": 1.7}


def through_pvlib(path):
    """A PAN file's parameters, without jaxpv."""
    pan = pvlib.iotools.read_panond(path, encoding="utf-8")["PVObject_"]
    names = {"cells_in_series": "NCelS", "R_s": "RSerie", "R_sh_ref": "RShunt", "R_sh_0": "Rp_0", "R_sh_exp": "Rp_Exp"}
    module = {name: pan[key] for name, key in (names | {"gamma_ref": "Gamma", "mu_gamma": "muGamma"}).items()}
    module |= {"alpha_sc": pan["muISC"] / 1000, "EgRef": BAND_GAPS[pan["Technol"]]}
    built_in = 0.9 * pan["NCelS"] * (3 if pan["NCelS"] == 11 else 1)
    module |= {"d2mutau": pan["D2MuTau"], "NsVbi": built_in} if "D2MuTau" in pan else {}
    junction = np.array([pan["Isc"] * pan["RSerie"], pan["Voc"]])
    thermal = pan["Gamma"] * pan["NCelS"] * 1.380649e-23 * 298.15 / 1.602176634e-19
    matrix = np.column_stack([1 - pan.get("D2MuTau", 0) / (built_in - junction), -np.expm1(junction / thermal)])
    module["I_L_ref"], module["I_o_ref"] = np.linalg.solve(matrix, junction / pan["RShunt"] + [pan["Isc"], 0])
    return module


def assert_same_curves(module, table):
    found = module.performance(table.irradiance, table.temperature)
    np.testing.assert_allclose(found.iloc[:, :4], table.iloc[:, 2:], rtol=1e-7)


def test_a_makers_file(shared_data, tmp_path):
    path = shared_data / "modules" / "ET-M772BH550GL.PAN"
    module = jaxpv.read_pan(path)
    assert (module.model.photocurrent, module.model.saturation_current * 1e11) == pytest.approx(
        (14.009473, 1.53847), 3e-6
    )
    power = module.performance([1000, 200, 1000], [25, 25, 65]).p_mp
    assert power.tolist() == pytest.approx([550.62, 107.356, 484.29], 1e-5) and not module.warnings
    module.save(tmp_path / "copy.PAN")
    assert (tmp_path / "copy.PAN").read_text().splitlines() == path.read_text().splitlines()


@pytest.mark.parametrize("module", [SILICON, *THIN_FILMS.values()], ids=["silicon", *THIN_FILMS])
def test_a_written_file_gives_the_same_curves_through_pvlib(tmp_path, module):
    fitted, path = jaxpv.fit_matrix(matrix_of(module, noise=0.001), module["cells_in_series"]), tmp_path / "a=b.PAN"
    fitted.save(path)
    table = matrix_of(through_pvlib(path))
    assert_same_curves(fitted, table)
    assert_same_curves(jaxpv.read_pan(path), table)


def test_a_changed_module_keeps_the_rest_of_its_file(tmp_path):
    changed = eqx.tree_at(lambda one: one.law.mu_gamma, jaxpv.read_pan(io.StringIO(PAN)), -1e-5)
    changed.save(tmp_path / "new.pan")
    lost = set(PAN.splitlines()) - set((tmp_path / "new.pan").read_text("utf-8").splitlines())
    assert {line.split("=")[0].strip() for line in lost} == {"muGamma", "Imp", "Vmp"}
    assert through_pvlib(tmp_path / "new.pan")["mu_gamma"] == -1e-5


@pytest.mark.parametrize(
    "data",
    [
        PAN.encode("utf-8-sig"),
        PAN.encode("utf-16"),
        PAN.replace("\n", "\r\n").encode("cp1252"),
        PAN.replace(".", ",").replace("  ", "\t").replace("=", " = ").replace("muISC", "muIsc").encode(),
    ],
)
def test_however_it_was_saved(tmp_path, data):
    (tmp_path / "clean.PAN").write_text(PAN, "utf-8")
    assert_same_curves(jaxpv.read_pan(io.BytesIO(data)), matrix_of(through_pvlib(tmp_path / "clean.PAN")))


@pytest.mark.parametrize(
    ("old", "new", "warnings"),
    [
        ("mtSiMono", "mtOther", "coefficients_assumed"),
        ("Rp_0", "Other", "coefficients_assumed"),
        ("0.150", "0.5", "law_misses"),
        ("-0.0003", "-0.03", "law_misses"),
        ("6.60", "660", "doubtful_alpha;law_misses"),
    ],
)
def test_doubts(old, new, warnings):
    assert jaxpv.read_pan(io.StringIO(PAN.replace(old, new))).warnings == warnings


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\x07pvModul;4.37\r\n;Maker;" + bytes(range(256)), "binary PAN file"),
        (b"Isc,Voc\n1,2\n", "no PAN file"),
        (PAN.replace("pvModule", "pvGInverter").encode(), "pvGInverter"),
        (PAN[:400].encode(), "cut short"),
        (2 * PAN.encode(), "several modules"),
        (PAN.replace("Gamma=1.020", "").encode(), "no Gamma"),
        (PAN.replace("=250", "=high").encode(), "RShunt=high"),
        (PAN.replace("=250", "=1").replace("=1000\n  Rp", "=2\n  Rp").encode(), "no circuit"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(jaxpv.InputError, match=message):
        jaxpv.read_pan(io.BytesIO(data))


def test_what_a_pan_file_cannot_hold_is_refused(tmp_path):
    with pytest.raises(jaxpv.InputError, match="PVsyst's law"):
        jaxpv.from_datasheet(8.21, 32.9, 7.61, 26.3, 54).save(tmp_path / "a.PAN")
    with pytest.raises(jaxpv.InputError, match=r"none has 1\.3 eV"):
        jaxpv.read_pan(io.StringIO(PAN), band_gap=1.3).save(tmp_path / "a.PAN")
    assert not list(Path(tmp_path).iterdir())
