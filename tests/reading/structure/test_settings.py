"""A statement belongs to the columns that it stands over, and what is found but not used is said."""

import numpy as np
import pytest

import jaxpv
from tests.reading.forms import CURRENTS, A, B, C, V, assert_holds, line, read, table

TEMPERATURES, LIGHTS = [25, 40, 55], [1000, 500, 200]
STRIPS = {
    "two columns": (["V [V]", "I [A]"], 0),
    "with the power": (["V [V]", "I [A]", "P [W]"], 0),
    "with a gap": (["V [V]", "I [A]", ""], 0),
    "after a clock": (["time [s]", "V [V]", "I [A]"], 0),
    "after a clock, over the curve": (["time [s]", "V [V]", "I [A]"], 1),
}


def strips(labels, indent, *settings, sep="\t"):
    """Three curves side by side. A setting is three lists of cells."""
    rows = [
        [cell for own in setting for cell in [*[""] * indent, *own, *[""] * 3][: len(labels)]] for setting in settings
    ]
    columns = [
        {"V": V, "I": current, "P": V * current, "t": np.arange(len(V)) * 0.5, "": [""] * len(V)}[label[:1]]
        for current in CURRENTS
        for label in labels
    ]
    return "".join(line(*row, sep=sep) for row in [*rows, labels * 3]) + table(*columns, sep=sep)


def each(label, values):
    return [[label, value] for value in values]


def warnings_of(curves):
    return curves.to_frame().warnings.tolist()


@pytest.mark.parametrize("sep", "\t,;")
@pytest.mark.parametrize("form", STRIPS)
def test_each_curve_has_the_settings_over_its_own_columns(form, sep):
    settings = [
        each("Sample", ["Ink_40uL_A", "b", "c"]),
        each("Thickness", [310, 320, 335]),
        each("Area [cm2]", [25, 30, 35]),
        each("Temperature [C]", TEMPERATURES),
        [[f"Irradiance: {light} W/m2"] for light in LIGHTS],
        each("Wait", [1, 2, 3]),
        each("Operator", "xyz"),
    ]
    curves = read(strips(*STRIPS[form], *settings, sep=sep))
    assert_holds(curves, A, B, C)
    assert curves.details["curve"].tolist() == ["Ink_40uL_A", "b", "c"]
    for name, values in (("area", [25, 30, 35]), ("temperature", TEMPERATURES), ("irradiance", LIGHTS)):
        assert curves.details[name].tolist() == values


@pytest.mark.parametrize("missing", [["Irradiance [W/m2]", -1], ["Irradiance [W/m2]"], ["Shutter", "closed"]])
@pytest.mark.parametrize("lit", [[0], [2], [0, 2], [1, 2]])
def test_a_curve_without_a_setting_does_not_get_its_neighbours(missing, lit):
    light = [["Irradiance [W/m2]", LIGHTS[k]] if k in lit else missing for k in range(3)]
    curves = read("Area: 25 cm2\n" + strips(*STRIPS["with the power"], each("Temperature [C]", TEMPERATURES), light))
    np.testing.assert_array_equal(curves.details["irradiance"], [LIGHTS[k] if k in lit else np.nan for k in range(3)])
    assert curves.details["area"].tolist() == [25] * 3


PAIRS, SHARED = "V (V),I (A)," * 3 + "\n" + table(V, A, V, B, V, C), "V (V),I1 (A),I2 (A),I3 (A)\n" + table(V, A, B, C)
NAMED = "Sample,a,Sample,b,Sample,c\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"{NAMED}Temperature: 40 C\n{PAIRS}", [40, 40, 40]),
        (f"{NAMED}Temperature (C),40,,,,\n{PAIRS}", [40, 40, 40]),
        (f"{NAMED},,,,Temperature (C),40\n{PAIRS}", [np.nan, np.nan, 40]),
        (f"Temperature (C),25,Temperature (C),,Temperature (C),\n{PAIRS}", [25, np.nan, np.nan]),
        (f"Temperature (C),25,temperature [K],313.15,Temperature 3 (C),55\n{PAIRS}", TEMPERATURES),
        (f"Temperature (C),25,,,Temperature (C),55\n{PAIRS}", [25, 25, 55]),
        (f"25,Temperature (C),40,Temperature (C),55,Temperature (C)\n{PAIRS}", TEMPERATURES),
        (f"Temperature,25 C,40 C,55 C\n{SHARED}", TEMPERATURES),
        (f"Temperature (C),25,n/a,55\n{SHARED}", [25, np.nan, 55]),
        (f"Temperature (C),,40,55\n{SHARED}", [np.nan, 40, 55]),
        (f"Temperature (C),25.0,25.3\n{SHARED}", [25, 25, 25]),
        ("".join(f"Temperature pixel {k}: {t} C\n" for k, t in enumerate(TEMPERATURES)) + SHARED, TEMPERATURES),
        (f"Pixel,Temperature (C)\n1,25\n2,40\n3,55\n\n{SHARED}", TEMPERATURES),
        (f"Temperature 1 (C): 45.2\n{SHARED}", [45.2] * 3),
        (f"Temperature: 25.0 ± 0.5 °C\n{SHARED}", [25] * 3),
        (f"Temperature,77,F\n{SHARED}", [25] * 3),
        (f"Cryostat temperature: 243.15\n{SHARED}", [-30] * 3),
    ],
)
def test_which_curves_a_temperature_holds_for(text, expected):
    assert_holds(curves := read(text), A, B, C)
    np.testing.assert_allclose(curves.details["temperature"], expected)


