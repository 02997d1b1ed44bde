"""Samples, pixels, hysteresis and box plots."""

import numpy as np
import pandas as pd
import pytest

import jaxpv
from jaxpv.fitting.result import shown_of
from jaxpv.views.cells.sections import cell_sections
from tests.views.labs import VOLTAGE, sweep, write_lab, write_sweeps

WEAK, STRONG = sweep(shunt=200), sweep(shunt=2000)
INDEX = 100 * (1 - WEAK[1] / STRONG[1])


def tables_of(path, **options):
    sections = cell_sections(shown_of(jaxpv.fit(jaxpv.read(path, **options))))
    return {one.title: pd.DataFrame(one.tables[0].rows, columns=one.tables[0].headings) for one in sections}


def numbers(texts):
    return np.array([float(text.split()[0]) for text in texts])


def test_the_best_pixel_and_the_hysteresis_of_each_folder(tmp_path):
    powers, tables = write_lab(tmp_path), tables_of(tmp_path)
    samples, both = tables["Samples"], np.concatenate(list(powers.values())).reshape(-1, 2)
    assert samples[["Sample", "Best pixel", "Sweep", "Working pixels"]].to_numpy().tolist() == [
        ["control", "jv b", "reverse", "3"],
        ["treated", "jv c", "reverse", "3"],
    ]
    np.testing.assert_allclose(numbers(samples["Efficiency or power"]), list(map(max, powers.values())), rtol=2e-3)
    indices = 100 * (1 - both[:, 0] / both[:, 1])
    np.testing.assert_allclose(numbers(tables["Hysteresis"]["Hysteresis index"]), indices, atol=0.15)
    np.testing.assert_allclose(numbers(samples["Median hysteresis"]), np.median(indices.reshape(2, 3), 1), atol=0.15)


@pytest.mark.parametrize(
    ("forward", "reverse"),
    [
        ("px1_fwd.txt", "px1_rev.txt"),
        ("S1 Pixel 2 (forward scan).csv", "S1 Pixel 2 (reverse scan).csv"),
        ("cellForward.dat", "cellReverse.dat"),
        ("a_20250627_1313_FW.txt", "a_20250627_1312_RV.txt"),
        ("a 2025-03-19 15-51-53 fs.txt", "a 2025-03-19 15-52-07 rs.txt"),
        ("001_S1_px1_fwd.txt", "002_S1_px1_rev.txt"),
        ("S1_px1_fwd_001.txt", "S1_px1_rev_002.txt"),
        ("S1_px1_240301_101500_fwd.txt", "S1_px1_240301_101530_rev.txt"),
        ("fwd_scans/px1.txt", "rev_scans/px1.txt"),
        ("S1_fwd/px1.txt", "S1_rev/px1.txt"),
        ("reverse_bias_fwd.txt", "reverse_bias_rev.txt"),
        ("px1_ForwardCurve.txt", "px1_ReverseCurve.txt"),
        ("px1_fwd_biased.txt", "px1_rev_biased.txt"),
        ("control_f_F.txt", "control_f_R.txt"),
        ("S1aFW.txt", "S1aRV.txt"),
        ("JVfwd.txt", "JVrev.txt"),
        ("px1.fwd", "px1.rev"),
        ("S1_fwd_annealed for 10min.txt", "S1_rev_annealed for 10min.txt"),
        ("Forward/px1.txt", "Reverse/px1.txt"),
        ("data for paper/1.5M_for.txt", "data for paper/1.5M_backward.txt"),
    ],
)
def test_sweeps_in_two_files_are_paired(tmp_path, forward, reverse):
    write_sweeps(tmp_path / forward, {"J": WEAK[0]})
    write_sweeps(tmp_path / reverse, {"J": STRONG[0]})
    assert numbers(tables_of(tmp_path)["Hysteresis"]["Hysteresis index"]) == pytest.approx([INDEX], abs=0.15)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("is_reverse_first", [False, True])
def test_a_loop_is_paired_whichever_way_the_leads_were(tmp_path, sign, is_reverse_first):
    legs = [(VOLTAGE, WEAK[0]), (VOLTAGE[::-1], STRONG[0][::-1])][:: -1 if is_reverse_first else 1]
    voltage, current = sign * np.concatenate(legs, axis=1)
    write_sweeps(tmp_path / "RS12_fwd-rev.txt", {"J": current}, voltage)
    assert numbers(tables_of(tmp_path)["Hysteresis"]["Hysteresis index"]) == pytest.approx([INDEX], abs=0.15)


