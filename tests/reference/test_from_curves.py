import numpy as np
import pandas as pd
import pvlib
import pytest

import jaxpv
from bench.modules import SILICON, pvlib_circuits
from bench.reference import held_out_errors, module_matrix

TRUTH = {
    "I_L_ref": 8.2,
    "I_o_ref": 4e-10,
    "R_s": 0.33,
    "R_sh_ref": 160.0,
    "a_ref": 1.39,
    "alpha_sc": 0.003,
    "EgRef": 1.1,
}


def measured(seed, noise=0.0, irradiance_error=0.0, count=60, hottest=65, coldest=25, module=TRUTH):
    rng = np.random.default_rng(seed)
    irradiance, temperature = rng.uniform(150, 1100, count), rng.uniform(coldest, hottest, count)
    light = irradiance * (1 + irradiance_error * rng.standard_normal(count))
    circuits = [values[:, None] for values in pvlib_circuits(module, light, temperature)[0]]
    voltage = pvlib.pvsystem.v_from_i(0.0, *circuits) * np.linspace(0, 1, 30)
    current = pvlib.pvsystem.i_from_v(voltage, *circuits) + noise * rng.standard_normal(voltage.shape)
    return jaxpv.Curves.from_arrays(voltage, current, irradiance=irradiance, temperature=temperature)


def test_exact_curves_give_their_parameters():
    found = jaxpv.fit_reference(measured(0), cells_in_series=54)
    assert (
        found.ok and not found.warnings and found.to_frame().n[0] == pytest.approx(1.39 / jaxpv.thermal_voltage(25, 54))
    )
    np.testing.assert_allclose([found.to_pvlib()[name] for name in TRUTH], list(TRUTH.values()), rtol=1e-8)


def test_error_bars_allow_for_errors_in_the_irradiance():
    fits = [jaxpv.fit_reference(measured(seed, 0.005, 0.01)) for seed in range(40)]
    scores = [
        (np.array(list(fit.values.values())[:7]) - list(TRUTH.values())) / list(fit.stderr.values())[:7] for fit in fits
    ]
    assert np.all(np.abs(np.sqrt(np.mean(np.square(scores), axis=0)) - 1.1) < 0.5)


def test_at_one_temperature_the_coefficients_are_held():
    found = jaxpv.fit_reference(measured(0, hottest=25))
    assert (found.values.band_gap, found.stderr.band_gap, found.values.alpha_sc) == (1.121, 0, 0)
    assert found.values.resistance_series == pytest.approx(0.33)
    assert (found.warnings, found.assumed) == ("coefficients_assumed", ("alpha_sc", "band_gap"))


def test_conditions_are_needed():
    with pytest.raises(jaxpv.InputError, match="irradiance"):
        jaxpv.fit_reference(*measured(0)[0])


def test_the_module_matrix_is_predicted_to_the_accuracy_of_its_irradiance(shared_data):
    """The bars: 1 % of the module's 7.7 A, as a good sensor gives; and the Pmp of pvlib's stored PVsyst parameters."""
    (current, power), *theirs = held_out_errors(("desoto",)).values()
    their_current, their_power = np.min(theirs, axis=0)
    assert current < 0.01 * 7.7 and power < 0.006
    assert current < their_current < 2 * current and power < their_power


def test_exact_curves_give_pvsysts_parameters():
    found = jaxpv.fit_reference(measured(0, module=SILICON), cells_in_series=60, law="pvsyst").to_pvlib()
    assert {name: found[name] for name in SILICON} == pytest.approx(SILICON, rel=1e-6)


def test_a_dim_curve_counts_as_a_bright_one_does():
    curves = measured(0, hottest=25)
    light, (voltage, current) = curves.details["irradiance"], np.transpose([*curves], (1, 0, 2))
    shifts = []
    for row in np.argsort(light)[[0, -1]]:
        wrong = np.where(np.arange(60) == row, 1.02, 1) * light
        shifts.append(jaxpv.fit_reference(voltage, current, irradiance=wrong, temperature=25).values.photocurrent - 8.2)
    assert 0.5 < shifts[0] / shifts[1] < 3  # in amperes it would be about a fortieth


def test_far_from_the_reference_the_error_bar_covers_what_is_assumed():
    curves = measured(0, 0.005, 0.003, coldest=54, hottest=56)
    found, truth = (
        jaxpv.fit_reference(curves, cells_in_series=54),
        pvlib.pvsystem.singlediode(*list(TRUTH.values())[:5]),
    )
    assert found.warnings == "coefficients_assumed;narrow_conditions"
    assert abs(found.values.p_mp - truth["p_mp"]) < 2 * found.stderr.p_mp < 0.04 * truth["p_mp"]
    told = jaxpv.fit_reference(curves, cells_in_series=54, alpha_sc=0.003, band_gap=1.1)
    assert told.warnings == "narrow_conditions" and told.values.p_mp == pytest.approx(truth["p_mp"], rel=0.002)