@pytest.mark.parametrize("is_above", [True, False])
def test_one_label_before_a_value_for_each_current(is_above):
    rows = [line("Temperature (°C)", *TEMPERATURES), line("V (V)", "a (A)", "b (A)", "c (A)")]
    curves = read("".join(rows if is_above else rows[::-1]) + table(V, A, B, C))
    assert_holds(curves, A, B, C)
    assert curves.details["temperature"].tolist() == TEMPERATURES


def test_each_curve_has_the_unit_over_its_own_columns():
    text = "Current unit,mA,Current unit,A\nV,I,V,I\n" + table(V, 1e3 * A, V, B)
    assert_holds(read(text, voltage_unit="V"), A, B)


@pytest.mark.parametrize(
    "settings",
    [
        "Setup,Formula.Name,Jtop,Jbottom\nSetup,Formula.Unit,A/um2,A/um2\nView,List.Unit,V,A\n",
        "View,List.Unit,V,A\nSetup,Formula.Name,Jtop\nSetup,Formula.Unit,A/um2\n",
        "View,List.Name,Vtop,Itop\nView,List.Unit,V,A\nFunction name,gm\nFunction unit,mA\n",
        "Setup,Channel.Names,Vtop,Itop\nView,List.Unit,V,A\n",
        "Voltage unit: V\nCurrent unit: A\nMonitor diode unit: uA\n",
        "Lamp current in mA\nVoltage in V\nCurrent in A\nDark offset in nA\n",
        "Graph unit: mA/cm2\nUnits: V, A\n",
    ],
)
@pytest.mark.parametrize("end", ["\n", ",\n"])
def test_the_unit_of_other_columns_is_not_the_tables(settings, end):
    curves = read((settings + "Names,Vtop,Itop\n" + table(["Value"] * len(V), V, A)).replace("\n", end))
    assert_holds(curves, A)
    assert (curves.details["current_unit"][0], warnings_of(curves)) == ("A", [""])


@pytest.mark.parametrize(
    "last", ["Cell 1,Cell 1", ",light", "forward,forward", "1,1", "x,y", "SMU1,SMU2", "1 sun,1 sun"]
)
@pytest.mark.parametrize("first", ["Voltage,Current", "V,I", "A,B", "Channel 1,Channel 2"])
@pytest.mark.parametrize("units", ["mV,mA", "[mV],[mA]"])
def test_a_unit_in_the_second_of_three_header_rows(first, units, last):
    curves = read(f"{first}\n{units}\n{last}\n" + table(1e3 * V, 1e3 * A))
    assert_holds(curves, A)


@pytest.mark.parametrize("setting", ["#Chuck temperature:\t[NaN,NaN] °C", "Delay = 20 ms", "Operator: night shift"])
@pytest.mark.parametrize("between", ["nan,nan\n", "\n"])
def test_a_setting_is_no_name(setting, between):
    curves = read(f"{setting}\nV (V),I (A)\n" + table(V[::-1], A[::-1]) + between + table(V, B))
    assert_holds(curves, A, B)
    assert curves.details["curve"].tolist() == [0, 1]


def test_a_title_with_a_colon_is_a_name():
    names = ["PM6:Y6 annealed", "P3HT:PCBM", "Control: as made"]
    text = "".join(f"{name}\nV (V),I (A)\n" + table(V, current) for name, current in zip(names, CURRENTS, strict=True))
    assert read(text).details["curve"].tolist() == names


