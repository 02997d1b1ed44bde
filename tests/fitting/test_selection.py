import numpy as np
import pytest

import jaxpv
from bench import hints, noise, selection
from bench.generated import cec_curves, double_current, double_curves, opposed_curves
from tests.devices import KT_25, cell_curve

pytestmark = pytest.mark.slow


def test_auto_keeps_the_simpler_circuit_unless_the_data_asks_for_more():
    kinds = [cec_curves(60), cec_curves(5, noise=0), double_curves(10, noise=1e-6), opposed_curves(10, noise=1e-4)]
    voltage, current = (np.concatenate([curves[k] for curves in kinds]) for k in (0, 1))
    fit = jaxpv.fit(voltage, current, model="auto")
    frame = fit.to_frame()
    assert frame.model.tolist() == ["single"] * 65 + ["double"] * 10 + ["opposed"] * 10
    assert frame.n.notna().tolist() == [True] * 65 + [False] * 20
    for row in (0, 70, 80):
        misses = fit.model[row].current(voltage[row]) - current[row]
        assert np.sqrt(np.mean(misses**2)) == pytest.approx(fit.rmse[row], rel=1e-6)
    assert isinstance(jaxpv.fit(*cell_curve(noise=1e-3), model="auto").model, jaxpv.SingleDiode)
    assert fit[[80, 0, 70]].to_frame().reason.tolist() == frame.reason[[80, 0, 70]].tolist()
    assert "second diode" in frame.reason[70] and "nothing but noise" in frame.reason[0]


def test_it_tries_nothing_else_where_nothing_is_left_to_explain():
    curves = noise.noisy_repeats("white", 200)
    chosen, single = (jaxpv.fit(*curves, model=model) for model in ("auto", "single"))
    assert np.mean(chosen.evaluations == single.evaluations) >= 0.98
    assert {"n_1", "resistance_shunt_2"} <= set(chosen.values) and "built_in_voltage" not in chosen.values


@pytest.mark.parametrize("kind", ["at 0.98", "drift and white noise"])
def test_drift_is_no_circuit(kind):
    frame = jaxpv.fit(*noise.noisy_repeats(kind, 100), model="auto").to_frame()
    assert np.mean(frame.model == "single") >= 0.98


@pytest.mark.parametrize("model", selection.NOISE)
def test_a_clear_signature_gets_its_circuit(model):
    is_found, is_clear = selection.found_and_clear(model, *selection.curves_of(model, 20))
    assert is_clear.sum() >= 8 and is_found[is_clear].mean() >= 0.9


def test_a_long_curve_is_compared_on_some_points_and_fitted_on_all():
    voltage, truth = np.linspace(0, 0.62, 250), [0.76, 2e-10, 5e-6, 0.036, 55, 1.05 * KT_25, 2.1 * KT_25]
    current = double_current(voltage, truth) + 1e-5 * np.random.default_rng(0).standard_normal(250)
    chosen, named = (jaxpv.fit(voltage, current, model=model) for model in ("auto", "double"))
    assert (chosen.rmse, chosen.stderr.n_2) == pytest.approx((named.rmse, named.stderr.n_2), rel=1e-4)
    assert (chosen.to_frame().points[0], "start" in chosen.settings) == (250, False)


def test_it_chooses_the_weighting_unless_that_is_given(run):
    voltage, current = cell_curve(100, photocurrent=1e-3, resistance_shunt=1e4, high=0.7)
    current *= 1 + 0.003 * np.random.default_rng(0).standard_normal(100)
    row = jaxpv.fit(voltage, current, model="auto").to_frame().iloc[0]
    assert (row.weighting, row.model, row.resistance_shunt) == ("relative", "single", pytest.approx(1e4, rel=0.1))
    np.savetxt("dim.txt", np.column_stack([voltage, current]))
    for flags, expected in (("", "relative"), ("--weighting uniform", "uniform")):
        run("fit dim.txt --model auto -o fits.csv", flags)
        assert jaxpv.read_results("fits.csv").weighting[0] == expected


def test_measured_cells(shared_data):
    with pytest.warns(UserWarning, match="no curve"):
        curves = jaxpv.read(shared_data / "instruments")
    measured = curves.to_frame()
    # Each further width would take minutes to compile. The benchmark has all curves.
    frame = jaxpv.fit(
        curves[(selection.is_lit(measured) & (measured.points < 512)).to_numpy()], model="auto"
    ).to_frame()
    assert selection.is_described(frame).sum() >= 34
    assert selection.is_physical(frame)[frame.quality == "good"].all()
    assert set(frame.quality[np.abs(frame.p_mp / frame.measured_p_mp - 1) > 0.03]) <= {"poor"}
    indoor = frame[frame.source.str.endswith("usmu-indoor.dat")].iloc[0]
    assert (indoor.weighting, indoor.p_mp) == ("relative", pytest.approx(indoor.measured_p_mp, rel=0.03))


