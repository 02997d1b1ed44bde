"""Labels mean what they say, and ordinary tables of pairs are read as pairs."""

import re
import shlex

import numpy as np
import pytest

import jaxpv
from jaxpv.reading.parse.labels import parse_label
from tests.reading.forms import CURRENTS, A, B, C, V, assert_holds, line, read, table

NOISE = np.random.default_rng(0).standard_normal((3, 100))


@pytest.mark.parametrize("name", ["dark", "peak", "mean", "medium", "green", "sweep", "half", "Voltage dark"])
def test_a_unit_is_a_whole_word(name):
    assert_holds(read(f"{name}V,{name.replace('Voltage', 'Current')}I\n" + table(V, A)), A)
    assert parse_label(f"{name}A").unit is None


def test_a_unit_may_be_glued_to_its_quantity():
    assert_holds(read("voltagemV,currentmA\n" + table(1e3 * V, 1e3 * A)), A)
    assert_holds(read("panelmV,shuntmA\n" + table(1e3 * V, 1e3 * A)), A)
    assert parse_label("Pressure (Pa)").quantity == "other"


@pytest.mark.parametrize(
    "label",
    [
        "second",
        "seconds",
        "s",
        "ms",
        "Time 1 (s)",
        "angle",
        "Tilt (deg)",
        "Rotation (°)",
        "lux",
        "Sensor 2 (lx)",
        "p (Pa)",
    ],
)
@pytest.mark.parametrize("other", ["Volt", "CH1 (V)", "Current (mA)"])
@pytest.mark.parametrize("title", ["", "x-axis,1\n"])
def test_a_column_that_is_labelled_as_something_else_is_no_curve(label, other, title):
    for columns in ((V, A), (A, V)):
        with pytest.raises(jaxpv.InputError, match="no curve"):
            read(f"{title}{label},{other}\n" + table(*columns))


@pytest.mark.parametrize(
    "names", ["200 lux,500 lux,1000 lux", "first,second,third", "Cell 1 (S),Cell 2 (S),Cell 3 (L)"]
)
def test_a_name_with_such_a_word_still_heads_a_current(names):
    assert_holds(read(f"V,{names}\n" + table(V, C, B, A)), C, B, A)


def test_repeated_labels_of_quantities_and_a_last_voltage_keep_their_meaning():
    assert_holds(
        read("V (V),I (mA),I (mA),P (mW),P (mW)\n" + table(V, 1e3 * A, 1e3 * B, 1e3 * V * A, 1e3 * V * B)), A, B
    )
    (v, a), (w, b), _ = MEASURED
    assert_holds(read("V (V),I (A),V (V),I (A),Source voltage (V)\n" + table(v, a, w, b, V)), (v, a), (w, b))


@pytest.mark.parametrize("climb", [3, 5, 20, 60])
@pytest.mark.parametrize("start", [0.0, 0.1, 0.57])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_log_of_tracking_is_no_sweep_even_if_it_climbs_first(climb, start, sign):
    held = 0.45 + 0.005 * np.sign(NOISE[0, climb:])
    voltage = np.append(np.linspace(start, 0.45, climb, endpoint=False), held)
    current = sign * np.interp(voltage, V, A) * (1 + 0.003 * NOISE[1])
    with pytest.raises(jaxpv.InputError, match="power tracking"):
        read("time (s),Voltage (V),Current (A)\n" + table(np.arange(100) / 2, voltage, current))


def test_a_sweep_that_is_dense_at_its_knee_is_one():
    voltage = np.concatenate([[0, 0.1, 0.2, 0.3], np.linspace(0.42, 0.48, 50), [0.52, 0.57]])
    assert_holds(read("V (V),I (A)\n" + table(voltage, current := np.interp(voltage, V, A))), (voltage, current))


