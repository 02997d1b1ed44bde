import gzip
import io
import json

import numpy as np
import pandas as pd
import pytest
import xlwt

import jaxpv
from jaxpv.reading import limits
from tests.reading.formats import test_text
from tests.reading.forms import CURRENTS, A, B, C, V, assert_holds, read, rows, table
from tests.reading.layouts import test_layouts

FRAME = pd.DataFrame(
    {
        "curve": np.repeat(["a", "b", "c"], len(V)),
        "V (V)": np.tile(V, 3),
        "I (mA)": 1e3 * np.concatenate(CURRENTS),
    }
)
SHEETS = {
    "notes": [["Measured on Monday"]],
    "first": [["Area (cm2)", 0.5], [], ["V (V)", "I (A)"], *rows(V.tolist(), A.tolist())],
    "second": [
        [],
        ["", "I (mA)", "U (V)"],
        *rows([""], [str(i * 1e3).replace(".", ",") for i in B], V.tolist()),
    ],
    "pasted": [["V (V);I (A)"], *([text] for text in table(V, C, sep=";").split())],
}


def workbook(kind):
    stream = io.BytesIO()
    if kind == "xls":
        book = xlwt.Workbook()
        for name, content in SHEETS.items():
            sheet = book.add_sheet(name)
            for row, values in enumerate(content):
                for column, value in enumerate(values):
                    sheet.write(row, column, value)
        book.save(stream)
    else:
        with pd.ExcelWriter(stream, engine={"xlsx": "openpyxl", "ods": "odf"}[kind]) as writer:
            for name, content in SHEETS.items():
                pd.DataFrame(rows(*content)).T.to_excel(writer, sheet_name=name, header=False, index=False)
    return stream.getvalue()


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_workbooks_with_several_sheets(kind):
    curves = read(workbook(kind))
    assert_holds(curves, A, B, C)
    assert list(curves.details["curve"]) == ["first", "second", "pasted"]
    np.testing.assert_array_equal(curves.details["area"], [0.5, np.nan, np.nan])
    assert_holds(read(workbook(kind), sheet="second"), B)
    with pytest.raises(jaxpv.InputError, match="notes, first"):
        read(workbook(kind), sheet="third")


FRAMES = {
    "long": FRAME,
    "categorical": FRAME.astype({"curve": "category"}),
    "indexed": FRAME.set_index(["curve", "V (V)"]),
    "wide": pd.DataFrame({"a": A, "b": B, "c": C}, index=pd.Index(V, name="voltage")),
    "rows": pd.DataFrame(CURRENTS, columns=V.astype(str), index=["a", "b", "c"]),
    "lists": pd.DataFrame({"name": ["a", "b", "c"], "voltage": [V] * 3, "current": CURRENTS}),
}


@pytest.mark.parametrize("form", FRAMES)
def test_frames_and_parquet(form):
    for curves in (jaxpv.read(FRAMES[form]), read(FRAMES[form].to_parquet())):
        assert_holds(curves, *CURRENTS)
        assert list(curves.details["curve"]) == ["a", "b", "c"]


def test_frames_without_names_or_with_titles():
    assert_holds(jaxpv.read(pd.DataFrame(np.c_[V, A])), A)
    assert_holds(jaxpv.read(pd.Series(A, index=V)), A)
    assert_holds(jaxpv.read(pd.DataFrame(rows(*SHEETS["first"])).T), A)


DOCUMENTS = {
    "nested": {
        "cells_in_series": 2,
        "IV Curves": [
            {"Index": k, "Voltages": list(map(str, V)), "Currents": list(map(str, i))} for k, i in enumerate(CURRENTS)
        ],
    },
    "by name": {name: {"v": V.tolist(), "i_mA": (i * 1e3).tolist()} for name, i in zip("abc", CURRENTS, strict=True)},
    "shared grid": {"voltage": V.tolist(), "current": [i.tolist() for i in CURRENTS], "current_unit": "A"},
    "units beside values": [
        {"voltage": {"unit": "mV", "values": (V * 1e3).tolist()}, "current": i.tolist()} for i in CURRENTS
    ],
    "stated units": [
        {"units": {"current": "mA"}, "voltage": V.tolist(), "current": (i * 1e3).tolist()} for i in CURRENTS
    ],
    "pairs": [{"id": k, "data": np.c_[V, i].tolist()} for k, i in enumerate(CURRENTS)],
    **{orient: json.loads(FRAME.to_json(orient=orient)) for orient in ("records", "columns", "split")},
}


@pytest.mark.parametrize("form", DOCUMENTS)
def test_json(form):
    assert_holds(read(json.dumps(DOCUMENTS[form])), *CURRENTS)


