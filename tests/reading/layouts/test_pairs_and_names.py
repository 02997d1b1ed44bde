"""The right columns, names and conditions, in files after real ones that mislead."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from tests.devices import cell_curve
from tests.reading.forms import COUNT, CURRENTS, A, B, C, V, assert_holds, line, read, rows, table

SENSOR = V * 0 + 0.0035
DENSE = cell_curve(1500)

CURVES = {
    "a power in amperes": ("U_raw[V],I_raw[A],P_raw[A]\n" + table(V, A, (V * A).round(5)), [A]),
    "a power called a current": ("V (V),I1 (A),I2 (mA)\n" + table(V, A, -1e3 * V * A), [A]),
    "a sensor": ("V (V),I (A),I_sensor (A),I_mon (A)\n" + table(V, A, SENSOR, SENSOR * 2), [A]),
    "a second pair in the other order": (
        "V (V),I (A),P (W),I_STC (A),V_STC (V)\n" + table(V, A, V * A, B, V * 1.1),
        [A, (V * 1.1, B)],
    ),
    "the same without names": ("V (V),I (A),I (A),V (V)\n" + table(V, A, B, V * 1.1), [A, (V * 1.1, B)]),
    "pairs that only their names join": (
        "V a (V),V b (V),I b (A),I a (A)\n" + table(V, V * 1.1, B, A),
        [A, (V * 1.1, B)],
    ),
    "scan rates as names": ("V (V),10 mV/s (A),50 mV/s (A)\n" + table(V, A, B), [A, B]),
    "a drifting Cell column": ("Cell,V (V),I (A)\n" + table(25 + COUNT // 6 / 10, V, A), [A]),
    "the same in whole degrees": ("Cell,V (V),I (A)\n" + table(25 + COUNT // 12, V, A), [A]),
    "a sample named Model X": ("V (V),Ref (A),Model X (A),Model Y (A)\n" + table(V, A, B, C), CURRENTS),
    "but no model of a sample": ("V (V),I X (A),I model X (A),I model (A)\n" + table(V, A, A * 1.01, A * 0.99), [A]),
    "one Current over blank labels": ("Voltage (V),Current (mA),,\n" + table(V, A * 1e3, B * 1e3, C * 1e3), CURRENTS),
    "rows that end in semicolons": ("V (V),I (A);\n" + table(V, A).replace("\n", ";\n"), [A]),
    "long lists with semicolons": (
        "Date,Voc (V),Voltage (V),Current (A)\n5/16/24,0.57," + ",".join(line(*one, sep=";").strip() for one in DENSE),
        [DENSE],
    ),
}


@pytest.mark.parametrize("case", CURVES)
def test_the_curves_and_no_others(case):
    text, expected = CURVES[case]
    curves = read(text)
    assert_holds(curves, *expected)
    assert set(curves.to_frame().warnings) == {""}


def test_a_steady_current_without_a_sensors_label_is_left_out_with_a_warning():
    curves = read("V (V),I1 (A),I2 (A)\n" + table(V, A, SENSOR))
    assert_holds(curves, A)
    assert curves.to_frame().warnings[0] == "data_ignored"


@pytest.mark.parametrize("header", ["Vext,Jext", "VOpc,IOpc", "Uzelle,Izelle", "vxy,jxy"])
def test_labels_that_share_an_ending_win_over_the_shape(header):
    voltage = np.geomspace(1e-3, 5, 30)
    current = 32 * np.tanh(voltage / 0.15)
    np.testing.assert_allclose(
        read(f"{header}\n" + table(voltage, current), orientation="as_given")[0], (voltage, current)
    )


def test_scan_rates_alone_name_currents():
    assert_holds(read("Voltage (V),10 mV/s,1 V/s\n" + table(V, A, B)), A, B)


def test_such_labels_on_rows_of_a_workbook():
    sheet = [one for i in (A, B) for one in (["VOpc", *V], ["IOpc", *i], ["POpc", *V * i], [""])]
    pd.DataFrame(rows(*sheet)).T.to_excel(stream := io.BytesIO(), header=False, index=False)
    assert_holds(read(stream.getvalue()), A, B)


@pytest.mark.parametrize("header", ["# voltage   a\tb\tc", "voltage a\tb\tc", "V (V);a\tb\tc", "V (V)\ta, b\tc"])
def test_a_header_with_two_separators(header):
    curves = read(f"{header}\n" + table(V, A, B, C, sep="\t"))
    assert_holds(curves, *CURRENTS)
    assert list(curves.details["curve"]) == ["a", "b", "c"]


def test_a_reverse_scan_in_the_order_of_time():
    curves = read("U (V),J forward (A),J reverse (A)\n" + table(V, A, B[::-1]))
    assert_holds(curves, A, B)
    assert list(curves.to_frame().warnings) == ["", "order_reversed"]


def test_a_grid_with_empty_nights():
    gaps, night, dawn = np.where(COUNT % 7 == 3, np.nan, B), V * np.nan, np.where(COUNT < 2, 1e-4, np.nan)
    logged = [night, night, dawn, night, A, gaps, night, C, dawn, night]
    curves = read(line("time", *V) + "".join(line(f"2020-07-01 {k:02}:00", *row) for k, row in enumerate(logged)))
    assert_holds(curves, A, (V[COUNT % 7 != 3], B[COUNT % 7 != 3]), C)
    assert [name[-5:] for name in curves.details["curve"]] == ["04:00", "05:00", "07:00"]


@pytest.mark.parametrize("empty", ["[]", ""])
def test_rows_with_empty_lists_stay(empty):
    full = ",".join(f'"{values.tolist()}"' for values in (V, A))
    frame = read(
        f"id,V,I\nfirst,{empty},{empty}\na,{full}\nmid,{empty},{empty}\nb,{full}\nlast,{empty},{empty}\n"
    ).to_frame()
    assert frame.set_index("curve").points.to_dict() == {"first": 0, "a": 36, "mid": 0, "b": 36, "last": 0}


def test_json_records_keep_their_cell_and_direction_and_lose_their_sensors():
    def points(current):
        return [{"V_meas [V]": v, "I [A]": i, "I_sensor [mA]": 3.5} for v, i in zip(V, current, strict=True)]

    records = [{"cell": "A", "direction": way, "measurements": points(i)} for way, i in (("FWD", A), ("REV", B))]
    nested = [{"cell": "B", "scans": [{"direction": "FWD", "V": [*V], "I": [*C]}]}]
    curves = read(json.dumps({"name": "run 7", "data": records + nested}))
    assert_holds(curves, *CURRENTS)
    assert list(curves.details["curve"]) == ["A FWD", "A REV", "B FWD"]


LONG = [np.repeat([1, 2], 36), np.tile(V, 2), np.r_[A, B]]
CONDITIONS = {
    "G and T": (
        "id,V,I,G,T\n" + table(*LONG, np.repeat([900, 600], 36), np.repeat([40, 30], 36)),
        [900, 600],
        [40, 30],
    ),
    "a conductance and a time": ("V,I,G,T\n" + table(V, A, np.gradient(A, V) ** 2 / 99, COUNT / 9), None, None),
    "over pairs": ("25 °C,,50 °C,\nV,I,V,I\n" + table(V, A, V, B), None, [25, 50]),
    "over one pair": ("25 °C\nV,I\n" + table(V, A), None, [25]),
    "in names": ("V,I 800 W/m2 300 K,I 0.5 sun 40°C\n" + table(V, A, B), [800, 500], [26.85, 40]),
    "of annealing": ("V,I 120 °C,I annealed 60 °C,I 3C\n" + table(V, A, B, C), None, None),
    "of a longer table": ("V,I,Intensity (suns)\n" + table(V, A, np.linspace(1.05, 0.9, 60)), None, None),
    "that falls by half": ("V,I,Intensity (suns)\n" + table(V, A, np.linspace(1.2, 0.6, 36)), None, None),
    "that flickers": ("V,I,Intensity (suns)\n" + table(V, A, 1 + 0.03 * (-1) ** COUNT), [1000], None),
}


@pytest.mark.parametrize("case", CONDITIONS)
def test_conditions(case):
    text, *expected = CONDITIONS[case]
    details = read(text).details
    for name, values in zip(("irradiance", "temperature"), expected, strict=True):
        assert name not in details if values is None else details[name] == pytest.approx(values)


@pytest.mark.parametrize(
    ("area", "more", "warnings"), [(0.001, "", "impossible_density"), (25, "", ""), (0.1, "Intensity: 500 suns\n", "")]
)
def test_an_area_that_no_light_could_fill(area, more, warnings):
    assert read(f"Area: {area} cm2\n{more}V (V),I (A)\n" + table(V, A)).to_frame().warnings[0] == warnings