def test_a_name_is_found_above_the_settings():
    text = "".join(f"Sample: {name}\nDelay: 2 ms\nV (V),I (A)\n" + table(V, i) for name, i in (("a", A), ("b", B)))
    assert read(text).details["curve"].tolist() == ["Sample: a", "Sample: b"]


@pytest.mark.parametrize(
    ("statement", "name", "celsius"),
    [
        ("Temperature= \t243", "a.txt", -30.15),
        ("Cell temperature: 298.15", "a.txt", 25),
        ("Temperature,31.5", "a.txt", 31.5),
        ("Temp = -20", "a.txt", -20),
        ("Temperature= 123", "lit-123K.txt", -150.15),
        ("Temperature= 141.8", "run_140 K_a.txt", -131.35),
        ("Temperature= 20", "20K.txt", -253.15),
        ("Temperature: 25", "PEG_20K.txt", 25),
        ("T = 300", "a.txt", None),
        ("Heater temperature: 45", "a.txt", None),
        ("Temperature= 85", "heat_85C.txt", 85),
        ("Temperature= 123", "lit-300K.txt", None),
        ("Temperature= 80", "a.txt", None),
        ("Temperature: 25 furlongs", "a.txt", None),
        ("Temperature (°C),25,31", "a.txt", None),
    ],
)
def test_a_temperature_without_a_unit_is_settled_or_warned_of(tmp_path, statement, name, celsius):
    (path := tmp_path / name).write_text(f"{statement}\n\nV (V),I (A)\n" + table(V, A), encoding="utf-8")
    curves = jaxpv.read(path)
    assert curves.details.get("temperature", [None])[0] == pytest.approx(celsius)
    assert warnings_of(curves) == ["temperature_unused" * (celsius is None)]


@pytest.mark.parametrize(
    ("values", "name", "celsius", "warning"),
    [
        ([243, 298], "a.csv", [-30.15, 24.85], ""),
        ([123, 124], "lit-123K.csv", [-150.15, -149.15], ""),
        ([123, 124], "a.csv", [123, 124], "doubtful_temperature"),
        ([25, 298], "a.csv", None, "temperature_unused"),
        ([-99, 41], "a.csv", [np.nan, 41], ""),
    ],
)
def test_a_column_of_such_temperatures(tmp_path, values, name, celsius, warning):
    rows = (table([k] * len(V), V, A, [value] * len(V)) for k, value in enumerate(values))
    (path := tmp_path / name).write_text("curve,V (V),I (A),Temperature\n" + "".join(rows))
    curves = jaxpv.read(path)
    np.testing.assert_allclose(curves.details.get("temperature", np.nan), celsius or np.nan)
    assert warnings_of(curves) == [warning] * 2


@pytest.mark.parametrize("setting", ["Temperature sensor: 2", "Temperature adjusted: 1", "Temperature: 0", "T = 5"])
def test_a_bare_number_beside_other_words_is_no_temperature(setting):
    assert "temperature" not in read(f"{setting}\nV (V),I (A)\n" + table(V, A)).details


def test_a_condition_that_is_given_another_way_needs_no_warning():
    text = "Area: 25\nIntensity: 100\nTemperature: 150\nV (V),I (A)\n" + table(V, A)
    assert warnings_of(read(text)) == ["temperature_unused;irradiance_unused;area_unused"]
    assert jaxpv.fit(read(text, area=25, irradiance=1000), temperature=33).warnings.tolist() == [""]
    assert read(text.replace("100", "1000")).details["irradiance"] == 1000


def test_the_cold_cell(shared_data):
    for path in (shared_data / "devices" / "temperature").glob("lit-*"):
        assert jaxpv.read(path).details["temperature"] == pytest.approx(int(path.stem[4:-1]) - 273.15, abs=2)


@pytest.mark.parametrize("more", ["", "--chunk-points 100"])
def test_a_plot_shows_no_assumed_temperature(run, tmp_path, monkeypatch, more):
    for name, statement in (("a", "T = 40 °C\n"), ("b", ""), ("c", "T = 25 °C\n")):
        (tmp_path / f"{name}.txt").write_text(f"{statement}V (V),I (A)\n" + table(V, A), encoding="utf-8")
    figures = []
    monkeypatch.setattr("jaxpv.cli.drawing.save_figure", lambda figure, *_: figures.append(figure))
    run("fit a.txt b.txt c.txt --plot a.png --plot-against temperature", more)
    np.testing.assert_array_equal(figures[0].axes[0].lines[0].get_xdata(), [40, np.nan, 25])
    assert "No curve has a known temperature" in run("fit b.txt --plot a.png --plot-against temperature", more).err