def test_json_lines_and_conditions():
    assert_holds(read(FRAME.to_json(orient="records", lines=True)), *CURRENTS)
    assert jaxpv.fit(read(json.dumps(DOCUMENTS["nested"]))).cells_in_series.tolist() == [2] * 3


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "day [2]").mkdir()
    for name, current in zip(["cell2.txt", "cell10.iv", "day [2]/cell1"], CURRENTS, strict=True):
        (tmp_path / name).write_text("V (V),I (A)\n" + table(V, current))
    (tmp_path / ".DS_Store").write_bytes(bytes(100))
    return tmp_path


def test_folders_patterns_and_lists(folder):
    assert_holds(jaxpv.read(folder), A, B, C)
    assert_holds(jaxpv.read(str(folder / "cell*")), A, B)
    assert_holds(jaxpv.read([folder / "day [2]", folder / "cell2.txt", folder / "cell2.txt"]), C, A)
    with pytest.raises(jaxpv.InputError, match="no such file"):
        jaxpv.read(folder / "*.none")


def test_one_unreadable_file_does_not_stop_a_folder(folder):
    (folder / "broken.xlsx").write_bytes(b"PK\x03\x04 broken")
    with pytest.warns(UserWarning, match="broken.xlsx"):
        curves = jaxpv.read(folder)
    assert_holds(curves, A, B, C)
    assert [unread.source for unread in curves.unread] == [str(folder / "broken.xlsx")]


def test_conditions_by_file_and_by_curve(folder):
    by_file = io.StringIO("file;Temperature (°C);batch\ncell10;40,5;007\ncell2.txt;30;008\n")
    frame = jaxpv.fit(jaxpv.read(folder, conditions=by_file)).to_frame()
    assert frame.temperature.tolist() == [30, 40.5, 25]
    assert frame.batch.tolist() == ["008", "007", ""]
    assert frame.warnings.str.contains("no_conditions").tolist() == [False, False, True]
    by_curve = pd.DataFrame({"curve": ["c", "b", "a"], "irradiance": [400, 650, 1000], "i_sc": [1.0, 2.0, 3.0]})
    frame = jaxpv.fit(jaxpv.read(FRAME, conditions=by_curve)).to_frame()
    assert frame.irradiance.tolist() == [1000, 650, 400]
    assert frame.given_i_sc.tolist() == [3, 2, 1]


def test_conditions_match_however_an_accent_is_written():
    conditions = pd.DataFrame({"curve": ["Mu\u0308ller"], "temperature": [40]})
    assert jaxpv.read(FRAME.replace("a", "M\xfcller"), conditions=conditions).details["temperature"][0] == 40


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("curve,temperature\nx,20\n", "No row"),
        ("curve,temperature\na,20\na,30\n", "again"),
        ("curve,temperature\na,300\n", r"temperature \(K\)"),
        ("temperature\n20\n30\n", "2 rows for 3 curves"),
        ("1,2\n", "needs a header"),
    ],
)
def test_wrong_conditions_are_refused(text, message):
    with pytest.raises(jaxpv.InputError, match=message):
        jaxpv.read(FRAME, conditions=io.StringIO(text))


@pytest.mark.parametrize(
    ("limit", "value", "content"),
    [
        ("MAX_BYTES", 10_000, gzip.compress(b"1,2\n" * 5000, mtime=0)),
        ("MAX_COLUMNS", 20, "1," * 30),
        ("MAX_POINTS", 20, table(V, A)),
        ("MAX_IRREGULAR_CELLS", 50, table(V, A)),
    ],
)
def test_limits(monkeypatch, limit, value, content):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(jaxpv.InputError, match="limit"):
        read(content)


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.integers(1, 6)):
        at, size = rng.integers(len(data) + 1), int(10 ** rng.uniform(0, 2.5))
        insert = [
            b"",
            b"",
            rng.bytes(size),
            data[:size],
            b"\n" * size,
            b'"',
            b",,",
            b"\t",
            b"-",
            b"1e999",
            b"nan",
            b"0,0\n" * 9,
            b"V,I\n",
        ]
        data[at : at + rng.choice([0, 1, size, len(data)], p=[0.4, 0.25, 0.3, 0.05])] = insert[
            rng.integers(len(insert))
        ]
    return bytes(data)


def samples():
    texts = [
        *test_text.SAME_CURVE.values(),
        *test_text.SAME_CURVE_WITHOUT_UNITS.values(),
        *test_layouts.NAMED.values(),
        *test_layouts.UNNAMED.values(),
    ]
    texts += [
        *map(json.dumps, DOCUMENTS.values()),
        *map(workbook, ["xlsx", "xls", "ods"]),
        FRAME.to_parquet(),
        FRAMES["lists"].to_parquet(),
    ]
    return [text.encode() if isinstance(text, str) else text for text in texts]


def test_damaged_files_give_curves_or_an_input_error():
    rng, outcomes = np.random.default_rng(0), []
    for sample in samples() * 8:
        try:
            outcomes.append(len(read(damaged(sample, rng)).to_frame()))
        except jaxpv.InputError:
            outcomes.append(0)
    assert 0.3 < np.mean(np.array(outcomes) > 0) < 1
