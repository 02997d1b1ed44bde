import os
import pickle

import pytest

import jaxpv
from jaxpv._runtime import cache
from tests.processes import python

POSIX = pytest.mark.skipif(os.name != "posix", reason="needs owners and modes")
# One program through both of the caches, with the number of programs that had to be compiled.
SCRIPT = """
import jax, jaxpv, numpy as np
from jaxpv._runtime.devices import find_devices
from jaxpv._runtime.programs import find_program
from jaxpv.special.arithmetic import small_expm1
events = []
jax.monitoring.register_event_listener(lambda event, **_: events.append(event))
jaxpv.enable_compilation_cache()
value = find_program(find_devices(), small_expm1, (), True)(np.float32([0.01]))[0:1]
print(f"{np.asarray(value)[0]:.6f}", sum(event.endswith("cache_misses") for event in events) > 0)
"""


def run(folder):
    done = python("-c", SCRIPT, JAXPV_CACHE_DIR=str(folder))
    assert (done.returncode, done.stderr) == (0, b"")
    return done.stdout.decode().split()


def sizes(folder, pattern):
    return {path.name: path.stat().st_size for path in folder.glob(pattern)}


@pytest.fixture
def settings_kept(monkeypatch):
    monkeypatch.setattr(cache, "_cache_folder", cache._cache_folder)
    monkeypatch.setattr("jax.config.update", lambda *_: None)


def test_truncated_entries_are_mended(tmp_path):
    assert run(tmp_path) == ["0.010050", "True"]
    assert run(tmp_path) == ["0.010050", "False"]
    traces = sizes(tmp_path, "trace-*")
    assert traces and sizes(tmp_path, "*-cache")
    for path in tmp_path.iterdir():
        os.truncate(path, path.stat().st_size // 2)
    assert run(tmp_path) == ["0.010050", "True"]
    assert run(tmp_path) == ["0.010050", "False"]
    assert sizes(tmp_path, "trace-*") == traces


class Planted:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


def test_no_entry_is_unpickled(tmp_path):
    run(tmp_path / "cache")
    (trace,) = (tmp_path / "cache").glob("trace-*")
    trace.write_bytes(pickle.dumps(Planted(tmp_path / "ran")))
    assert run(tmp_path / "cache")[0] == "0.010050"
    assert not (tmp_path / "ran").exists()


@POSIX
@pytest.mark.parametrize("fault", ["anyone writes", "a team writes", "another's"])
def test_a_folder_that_others_can_write_to_is_not_used(tmp_path, monkeypatch, caplog, settings_kept, fault):
    import grp

    assert jaxpv.enable_compilation_cache(tmp_path) == tmp_path
    if fault == "another's":
        monkeypatch.setattr(os, "geteuid", lambda: tmp_path.stat().st_uid + 1)
    else:
        tmp_path.chmod(0o707 if fault == "anyone writes" else 0o770)
        monkeypatch.setattr(grp, "getgrgid", lambda number: grp.struct_group(("lab", "x", number, [])))
    assert jaxpv.enable_compilation_cache(tmp_path) is None
    assert "Someone else can write" in caplog.text


def test_the_entries_unused_for_longest_go_and_other_files_stay(tmp_path, settings_kept):
    names = [f"trace-{digit * 64}" for digit in "abc"]
    for age, name in enumerate([*names, "curves.csv"]):
        with (tmp_path / name).open("wb") as file:
            file.truncate(200_000_000)  # a hole, which takes no room
        os.utime(tmp_path / name, (1e9 - age, 1e8 + age))
    jaxpv.enable_compilation_cache(tmp_path)
    assert set(sizes(tmp_path, "[!.]*")) == {*names[:2], "curves.csv"}


PRIORS = """
import jax, numpyro.distributions as dist
from jaxpv.bayes.priors import structure_of
priors = {"n": dist.Normal(2.5, 0.001)}
print(jax.tree.leaves(priors), structure_of(priors).fields, sep=";")
"""


def test_a_cached_sampler_is_named_by_the_order_in_which_this_process_lists_a_priors_numbers():
    seen = {python("-c", PRIORS, PYTHONHASHSEED=seed).stdout.decode().strip() for seed in "56"}
    assert seen <= {"[2.5, 0.001];(('loc', 'scale'),)", "[0.001, 2.5];(('scale', 'loc'),)"}
