"""However a file is cut, its chunks hold the curves of the whole."""

import numpy as np
import pandas as pd
import pytest

import jaxpv
from jaxpv.reading.api import completed
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.sources import find_sources
from jaxpv.streaming.chunks import divide_chunk, plan_chunks
from tests.streaming.tables import POINTS, long_table

COUNT = 50
TABLE = long_table(COUNT)
NUMBER = TABLE["curve"]
VOLTAGE, CURRENT = (TABLE[name].to_numpy().reshape(COUNT, POINTS) for name in ("V (V)", "I (A)"))
LISTS = pd.DataFrame({"voltage": list(VOLTAGE), "current": list(CURRENT)})
WIDE = pd.DataFrame(np.hstack([VOLTAGE, CURRENT]), columns=[f"{x}{k}" for x in "VI" for k in range(1, POINTS + 1)])


def with_noise_curves():
    return TABLE.assign(
        **{"I (A)": np.where(NUMBER % 3 == 1, np.random.default_rng(0).random(len(TABLE)), TABLE["I (A)"])}
    )


def with_return_sweeps():
    back = TABLE[NUMBER > 40][::-1]
    return pd.concat([TABLE, back]).sort_values("curve", kind="stable")


TABLES = {
    "plain": TABLE,
    "ragged curves": TABLE.sample(frac=0.8, random_state=0).sort_index(),
    "text names": TABLE.assign(curve=NUMBER.map("cell {:03d}".format)),
    "names on first rows": TABLE.assign(curve=NUMBER.map("c{}".format).mask(NUMBER.duplicated(), "")),
    "a key that seldom changes": TABLE.assign(curve=NUMBER % 30, module=np.where(NUMBER < 30, "a", "b"), device="x"),
    "conditions and an area": TABLE.assign(**{"T (°C)": 20.0 + NUMBER, "J (mA/cm2)": TABLE["I (A)"] * 40}),
    "numbers and then words as names": TABLE.assign(curve=NUMBER.map(lambda k: f"{k}{'b' * (k > 29)}")),
    "names with a point": TABLE.assign(curve=NUMBER.map(lambda k: f"{k // 12 + 1}.{k % 12 + 1}")),
    "a temperature that turns out to be in kelvin": TABLE.assign(Temperature=80.0 + 5 * NUMBER),
    "a bare G that is dim in some chunks": TABLE.assign(G=np.where(NUMBER < 20, 8.0, 800.0)),
    "a bare T that is a clock": TABLE.assign(T=TABLE.index / 100),
    "a first sensor that fails late": TABLE.assign(
        **{"cell temperature (°C)": np.where(NUMBER < 20, 40.0, -999.0), "module temperature (°C)": 38.0}
    ),
    "noise first in some chunks": with_noise_curves(),
    "return sweeps late": with_return_sweeps(),
    "numbered columns": pd.concat([pd.DataFrame({"id": np.arange(COUNT) + 100}), WIDE], axis=1),
}
BY_ROW = {
    "lists": LISTS.assign(curve=np.arange(COUNT) + 7),
    "lists with some names": LISTS.assign(name=["" if k % 9 == 0 else f"m{k}" for k in range(COUNT)]),
    "unnamed lists": LISTS,
    "unnamed lists with return sweeps": LISTS.map(lambda row: np.append(row[::2], row[::-2])),
    "lists whose names recur": LISTS.assign(module=[*"abc" * 16, "d", "e"]),
}


def chunks_of(path, points=430):
    return plan_chunks(find_sources(path), ReadOptions(), points, map)


def assert_same_curves(path, chunks):
    read = [chunk.read(ReadOptions()) for chunk in chunks]
    assert not any(unread for _, unread in read)
    joined, whole = jaxpv.Curves.concatenate([completed(one, ReadOptions(), None) for one, _ in read]), jaxpv.read(path)
    assert len(whole) >= COUNT
    pd.testing.assert_frame_equal(joined.to_frame(), whole.to_frame(), rtol=1e-9)
    np.testing.assert_array_equal(joined._points.current, whole._points.current)


@pytest.mark.parametrize("name", TABLES)
def test_a_long_csv(tmp_path, name):
    table = TABLES[name]
    table = pd.concat([table.assign(id=table["id"] + 100 * k) for k in range(5)]) if "id" in table else table
    table.to_csv(tmp_path / "long.csv", index=False)
    chunks = chunks_of(tmp_path / "long.csv")
    assert len(chunks) > 4
    assert_same_curves(tmp_path / "long.csv", chunks)


