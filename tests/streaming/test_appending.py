"""An output that grows day by day has the rows of one run over all days, and loses none."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import jax.numpy as jnp
import optax
import pandas as pd
import pytest

import jaxpv
from jaxpv.options.fit import FitOptions
from jaxpv.reading.options import ReadOptions
from jaxpv.streaming.job import Job
from jaxpv.streaming.journal import Journal
from jaxpv.streaming.origins import Origins
from tests.streaming.tables import assert_rows_of_a_plain_run, long_table

SUFFIXES = ["csv", "json", "parquet", "xlsx"]


def write_day(number, count=5, **columns):
    Path("days").mkdir(exist_ok=True)
    table = long_table(count)
    table.assign(**{"I (A)": table["I (A)"] * (1 + number / 10)}, **columns).to_csv(f"days/d{number}.csv", index=False)


@pytest.fixture(autouse=True)
def days(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number in (1, 2, 3):
        write_day(number)


@pytest.fixture
def fitted(monkeypatch):
    """The source of each curve that a streamed run fits."""
    fit, sources = Job.fit, []

    def noting(job, curves, unread):
        sources.extend([] if curves is None else curves.details["source"])
        return fit(job, curves, unread)

    monkeypatch.setattr(Job, "fit", noting)
    return sources


def state_of(path):
    return Path(path).read_bytes(), Path(path).stat().st_mtime_ns


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_only_new_and_changed_inputs_are_fitted(run, fitted, suffix):
    output = f"d.{suffix}"
    assert run("fit days --temperature 33 -o", output).status == 0
    write_day(2, count=7)
    write_day(4, curve=lambda table: table.curve.map("=µ,{}".format), **{"area (cm2)": 25.0})
    result = run("fit days --temperature 33 --append -o", output)
    assert (result.status, "Wrote 12 rows" in result.err, "kept 10" in result.err) == (0, True, True)
    assert fitted == ["days/d2.csv"] * 7 + ["days/d4.csv"] * 5
    assert_rows_of_a_plain_run(output, "days", temperature=33)

    before = state_of(output)
    assert jaxpv.fit_files("days", output, append=True, temperature=33) == jaxpv.Totals()
    assert "stays as it is" in run("fit days/d1.csv --temperature 33 --append -o", output).err
    assert (state_of(output), len(fitted)) == (before, 12)
    assert {path.name for path in Path().iterdir()} == {"days", output}

    write_day(5)
    assert jaxpv.fit_files("days/d5.csv", output, append=True, temperature=33).curves == 5
    assert_rows_of_a_plain_run(output, "days", temperature=33)


def test_the_kept_lines_of_a_csv_stay_to_the_letter(run):
    write_day(1, curve=lambda table: table.curve.map('-1.{}0 "µ"'.format))
    run("fit days -o d.csv")
    before = Path("d.csv").read_bytes()
    write_day(4)
    run("fit days -o d.csv --append")
    assert Path("d.csv").read_bytes().startswith(before) and len(jaxpv.read_results("d.csv")) == 20


def test_rows_stay_if_their_input_is_gone_or_can_no_longer_be_read(run):
    run("fit days -o d.csv")
    before = jaxpv.read_results("d.csv")
    Path("days/d1.csv").unlink()
    Path("days/d2.csv").write_text("")
    write_day(4)
    result = run("fit days -o d.csv --append")
    assert (result.status, "Skipped days/d2.csv" in result.err) == (1, True)
    pd.testing.assert_frame_equal(jaxpv.read_results("d.csv")[:15], before)


def test_an_input_is_known_under_any_spelling_and_after_a_move(run, fitted, tmp_path, monkeypatch):
    shutil.make_archive("old", "zip", "days")
    run("fit days old.zip -o days/d.csv")
    monkeypatch.chdir("days")
    assert run("fit -o d.csv --append", *Path().glob("*.csv"), tmp_path / "old.zip").status == 0
    monkeypatch.chdir(tmp_path)
    shutil.move("days/d.csv", "d.csv")
    assert run("fit days old.zip -o d.csv --append").status == 0
    assert (fitted, len(jaxpv.read_results("d.csv"))) == ([], 30)
    write_day(1, count=6)
    assert "cannot tell whether" in run("fit days -o d.csv --append").err


def test_files_of_one_name_in_two_folders_stay_apart(run, tmp_path, monkeypatch):
    shutil.copytree("days", "more")
    for folder in ("days", "more"):
        monkeypatch.chdir(tmp_path / folder)
        run("fit d1.csv -o ../d.csv --append")
    assert len(jaxpv.read_results("../d.csv")) == 10


@pytest.mark.parametrize(
    ("first", "second", "name"),
    [
        ("", "--temperature 65", "temperature"),
        ("--fix n=1.5", "", "fixed"),
        ("--current-unit A", "--current-unit mA", "current_unit"),
        ("--shared n", "", "shared"),
    ],
)
def test_other_options_are_refused(run, first, second, name):
    run("fit days/d1.csv -o d.csv", first)
    before, result = state_of("d.csv"), run("fit days -o d.csv --append", second)
    assert (result.status, f"the option {name} differs" in result.err, state_of("d.csv")) == (2, True, before)


def test_a_table_of_conditions_may_grow_but_not_change(run):
    (table := Path("c.csv")).write_text("source,temperature\nd1,30\n")
    run("fit days/d1.csv -o d.csv --conditions c.csv")
    table.write_text("source,temperature\nd1,30\nd2,40\nd3,50\n")
    run("fit days -o d.csv --conditions c.csv --append")
    assert jaxpv.read_results("d.csv").temperature.tolist() == [30] * 5 + [40] * 5 + [50] * 5
    table.write_text("source,temperature\nd1,30\nd2,45\nd3,50\n")
    assert "the option conditions differs" in run("fit days -o d.csv --conditions c.csv --append").err


def test_a_partitioned_table_grows_by_its_partitions(fitted):
    def write_part(day, part):
        Path(f"table/day={day}").mkdir(parents=True, exist_ok=True)
        rows = long_table(4).assign(curve=lambda table: table.curve + 100 * day + 10 * part)
        rows.to_parquet(f"table/day={day}/part-{part}.parquet")

    for day in (1, 2):
        write_part(day, 0)
        assert jaxpv.fit_files(f"table/day={day}", "d.parquet", append=True).curves == 4
    write_part(2, 1)
    with pytest.raises(jaxpv.InputError, match="only some parts"):
        jaxpv.fit_files("table/day=2/part-1.parquet", "d.parquet", append=True)
    assert jaxpv.fit_files("table", "d.parquet", append=True).curves == 12
    assert_rows_of_a_plain_run("d.parquet", "table")
    with pytest.raises(jaxpv.InputError, match="only some parts"):
        jaxpv.fit_files("table/day=1", "d.parquet", append=True)


def test_a_table_that_has_lost_a_part_is_not_fitted_again():
    for day in (1, 2, 3):
        Path(f"table/day={day}").mkdir(parents=True)
        long_table(2).to_parquet(f"table/day={day}/part-0.parquet")
        if day < 3:
            assert jaxpv.fit_files("table", "d.csv", append=True).curves == 2 * day
    shutil.rmtree("table/day=1")
    with pytest.raises(jaxpv.InputError, match="would drop their rows"):
        jaxpv.fit_files("table", "d.csv", append=True)


def test_the_rows_of_an_archives_member_stay_if_it_is_gone():
    jaxpv.fit_files(shutil.make_archive("all", "zip", "days"), "d.csv")
    Path("days/d1.csv").unlink()
    write_day(4)
    shutil.make_archive("all", "zip", "days")
    assert [jaxpv.fit_files("all.zip", "d.csv", append=True).curves for _ in range(2)] == [15, 0]
    assert [Path(name).stem for name in jaxpv.read_results("d.csv").source[::5]] == ["d1", "d2", "d3", "d4"]


def test_a_link_or_a_renamed_file_doubles_no_rows(run):
    Path("days/latest.csv").symlink_to("d3.csv")
    assert [jaxpv.fit_files("days", "d.csv", append=True).curves for _ in range(2)] == [20, 0]
    Path("days/d1.csv").rename("days/first.csv")
    assert "cannot tell whether days/first.csv" in run("fit days -o d.csv --append").err


def test_conditions_that_come_late_reach_their_curves(run):
    (table := Path("c.csv")).write_text("source,temperature\nd1,30\nd2,4")
    run("fit days -o d.csv --conditions c.csv")
    table.write_text("source,temperature\nd1,30\nd2,45\n")
    assert "the option conditions differs" in run("fit days -o d.csv --conditions c.csv --append").err
    table.write_text("source,temperature\nd1,30\nd2,4\nd3,50\n")
    assert [jaxpv.fit_files("days", "d.csv", append=True, conditions=table).curves for _ in range(2)] == [5, 0]
    assert jaxpv.read_results("d.csv").temperature[::5].tolist() == [30, 4, 50]


def test_an_output_that_another_program_has_saved_again(run):
    for suffix in ("csv", "parquet", "xlsx"):
        run(f"fit days/d1.csv -o d.{suffix}")
    rows = pd.read_parquet("d.parquet").assign(note="geprüft", is_checked=True)
    rows.astype({"jaxpv_input": "category"}).to_parquet("d.parquet")
    rows.to_csv("d.csv", index=False, encoding="cp1252")
    for name in ("d.csv", "d.parquet"):
        assert run("fit days --append -o", name).status == 0
        assert jaxpv.read_results(name).note[:6].fillna("").tolist() == ["geprüft"] * 5 + [""]
    assert jaxpv.read_results("d.parquet").is_checked[0] is True
    rows.to_csv("d.csv", index=False, sep=";")
    assert all("another separator" in run("fit days/d2.csv -o d.csv", flag).err for flag in ("--append", "--resume"))
    with pd.ExcelWriter("d.xlsx", mode="a", engine="openpyxl") as book:
        rows[["curve", "note"]].to_excel(book, sheet_name="summary")
    assert "further sheets" in run("fit days -o d.xlsx --append").err


def test_an_optax_method_is_known_by_what_it_computes():
    def options_of(method):
        return Origins([], ReadOptions(), FitOptions(method=method), None).options

    assert options_of(optax.adam(0.01)) == options_of(optax.adam(0.01)) != options_of(optax.adam(0.02))
    assert options_of(optax.lbfgs()) == options_of(optax.lbfgs())


@pytest.mark.parametrize("content", ["notes\n", "a,b\nx,y\n"])
def test_a_file_without_results_is_not_appended_to(run, content):
    Path("d.csv").write_text(content)
    result = run("fit days -o d.csv --append")
    assert (result.status, "no table of jaxpv results" in result.err, Path("d.csv").read_text()) == (2, True, content)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_resuming_never_drops_the_rows_of_other_inputs(run, suffix):
    run(f"fit days -o d.{suffix}")
    before, result = state_of(f"d.{suffix}"), run(f"fit days/d2.csv -o d.{suffix} --resume")
    assert (result.status, "--append" in result.err, state_of(f"d.{suffix}")) == (2, True, before)
    assert run(f"fit ./days -o d.{suffix} --resume").status == 0
    jaxpv.fit(jaxpv.read("days")).save(f"d.{suffix}")  # it records no inputs
    assert [
        run(f"fit {paths} -o d.{suffix} --resume").status for paths in ("days/d2.csv", Path("days").absolute())
    ] == [2, 0]


KILLED = """
import os, sys, jaxpv
from jaxpv.storage import destinations, write
from jaxpv.streaming.journal import Journal
def after(owner, name):
    step = getattr(owner, name)
    setattr(owner, name, lambda *arguments: (step(*arguments), os._exit(9)))