def test_bad_curves_are_left_out_and_counted():
    curves = measured(1, 0.002)
    light, (voltage, current) = curves.details["irradiance"].copy(), np.transpose([*curves], (1, 0, 2))
    current[:3] = np.minimum(current[:3], np.where(voltage[:3] > 12, 0.6 * current[:3, :1], np.inf))
    light[3:9] *= [0.7, 1.2, 1.5, np.nan, 0, -1e-5]
    current[9] = np.nan
    found = jaxpv.fit_reference(voltage, current, irradiance=light, temperature=curves.details["temperature"])
    assert found.left_out == {"no_conditions": 1, "dark": 2, "unusable": 1, "shaded": 3, "irradiance_disagrees": 3}
    assert (found.warnings, found.curves_used) == ("measurements_left_out", 50)
    assert found.errors().left_out[2:4].tolist() == ["shaded", "irradiance_disagrees"]
    assert found.values.resistance_series == pytest.approx(0.33, rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"temperature": 300.0}, "°C"),
        ({"irradiance": 0.0}, "60 dark"),
        ({"law": "sandia"}, "desoto, cec, pvsyst"),
        ({"law": "pvsyst"}, "cells_in_series"),
        ({"thin_film": True}, "PVsyst"),
        ({"band_gap": -1}, "positive"),
        ({"irradiance": pd.Series(np.ones(60)), "temperature": pd.Series(np.ones(60))[::-1]}, "different indexes"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(jaxpv.InputError, match=message):
        jaxpv.fit_reference(measured(0), **options)


def test_measured_curves_at_one_temperature_are_not_trusted(shared_data):
    curves, table = module_matrix()
    found = jaxpv.fit_reference(curves[table.temperature.between(54, 56).to_numpy()], cells_in_series=36)
    assert found.warnings == "coefficients_assumed;narrow_conditions"
    assert abs(found.values.p_mp - 117.6) < min(2 * found.stderr.p_mp, 0.02 * 117.6)


def test_a_day_outdoors(shared_data):
    """The module's datasheet has an alpha_sc of 0.0046 A/K."""
    folder = shared_data / "outdoor"
    grid, conditions = pd.read_csv(folder / "curves.csv.gz", index_col=0), pd.read_csv(folder / "conditions.csv")
    light, celsius = conditions.set_index(conditions.TIMESTAMP.str[:19]).loc[grid.index].iloc[:, 1:].T.to_numpy()
    found = jaxpv.fit_reference(grid.columns.astype(float), grid, irradiance=light, temperature=celsius)
    assert found.assumed == ("alpha_sc",) and found.values.alpha_sc == pytest.approx(0.0046, rel=0.2)
    reasons = found.errors().left_out.set_axis(grid.index)
    stepped = reasons[pd.read_csv(folder / "stepped.csv").timestamps]
    assert (stepped == "shaded").mean() > 0.9  # the faintest steps are under 1 % of Isc
    assert found.left_out["irradiance_disagrees"] > 50 and found.curves_used > 700


def test_one_wrong_irradiance_among_few_is_the_one_left_out():
    curves = measured(2)
    light, celsius = curves.details["irradiance"].copy(), curves.details["temperature"]
    light[4:], brightest = np.nan, light[:4].argmax()
    light[brightest] *= 1.2
    reasons = jaxpv.fit_reference(curves, irradiance=light, temperature=celsius).errors().left_out
    assert reasons.index[reasons == "irradiance_disagrees"].tolist() == [brightest]


def test_a_few_kelvin_determine_no_coefficient():
    assert jaxpv.fit_reference(measured(0, coldest=24, hottest=29)).assumed == ("alpha_sc", "band_gap")


@pytest.mark.slow
def test_a_double_diode_gives_the_power_of_the_module_matrix(shared_data):
    """117.6 W is what IEC 60891's corrections and the single diode agree on, to within half a percent."""
    curves, _ = module_matrix()
    single, double = (jaxpv.fit_reference(curves, cells_in_series=36, model=name) for name in ("single", "double"))
    assert double.ok and type(double.model) is jaxpv.DoubleDiode
    assert double.values.p_mp == pytest.approx(117.6, rel=0.01)
    assert (double.warnings, double.values.n_2) == ("unphysical_ideality", pytest.approx(7))
    assert 1.1 < double.values.n_1 < 1.18, "the slope of Voc against ln Isc gives 1.14 to 1.16"
    assert 0 < double.stderr.p_mp < 1 and double.rmse < 1.02 * single.rmse


def test_each_group_gets_its_module_and_one_without_a_usable_curve_says_so(tmp_path):
    parts = measured(0, count=20), measured(1, count=30, module=TRUTH | {"R_s": 0.5}), measured(2, count=2)
    curves, labels = jaxpv.Curves.concatenate(parts), ["west"] * 20 + ["east"] * 30 + ["night"] * 2
    irradiance = np.append(curves.details["irradiance"][:50], [np.nan, np.nan])
    found = jaxpv.fit_reference(curves, irradiance=irradiance, cells_in_series=54, group=labels)
    assert found.to_frame()[["name", "status"]].to_numpy().tolist() == [
        ["east", "ok"],
        ["night", "no_usable_curve"],
        ["west", "ok"],
    ]
    np.testing.assert_allclose(found.values.resistance_series, [0.5, np.nan, 0.33], rtol=1e-7)
    assert found["west"].to_pvlib()["a_ref"] == pytest.approx(1.39)
    found.save(tmp_path / "modules.csv")
    np.testing.assert_allclose(
        jaxpv.read_reference(tmp_path / "modules.csv").at(600, 50).key_points(), found.at(600, 50).key_points()
    )
