"""Readings compete: what is no IV measurement is skipped, and each refusal's advice leads to the curves."""

import re
import shlex

import numpy as np
import pytest

import jaxpv
from jaxpv.reading.layouts.weighing import LAYOUTS
from jaxpv.reading.options import LAYOUT_NAMES
from tests.devices import cell_curve
from tests.reading.forms import COUNT, CURRENTS, A, B, V, assert_holds, line, read, table

RANDOM = np.random.default_rng(0)
NOISE = RANDOM.standard_normal((6, len(V)))
WAVELENGTH, DECAY = 350 + 15.0 * COUNT, np.exp(-COUNT / 6)
EDGE = 1 / (1 + np.exp((COUNT - 28) / 2))
HOURS = np.arange(0, 48, 0.25)
SUN = np.maximum(np.sin(np.pi * (HOURS - 6) / 12), 0) * RANDOM.uniform(0.6, 1, len(HOURS))

NO_CURVES = {
    "a spectrum without labels": (table(WAVELENGTH, EDGE), "wavelengths"),
    "spectra in rows": (line("t", *WAVELENGTH) + "".join(line(k, *EDGE * (9 - k)) for k in range(7)), "wavelengths"),
    "a photocurrent spectrum": ("WL,Current (A)\n" + table(WAVELENGTH, EDGE), "wavelengths"),
    "a spectrum at a bias": ("λ (nm),Bias (V),I (A)\n" + table(WAVELENGTH, V * 0 + 0.1, EDGE), "steady"),
    "a spectrum beside a lock-in's reference": (
        "Wavelength (nm),Ref (V),I (A)\n" + table(WAVELENGTH, V + 0.2, EDGE),
        "swept",
    ),
    "absorbance against energy": ("E,Absorbance\n" + table(1.2 + COUNT / 30, 1 - EDGE), "another kind"),
    "a diffraction pattern": ("Angle,Counts\n" + table(10.0 + COUNT, 50 + 900 * EDGE * (1 - EDGE)), "another kind"),
    "a decay in seconds": (table(COUNT * 1e-8, DECAY), "no volts"),
    "a decay in nanoseconds": (table(COUNT * 2.5, DECAY), "transient"),
    "a rise": ("x,y\n" + table(COUNT * 0.1, 1 - DECAY), "transient"),
    "a photovoltage transient": ("t (s),V (V),I (A)\n" + table(COUNT * 1e-6, DECAY, V * 0 + 1e-9), "constant"),
    "lifetimes": (table(np.geomspace(1e14, 2e16, 36), 1e-3 * EDGE), "no volts"),
    "capacitance": ("Bias (V),Cp (F),Frequency\n" + table(V, 1e-9 / (0.9 - V), V * 0 + 1e3), "another kind"),
    "slow ageing": (table(COUNT * 10.0, 20 - COUNT / 20 + NOISE[0] / 50), "far from zero"),
    "tracking": (
        "Time (s),V (V),I (A)\n" + table(COUNT, 0.74 + NOISE[0].round() / 100, 0.02 - COUNT / 1e5),
        "tracking",
    ),
    "tracking from Voc": (
        "V (V),I (A)\n" + table(0.8 + 0.3 * DECAY**6 + NOISE[0] / 200, 0.02 * (1 - DECAY**6)),
        "tracking",
    ),
    "days of an inverter": (
        "Time (h),Voltage (V),Current (A)\n" + table(HOURS, np.where(SUN > 0, 31 + np.log(SUN + 1e-3), 0), 8 * SUN),
        "log",
    ),
    "a process sheet": ("Sample,Batch,Thickness [um],Volume [uL]\nx,1,50,3\n", "no curve"),
    "one run of a sputter tool": ("Sample,Voltage (V),Current (A)\nx,410,0.3\n", "1 point is no curve"),
    "runs of a sputter tool": (
        "Sample,Voltage (V),Current (A)\n" + table([f"s{k}" for k in COUNT], 400 + 60 * NOISE[1], 0.3 + NOISE[2] / 20),
        "not swept",
    ),
    "a power alone": ("V (V),I (A)\n" + table(V[6:34], (V * A)[6:34]), "peak"),
    "an emission spectrum": ("E,I\n" + table(1.2 + COUNT / 50, EDGE * (1 - EDGE)), "peak"),
    "a battery": ("t (s),V (V),I (A)\n" + table(COUNT, 4.2 - COUNT / 30, NOISE[0] / 1e3 - 1), "constant"),
    "a morning": ("Time (h),V (V),I (A)\n" + table(COUNT, 22 + np.log1p(COUNT**2), np.sin(COUNT / 25) + 0.01), "log"),
    "Mott and Schottky": ("V,1/C^2\n" + table(V, 1e16 * (0.6 - V)), "capacitance"),
    "a sensor alone": ("V (V),I (A)\n" + table(V, V * 0 + 0.0035), "constant"),
}