if sys.argv[1] == "fitting":
    after(Journal, "keep")
elif sys.argv[1] == "writing":
    write._WRITERS[".csv"] = lambda chunks, file: (file.write(b"half"), file.flush(), os._exit(9))
else:
    Journal.discard = lambda journal: os._exit(9)
jaxpv.fit_files("days", "d.csv", append=True, chunk_points=100)
"""


@pytest.mark.slow
@pytest.mark.parametrize(("moment", "rows", "due"), [("fitting", 5, 8), ("writing", 5, 0), ("tidying", 15, 0)])
def test_a_kill_leaves_the_output_whole_and_blocks_no_later_run(run, fitted, moment, rows, due):
    run("fit days/d1.csv -o d.csv")
    assert subprocess.run([sys.executable, "-c", KILLED, moment], check=False).returncode == 9
    assert len(jaxpv.read_results("d.csv")) == rows
    assert run("fit days -o d.csv --append").status == 0
    assert len(fitted) == due
    assert_rows_of_a_plain_run("d.csv", "days")
    assert {path.name for path in Path().iterdir()} == {"days", "d.csv"}


def interrupted(monkeypatch, *arguments, **options):
    """A run that stops after its first chunk."""
    keep = Journal.keep

    def keep_one(journal, place, finished):
        keep(journal, place, finished)
        if place != (0,):
            journal.drop(place)
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Journal, "keep", keep_one)
        jaxpv.fit_files(*arguments, **options)


def test_an_interrupted_append_gives_way_to_the_next_days(monkeypatch):
    jaxpv.fit_files("days/d1.csv", "d.csv")
    interrupted(monkeypatch, "days", "d.csv", append=True, chunk_points=2000)
    write_day(4)
    with pytest.raises(jaxpv.InputError, match=r"d2\.csv is gone"):
        jaxpv.fit_files("days/d4.csv", "d.csv", append=True)
    jaxpv.fit_files("days", "d.csv", append=True)
    assert_rows_of_a_plain_run("d.csv", "days")


def with_version_2(folder):
    """The record as that format had it."""
    record = json.loads((path := Path(folder, "_run.json")).read_text())
    options = {name: value for name, value in record["options"].items() if " " not in name}
    path.write_text(json.dumps({**record, "options": options, "format_version": 2}))


def circuit_with(leak):
    class Leaking(jaxpv.SingleDiode):
        def equation(self, voltage, current):
            return super().equation(voltage, current) - leak * jnp.minimum(voltage, 0) ** 3

    return Leaking


@pytest.mark.slow
def test_an_edited_equation_is_refused_and_the_same_one_goes_on(monkeypatch, fitted):
    interrupted(monkeypatch, "days", "d.csv", model=circuit_with(1.0), chunk_points=2000)
    with pytest.raises(jaxpv.InputError, match="the model's equation differs"):
        jaxpv.fit_files("days", "d.csv", model=circuit_with(2.0), resume=True)
    shutil.copytree("d.csv.unfinished", "older.csv.unfinished")
    fitted.clear()
    jaxpv.fit_files("days", "d.csv", model=(same := circuit_with(1.0)), resume=True)
    assert len(fitted) == 10
    with pytest.raises(jaxpv.InputError, match="the model's equation differs"):
        jaxpv.fit_files("days", "d.csv", model=circuit_with(2.0), append=True)
    with_version_2("older.csv.unfinished")  # it cannot tell, and so fits all again
    jaxpv.fit_files("days", "older.csv", model=same, resume=True)
    assert len(fitted) == 25


def test_an_older_runs_slices_of_joined_logs_are_fitted_again(monkeypatch, fitted):
    first, second = (rows.to_csv(index=False) for _, rows in long_table(40).groupby(lambda row: row // 1200))
    Path("days/d2.csv").write_text(f"Temperature: 25 C\n{first}Temperature: 65 C\n{second}")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("jaxpv.streaming.run.Run.save", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        jaxpv.fit_files("days", "d.csv", chunk_points=600)
    with_version_2("d.csv.unfinished")
    fitted.clear()
    jaxpv.fit_files("days", "d.csv", resume=True)
    assert set(fitted) == {"days/d2.csv", "days/d3.csv"}
    assert_rows_of_a_plain_run("d.csv", "days")


@pytest.mark.skipif(os.name != "posix", reason="needs modes")
def test_a_private_output_stays_private(run):
    run("fit days/d1.csv -o d.csv")
    Path("d.csv").chmod(0o600)
    run("fit days -o d.csv --append")
    assert Path("d.csv").stat().st_mode & 0o777 == 0o600
