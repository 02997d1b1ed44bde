"""Folders, patterns and outputs on an FTP server that runs on loopback, and in archives."""

import gc
import os
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest

import jaxpv
from tests.streaming.tables import long_table
from tests.streaming.test_datasets import EXPECTED, PART_NAMES, TABLE, currents, write_parts

SERVER = """
import logging, sys
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import FTPHandler
from pyftpdlib.servers import FTPServer
logging.basicConfig(level=logging.ERROR)
FTPHandler.authorizer = DummyAuthorizer()
FTPHandler.authorizer.add_user("lab", "secret", sys.argv[1], perm="elradfmw")
server = FTPServer(("127.0.0.1", 0), FTPHandler)
print(server.address[1], flush=True)
server.serve_forever()
"""


@pytest.fixture
def root(tmp_path, monkeypatch):
    """Two days of 25 curves, and the same as Parquet parts."""
    monkeypatch.chdir(tmp_path)
    (days := tmp_path / "root" / "days").mkdir(parents=True)
    for k, rows in enumerate((TABLE[:1500], TABLE[1500:]), 1):
        rows.to_csv(days / f"day {k}.csv", index=False)
    for writer in ("Dask", "Marked"):
        write_parts(days.with_name(writer), PART_NAMES[writer])
    return days.parent


@pytest.fixture
def server(root):
    pytest.importorskip("pyftpdlib")
    with subprocess.Popen([sys.executable, "-c", SERVER, root], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield f"ftp://lab:secret@127.0.0.1:{int(process.stdout.readline())}"
        finally:
            process.kill()


PLACES = ["days", "days/", "days/*.csv", "d*/day [12].csv", "Dask", "Marked"]


def test_a_remote_folder_or_pattern_keeps_its_host_and_login(server):
    for place in PLACES:
        curves = jaxpv.read(f"{server}/{place}")
        np.testing.assert_array_equal(currents(curves), EXPECTED)
        assert all(name.startswith(server.replace("lab:secret@", "")) for name in curves.details["source"])


@pytest.mark.parametrize("is_remote", [False, True])
def test_a_folder_or_a_file_in_an_archive(root, server, is_remote):
    archive = shutil.move(shutil.make_archive("all", "zip", root), root)
    archive = f"{server}/all.zip" if is_remote else archive
    for place in PLACES:
        np.testing.assert_array_equal(currents(jaxpv.read(f"zip://{place}::{archive}")), EXPECTED)
    gc.collect()
    assert jaxpv.fit_files(f"zip://days/day 2.csv::{archive}", "fits.csv", chunk_points=500).ok == 25
    assert set(jaxpv.read_results("fits.csv").source) == {f"zip://days/day 2.csv::{archive}".replace("lab:secret@", "")}


def test_an_archive_is_never_written_to(root, run):
    names = zipfile.ZipFile(archive := shutil.make_archive("all", "zip", root)).namelist()
    assert run(f"fit root/days -o zip://fits.csv::{archive}.csv").status == 2
    assert zipfile.ZipFile(archive).namelist() == names


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_remote_output_grows_with_its_remote_folder(root, server, suffix):
    days, output = f"{server}/days", f"{server}/days/fits.{suffix}"
    assert jaxpv.fit_files(days, output, append=True, chunk_points=500).curves == 50
    long_table(3).to_csv(root / "days" / "day 3.csv", index=False)
    assert [jaxpv.fit_files(days, output, append=True).curves for _ in range(2)] == [3, 0]
    os.utime(root / "days" / "day 1.csv", (1e9, 1e9))
    assert jaxpv.fit_files(days, output, append=True).curves == 25
    assert jaxpv.read_results(f"{server}/days/fit*").curve.tolist() == [*range(50), *range(3)]
    assert b"secret" not in (root / "days" / f"fits.{suffix}").read_bytes()
    with pytest.raises(jaxpv.InputError, match="holds measured curves"):
        jaxpv.fit_files(f"{days}/day 1.csv", f"{days}/day 2.csv")


def test_a_transfer_that_breaks_leaves_the_old_output(root, server, monkeypatch):
    def breaking(system, source, place, **_):
        system.pipe_file(place, b"half")
        raise ConnectionResetError("the line is down")

    curves = jaxpv.read(root / "days")
    curves.save(f"{server}/seen.csv")
    monkeypatch.setattr("fsspec.implementations.ftp.FTPFileSystem.put_file", breaking)
    with pytest.raises(jaxpv.InputError, match="the line is down"):
        curves[:2].save(f"{server}/seen.csv")
    assert len(jaxpv.read_results(root / "seen.csv")) == 50
    assert not list(root.glob("*.part"))