@pytest.mark.parametrize("case", NO_CURVES)
def test_other_measurements_are_skipped_with_a_reason(case):
    text, reason = NO_CURVES[case]
    with pytest.raises(jaxpv.InputError, match=f"(?=.*holds no curve).*{reason}"):
        read(text)


ODD_CURVES = {
    "a dead cell": ("V (V),I (A)\n", V, 1e-9 * NOISE[0]),
    "a dead cell at measured voltages": ("V (V),I (A)\n", np.sort(V + NOISE[1] / 200), 1e-9 * NOISE[0]),
    "a shunted cell without labels": ("", V, 0.02 - V / 20),
    "ten points without labels": ("", *cell_curve(10, low=0.0, resistance_series=0.0, high=0.575)),
    "an S shape under unknown words": ("Gerilim,Akım\n", V, 0.5 - 0.8 / (1 + np.exp((0.3 - V) / 0.04))),
    "a dark curve without labels": ("", *cell_curve(40, photocurrent=0.0)),
    "a short sweep around the maximum": ("V (V),I (A)\n", *cell_curve(20, low=0.46, high=0.52)),
    "the upper half without labels": ("", *cell_curve(20, low=0.3, high=0.58)),
    "a module in mV without labels": ("", V * 72_000, A),
    "a tracer that dwells at Voc": (
        "V (V),I (A)\n",
        *np.c_[cell_curve(20, low=0.0, high=0.57), cell_curve(400, low=0.5701, high=0.573)],
    ),
}


@pytest.mark.parametrize("case", ODD_CURVES)
def test_odd_curves_are_still_curves(case):
    header, voltage, current = ODD_CURVES[case]
    (found,) = read(header + table(voltage, current), orientation="as_given")
    np.testing.assert_allclose(found, (voltage, current), rtol=1e-9, atol=1e-20)


