"""The folder that keeps compiled programs between runs: private, sound and of limited size."""

import contextlib
import functools
import importlib
import json
import logging
import os
import re
import stat
import sys
import tempfile
import uuid
import zlib
from pathlib import Path

import jax
import platformdirs

from jaxpv._runtime.switches import is_off

SWITCH = "JAXPV_CACHE"
MOST_BYTES = 500_000_000

# The folder may hold other files too, and those are never touched. Traces are what jaxpv 0.1 kept.
_COMPILED = re.compile(r".+-[0-9a-f]{64}-cache")
_ENTRY = re.compile(rf"{_COMPILED.pattern}|(program|trace)-[0-9a-f]{{64}}|\.(program|trace)-[0-9a-f]{{32}}\.part")
_CHECKED = ".jaxpv-checked"
_ZSTANDARD_MARK = b"\x28\xb5\x2f\xfd"

_chosen_folder: Path | None = None


def cache_folder() -> Path | None:
    """Where jaxpv keeps its programs, unless that is turned off or unsafe."""
    if _chosen_folder or is_off(SWITCH):
        return _chosen_folder
    return _opened_once(_usual_folder())


def enable_compilation_cache(folder: str | os.PathLike[str] | None = None) -> Path | None:
    """Keep programs that hold code of your own on disk too, or choose the folder.

    jaxpv keeps its own programs there without this call. It turns on JAX's cache, which changes JAX's
    settings for the whole process. It removes damaged programs, and beyond 500 MB those that
    have gone unused for longest.

    Args:
        folder: Where to keep them. By default `JAXPV_CACHE_DIR`, or the user's cache folder.

    Returns:
        The folder; or None if you cannot write to it or someone else can, in which case nothing changes.
    """
    global _chosen_folder
    path = Path(folder) if folder else _usual_folder()
    real = _opened(path)
    if real is None:
        return None
    jax.config.update("jax_compilation_cache_dir", str(real))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    _chosen_folder = real
    return path


def _usual_folder() -> Path:
    return Path(os.environ.get("JAXPV_CACHE_DIR") or platformdirs.user_cache_dir("jaxpv"))


def _opened(path: Path) -> Path | None:
    """The real folder, made and tidied; or None if it cannot be used."""
    try:
        path.mkdir(parents=True, exist_ok=True, mode=0o700)
        tempfile.TemporaryFile(dir=path).close()
        real = path.resolve()
        if not _is_private(real):
            logging.getLogger("jaxpv").warning(
                f"Someone else can write to {path}, and could put programs there for you to run, so nothing is "
                "cached. Set JAXPV_CACHE_DIR to a folder of your own."
            )
            return None
        _tidy(real)
    except OSError:
        return None
    return real


_opened_once = functools.cache(_opened)


def write_entry(path: Path, content: bytes) -> None:
    """Put a file into the cache whole, or not at all."""
    draft = path.with_name(f".program-{uuid.uuid4().hex}.part")
    with contextlib.suppress(OSError):
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def _is_private(folder: Path) -> bool:
    """Whether the folder is this user's, and nobody else's to write to. Windows keeps that in lists not read here."""
    if sys.platform == "win32":
        return True
    about = folder.stat()
    if about.st_uid != os.geteuid() or about.st_mode & stat.S_IWOTH:
        return False
    return not about.st_mode & stat.S_IWGRP or _is_personal_group(about.st_gid)


def _is_personal_group(number: int) -> bool:
    """Whether a group is this user's alone. Many systems give each user one, and let it write to new folders."""
    import grp
    import pwd

    try:
        group, user = grp.getgrgid(number), pwd.getpwuid(os.geteuid()).pw_name
    except KeyError:
        return False
    return {group.gr_name, *group.gr_mem} == {user}


def _tidy(folder: Path) -> None:
    """Remove the entries that are damaged or beyond the limit. JAX itself would never replace one."""
    entries = {}
    for path in folder.iterdir():
        if _ENTRY.fullmatch(path.name):
            with contextlib.suppress(FileNotFoundError):  # another process is tidying too
                entries[path] = path.stat()
    checked, sound, room = _read_checked(folder), [], MOST_BYTES
    for path, about in sorted(entries.items(), key=lambda item: -max(item[1].st_atime, item[1].st_mtime)):
        stamp = f"{path.name} {about.st_size} {about.st_mtime_ns}"
        room -= about.st_size
        # One of jaxpv's own has a checksum, and is replaced by whoever finds it wrong.
        if room >= 0 and (stamp in checked or not _COMPILED.fullmatch(path.name) or _unpacks(path)):
            sound.append(stamp)
        else:
            with contextlib.suppress(OSError):
                path.unlink()
    if set(sound) != checked:
        write_entry(folder / _CHECKED, json.dumps(sound).encode())


def _read_checked(folder: Path) -> set[str]:
    """The names, sizes and times of the entries that were found sound, so that each is unpacked only once."""
    try:
        return set(json.loads((folder / _CHECKED).read_bytes()))
    except (OSError, ValueError, TypeError):
        return set()


def _unpacks(path: Path) -> bool:
    """Whether one of JAX's entries is whole. It packs them with Zstandard where Python has that, or else zlib."""
    try:
        data = path.read_bytes()
        if data.startswith(_ZSTANDARD_MARK):
            importlib.import_module("compression.zstd" if sys.version_info >= (3, 14) else "zstandard").decompress(data)
        else:
            zlib.decompress(data)
    except Exception:  # each library has an error of its own
        return False
    return True
