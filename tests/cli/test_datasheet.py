import json
from pathlib import Path

import pandas as pd
import pvlib
import pytest

MODULE = "datasheet --i-sc 5.05 --v-oc 58.3 --i-mp 4.73 --v-mp 46.6 --cells-in-series 96"


def test_options_with_percent_per_kelvin(run):
    status, out, _ = run(MODULE, "--alpha-sc 2.5mA/K --beta-voc -0.337204%/K --spice module.lib")
    assert status == 0 and "2.3402" in out and "1.0161" in out
    assert ".subckt pv plus minus" in Path("module.lib").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(f"{MODULE} --n 3", "between"), (f"{MODULE} --beta-voc -1furlong", "no unit"), ("datasheet --i-sc 5", "--v-oc")],
)
def test_mistakes(run, arguments, message):
    status, _, err = run(arguments)
    assert status == 2 and message in err


def test_a_table_as_a_spreadsheet_saves_it(run):
    rows = [
        "Modul list",
        "Name;Isc (mA);Voc [V];Impp;Vmpp;Cells;alpha (%/°C);beta",
        "a;5050;58,3;4,73;46,6;96;0,0495;-196,59 mV/K",
    ]
    rows += ["b;5050;58,3;5,73;46,6;96;;", "c;5050;58,3;4,73;46,6;96;;", "d;5050;58,3;4,73;46,6;96;0,05;ask"]
    Path("modules.csv").write_text("\n".join(rows), encoding="cp1252")
    status, out, err = run("datasheet modules.csv --format json")
    found = json.loads(out)
    assert status == 1 and "swapped" in err
    assert [row["status"] for row in found] == ["ok", "i_mp_not_below_i_sc", "ok", "coefficient_sign"]
    assert found[0]["a_ref"] == pytest.approx(2.340214, rel=1e-5)
    assert max(map(len, run("datasheet modules.csv").out.splitlines())) <= 80


def test_the_cec_library(run):
    (path,) = Path(pvlib.__file__).parent.glob("data/sam-library-cec-modules*.csv")
    assert run("datasheet", path, "-o modules.parquet").status == 0
    frame, library = pd.read_parquet("modules.parquet"), pd.read_csv(path, skiprows=[1, 2])
    assert frame.name.tolist() == library.Name.str.strip().tolist()
    assert (frame.a_ref / library.a_ref).median() == pytest.approx(1, abs=0.01)
