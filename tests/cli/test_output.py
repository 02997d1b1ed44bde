"""Output on Windows's code pages, on a full disk, and into files that cannot hold or take it."""

import codecs
import contextlib
import io
import os
import tracemalloc
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxpv
from tests.devices import cell_curve
from tests.processes import python
from tests.streaming.tables import long_table

NAMES = ["Zelle µ", "電池", "ogniwo ł"]
POSIX = pytest.mark.skipif(os.name != "posix", reason="needs limits and devices")


@pytest.fixture
def named(tmp_path):
    table = long_table(3)
    table.assign(curve=np.array(NAMES)[table.curve]).to_csv(tmp_path / "cells.csv", index=False)
    return tmp_path / "cells.csv"


@pytest.fixture
def no_fitting(monkeypatch):
    monkeypatch.setattr("jaxpv.fitting.batching.batch.Batch.launch", lambda *_, **__: pytest.fail("it was fitted"))


def curves_named(*names):
    return jaxpv.Curves.from_arrays(*cell_curve(repeats=len(names)), curve=list(names))


@pytest.mark.parametrize("encoding", ["cp1252", "cp932", "ascii"])
def test_results_print_in_any_code_page(named, encoding):
    curves = jaxpv.read(named)
    results = jaxpv.fit(curves[1]), jaxpv.fit(curves), jaxpv.sample(*cell_curve(30, 1e-3), draws=40)
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as stream:
        print(*results, sep="\n", flush=True)
    text = stream.buffer.getvalue().decode(encoding)
    assert ("mΩ" if encoding == "cp932" else "mohm") in text
    assert "\\u03a9" not in text


@pytest.mark.parametrize("way", ["file", "pipe", "PowerShell"])
def test_redirected_csv_keeps_its_names(named, tmp_path, way):
    path, arguments = tmp_path / "out.csv", ("-m", "jaxpv", "inspect", named, "--format", "csv")
    with path.open("wb") as file:
        if way == "file":
            python(*arguments, stdout=file, PYTHONIOENCODING="cp1252")
        else:
            data = python(*arguments, PYTHONIOENCODING="cp1252").stdout
            file.write(data if way == "pipe" else data.decode().replace("\n", "\r\n").encode("utf-16"))
    assert list(jaxpv.read_results(path).curve) == NAMES
    assert path.read_bytes().startswith(codecs.BOM_UTF8) == (way == "file")


def test_a_csv_in_a_code_page_opens(tmp_path):
    (tmp_path / "fits.csv").write_bytes("curve,format_version\r\nZelle µ,1\r\n".encode("cp1252"))
    assert list(jaxpv.read_results(tmp_path / "fits.csv").curve) == ["Zelle µ"]


def test_excel_is_told_of_utf_8_only_where_it_matters(tmp_path):
    curves_named("a", "b").save(tmp_path / "plain.csv")
    assert (tmp_path / "plain.csv").read_bytes().startswith(b"source,")
    table = long_table(240)
    table.assign(curve=table.curve.map("c{}".format).replace("c239", "µ")).to_csv(tmp_path / "in.csv", index=False)
    jaxpv.fit_files(tmp_path / "in.csv", tmp_path / "late.csv", chunk_points=4000)
    assert (tmp_path / "late.csv").read_bytes().startswith(codecs.BOM_UTF8 + b"source,")
    assert pd.read_csv(tmp_path / "late.csv").curve.iloc[-1] == "µ"


@pytest.mark.parametrize("platform", ["linux", "win32", "darwin"])
def test_the_cuda_extra_is_advised_only_where_it_installs(monkeypatch, platform):
    def none(backend):
        raise RuntimeError

    monkeypatch.setattr("jax.local_devices", none)
    monkeypatch.setattr("sys.platform", platform)
    with pytest.raises(jaxpv.InputError, match="finds no gpu") as refusal:
        jaxpv.fit(*cell_curve(), device="gpu")
    assert ("[cuda]" in str(refusal.value)) == (platform == "linux")


def lock(monkeypatch, name):
    """As Windows does to a file that Excel has open."""
    replace = os.replace

    def refusing(source, target):
        if Path(target).name == name:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)


