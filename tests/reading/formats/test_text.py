import bz2
import gzip
import re

import numpy as np
import pytest

import jaxpv
from tests.reading.forms import COUNT, A, V, assert_holds, read, table

PLAIN = "Voltage (V),Current (A)\n" + table(V, A)
MICRO = "Température: 25 °C\nVoltage (V),Current (µA)\n" + table(V, A * 1e6)
TAB = table(V, A, sep="\t")
LINES = PLAIN.splitlines(keepends=True)

SAME_CURVE = {
    "plain": PLAIN,
    "gzip": gzip.compress(PLAIN.encode(), mtime=0),
    "bzip2": bz2.compress(PLAIN.encode()),
    **{
        name: MICRO.encode(name)
        for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman"]
    },
    "doubly encoded": MICRO.encode().decode("cp1252"),
    "shift-jis": ("電圧 (V),電流 (μA)\n" + table(V, A * 1e6)).encode("cp932"),
    "cyrillic": ("Напряжение, В;Ток, мА\n" + table(V, A * 1e3, sep=";", decimal=",")).encode("cp1251"),
    **{f"line ends {end!r}": PLAIN.replace("\n", end) for end in ["\r\n", "\r", "\r\r\n", "\n\n", ",\n", ",,,\n"]},
    **{f"separator {sep!r}": PLAIN.replace(",", sep) for sep in [";", "\t", "|", " ", "    ", ", ", " ; ", "\t\t"]},
    **{f"decimal comma {sep!r}": f"U [V]{sep}I [A]\n" + table(V, A, sep=sep, decimal=",") for sep in [";", "\t", " "]},
    "quoted decimal commas": "V,I (A)\n" + "".join(f'"{row}"\n' for row in table(V, A, sep='","', decimal=",").split()),
    "whole lines quoted": "".join(f'"{text.strip()}"\n' for text in LINES),
    "sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "unicode minus": PLAIN.replace("-", "−"),
    "fortran": "V(V) I(A)\n" + "".join(f" {v:+.9E}  {i:+.9E}\n".replace("E", "D") for v, i in zip(V, A, strict=True)),
    "thousands": "V (V);I (µA)\n" + "".join(f"{v};{i * 1e6:,.1f}\n" for v, i in zip(V, A, strict=True)),
    "upper case": PLAIN.upper(),
    "two header rows": "Voltage\tCurrent\nmV\tmA\n" + table(V * 1e3, A * 1e3, sep="\t"),
    "units, then names": "Voltage\tCurrent\n[V]\t[mA]\n\tcell 1\n" + table(V, A * 1e3, sep="\t"),
    "commented header": "# made on 2024-01-02 10:00\n# voltage (V)  current (mA)\n" + table(V, A * 1e3, sep=" "),
    "header with its own separator": "# V [V], I [mA]\n" + table(V, A * 1e3, sep="\t"),
    "rule under the header": "V (V)\tI (A)\n-----\t-----\n\n" + TAB,
    "marker under the header": "V (V)\tI (A)\nBEGIN DATA\n" + TAB + "END\n",
    "listed labels": "Column 1: Current (mA)\nColumn 2: Voltage (V)\n[Data]\n" + table(A * 1e3, V, sep="\t"),
    "stated units": "Units: V, mA\nVoltage,Current\n" + table(V, A * 1e3),
    "titles and settings": "IV sweep, sample 7\nOperator,A. N.\nVoltage step (V),0.02\nCurrent limit (mA),900\n\n"
    + PLAIN,
    "results above": "Voc (V),Isc (A),FF\n0.57,0.76,0.71\n" + PLAIN,
    "results below": PLAIN + "\nVoc (V),Isc (A)\n0.57,0.76\nFF,0.71\n",
    "results right below": PLAIN + "Voc,0.57\nIsc,0.76\n",
    "results to the right": "V (V),I (A),,Result,Value\n" + table(V, A, [""], ["Voc", "Isc", "FF"], [0.57, 0.76, 0.7]),
    "results to the left": "Result,Value,V (V),I (A)\n" + table(["Voc", "Isc", "FF"], [0.57, 0.76, 0.7], V, A),
    "summary row with the same labels": "V (V),I (A),note\n0.45,0.69,MPP\n\nSweep\n" + PLAIN,
    "comment inside": "".join([*LINES[:20], "# range changed\n", *LINES[20:]]),
    "header again inside": "".join([*LINES[:20], "\n", LINES[0], *LINES[20:]]),
    "note that spans lines": 'Note,"first\n1,2 second"\n' + PLAIN,
    "indented": "".join(f",,{text}" for text in LINES),
    "bookkeeping columns": "No.,Time (s),Date,V (V),I (A),P (W),Fit (A),Range,Status\n"
    + table(
        COUNT,
        COUNT * 0.1,
        [f"10:00:{k // 6:02}" for k in COUNT],
        V,
        A,
        V * A,
        A * 1.01,
        ["1 A"] * 20 + ["2 A"] * 16,
        ["ok"] * 36,
    ),
    "set and measured voltage": "Vset (V),Vmeas (V),Imeas (A)\n" + table(V * 1.05, V, A),
    "current beside its density": "V (V),J (mA/cm2),I (mA)\n" + table(V, A * 1e3 / 25, A * 1e3),
    "units in the cells": "U,I\n"
    + "".join(f"{v} V,{i * 1e3:.4f} mA\n" if i > 0 else f"{v}V,{i} A\n" for v, i in zip(V, A, strict=True)),
    "negatives in brackets": re.sub(r"-([\d.]+)", r"(\1)", PLAIN),
    "a row of totals": "name,V (V),I (A)\n" + table(["a"] * 36, V, A) + "Total,9,23.3\n",
    "current first": "I (A),V (V)\n" + table(A, V),
}

