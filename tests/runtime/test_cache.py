import hashlib
import os
import pickle
import shutil
from pathlib import Path

import pytest

import jaxpv
from jaxpv._runtime import cache
from tests.processes import python

pytestmark = pytest.mark.slow

POSIX = pytest.mark.skipif(os.name != "posix", reason="needs owners and modes")
# One program, and whether it had to be compiled.
SCRIPT = """
import sys, jax, jaxpv, numpy as np
from jaxpv._runtime import programs
from jaxpv._runtime.devices import find_devices
from jaxpv.special.arithmetic import small_expm1
compiled, compile = [], programs.Program._compile
programs.Program._compile = lambda *arguments: compiled.append(1) or compile(*arguments)
settings = dict(jax.config.values)
if sys.argv[1:]:
    jaxpv.enable_compilation_cache()
value = programs.find_program(find_devices(), small_expm1, (), True)(np.float32([0.01]))
assert sys.argv[1:] or jax.config.values == settings
print(f"{np.asarray(value)[0]:.6f}", bool(compiled))
"""
COMPILED, LOADED = ["0.010050", "True"], ["0.010050", "False"]


def run(folder, *arguments, **variables):
    done = python("-c", SCRIPT, *arguments, JAXPV_CACHE_DIR=str(folder), **variables)
    assert (done.returncode, done.stderr) == (0, b"")
    return done.stdout.decode().split()


def sizes(folder, pattern):
    return {path.name: path.stat().st_size for path in folder.glob(pattern)}


@pytest.fixture
def settings_kept(monkeypatch):
    monkeypatch.setattr(cache, "_chosen_folder", cache._chosen_folder)
    monkeypatch.setattr("jax.config.update", lambda *_: None)


def test_programs_are_kept_by_default_and_the_settings_of_jax_stay(tmp_path):
    assert run(tmp_path, JAXPV_CACHE="off") == COMPILED
    assert not list(tmp_path.iterdir())
    assert [run(tmp_path), run(tmp_path), run(tmp_path, JAXPV_CACHE="off")] == [COMPILED, LOADED, COMPILED]


def test_truncated_entries_of_both_caches_are_mended(tmp_path):
    assert run(tmp_path, "both") == COMPILED
    assert sizes(tmp_path, "program-*") and sizes(tmp_path, "*-cache")
    for path in tmp_path.iterdir():
        os.truncate(path, path.stat().st_size // 2)
    assert [run(tmp_path, "both"), run(tmp_path, "both")] == [COMPILED, LOADED]


def test_a_kept_program_can_return_a_circuit(tmp_path):
    script = "import jaxpv; print(jaxpv.from_datasheet(8.21, 32.9, 7.61, 26.3, 54).model.key_points().v_oc.round(9))"
    assert [python("-c", script, JAXPV_CACHE_DIR=str(tmp_path)).stdout.strip() for _ in range(2)] == [b"32.9"] * 2


def test_a_kept_sampler_finds_lapack(tmp_path):
    script = "import jaxpv; print(jaxpv.sample(jaxpv.example(), warmup=250, draws=250).samples['n'].mean())"
    first, second = (python("-c", script, JAXPV_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert (second.returncode, second.stdout) == (0, first.stdout)
    assert float(second.stdout) == pytest.approx(1.477, abs=0.01)


def test_nothing_is_kept_once_the_source_has_changed_under_a_process(tmp_path):
    shutil.copytree(Path(jaxpv.__file__).parent, tmp_path / "jaxpv", ignore=shutil.ignore_patterns("__pycache__"))
    for change, is_kept in (("pathlib.Path(jaxpv.__file__).touch()", False), ("", True)):
        script = f"import pathlib, jaxpv.special\n{change}\njaxpv.special.lambertw(1.0)"
        done = python("-c", script, cwd=tmp_path, PYTHONPATH=str(tmp_path), JAXPV_CACHE_DIR=str(tmp_path / "cache"))
        assert (done.returncode, bool(sizes(tmp_path / "cache", "program-*"))) == (0, is_kept)


class Planted:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


def test_a_file_without_its_checksum_is_not_unpickled(tmp_path):
    run(tmp_path / "cache")
    (entry,) = (tmp_path / "cache").glob("program-*")
    entry.write_bytes(entry.read_bytes()[:32] + pickle.dumps(Planted(tmp_path / "ran")))
    assert run(tmp_path / "cache") == COMPILED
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


@POSIX
def test_nothing_is_open_to_others_under_any_umask(tmp_path):
    folder, before = tmp_path / "above" / "cache", os.umask(0)
    try:
        assert [run(folder, "both"), run(folder, "both")] == [COMPILED, LOADED]
    finally:
        os.umask(before)
    (closed,) = {path.parent for path in folder.rglob("*-cache")}
    assert not closed.stat().st_mode & 0o077
    assert [path for path in (folder.parent, folder, *folder.iterdir()) if path.stat().st_mode & 0o022] == []


@POSIX
def test_an_entry_that_others_can_write_to_is_not_loaded(tmp_path):
    run(tmp_path / "cache", "both")
    (entry,), (of_jax, *_) = (list((tmp_path / "cache").glob(pattern)) for pattern in ("program-*", "*-cache"))
    content = pickle.dumps(Planted(tmp_path / "ran"))
    entry.write_bytes(hashlib.sha256(entry.name.encode() + content).digest() + content)
    for path in (entry, of_jax):
        path.chmod(0o666)
    assert run(tmp_path / "cache") == COMPILED
    assert not (tmp_path / "ran").exists() and not of_jax.exists()
    entry.chmod(0o666)  # as if it were opened while a process runs
    with pytest.raises(PermissionError):
        cache.read_entry(entry)


@POSIX
@pytest.mark.parametrize(("mode", "is_used"), [(0o755, True), (0o1777, True), (0o777, False)])
def test_a_folder_that_others_can_replace_is_not_used(tmp_path, caplog, settings_kept, mode, is_used):
    folder = tmp_path / "above" / "between" / "cache"
    folder.mkdir(parents=True)
    (tmp_path / "above").chmod(mode)
    assert jaxpv.enable_compilation_cache(folder) == (folder if is_used else None)
    assert (f"Someone else can write to {tmp_path / 'above'}," in caplog.text) != is_used


def test_the_entries_unused_for_longest_go_and_other_files_stay(tmp_path, settings_kept):
    names = [f"program-{digit * 64}" for digit in "abc"]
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
