"""Logs that were joined, with headers, units, statements and blank lines anywhere, read in chunks as they do whole."""

import numpy as np
import pandas as pd
import pytest

import jaxpv
from jaxpv.reading.api import completed
from jaxpv.reading.options import ReadOptions
from jaxpv.streaming.chunks import divide_chunk
from tests.devices import cell_curve
from tests.streaming.tables import assert_rows_of_a_plain_run, long_table
from tests.streaming.test_chunks import chunks_of

VOLTS, AMPERES = {"V": 1, "mV": 1e3}, {"A": 1, "mA": 1e3}
STATEMENTS = [
    "Temperature: {} °C",
    "# Area: {} cm2",
    "Irradiance (W/m2): {}0",
    "Temperature (°C)\t{}",
    "# lamp changed after {} hours",
    "Day {}",
]


def joined_logs(seed):
    """The bytes of a file of a few logs, each in columns and units of its own."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    separator, name, is_padded = pick(",", ",", ";", "\t"), pick("{}", "{}", "cell {}", "{:03}"), rng.random() < 0.3
    lines, number, order, volt, ampere = [], 0, [0, 1, 2], "V", "A"

    def remarks(most):
        texts = [pick("", pick(*STATEMENTS).format(rng.integers(20, 80))) for _ in range(rng.integers(most + 1))]
        return [text + "\t" * (len(order) - 1 - text.count("\t")) * is_padded for text in texts]

    for log in range(rng.integers(2, 5)):
        if rng.random() < 0.7:
            order, volt, ampere = pick([0, 1, 2], [0, 2, 1], [1, 2, 0], [0, 1, 2, 3]), pick(*VOLTS), pick(*AMPERES)
            number *= pick(0, 1)
        has_unit_line = rng.random() < 0.25
        labels = ["curve", *(["V", "I"] if has_unit_line else [f"V ({volt})", f"I ({ampere})"]), "G"]
        lines += [*remarks(3), *[f"Units: {volt} and {ampere}"] * has_unit_line, "\t".join(labels[k] for k in order)]
        voltage, currents = cell_curve(pick(30, 45), 1e-3, repeats=rng.integers(12, 25))
        for current in currents:
            sweep = np.append(np.arange(len(voltage)), np.arange(len(voltage))[::-1] if rng.random() < 0.1 else [])
            light = pick(5, 800)
            for k in sweep.astype(int):
                row = [name.format(number), f"{voltage[k] * VOLTS[volt]:.6g}", f"{current[k] * AMPERES[ampere]:.6g}"]
                if log and rng.random() < 0.002:
                    row[2] = pick("", "OVERFLOW")
                lines.append("\t".join([*row, str(light)][j] for j in order))
                lines += remarks(1) if len(lines) > 220 and rng.random() < 0.002 else []
            lines += remarks(2) if len(lines) > 220 and rng.random() < 0.1 else []
            number += 1
    text = pick("\n", "\r\n").join([*lines, *remarks(2), ""]).replace("\t", separator)
    return (text.replace(".", ",") if separator == ";" else text).encode(pick("utf-8", "utf-8-sig", "cp1252"))


def assert_same(found, wanted):
    pd.testing.assert_frame_equal(found.to_frame(), wanted.to_frame(), check_like=True, rtol=1e-9)
    np.testing.assert_array_equal(found._points.current, wanted._points.current)


def read_in(chunks):
    read = [chunk.read(ReadOptions()) for chunk in chunks]
    assert not any(unread for _, unread in read)
    return jaxpv.Curves.concatenate([completed(curves, ReadOptions(), None) for curves, _ in read])


@pytest.mark.parametrize("seeds", np.arange(40).reshape(4, -1).tolist())
def test_any_joined_logs_read_as_they_do_cell_by_cell(tmp_path, monkeypatch, seeds):
    path, sliced = tmp_path / "logs.csv", 0
    for seed in seeds:
        path.write_bytes(joined_logs(seed))
        monkeypatch.setattr("jaxpv.reading.structure.loading.WORTHWHILE_BYTES", 10**9)
        whole = jaxpv.read(path)
        for module in ("reading.structure.outline", "streaming.seekable"):
            monkeypatch.setattr(f"jaxpv.{module}.STRETCH_BYTES", [15_000, 2**24][seed % 2])
        for points in (50, 700):
            assert_same(read_in(chunks := chunks_of(path, points)), whole)
        assert_same(read_in(one for chunk in chunks for one in divide_chunk(chunk, ReadOptions(), 200, map)), whole)
        sliced += len(chunks) > 1
        monkeypatch.setattr("jaxpv.reading.structure.loading.WORTHWHILE_BYTES", 0)
        assert_same(jaxpv.read(path), whole)
    assert sliced >= 7  # in the others one curve's rows lie apart


SECOND_LOGS = {
    "another unit and temperature": ("Temperature: 65 °C\n", {"I (A)": "I (mA)"}, 1e3, "temperature", 65),
    "another area": ("# Area: 50 cm2\n", {}, 1, "area", 50),
    "a statement padded by a spreadsheet": ("Temperature: 65 °C,,\n", None, 1, "temperature", 65),
    "a statement in two cells": ("Temperature (°C),65\n", None, 1, "temperature", 65),
    "swapped columns": ("Temperature: 65 °C\n", {"V (V)": "V (V)"}, 1, "temperature", 65),
}


@pytest.mark.parametrize("case", SECOND_LOGS)
def test_the_second_of_two_logs_keeps_its_own_header_and_statements(tmp_path, case):
    statement, renamed, factor, key, value = SECOND_LOGS[case]
    table = long_table(240).assign(curve=lambda table: table.curve.map("c{}".format))
    first, second = table[:7200], table[7200:].assign(**{"I (A)": factor * table["I (A)"]})
    second = (second.iloc[:, ::-1] if case == "swapped columns" else second).rename(columns=renamed or {})
    above = "Temperature: 25 °C\n# Area: 25 cm2\n"
    text = above + first.to_csv(index=False) + statement + second.to_csv(index=False, header=renamed is not None)
    (path := tmp_path / "logs.csv").write_text(text, encoding="utf-8")
    assert len(chunks_of(path, 2000)) > 4
    jaxpv.fit_files(path, tmp_path / "fits.parquet", chunk_points=2000)
    rows = jaxpv.read_results(tmp_path / "fits.parquet")
    assert rows[key].tolist() == [25] * 120 + [value] * 120
    np.testing.assert_allclose(rows.photocurrent, 0.76, rtol=0.01)
    assert_rows_of_a_plain_run(tmp_path / "fits.parquet", path)


@pytest.mark.parametrize("count", [4, 100])
@pytest.mark.parametrize(
    ("separators", "end", "statement"),
    [(",;", "\n", True), ("\t,", "\n", True), (";,", "\n", False), (",,", "", True), (",,", "", False)],
)
def test_logs_with_other_separators_or_without_a_last_line_end(tmp_path, count, separators, end, statement):
    table = long_table(count)
    first, second = table[: 15 * count], table[15 * count :].rename(columns={"I (A)": "I (mA)"})
    second = second.assign(**{"I (mA)": 1e3 * second["I (mA)"]})
    text = "Temperature: 25 C\n" * statement + first.to_csv(index=False, sep=separators[0]).rstrip() + end
    text += "Temperature: 65 C\n" * statement + second.to_csv(index=False, sep=separators[1])
    (path := tmp_path / "logs.csv").write_text(text)
    whole = jaxpv.read(path)
    np.testing.assert_allclose(whole._points.current, table["I (A)"], rtol=1e-12)
    assert not statement or whole.details["temperature"].tolist() == [25] * (count // 4) + [65] * (3 * count // 4)
    assert_same(read_in(chunks_of(path)), whole)
