"""Folders of Parquet parts, and URLs."""

import uuid
from pathlib import Path

import fsspec
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet
import pytest

import jaxpv
from tests.streaming.tables import POINTS, long_table
from tests.streaming.test_chunks import COUNT, assert_same_curves, chunks_of

TABLE = long_table(COUNT)
EXPECTED = TABLE["I (A)"].to_numpy().reshape(COUNT, POINTS)
PART_NAMES = {"Dask": "part.{}.parquet", "Spark": "part-{:05}-1f2e-c000.snappy.parquet", "Marked": "batch{}.parquet"}


def write_parts(folder, name=PART_NAMES["Dask"], table=TABLE):
    """Their ends fall inside curves, and one is empty."""
    folder.mkdir(parents=True)
    for k, start in enumerate(range(0, len(table) + 250, 250)):
        table[start : start + 250].rename_axis("__null_dask_index__").to_parquet(folder / name.format(k), index=True)
    for litter in ("_SUCCESS", "_metadata", "._SUCCESS.crc") if "." not in name[:5] else ():
        (folder / litter).touch()
    return folder


def currents(curves):
    return np.array([curve.current for curve in curves])


@pytest.mark.parametrize("writer", PART_NAMES)
def test_parts_are_one_table(tmp_path, writer):
    folder = write_parts(tmp_path / "table", PART_NAMES[writer])
    for paths in (folder, tmp_path, str(folder / "*"), sorted(folder.glob("*.parquet")), folder.as_uri()):
        curves = jaxpv.read(paths)
        np.testing.assert_array_equal(currents(curves), EXPECTED)
        assert curves.details["curve"].tolist() == list(range(COUNT)) and not curves.unread
    chunks = chunks_of(folder)
    assert len(chunks) > 4
    assert_same_curves(folder, chunks)


@pytest.mark.parametrize("recurs", [False, True])
def test_folders_give_conditions_and_keep_like_names_apart(tmp_path, recurs):
    table = TABLE.assign(temperature=np.where(TABLE.curve < 25, 25.5, 65), curve=TABLE.curve % (25 if recurs else 99))
    options = {"partitioning": ["temperature"], "partitioning_flavor": "hive", "use_threads": False}
    sizes = {"max_rows_per_file": 400, "max_rows_per_group": 400}
    pyarrow.dataset.write_dataset(pa.Table.from_pandas(table), tmp_path, format="parquet", **options, **sizes)
    curves = jaxpv.read(tmp_path)
    np.testing.assert_array_equal(currents(curves), EXPECTED)
    assert curves.details["temperature"].tolist() == [25.5] * 25 + [65] * 25
    assert curves.details["curve"][-1] == ("24 65" if recurs else 49)
    assert_same_curves(tmp_path, chunks_of(tmp_path))


@pytest.mark.parametrize("names", [["cell1", "cell2"], ["1", "2"], ["part1", "part2"], ["20240101", "20240102"]])
def test_files_with_names_of_their_own_stay_apart(tmp_path, names):
    for name in names:
        TABLE[:POINTS].to_parquet(tmp_path / f"{name}.parquet")
    assert [Path(source).stem for source in jaxpv.read(tmp_path).details["source"]] == names


@pytest.mark.parametrize("writer", ["DuckDB", "another program"])
def test_parts_that_are_named_as_duckdb_names_them_are_one_table(tmp_path, writer):
    table = long_table(200)
    if writer == "DuckDB":
        database = pytest.importorskip("duckdb").connect(config={"threads": 1})
        database.register("curves", pa.Table.from_pandas(table))
        database.execute(f"COPY curves TO '{tmp_path}' (FORMAT parquet, ROW_GROUP_SIZE 2048, ROW_GROUPS_PER_FILE 1)")
    else:
        for k, start in enumerate(range(0, len(table), 1000)):
            table[start : start + 1000].to_parquet(tmp_path / f"data_{k}.parquet", index=False)
    assert len(list(tmp_path.glob("data_*.parquet"))) > 2
    np.testing.assert_array_equal(currents(jaxpv.read(tmp_path)), table["I (A)"].to_numpy().reshape(-1, POINTS))
    assert_same_curves(tmp_path, chunks_of(tmp_path, 2000))


@pytest.mark.parametrize("rows", [TABLE[: 3 * POINTS], TABLE[:POINTS], TABLE[:POINTS].drop(columns="curve")])
def test_a_users_own_files_with_such_names_stay_apart(tmp_path, rows):
    for k in range(3):
        rows.to_parquet(tmp_path / f"data_{k}.parquet")
    np.testing.assert_array_equal(currents(jaxpv.read(tmp_path)), np.tile(EXPECTED[: len(rows) // POINTS], (3, 1)))


def test_uuids_name_curves(tmp_path):
    names = [uuid.UUID(int=2**127 + k) for k in range(COUNT)]
    column = pa.array([name.bytes for name in names for _ in range(POINTS)], pa.uuid())
    pyarrow.parquet.write_table(pa.Table.from_pandas(TABLE).set_column(0, "id", column), tmp_path / "a.parquet")
    assert jaxpv.read(tmp_path).details["curve"].tolist() == list(map(str, names))


def test_a_damaged_part_is_named_and_no_curve_is_cut_short(tmp_path):
    (write_parts(tmp_path / "table") / "part.3.parquet").write_bytes(b"PAR1")
    with pytest.raises(jaxpv.InputError, match=r"part\.3\.parquet is a damaged"):
        jaxpv.read(tmp_path)


@pytest.fixture
def memory():
    system = fsspec.filesystem("memory")
    yield system
    system.rm("/bucket", recursive=True)


def test_urls_for_input_and_output(tmp_path, memory, run):
    memory.put(str(write_parts(tmp_path / "table")), "/bucket/table", recursive=True)
    memory.pipe("/bucket/long.csv", TABLE.to_csv(index=False).encode())
    memory.pipe("/bucket/conditions.csv", b"curve,temperature\n0,33\n")
    plain = jaxpv.fit(jaxpv.read(TABLE)).to_frame()
    for url in ("memory://bucket/table", "memory://bucket/l*.csv"):
        totals = jaxpv.fit_files(url, "memory://bucket/fits.parquet", chunk_points=900)
        assert totals.ok == COUNT
        pd.testing.assert_series_equal(jaxpv.read_results("memory://bucket/fits.parquet").rmse, plain.rmse)
    assert (
        run("fit memory://bucket/long.csv --conditions memory://bucket/conditions.csv -o memory://bucket/a.csv").status
        == 0
    )
    assert jaxpv.read_results("memory://bucket/a.csv").temperature[:2].tolist() == [33, 25]
    assert "one of the inputs" in run("fit memory://bucket/long.csv -o memory://bucket/long.csv").err
    assert run("inspect memory://bucket/long.csv -o", (tmp_path / "seen.csv").as_uri()).status == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["seen.csv", "table"]
    assert "no such file" in run("fit memory://bucket/none.csv").err and "nowhere" in run("fit nowhere://a.csv").err
