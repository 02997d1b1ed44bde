import numpy as np
import pytest
import scipy.stats

import jaxpv
from bench import contrasts

LABELS = np.repeat(["control", "treated"], 8)
VOLTAGE, CURRENT = contrasts.pixels(16, seed=1, series=np.repeat([3.0, 5.0], 8))


def test_it_finds_what_was_changed_as_welchs_test_does():
    fit = jaxpv.fit(VOLTAGE, CURRENT)
    table = fit.contrast(by=LABELS).set_index("quantity")
    assert list(table) == ["group", "reference", "difference", "low", "high", "p_value"]
    assert "resistance_series" in table.index[table.p_value < 0.05]
    assert (table.p_value[["n", "photocurrent", "resistance_shunt", "measured_v_oc"]] > 0.05).all()
    assert ((table.p_value < 0.05) == (table.low * table.high > 0)).all()
    peer = scipy.stats.ttest_ind(fit.values.resistance_series[8:], fit.values.resistance_series[:8], equal_var=False)
    row = table.loc["resistance_series"]
    expected = len(table) * peer.pvalue, *peer.confidence_interval(1 - 0.05 / len(table))
    assert (row.p_value, row.low, row.high) == pytest.approx(expected, rel=1e-9)
    assert row.low < 2 < row.high
    turned = fit.contrast(by=LABELS, reference="treated").set_index("quantity").loc["resistance_series"]
    assert (turned.group, turned.difference) == ("control", pytest.approx(-row.difference))


@pytest.mark.slow
def test_it_seldom_finds_what_is_not_there():
    assert contrasts.false_alarms((4, 16), 1000) <= 0.06


def test_repeated_sweeps_dark_curves_and_dead_pixels_add_nothing():
    once = jaxpv.fit(VOLTAGE, CURRENT).contrast(by=LABELS)
    others = [CURRENT[0] - CURRENT[0, 0], 0.02 - 0.03 * VOLTAGE]
    curves = jaxpv.Curves.from_arrays(
        VOLTAGE, [*CURRENT, *CURRENT, *others], sample=[*LABELS, *LABELS, *LABELS[:2]], pixel=[*range(16), *range(18)]
    )
    twice = jaxpv.fit(curves).contrast()
    np.testing.assert_allclose(twice[["difference", "p_value"]], once[["difference", "p_value"]], rtol=1e-6)


def test_cells_of_other_areas_are_compared_per_area():
    area = np.repeat([0.1, 1.0], 8)
    plain, scaled = (
        jaxpv.fit(curves).contrast(by=LABELS).set_index("quantity").p_value
        for curves in (
            jaxpv.Curves.from_arrays(VOLTAGE, CURRENT),
            jaxpv.Curves.from_arrays(VOLTAGE, CURRENT * area[:, None], area=area),
        )
    )
    names = ["measured_p_mp", "photocurrent", "resistance_series"]
    np.testing.assert_allclose(scaled[names], plain[names], rtol=1e-4)


def test_a_lone_pixel_gets_no_interval_and_one_group_is_refused():
    fit = jaxpv.fit(VOLTAGE, CURRENT)
    table = fit.contrast(by=[0] * 15 + [1])
    assert table.difference.notna().all() and table[["low", "high", "p_value"]].isna().all(axis=None)
    for labels in ("sample", [0] * 8 + [np.nan] * 8):
        with pytest.raises(jaxpv.InputError, match="two groups"):
            fit.contrast(by=labels)
    with pytest.raises(jaxpv.InputError, match="there is none"):
        fit[:0].contrast()
    with pytest.raises(jaxpv.InputError, match="control, treated"):
        fit.contrast(by=LABELS, reference="other")


def test_the_report_has_it_and_keeps_labels_as_text(tmp_path):
    jaxpv.fit(jaxpv.Curves.from_arrays(VOLTAGE, CURRENT, sample=np.repeat(["<b>a", "<i>b"], 8))).report(
        tmp_path / "r.html"
    )
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert page.index("<h2>Samples") < page.index("<h2>Differences") and "beyond chance" in page
    assert "<b>a" not in page and "&lt;i&gt;b" in page