SHIFTED = V + 0.1
REFUSED = {
    "a clock beside the voltage": (table(COUNT * 0.37, SHIFTED, A), (SHIFTED, A)),
    "two voltages": ("V1 (V),V2 (V),I (A)\n" + table(V * 2, SHIFTED, A), (SHIFTED, A)),
    "a title taken for labels": ("Current Voltage\n" + table(V, A, sep=" "), (V, A)),
    "mV that look like wavelengths": (table(WAVELENGTH, A), (WAVELENGTH, A)),
    "a grid of those": (line("", *WAVELENGTH) + line("a", *A) + line("b", *B), (WAVELENGTH, A)),
    "a sweep that looks like a transient": (table(COUNT * 0.1, DECAY), (COUNT * 0.1, DECAY)),
    "a sweep within a few percent": ("V (V),I (A)\n" + table(30 + V, 8 - V), (30 + V, 8 - V)),
    "a constant current": ("V (V),I (A)\n" + table(V, V * 0 + 0.1), (V, V * 0 + 0.1)),
    "thousands or decimals": (
        "U (V);I (A)\n" + "".join(f"{k};{5 - k * k // 40},{123 + k}\n" for k in range(12)),
        (np.arange(12), [5 - k * k // 40 + (123 + k) / 1000 for k in range(12)]),
    ),
}


def advised(message):
    """Each set of flags in a message, as keywords."""
    for flags in re.findall(r"(?:--[a-z-]+ (?:\d+|\".\"|" + "|".join(LAYOUT_NAMES) + ") ?)+", message):
        words = shlex.split(flags)
        yield {flag[2:].replace("-", "_"): value for flag, value in zip(words[::2], words[1::2], strict=True)}


@pytest.mark.parametrize("case", REFUSED)
def test_each_advice_of_a_refusal_settles_it_and_one_gives_the_curve(case):
    text, expected = REFUSED[case]
    with pytest.raises(jaxpv.InputError) as refusal:
        read(text)
    results = [read(text, orientation="as_given", **options)[0] for options in advised(str(refusal.value))]
    assert sum(np.shape(found) == np.shape(expected) and np.allclose(found, expected) for found in results) == 1


@pytest.mark.parametrize(
    ("text", "flag", "options"),
    [
        ("V:I\n" + table(V, A, sep=":"), "--separator", {"separator": ":"}),
        (
            "Wavelength,Counts\n" + table(V, A),
            "--voltage-column and --current-column",
            {"voltage_column": 1, "current_column": 2},
        ),
    ],
)
def test_advice_that_needs_the_users_knowledge(text, flag, options):
    with pytest.raises(jaxpv.InputError, match=flag):
        read(text)
    assert_holds(read(text, **options), A)


def test_a_stated_voc_settles_what_would_be_refused():
    for stated, voltage in (("Voc: 573 mV", V), ("Voc (V),FF\n1.146,0.7\n", 2 * V)):
        assert_holds(read(f"{stated}\nV1 (V),V2 (V),I (A)\n" + table(2 * V, V, A)), (voltage, A))


def test_a_layout_can_be_named():
    assert tuple(LAYOUTS) == LAYOUT_NAMES
    text = line("x", *V) + "".join(line(k, *current) for k, current in enumerate(CURRENTS))
    assert_holds(read(text, layout="grid"), *CURRENTS)
    with pytest.raises(jaxpv.InputError, match="layout lists"):
        read(text, layout="lists")


def test_explain_shows_the_rivals_and_their_evidence(run, tmp_path):
    (tmp_path / "cell.txt").write_text("Voc = 0.573 V\n" + table(A, V))
    (tmp_path / "eqe.txt").write_text(table(WAVELENGTH, EDGE))
    status, out, err = run("inspect --explain cell.txt eqe.txt")
    winners = re.findall(r"\* +[\d.]+  (.*?):", out)
    assert status == 1 and winners == ["columns", "no curve"] and "Skipped eqe.txt" in err
    assert "the one that the file states" in out and "chosen by --voltage-column 1 --current-column 2" in out
    assert max(map(len, out.splitlines())) <= 80


def test_lists_that_could_be_either_are_settled_by_the_advice():
    voltage = np.sort(RANDOM.uniform(0.1, 0.7, 12)).round(4)
    text = line(*(" ".join(map(str, values)) for values in (voltage, (0.8 - voltage).round(4))))
    with pytest.raises(jaxpv.InputError, match="either") as refusal:
        read(text)
    assert_holds(read(text, **next(advised(str(refusal.value)))), (voltage, 0.8 - voltage))


def test_decimal_commas_between_commas_are_settled_by_saving_with_semicolons():
    with pytest.raises(jaxpv.InputError, match="semicolons"):
        read("V,I\n" + table(V + 0.101, A, decimal=","))
    assert_holds(read("V;I\n" + table(V + 0.101, A, sep=";", decimal=",")), (V + 0.101, A))


def test_a_folder_skips_its_other_measurements_and_shows_progress(tmp_path, capsys):
    for k, (text, _) in enumerate(NO_CURVES.values()):
        (tmp_path / f"{k}.txt").write_text(text, "utf-8")
    (tmp_path / "cell.txt").write_text(table(V, A))
    with pytest.warns(UserWarning, match="holds no curve"):
        curves = jaxpv.read(tmp_path, progress=True)
    assert_holds(curves, A)
    assert len(curves.unread) == len(NO_CURVES) and f"of {len(NO_CURVES) + 1} files read" in capsys.readouterr().err