SAME_CURVE_WITHOUT_UNITS = {
    "no header": TAB,
    "no header, current first": table(A, V),
    "no header, decimal commas": table(V, A, sep=";", decimal=","),
    "no header, with count and power": table(COUNT, V, A, V * A),
    "no header, with clock and temperature": table(COUNT * 0.37 + 5, V, A, 25 + np.sin(COUNT) / 9),
    "no header, under settings": "Sample,abc\nArea,0.16\nCurrent limit (mA),100\n" + table(V, A),
    "no header, under a line of numbers": "36,1\n" + table(V, A),
    "names that say nothing": "x,y\n" + table(V, A),
    "numbered by pandas": "0,1\n" + table(V, A),
    "pandas index": ",v,i\n" + table(COUNT, V, A),
    "rows counted by i": "i,U,J\n" + table(COUNT, V, A),
    "mixed tabs and spaces": TAB.replace("\t", " ", 7),
}


@pytest.mark.parametrize("form", SAME_CURVE)
def test_forms_of_one_curve(form):
    curves = read(SAME_CURVE[form])
    assert_holds(curves, A)
    assert curves.to_frame().warnings[0] == ""


@pytest.mark.parametrize("form", SAME_CURVE_WITHOUT_UNITS)
def test_forms_without_units(form):
    curves = read(SAME_CURVE_WITHOUT_UNITS[form])
    assert_holds(curves, A)
    assert "units_assumed" in curves.to_frame().warnings[0]


def test_every_form_gives_the_same_fit():
    forms = [*SAME_CURVE.values(), *SAME_CURVE_WITHOUT_UNITS.values()]
    fit = jaxpv.fit(jaxpv.Curves.concatenate([read(form) for form in forms]))
    np.testing.assert_allclose(fit.model.nNsVth, jaxpv.fit(V, A).model.nNsVth, rtol=1e-9)


@pytest.mark.parametrize(
    ("label", "factor", "unit"),
    [
        *[
            (label, 1e3, "A")
            for label in [
                "I (mA)",
                "I/mA",
                "current_mA",
                "Current in mA",
                "I [MA]",
                "CurrentmA",
                "Strom mA",
                "I (10^-3 A)",
                "current_ma",
                "Pixel 3 (mA)",
            ]
        ],
        *[(label, 1e6, "A") for label in ["I (uA)", "I [μA]", "I (microamps)", "µA"]],
        *[
            (f"J ({text})", 1e3, "A/cm2")
            for text in [
                "mA/cm²",
                "mAcm-2",
                "mA cm⁻²",
                "mA.cm^-2",
                "mA/cm^2",
                "mA cm$^{-2}$",
                "mA/cm\\+(2)",
                "mA/cm?",
                "mA per sq cm",
            ]
        ],
        *[(label, 1e3, "A/cm2") for label in ["J_mA_cm2", "j / mA cm-2", "Current density, mA/cm2", "J/(mA/cm2)"]],
        ("J (A/m²)", 1e4, "A/cm2"),
        ("J (A/cm2)", 1, "A/cm2"),
        ("I (nA)", 1e9, "A"),
    ],
)
def test_spellings_of_units(label, factor, unit):
    curves = read(f"U (mV)\t{label}\n" + table(V * 1e3, A * factor, sep="\t"))
    assert_holds(curves, A)
    assert list(curves.to_frame().loc[0, ["current_unit", "warnings"]]) == [unit, ""]