@pytest.mark.parametrize("more", ["", "--chunk-points 100"])
def test_a_file_that_is_open_elsewhere_is_refused_before_fitting(run, named, monkeypatch, no_fitting, more):
    Path("fits.xlsx").write_text("old")
    lock(monkeypatch, "fits.xlsx")
    result = run("fit cells.csv -o fits.xlsx", more)
    assert (result.status, "open in another program" in result.err) == (2, True)
    assert {path.name for path in Path().iterdir()} == {"cells.csv", "fits.xlsx"}


@pytest.mark.parametrize(
    "name", ["x" * 300 + ".csv", pytest.param("/proc/fits.csv", marks=POSIX)], ids=["long", "proc"]
)
def test_a_name_that_cannot_be_made_is_refused_before_fitting(run, named, no_fitting, name):
    result = run("fit cells.csv -o", name)
    assert (result.status, "Cannot write" in result.err) == (2, True)


def test_a_file_that_is_opened_during_the_work_loses_nothing(tmp_path, monkeypatch):
    lock(monkeypatch, "fits.csv")
    with pytest.raises(jaxpv.InputError, match=r"The new one is fits\.new-"):
        curves_named("a", "b").save(tmp_path / "fits.csv")
    (spare,) = tmp_path.iterdir()
    assert list(jaxpv.read_results(spare).curve) == ["a", "b"]


@POSIX
@pytest.mark.parametrize(("count", "room"), [(3, 4500), (3, 500), (240, 20_000)])
def test_a_workbook_on_a_full_disk(tmp_path, count, room):
    long_table(count).to_csv(tmp_path / "cells.csv", index=False)
    script = f"import resource, jaxpv.cli; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room})); jaxpv.cli.run()"
    done = python("-B", "-c", script, "inspect", "cells.csv", "-o", "out.xlsx", cwd=tmp_path)
    assert (done.returncode, done.stderr.decode()) == (2, f"Error: Cannot write {tmp_path}/out.xlsx: File too large.\n")
    assert [path.name for path in tmp_path.iterdir()] == ["cells.csv"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a full device")
def test_standard_output_on_a_full_disk(named):
    with Path("/dev/full").open("wb") as full:
        done = python("-m", "jaxpv", "inspect", named, "--format", "csv", stdout=full)
    assert (done.returncode, done.stderr) == (2, b"Error: Cannot write to standard output: No space left on device.\n")


def test_a_workbook_needs_little_memory_a_row(tmp_path):
    def peak(count):
        curves = jaxpv.Curves.from_arrays(*cell_curve(8, 1e-3, repeats=count))
        curves.to_frame()
        tracemalloc.start()
        try:
            curves.save(tmp_path / "curves.xlsx")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)
    assert (peak(4000) - peak(2000)) / 2000 < 200


def test_text_comes_back_from_a_workbook_or_is_refused(tmp_path):
    names = ["x" * 32_767, "<r>a & b</r>", " two\nlines ", "_x0041_"]
    curves_named(*names).save(tmp_path / "fits.xlsx")
    assert list(jaxpv.read_results(tmp_path / "fits.xlsx").curve) == names
    assert openpyxl.load_workbook(tmp_path / "fits.xlsx").active["B3"].value == names[1]
    with pytest.raises(jaxpv.InputError, match="under 'curve' has 200,000"):
        curves_named("x" * 200_000).save(tmp_path / "fits.xlsx")
    curves_named("x" * 200_000).save(tmp_path / "fits.csv")
    assert len(jaxpv.read_results(tmp_path / "fits.csv").curve[0]) == 200_000


@pytest.mark.parametrize(
    "command",
    [
        "fit long.csv -o out.xlsx",
        "fit long.csv -o out.xlsx --chunk-points 600",
        "sample --example rtc-france --save-draws out.xlsx",
        "compare --problems rtc-france --table runs -o out.xlsx",
    ],
)
def test_too_many_rows_for_a_sheet_are_refused_before_fitting(run, monkeypatch, no_fitting, command):
    monkeypatch.setattr("jaxpv.storage.xlsx.MOST_ROWS", 39)
    long_table(40).to_csv("long.csv", index=False)
    result = run(command)
    assert (result.status, "at most 39 rows" in result.err) == (2, True)
    assert [path.name for path in Path().iterdir()] == ["long.csv"]
