import json
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

import jaxpv
from bench.modules import CONDITIONS, SILICON, matrix_of, pvlib_circuits
from tests.devices import PAN


def test_from_a_matrix_to_a_pan_file_and_back(run):
    matrix_of(SILICON).to_csv("matrix.csv", sep=";", decimal=",")
    status, out, _ = run("reference matrix.csv --cells-in-series 60 -o module.PAN --plot fit.svg")
    assert status == 0 and "270.00 mΩ" in out and max(map(len, out.splitlines())) <= 80
    assert Path("fit.svg").stat().st_size
    (row,) = json.loads(run("reference module.PAN --format json --plot pan.png").out)
    assert {name: row[name] for name in SILICON} == pytest.approx(SILICON, rel=1e-6)


def test_curves_with_their_conditions(run):
    circuits = [values[:, None] for values in pvlib_circuits(SILICON, *CONDITIONS.T.to_numpy())[0]]
    voltage = pvlib.pvsystem.v_from_i(0.0, *circuits) * np.linspace(0, 1, 30)
    points = {"V (V)": voltage.ravel(), "I (A)": pvlib.pvsystem.i_from_v(voltage, *circuits).ravel()}
    pd.DataFrame({"curve": np.repeat(CONDITIONS.index, 30), **points}).to_csv("curves.csv", index=False)
    CONDITIONS.drop(3).to_csv("conditions.csv", index_label="curve")
    status, out, err = run("reference curves.csv --conditions conditions.csv -o module.csv --format table")
    assert status == 0 and "Left out: 1 no_conditions" in out and "measurements_left_out" in err
    row = jaxpv.read_results("module.csv").iloc[0]
    assert row.law == "desoto" and row.R_s == pytest.approx(0.27, rel=0.1)
    assert "--conditions" in run("reference curves.csv").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("matrix.csv", "cells_in_series"),
        ("matrix.csv --law desoto -o a.PAN", "--law pvsyst"),
        ("matrix.csv --current-unit mA", "--current-unit does not apply"),
        ("module.PAN --law cec", "--law does not apply"),
        ("module.PAN -o module.PAN", "one of the inputs"),
        ("old.PAN", "binary PAN file"),
    ],
)
def test_mistakes(run, arguments, message):
    matrix_of(SILICON).to_csv("matrix.csv")
    Path("module.PAN").write_text(PAN, "utf-8")
    Path("old.PAN").write_bytes(bytes(range(256)))
    status, _, err = run("reference", arguments)
    assert status == 2 and message in err


def test_the_plot_shows_the_measured_efficiency_and_the_errors():
    table = matrix_of(SILICON)
    table.loc[3, "v_mp"] *= 1.02
    figure = jaxpv.fit_matrix(table, 60).plot()
    (efficiency,) = (ax for ax in figure.axes if "Efficiency" in ax.get_ylabel())
    power = table.i_mp * table.v_mp
    expected = 1e5 * power / table.irradiance / power[12]
    np.testing.assert_allclose(efficiency.collections[0].get_offsets()[:, 1], expected, rtol=0.003)
    errors = figure.axes[0].collections[0].get_offsets()[:, 1]
    assert len(efficiency.lines) == 4 and errors.argmin() == 3 and -2 < errors[3] < -1.5