@pytest.mark.parametrize("row_group", [7, 1000, 10**6])
@pytest.mark.parametrize("name", [*TABLES, *BY_ROW])
def test_parquet(tmp_path, name, row_group, monkeypatch):
    monkeypatch.setattr("jaxpv.streaming.seekable._HEAD_VALUES", 1000 if name != "a key that seldom changes" else 10**5)
    {**TABLES, **BY_ROW}[name].to_parquet(tmp_path / "long.parquet", index=False, row_group_size=row_group)
    chunks = chunks_of(tmp_path / "long.parquet")
    assert len(chunks) > 4
    assert_same_curves(tmp_path / "long.parquet", chunks)


SAVED = {
    "Windows, with a preamble": lambda text: f"\ufeffTemperature: 31 °C\n\n{text}".replace("\n", "\r\n").encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "no last line end": lambda text: text.rstrip().replace(",", "\t").encode(),
    "a code page": lambda text: text.replace("\n33,", "\nµ33,").encode("cp1252"),
    "a word among the numbers": lambda text: text.replace("\n33,-0.1,", "\n33,OVERFLOW,").encode(),
    "a short line and a footer": lambda text: (text.replace("\n33,-0.1,", "\n33,-0.11\n33,-0.1,") + "End\n").encode(),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_long_csv_however_it_was_saved(tmp_path, name):
    (tmp_path / "long.csv").write_bytes(SAVED[name](TABLE.to_csv(index=False)))
    chunks = chunks_of(tmp_path / "long.csv")
    assert len(chunks) > 4
    assert_same_curves(tmp_path / "long.csv", chunks)


def test_conditions_below_a_table_reach_all_its_curves(tmp_path):
    (tmp_path / "long.csv").write_text(TABLE.to_csv(index=False) + "Temperature: 45 C\n")
    chunks = chunks_of(tmp_path / "long.csv")
    assert len(chunks) > 4
    assert {value for chunk in chunks for value in chunk.read(ReadOptions())[0].details["temperature"]} == {45}


def test_a_row_of_totals_is_no_curve(tmp_path):
    (tmp_path / "long.csv").write_text(
        long_table(100).assign(curve=lambda t: t.curve.map("p{}".format)).to_csv(index=False) + "Total,1,2\n"
    )
    assert len(jaxpv.read(tmp_path / "long.csv")) == 100
    assert_same_curves(tmp_path / "long.csv", chunks_of(tmp_path / "long.csv"))


@pytest.mark.parametrize("name", [*TABLES, *BY_ROW])
def test_chunks_that_are_divided_again(tmp_path, name):
    path = tmp_path / ("long.parquet" if name in BY_ROW or name == "numbered columns" else "long.csv")
    table = {**TABLES, **BY_ROW}[name]
    (table.to_csv if path.suffix == ".csv" else table.to_parquet)(path, index=False)
    coarse = chunks_of(path, 1100)
    fine = [piece for chunk in coarse for piece in divide_chunk(chunk, ReadOptions(), 250, map)]
    assert len(fine) > 2 * len(coarse) > 2
    assert_same_curves(path, fine)


def test_chunks_smaller_than_a_curve(tmp_path):
    TABLE.to_csv(tmp_path / "long.csv", index=False)
    assert_same_curves(tmp_path / "long.csv", chunks_of(tmp_path / "long.csv", 25))


@pytest.mark.parametrize(
    "table", [TABLE.sort_values("V (V)", kind="stable"), TABLE.assign(curve=NUMBER % 40), TABLE.drop(columns="curve")]
)
def test_curves_whose_rows_lie_apart_or_have_no_key_are_read_whole(tmp_path, table):
    table.to_csv(tmp_path / "long.csv", index=False)
    assert [chunk.slice for chunk in chunks_of(tmp_path / "long.csv")] == [None]


def test_a_current_that_begins_late_is_not_lost(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxpv.streaming.seekable._HEAD_VALUES", 1000)
    TABLE.assign(**{"I2 (A)": (0.5 * TABLE["I (A)"] - 0.1).where(NUMBER > 40)}).to_parquet(tmp_path / "long.parquet")
    assert_same_curves(tmp_path / "long.parquet", chunks_of(tmp_path / "long.parquet"))


def test_a_damaged_row_group_costs_only_its_chunks(tmp_path, monkeypatch):
    import pyarrow.parquet

    monkeypatch.setattr("jaxpv.streaming.seekable._HEAD_VALUES", 1000)
    path = tmp_path / "long.parquet"
    TABLE.to_parquet(path, row_group_size=600)
    data, column = bytearray(path.read_bytes()), pyarrow.parquet.read_metadata(path).row_group(4).column(2)
    data[column.data_page_offset : column.data_page_offset + 20] = b"\xff" * 20
    path.write_bytes(data)
    read = [chunk.read(ReadOptions()) for chunk in chunks_of(path)]
    assert sum(len(curves) for curves, _ in read if curves is not None) > 25
    assert "in the part from line" in read[-1][1][0].reason