def test_a_measured_s_shape(shared_data):
    curves = jaxpv.read(shared_data / "instruments" / "empa-soak.csv")
    fit, single = jaxpv.fit(curves, model="auto"), jaxpv.fit(curves)
    assert isinstance(fit.model, jaxpv.ContactDiode) and fit.rmse[0] <= 4.1e-5
    assert (single.warnings[0].split(";")[0], single.quality[0]) == ("s_shape", "poor")


def test_steep_points_that_alternate_hide_no_pattern():
    voltage, current = hints.cells(20, second=0.4)
    current[:, -4:] += 0.01 * np.array([1, -1, 1, -1])
    fit = jaxpv.fit(voltage, current)
    errors = fit.model[:, None].current(voltage) - current
    assert np.mean((errors[:, 1:] * errors[:, :-1]).sum(axis=1) < 0) > 0.8  # so the plain test sees none
    assert jaxpv.fit(voltage, current, model="auto").to_frame().reason.str.contains("nothing but noise").mean() <= 0.1


def test_choices_hold_still_and_cost_no_good_fit(shared_data):
    curves = selection.measured_cells()
    curves = curves[curves.to_frame().points.to_numpy() < 512]
    whole, cut = selection.whole_and_cut(curves)
    assert len(whole) > 60 and selection.holds_still(whole, cut).mean() >= 0.85
    chosen, single = (jaxpv.fit(curves, model=model).quality for model in ("auto", "single"))
    assert set(chosen[single == "good"]) == {"good"}


def test_like_cells_get_one_circuit_and_no_pole_patches_them(shared_data):
    curves = jaxpv.read(shared_data / "instruments" / "oriel.txt")
    alone, together = (jaxpv.fit(curves, model="auto", group=group) for group in (None, "all"))
    assert "bishop" not in set(alone.to_frame().model) and "--group sample" in repr(alone)
    assert together.to_frame().model.nunique() == 1 and "--group sample" not in repr(together)
    assert np.count_nonzero(together.quality == "good") >= 13
    assert "unphysical_parameter" in jaxpv.fit(curves[:1], model="bishop").warnings[0]


def two_samples():
    """Five double diodes, of which one is too noisy to tell; four single diodes beside an odd one; and a dead pixel."""
    (voltage, double), (other, single) = hints.cells(6, second=0.4), hints.cells(5, seed=1)
    noise = np.random.default_rng(0).standard_normal((2, 100))
    double[4] += 4e-3 * noise[0]
    single[4] = 1e-6 * noise[1]
    return np.vstack([voltage, other]), np.vstack([double, single]), ["b"] * 5 + ["a"] * 6


def test_each_group_gets_the_circuit_of_most_of_its_curves():
    voltage, current, labels = two_samples()
    alone, grouped = (jaxpv.fit(voltage, current, model="auto", group=group).to_frame() for group in (None, labels))
    assert alone.model.tolist() == ["double"] * 4 + ["single", "double"] + ["single"] * 5
    assert grouped.model.tolist() == ["double"] * 5 + ["single"] * 6
    assert "alone it would get the single" in grouped.reason[4] and "nothing but noise" in grouped.reason[6]
    np.testing.assert_allclose(grouped.rmse[:4], alone.rmse[:4], rtol=1e-6)


def test_a_group_shares_parameters_under_the_circuit_that_it_gets():
    voltage, noise = np.linspace(0, 0.62, 100), 1e-5 * np.random.default_rng(0).standard_normal((4, 100))
    truths = [
        [light, 2e-10, second, 0.036, 55, 1.05 * KT_25, 2.1 * KT_25] for second in (5e-6, 0) for light in (0.4, 0.8)
    ]
    current = [double_current(voltage, truth) for truth in truths] + noise
    fit = jaxpv.fit(voltage, current, model="auto", group=[0, 0, 1, 1], shared=["n", "resistance_series"])
    assert fit.to_frame().model.tolist() == ["double", "double", "single", "single"]
    assert fit.values.n_2[0] == fit.values.n_2[1] == pytest.approx(2.1, rel=0.02)
    assert fit.values.n[2] == fit.values.n[3] == pytest.approx(1.05, rel=0.01)
    with pytest.raises(jaxpv.InputError, match="resistance_series"):
        jaxpv.fit(voltage, current, model="auto", shared="resistance_serie")


def test_groups_by_sample_from_the_command_line(run, tmp_path):
    for k, (voltage, current, sample) in enumerate(zip(*two_samples(), strict=True)):
        (tmp_path / "cells" / sample).mkdir(parents=True, exist_ok=True)
        np.savetxt(tmp_path / "cells" / sample / f"px{k}.txt", np.column_stack([voltage, current]))
    assert "--group sample" in run("fit cells --model auto").out
    run("fit cells --model auto --group sample -o fits.csv --report fits.html")
    assert jaxpv.read_results("fits.csv").model.tolist() == ["single"] * 5 + ["double"] * 5  # noise is no curve
    assert "parameters are not compared" in (tmp_path / "fits.html").read_text(encoding="utf-8")
    assert "cannot be streamed" in run("fit cells --model auto --group sample --chunk-points 200").err
