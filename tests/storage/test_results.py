import csv
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxpv
from jaxpv.storage import own_files, write
from jaxpv.storage.text import csv_text
from tests.devices import cell_curve

NAMES = ["=1+1", "@cmd", "'-quoted", "007", 'a,"b"\nc µ']


@pytest.fixture(scope="module")
def fit():
    voltage, current = cell_curve(noise=1e-3, repeats=5)
    current[1] = np.nan
    return jaxpv.fit(jaxpv.Curves.from_arrays(voltage, current, curve=NAMES), fixed={"resistance_shunt": np.inf})


@pytest.mark.parametrize("suffix", [".csv", ".json", ".parquet", ".xlsx"])
def test_results_come_back_whole(fit, tmp_path, suffix):
    fit.save(tmp_path / f"fits{suffix}")
    pd.testing.assert_frame_equal(
        jaxpv.read_results(tmp_path / f"fits{suffix}"), fit.to_frame(), check_dtype=False, check_exact=True
    )
    assert own_files.is_own_output(tmp_path / f"fits{suffix}")
    assert [path.name for path in tmp_path.iterdir()] == [f"fits{suffix}"]


def test_a_list_or_a_pattern_gives_the_rows_of_all(fit, tmp_path):
    numbered = jaxpv.Curves.from_arrays(*cell_curve(repeats=2), irradiance=[800, 900])
    for name, result in (("day10.csv", fit[:2]), ("day2.csv", numbered), ("day11.parquet", fit[2:])):
        result.save(tmp_path / name)
    (tmp_path / "day12.csv.unfinished").mkdir()
    rows = jaxpv.read_results(tmp_path / "day*")
    assert rows.curve.tolist() == ["0", "1", *NAMES] and rows.index.tolist() == list(range(7))
    np.testing.assert_array_equal(rows.irradiance, [800, 900, *[np.nan] * 5])
    np.testing.assert_array_equal(rows.rmse[2:], fit.rmse)
    listed = [tmp_path / "day11.parquet", str(tmp_path / "day1?.*")]
    assert jaxpv.read_results(listed).curve.tolist() == NAMES[2:] + NAMES[:2]
    np.testing.assert_array_equal(jaxpv.read_circuits(listed[::-1]).nNsVth, fit.model.nNsVth)
    for nothing, message in (([], "no results to read"), (tmp_path / "week*.csv", r"Cannot read .*week\*")):
        with pytest.raises(jaxpv.InputError, match=message):
            jaxpv.read_results(nothing)


def test_json_is_strict_and_versioned(fit, tmp_path):
    fit.save(tmp_path / "fits.json")
    rows = json.loads((tmp_path / "fits.json").read_text(), parse_constant=pytest.fail)
    assert (rows[0]["resistance_shunt"], rows[1]["rmse"], rows[1]["warnings"]) == ("Infinity", None, [])
    assert rows[0]["format_version"] == 1


def test_names_are_no_formulas(fit, tmp_path):
    fit.save(tmp_path / "fits.csv")
    fit.save(tmp_path / "fits.xlsx")
    with (tmp_path / "fits.csv").open(encoding="utf-8", newline="") as file:
        assert [row["curve"] for row in csv.DictReader(file)][:2] == ["'=1+1", "'@cmd"]
    cell = openpyxl.load_workbook(tmp_path / "fits.xlsx").active["B2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_a_failed_write_leaves_the_old_file(fit, tmp_path, monkeypatch):
    def full_disk(chunks, file):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "fits.csv").write_text("old")
    monkeypatch.setitem(write._WRITERS, ".csv", full_disk)
    with pytest.raises(jaxpv.InputError, match="No space"):
        fit.save(tmp_path / "fits.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_an_input_is_never_overwritten(tmp_path):
    np.savetxt(tmp_path / "cell.csv", np.transpose(cell_curve()))
    (tmp_path / "link.csv").symlink_to(tmp_path / "cell.csv")
    with pytest.raises(jaxpv.InputError, match="one of the inputs"):
        jaxpv.fit(jaxpv.read(tmp_path / "cell.csv")).save(tmp_path / "link.csv")


def test_a_long_csv_has_the_text_of_a_short_one():
    rng = np.random.default_rng(0)
    values = np.append(rng.standard_normal(6000) * 10.0 ** rng.integers(-20, 20, 6000), [0, 25, np.inf, np.nan, 1e-4])
    assert "".join(csv_text([{"x": values}])).split("\n")[1:-1] == [repr(x) * (x == x) for x in values.tolist()]


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "fits.csv").write_text("curve,format_version\n0,2\n")
    with pytest.raises(jaxpv.InputError, match="later jaxpv"):
        jaxpv.read_results(tmp_path / "fits.csv")