@pytest.mark.parametrize(
    "names",
    [
        ("px1_fwd.txt", "px2_rev.txt"),
        ("a/px1_fwd.txt", "b/px1_rev.txt"),
        ("fwd_cell_101.txt", "rev_cell_102.txt"),
        ("forward bias/px1.txt", "reverse bias/px1.txt"),
        ("S1_cell_101_fwd.txt", "S1_cell_102_rev.txt"),
        ("2024-03-01_S1_fwd/px1.txt", "2024-04-01_S1_rev/px1.txt"),
        ("format.txt", "revised.txt"),
        ("fwd_cell#1.txt", "rev_cell#2.txt"),
    ],
)
def test_other_pixels_are_no_pair(tmp_path, names):
    for name, (current, _) in zip(names, (WEAK, STRONG), strict=True):
        write_sweeps(tmp_path / name, {"J": current})
    assert list(tables_of(tmp_path)) == ["Samples"]


def test_samples_come_from_file_names_or_from_the_conditions(tmp_path):
    names = ["S10_px1", "S10_px2", "S2_px1", "S2_px2_dark"]
    for k, name in enumerate(names):
        write_sweeps(tmp_path / f"{name}.txt", {"J": sweep(0.2 if "dark" in name else 20 + k)[0]})
    found = tables_of(tmp_path)["Samples"]
    assert found[["Sample", "Best pixel"]].to_numpy().tolist() == [["S2", "S2_px1"], ["S10", "S10_px2"]]
    given = pd.DataFrame(
        {"file": names, "Sample": [20240107.0] * 2 + [20240108.0] * 2, "pixel": "x", "direction": ["R", "up", "", ""]}
    )
    tables = tables_of(tmp_path, conditions=given)
    assert list(tables["Samples"].Sample) == ["20240107", "20240108"]
    assert numbers(tables["Hysteresis"]["Hysteresis index"]) == pytest.approx(
        100 * (1 - sweep(21)[1] / sweep(20)[1]), abs=0.15
    )


@pytest.mark.parametrize(
    ("files", "samples"),
    [
        ("P1_px1 P1_px2 P3HT_px1 PM6_px1", ["P1", "P3HT", "PM6"]),
        ("Device1_px1 Device1_px2 Device2_px1", ["Device1", "Device2"]),
        ("ctrl#1 ctrl#2 new#1", ["ctrl", "new"]),
        ("RS12_a RS12_f RS13_a", ["RS12", "RS13"]),
        ("20240301/px1 20240401/px1", ["20240301", "20240401"]),
        ("S1/px1/fwd S1/px2/fwd S2/px1/fwd", ["S1", "S2"]),
        ("dark-storage/px1 light-soaked/px1", ["dark-storage", "light-soaked"]),
        ("dark_stored_px1 dark_stored_px2 light_stored_px1", ["dark_stored", "light_stored"]),
        ("dark_px1 dark_px2", ["dark"]),
        ("Sample_A_1 Sample_A_2 Sample_B_1 Sample_B_2", ["Sample_A", "Sample_B"]),
        ("px1_Sample_A px2_Sample_A px1_Sample_B", ["Sample_A", "Sample_B"]),
        ("S1_a_01 S1_b_01 S2_a_01", ["S1_01", "S2_01"]),
        ("01_px1_fwd 01_px1_rev 01_px2_fwd 01_px2_rev 02_px1_fwd 02_px1_rev", ["01", "02"]),
        ("001_S1_px1 002_S1_px2 003_S2_px1", ["S1", "S2"]),
        ("NiOx_px1 NiOx_px2 MAPbBr3_px1", ["MAPbBr3", "NiOx"]),
        ("S1/cell1/jv S1/cell2/jv S2/cell1/jv", ["S1", "S2"]),
        ("Cell1_a Cell1_b Cell2_a", ["Cell1", "Cell2"]),
        ("ctrl_a_10 ctrl_b_10 ctrl_a_20 ctrl_b_20", ["ctrl_10", "ctrl_20"]),
        ("ctrl/dev1/px1 ctrl/dev2/a new/dev1/px1", ["ctrl/dev1", "ctrl/dev2", "new/dev1"]),
        ("one two three", ["all"]),
    ],
)
def test_the_samples_of_usual_names(tmp_path, files, samples):
    for file in files.split():
        write_sweeps(tmp_path / f"{file}.txt", {"J": STRONG[0]})
    assert list(tables_of(tmp_path)["Samples"].Sample) == samples


def test_a_file_of_several_pixels_is_a_sample(tmp_path):
    for name in ("Sample_A_light_dark", "Sample_B"):
        write_sweeps(tmp_path / f"{name}.txt", {"a light": WEAK[0], "b light": STRONG[0], "b dark": sweep(0.2)[0]})
    found = tables_of(tmp_path)["Samples"]
    assert (list(found.Sample), set(found["Working pixels"])) == (["Sample_A", "Sample_B"], {"2"})


