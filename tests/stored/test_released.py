"""What a released jaxpv stored opens whole. `write.py` made each folder here, with the commit that names it."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxpv
from tests.stored import write

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/results.expected"))
SUFFIXES = ["csv", "json", "parquet", "xlsx"]


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name, autouse=True)
def release(request, tmp_path, monkeypatch):
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    os.utime("long.csv", ns=(write.INPUT_TIME, write.INPUT_TIME))


def expected(name):
    return pd.DataFrame(json.loads(Path(f"{name}.expected").read_text()))


def assert_same(found, wanted):
    pd.testing.assert_frame_equal(found, wanted, check_dtype=False, check_exact=True)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_results(suffix):
    assert list(expected("results").curve) == write.NAMES
    assert_same(jaxpv.read_results(f"results.{suffix}"), expected("results"))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_draws(suffix):
    draws = jaxpv.read_results(f"draws.{suffix}")
    assert_same(draws[expected("draws").columns], expected("draws"))
    assert list(draws.curve) == list(np.repeat(write.NAMES[:2], 16))
    assert (list(draws.chain[7:9]), draws.diverging.dtype) == ([0, 1], bool)


@pytest.mark.parametrize("name", write.RUNS)
def test_the_rows_of_an_unfinished_run(name):
    assert_same(jaxpv.read_results(f"{name}.csv.unfinished"), expected(name))


def test_an_unfinished_run_resumes():
    assert jaxpv.fit_files("long.csv", "lm.csv", resume=True).curves == 12
    rows, stored = jaxpv.read_results("lm.csv"), expected("lm")
    fitted = [key for key in stored if not key.startswith("measured_")]
    assert_same(rows[fitted][: len(stored)], stored[fitted])
    pd.testing.assert_frame_equal(rows, jaxpv.fit(jaxpv.read("long.csv")).to_frame(), check_dtype=False, rtol=1e-6)


def test_a_checkpoint_resumes():
    """A run's time is never the same twice, so it shows which parts were taken from the file."""
    runs, stored = jaxpv.compare(**write.STUDY, checkpoint="study.jsonl").to_frame(), expected("study")
    sound = stored.algorithm != "eblshade"
    # The parameters' errors are taken against the best fit, which is made anew.
    kept = [key for key in stored if not key.endswith("_error")]
    assert_same(runs[sound][kept], stored[sound][kept])


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_results_that_record_no_options_are_not_appended_to(suffix):
    before = Path(f"results.{suffix}").read_bytes()
    with pytest.raises(jaxpv.InputError, match="does not record the options"):
        jaxpv.fit_files("long.csv", f"results.{suffix}", append=True)
    with pytest.raises(jaxpv.InputError, match="4 finished rows of other inputs"):
        jaxpv.fit_files("long.csv", f"results.{suffix}", resume=True)
    assert Path(f"results.{suffix}").read_bytes() == before


@pytest.mark.parametrize("release", [Path(__file__).with_name("04d428f")], indirect=True)
def test_sound_rows_of_a_population_method_are_kept():
    jaxpv.fit_files("long.csv", "eblshade.csv", resume=True, **write.RUNS["eblshade"])
    assert_same(jaxpv.read_results("eblshade.csv")[:8], expected("eblshade"))


@pytest.mark.parametrize("release", [Path(__file__).with_name("564dfe8")], indirect=True)
def test_what_may_have_been_miscompiled_is_run_again():
    runs, stored = jaxpv.compare(**write.STUDY, checkpoint="study.jsonl").to_frame(), expected("study")
    again, fresh = runs.algorithm == "eblshade", jaxpv.compare(**write.STUDY).to_frame()
    assert list(runs.error[again]) == list(fresh.error[again]) != list(stored.error[again])

    options = write.RUNS["eblshade"]
    jaxpv.fit_files("long.csv", "eblshade.csv", resume=True, **options)
    rmse = jaxpv.read_results("eblshade.csv").rmse
    np.testing.assert_allclose(rmse, jaxpv.fit(jaxpv.read("long.csv"), **options).rmse, rtol=1e-9)
    assert not np.allclose(rmse[:8], expected("eblshade").rmse)