@pytest.mark.parametrize(
    "early",
    [
        [(0.04, 0.0)],
        [(-0.1, 0.0)],
        [(0.0, 0.01), (0.01, 0.2)],
        [(0.25, -0.002)],
        [(0.05, 0.45)],
        [(0.02, 0.0)] * 5,
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("step", [1, -1])
def test_points_from_before_the_switch_closed_are_left_out(early, sign, step):
    voltage, current = (np.append(first, rest) for first, rest in zip(np.transpose(early), (V, A), strict=True))
    curves = read("V (V),I (A)\n" + table(voltage[::step], sign * current[::step]))
    assert_holds(curves, A)
    assert curves.details["dropped_points"][0] == len(early)
    assert curves.to_frame().warnings[0] in ("points_dropped", "zero_padding")


@pytest.mark.parametrize("step", [1, -1])
def test_also_where_the_plateau_has_few_points_or_comes_last(step):
    voltage = (0.57 * (1 - np.exp(-np.arange(1, 30) / 5))).round(6)
    current = np.interp(voltage, V, A)
    text = "V (V),I (A)\n0.001,0\n" + table(voltage[::step], current[::step])
    assert_holds(read(text), (voltage, current))


def test_so_is_the_overshoot_as_it_closes():
    assert_holds(read("V (V),I (A)\n0.01,0\n0.02,1.1\n" + table(V, A)), A)


def test_they_are_left_out_of_each_sweep_of_a_log():
    sweeps = (table(np.append(-0.1, V), np.append(0.0, current)) for current in CURRENTS)
    assert_holds(read("V (V),I (A)\n" + "".join(sweeps)), A, B, C)


@pytest.mark.parametrize("sweep", [(0, 0.7), (0.7, 0), (-0.01, 0.7), (0, -5)])
def test_a_dark_curve_keeps_its_first_points(sweep):
    voltage = np.linspace(*sweep, 30)
    current = 1e-9 * np.expm1(voltage / 0.04) + 1e-9 * NOISE[0, :30]
    assert len(read("V (V),I (A)\n" + table(voltage, current), keep_compliance=True)[0].voltage) == 30


@pytest.mark.parametrize(
    "names",
    [
        ["b7__p1__1.0Sun__back__run0", "b7__p2__1.0Sun__forth__run0", "x"],
        ["Cell 1", "Cell 2", "Cell 3"],
        ["V_ref", "b", "air"],
        ["25 °C", "40 °C", "55 °C"],
    ],
)
@pytest.mark.parametrize("jitter", [0, 2e-3])
def test_pairs_of_columns_under_one_repeated_name(names, jitter):
    pairs = [((V + jitter * noise[: len(V)]).round(6), current) for noise, current in zip(NOISE, CURRENTS, strict=True)]
    columns = [column[:: -1 if k % 2 else 1] for k, pair in enumerate(pairs) for column in pair]
    curves = read(line(*np.repeat(names, 2), sep="\t") + table(*columns, sep="\t"))
    assert_holds(curves, *pairs)
    assert curves.details["curve"].tolist() == names
    assert_holds(read(line("Point", *np.repeat(names, 2)) + table(np.arange(len(V)), *columns)), *pairs)


MEASURED = [((V - 0.03 * (k + 1) * current).round(6), current) for k, current in enumerate(CURRENTS)]
OWN_VOLTAGES = {
    "named alike": ["Volts_dac", "Pad 0 V", "Pad 0 A", "Pad 1 V", "Pad 1 A", "Pad 2 V", "Pad 2 A"],
    "repeated": ["Bias (V)", *["V (V)", "I (A)"] * 3],
    "numbered": ["V", "V1", "I1", "V2", "I2", "V3", "I3"],
    "set": ["Vset", "U a", "I left", "U b", "I middle", "U c", "I right"],
}


@pytest.mark.parametrize("form", OWN_VOLTAGES)
def test_a_set_voltage_beside_measured_pairs(form):
    text = line(*OWN_VOLTAGES[form]) + table(V, *(column for pair in MEASURED for column in pair))
    assert_holds(read(text), *MEASURED)
    assert_holds(read(text, voltage_column=2), *MEASURED)
    assert_holds(read(text, voltage_column=1), A, B, C)


def test_the_advice_of_a_refusal_gives_each_current_a_voltage_of_its_own(run, tmp_path):
    labels = [label for k in range(3) for label in (f"V front {k}", f"V back {k}", f"I {k}")]
    (tmp_path / "a.csv").write_text(line(*labels) + table(*(column for pair in MEASURED for column in (V, *pair))))
    ways = re.findall(r"(--voltage-column \d+) for", run("inspect a.csv").err)
    found = [jaxpv.read(tmp_path / "a.csv", voltage_column=shlex.split(way)[1]) for way in ways]
    assert_holds(found[0], A, B, C)
    assert_holds(found[1], *MEASURED)


@pytest.mark.parametrize(
    "padded",
    [
        lambda row: row.ljust(64, "\0") + "\n",
        lambda row: (row + ",").ljust(48, "\0") + "\r\n",
        lambda row: (row + "\n").ljust(128, "\0"),
        lambda row: row.ljust(64, "\0"),
        lambda row: ("\0" * 512 + "Area 25 cm²".ljust(64, "\0") + "\r\n") * ("(" in row) + row.ljust(64, "\0"),
        lambda row: ",".join(cell.ljust(16, "\0") for cell in row.split(",")) + "\n",
    ],
)
def test_records_that_are_padded_with_zeros(padded):
    assert_holds(read("".join(map(padded, ("V (V),I (A)\n" + table(V, A)).splitlines()))), A)