def test_sweeps_of_another_day_or_light_are_no_pair(tmp_path):
    currents = {
        "a_rev_2024-03-01_10-00-00": sweep(30)[0],
        "a_fwd_2024-04-01_10-00-00": WEAK[0],
        "a_rev_2024-04-01_10-00-09": STRONG[0],
        "a_fwd_2024-05-01_10-00-00": sweep(15)[0],
        "b_fwd": STRONG[0],
        "b_rev": sweep(2.2)[0],
    }
    for name, current in currents.items():
        write_sweeps(tmp_path / f"{name}.txt", {"J": current})
    assert numbers(tables_of(tmp_path)["Hysteresis"]["Hysteresis index"]) == pytest.approx([INDEX], abs=0.15)


def test_cycled_sweeps_are_paired_within_each_cycle(tmp_path):
    for name in ("00_fwd", "10_rev", "19_fwd", "29_rev"):
        write_sweeps(tmp_path / f"a_2024-03-01_10-00-{name}.txt", {"J": (WEAK if "fwd" in name else STRONG)[0]})
    assert numbers(tables_of(tmp_path)["Hysteresis"]["Hysteresis index"]) == pytest.approx([INDEX] * 2, abs=0.15)


@pytest.mark.parametrize(
    ("conditions", "best", "is_doubted"),
    [
        ({}, "1", False),
        ({"area": [0.5, 2, 1]}, "0", False),
        ({"area": 1, "irradiance": [1000, 1000, 500]}, "2", False),
        ({"area": [0.01, 1, 1], "irradiance": 1000}, "1", True),
    ],
)
def test_the_best_pixel_goes_by_what_all_have_and_is_possible(conditions, best, is_doubted):
    currents = [1e-3 * sweep(light)[0] for light in (18, 22, 20)]
    curves = jaxpv.Curves.from_arrays(VOLTAGE, currents, Sample="a", **conditions)
    (section,) = cell_sections(shown_of(jaxpv.fit(curves)))
    assert (section.tables[0].rows[0][1], "Check the area" in section.text) == (best, is_doubted)


@pytest.mark.parametrize(("unit", "is_doubted"), [(None, True), ("mA/cm2", False)])
def test_the_samples_say_if_their_unit_is_assumed(tmp_path, unit, is_doubted):
    for pixel in (1, 2):
        np.savetxt(tmp_path / f"px{pixel}.txt", np.transpose([VOLTAGE, sweep(20 + pixel)[0]]))
    (section,) = cell_sections(shown_of(jaxpv.fit(jaxpv.read(tmp_path, voltage_unit="V", current_unit=unit))))
    assert ("For 2 of the curves no unit is stated" in section.text) == is_doubted


def test_boxes_show_the_measured_quartiles(run, tmp_path):
    powers = write_lab(tmp_path / "lab")
    fit = jaxpv.fit(jaxpv.read(tmp_path / "lab"))
    ax = fit.plot("boxes").axes[0]
    assert [label.get_text() for label in ax.get_xticklabels()] == list(powers)
    dots = [line.get_ydata() for line in ax.lines if line.get_label() in ("forward", "reverse")]
    np.testing.assert_allclose(dots, [own[way::2] for own in powers.values() for way in (0, 1)], rtol=2e-3)
    edges = [(min(line.get_ydata()), max(line.get_ydata())) for line in ax.lines if len(line.get_ydata()) == 5]
    np.testing.assert_allclose(edges, np.percentile(dots, [25, 75], axis=1).T)
    by_key = fit.plot("boxes", quantities="n", against=np.tile(["$x", "y"], 6)).axes[0]
    assert [label.get_text() for label in by_key.get_xticklabels()] == [r"\$x", "y"]
    with pytest.raises(jaxpv.InputError, match="a label for each of the 12"):
        fit.plot("boxes", against=[1, 2])
    assert run("fit lab --plot a.png --plot-kind boxes --report a.html --chunk-points 400 -o a.csv").status == 0
    assert "Hysteresis index" in (tmp_path / "a.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "reported"),
    [
        ("arkeo.txt", [(13.7844, 14.0846)]),
        ("hzb-labview.txt", [(20.698082, 21.321657), (20.518333, 21.029735), (21.023516, 21.426440)]),
    ],
)
def test_the_index_agrees_with_what_instruments_report(shared_data, name, reported):
    indices = numbers(tables_of(shared_data / "instruments" / name)["Hysteresis"]["Hysteresis index"])
    assert indices == pytest.approx([100 * (1 - forward / reverse) for forward, reverse in reported], abs=0.2)


def test_unnamed_pixels_that_run_one_way_are_no_pairs(shared_data):
    assert list(tables_of(shared_data / "instruments" / "tfsc-six-pixels.txt")) == ["Samples"]