def test_options_override_every_guess():
    text = "V (V):I (A):x:y\n" + table(A, V, V * 1e3, A * 1e3, sep=":")
    curves = read(text, separator=":", voltage_column="x", current_column=4, voltage_unit="mV", current_unit="mA")
    assert_holds(curves, A)


@pytest.mark.parametrize(
    ("text", "message", "settled_by"),
    [
        (table(COUNT * 0.37, V + 0.1, A), "lines 1-36.*--voltage-column", {"voltage_column": 2}),
        (
            "V1 (V),V2 (V),I (A)\n" + table(V * 2, V + 0.1, A),
            "lines 2-37.*--voltage-column",
            {"voltage_column": "V2"},
        ),
    ],
)
def test_two_readings_are_refused_with_the_option_that_settles_them(text, message, settled_by):
    with pytest.raises(jaxpv.InputError, match=message):
        read(text)
    assert_holds(read(text, **settled_by), (V + 0.1, A))


def test_comma_that_may_group_thousands():
    text = "U (V);I (mA)\n" + "".join(f"{k};{5 - k * k // 40},{123 + k}\n" for k in range(12))
    with pytest.raises(jaxpv.InputError, match=r'line 2: "5,123".*--decimal'):
        read(text)
    assert read(text, decimal=",")[0].current[0] == 0.005123
    assert read(text, decimal=".")[0].current[0] == 5.123


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("Notes on the sample\nnothing measured\n", "no curve"),
        ("V (V),I (A)\n", "no curve"),
        ("Voc (V),Isc (A),FF\n" + table(V, A, A), "table of results"),
        ("Wavelength (nm),EQE (%)\n" + table(COUNT * 20.0 + 300, np.sin(COUNT / 12)), "no curve"),
        (table(COUNT * 20.0 + 300, np.sin(COUNT / 11.5)), "no curve"),
        ("V,I\n" + table(V + 0.101, A, decimal=","), "both the decimal mark and the separator"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "no text"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-30], "damaged archive"),
        ('{"voltage": [1, 2', "not valid JSON"),
    ],
)
def test_files_without_a_curve_say_why(content, message):
    with pytest.raises(jaxpv.InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("Area (mm2): 25\nIntensity: 100 mW/cm²\nTemperature [K],300\n", (0.25, 1000, 26.85)),
        ("# area = 0.25 cm^2; irradiance = 0.5 sun; T = 40 °C\n", (0.25, 500, 40)),
        ("Cell area [cm2],Irradiance (W/m2),Temp (C),Voc (V)\n0.25,800,30,0.57\n\n", (0.25, 800, 30)),
    ],
)
def test_stated_conditions_give_density_and_efficiency(header, expected):
    row = read(header + PLAIN).to_frame().iloc[0]
    np.testing.assert_allclose(list(row[["area", "irradiance", "temperature"]]), expected)
    assert row.measured_j_sc == pytest.approx(row.measured_i_sc / 0.25)
    assert row.measured_efficiency == pytest.approx(row.measured_p_mp / (0.25e-4 * expected[1]))
    assert read(header + PLAIN, area=2, irradiance=500).to_frame().measured_efficiency[0] == pytest.approx(
        row.measured_p_mp * 10
    )


def test_conditions_without_units_or_of_something_else_are_not_taken():
    frame = read("Area: 16\nTemperature: 150\nReference cell area (cm2): 4\nAmbient temp (C): 20\n" + PLAIN).to_frame()
    assert not {"area", "temperature"} & set(frame)
    assert frame.warnings[0] == "temperature_unused;area_unused"
