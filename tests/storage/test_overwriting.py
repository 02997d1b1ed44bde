"""No write takes the place of a measurement, or of what another run is writing."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxpv
from jaxpv.streaming.job import Job
from tests.devices import cell_curve
from tests.processes import python
from tests.streaming.tables import long_table

SIMULATE = "simulate photocurrent=1 saturation_current=1e-9 n=1.3 resistance_series=0.01 resistance_shunt=100"
SUFFIXES = ["csv", "json", "parquet", "xlsx"]


@pytest.fixture(autouse=True)
def cells(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    long_table(3).to_csv("cells.csv", index=False)


def write_measurement(name, table):
    write = {"csv": table.to_csv, "parquet": table.to_parquet, "xlsx": table.to_excel}.get(name.rpartition(".")[2])
    if write:
        write(name, index=False)
    else:
        Path(name).write_text(json.dumps({"format_version": 1, "warnings": "none", **table.to_dict("list")}))
    return Path(name).read_bytes()


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    "command",
    [
        "fit cells.csv",
        "fit cells.csv --resume",
        "fit cells.csv --append",
        "inspect cells.csv",
        "fit --example rtc-france",
        "compare --problems rtc-france",
        "datasheet --i-sc 8.21 --v-oc 32.9 --i-mp 7.61 --v-mp 26.3 --cells-in-series 54",
        SIMULATE,
    ],
)
def test_no_command_writes_over_measured_curves(run, suffix, command):
    before, result = write_measurement(name := f"a.{suffix}", long_table(1)), run(command, "-o", name)
    assert (result.status, "holds measured curves" in result.err, Path(name).read_bytes()) == (2, True, before)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_nor_does_python_however_long_the_file(suffix, monkeypatch):
    before = write_measurement(name := f"a.{suffix}", long_table(3000))
    monkeypatch.setattr("jaxpv.reading.limits.MAX_BYTES", len(before) - 1)
    for write in (lambda: jaxpv.fit_files("cells.csv", name), lambda: jaxpv.read("cells.csv").save(name)):
        with pytest.raises(jaxpv.InputError, match="holds measured curves"):
            write()
    assert Path(name).read_bytes() == before


def test_nor_over_curves_that_begin_late_or_stand_beside_results(run):
    night = pd.DataFrame({"curve": np.arange(200_000) // 60 - 10_000, "V (V)": 0.0, "I (A)": 0.0})
    pd.concat([night, long_table(2000)]).to_csv("late.csv", index=False)
    long_table(1).assign(format_version=1).to_csv("versioned.csv", index=False)
    run("fit cells.csv -o both.xlsx")
    with pd.ExcelWriter("both.xlsx", mode="a", engine="openpyxl") as book:
        long_table(1).to_excel(book, sheet_name="measured", index=False)
    for name in ("late.csv", "versioned.csv", "both.xlsx"):
        assert "holds measured curves" in run("fit cells.csv -o", name).err


def test_nor_over_curves_that_only_the_options_reveal(run):
    voltage, current = cell_curve()
    for name in ("a.csv", "b.csv"):
        pd.DataFrame({"time (s)": voltage, "angle": current, "lux": np.cos(40 * voltage)}).to_csv(name, index=False)
    assert "holds measured curves" in run("fit --voltage-column 1 --current-column 2 -o a.csv b.csv").err


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_any_other_file_is_replaced(run, suffix):
    path = Path(f"out.{suffix}")
    for content in (b"", b"notes\n", b"name,price\nglass,3\nfoil,4\n", bytes(range(256))):
        path.write_bytes(content)
        assert run("inspect cells.csv -o", path).status == 0
    for command in (SIMULATE, SIMULATE, "fit cells.csv", "fit cells.csv"):
        assert run(command, "-o", path).status == 0
    assert len(jaxpv.read_results(path)) == 3


def test_a_second_run_on_one_output_is_refused_at_once(monkeypatch):
    fit, has_begun, may_end = Job.fit, threading.Event(), threading.Event()

    def waiting(job, *read):
        has_begun.set()
        assert job.fitting.temperature == 25 and may_end.wait(120)
        return fit(job, *read)

    monkeypatch.setattr(Job, "fit", waiting)
    Path("link.csv").symlink_to("fits.csv")
    with ThreadPoolExecutor() as threads:
        first = threads.submit(jaxpv.fit_files, "cells.csv", "fits.csv", temperature=25)
        try:
            assert has_begun.wait(120)
            with pytest.raises(jaxpv.InputError, match="Another run is writing"):
                jaxpv.fit_files("cells.csv", "link.csv", temperature=65, resume=True)
            with pytest.raises(jaxpv.InputError, match="Another run is writing"):
                jaxpv.read("cells.csv").save("fits.csv")
            done = python("-m", "jaxpv", "fit", "cells.csv", "-o", "fits.csv", "--temperature", 65, cwd=Path.cwd())
            assert (done.returncode, b"Another run is writing fits.csv" in done.stderr) == (2, True)
        finally:
            may_end.set()
        assert first.result().ok == 3
    assert set(jaxpv.read_results("fits.csv").temperature) == {25}
    assert {path.name for path in Path().iterdir()} == {"cells.csv", "fits.csv", "link.csv"}


def test_of_many_that_want_the_lock_one_holds_it_at_a_time():
    from jaxpv.storage.locks import sole_writer

    def hold(_):
        try:
            with sole_writer(Path("fits.csv")):
                Path("held").mkdir()  # it fails if another is in here
                Path("held").rmdir()
        except jaxpv.InputError:
            return False
        return True

    with ThreadPoolExecutor(8) as threads:
        assert 0 < sum(threads.map(hold, range(1000))) < 1000
