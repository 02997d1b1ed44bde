import numpy as np
import pandas as pd
import pytest

import jaxpv
from bench.modules import CONDITIONS, SILICON, THIN_FILMS, matrix_of, power_errors
from bench.reference import pvlib_matrix, rms


@pytest.mark.parametrize("module", [SILICON, *THIN_FILMS.values()], ids=["silicon", *THIN_FILMS])
def test_generated_modules(module):
    truth, cells = matrix_of(module), module["cells_in_series"]
    exact = jaxpv.fit_matrix(truth, cells)
    assert {name: exact.to_pvlib()[name] for name in module} == pytest.approx(module, rel=1e-5)
    assert exact.warnings == ("thin_film_term" if "d2mutau" in module else "")
    noisy = jaxpv.fit_matrix(matrix_of(module, noise=0.002), cells)
    assert noisy.ok and rms(power_errors(noisy.to_pvlib(), truth)) < 0.005


def test_the_thin_film_term_can_be_refused():
    table = matrix_of(THIN_FILMS["CdTe"])
    found = jaxpv.fit_matrix(table, 264, thin_film=False)
    assert "d2mutau" not in found.to_pvlib() and rms(power_errors(found.to_pvlib(), table)) < 0.005


def test_de_sotos_parameters_come_back():
    module = {
        "I_L_ref": 8.2,
        "I_o_ref": 4e-10,
        "R_s": 0.33,
        "R_sh_ref": 160,
        "a_ref": 1.39,
        "alpha_sc": 3e-3,
        "EgRef": 1.1,
    }
    found = jaxpv.fit_matrix(matrix_of(module), law="desoto")
    assert {name: found.to_pvlib()[name] for name in module} == pytest.approx(module, rel=1e-7)


def test_error_bars_hold_the_truth():
    truth = {"photocurrent": 9.8, "resistance_series": 0.27, "n": 1.02, "alpha_sc": 0.004, "mu_gamma": -3e-4}
    fits = [jaxpv.fit_matrix(matrix_of(SILICON, noise=0.002, seed=seed), 60, band_gap=1.12) for seed in range(100)]
    scores = np.array(
        [[(fit.values[name] - value) / fit.stderr[name] for name, value in truth.items()] for fit in fits]
    )
    assert np.all(np.mean(np.abs(scores) < 1.96, axis=0) >= 0.88) and np.all(scores.std(axis=0) > 0.7)


@pytest.mark.parametrize(
    ("rows", "warnings", "assumed"),
    [
        ("temperature == 25", "coefficients_assumed", ("alpha_sc", "mu_gamma")),
        ("irradiance >= 1000", "coefficients_assumed;narrow_conditions", ("R_sh_0",)),
        ("irradiance >= 600", "coefficients_assumed", ("R_sh_0",)),
        ("temperature >= 50", "narrow_conditions", ()),
    ],
)
def test_part_of_a_matrix(rows, warnings, assumed):
    found = jaxpv.fit_matrix(matrix_of(SILICON, CONDITIONS.query(rows)), 60)
    assert (found.warnings, found.assumed) == (warnings, assumed)
    assert rms(power_errors(found.to_pvlib(), matrix_of(SILICON))) < 0.02


def test_slips_in_typing_are_left_out_or_warned_of():
    table = matrix_of(SILICON)
    table.loc[0, "irradiance"], table.loc[5, "i_mp"], table.loc[9, "v_oc"] = 1000, 97.0, np.nan
    found = jaxpv.fit_matrix(table, 60)
    assert found.left_out == {"unusable": 2, "irradiance_disagrees": 1}
    assert found.values.resistance_series == pytest.approx(0.27)
    table.loc[12, "temperature"] = 52
    assert "law_misses" in jaxpv.fit_matrix(table, 60).warnings


def test_too_few_conditions():
    with pytest.raises(jaxpv.InputError, match="3 conditions or more, and this has 2"):
        jaxpv.fit_matrix(matrix_of(SILICON)[:2], 60)


def test_a_saved_thin_film_keeps_its_term(tmp_path):
    table = matrix_of(THIN_FILMS["CdTe"])
    jaxpv.fit_matrix(table, 264).save(tmp_path / "module.csv")
    assert jaxpv.read_circuits(tmp_path / "module.csv").key_points().v_mp == pytest.approx([table.v_mp[12]])


@pytest.mark.parametrize(("name", "most"), [("LG320N1K-A5", 0.003), ("MSE300SQ5T", 0.004)])
def test_measured_matrices(shared_data, name, most):
    path = shared_data / "modules" / f"matrix-{name}.csv"
    found, table = jaxpv.fit_matrix(path, cells_in_series=60), pd.read_csv(path)
    error = rms(power_errors(found.to_pvlib(), table))
    assert error < min(most, rms(power_errors(pvlib_matrix(table, 60), table))) and not found.warnings
    assert found.to_frame().p_mp_rms_error[0] == pytest.approx(error)
    dim = jaxpv.fit_matrix(table.query("irradiance <= 600"), 60)
    assert dim.stderr.p_mp < 0.01 * dim.values.p_mp and "narrow_conditions" in dim.warnings


def test_a_module_without_a_shunt_has_sane_error_bars():
    found = jaxpv.fit_matrix(matrix_of(SILICON | {"R_sh_ref": 1e9, "R_sh_0": 1e9}), 60)
    assert found.assumed == ("R_sh_0",) and found.stderr.p_mp < 0.005 * found.values.p_mp


def test_too_many_cells_warn():
    assert "unphysical_ideality" in jaxpv.fit_matrix(matrix_of(SILICON), 96).warnings
