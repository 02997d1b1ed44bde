"""The folder that keeps compiled programs between runs: private, sound and of limited size."""

import contextlib
import functools
import importlib
import json
import logging
import os
import re
import sys
import tempfile
import uuid
import zlib
from pathlib import Path

import jax
import platformdirs

from jaxpv._runtime.privacy import are_new_files_private, exposed_folder, is_private, make_private_folder
from jaxpv._runtime.switches import is_off

SWITCH = "JAXPV_CACHE"
MOST_BYTES = 500_000_000

# The folder may hold other files too, and those are never touched. Traces are what jaxpv 0.1 kept.
_COMPILED = re.compile(r".+-[0-9a-f]{64}-cache")
_ENTRY = re.compile(rf"{_COMPILED.pattern}|(program|trace)-[0-9a-f]{{64}}|\.(program|trace)-[0-9a-f]{{32}}\.part")
_CHECKED = ".jaxpv-checked"
_CLOSED = "jaxpv-closed"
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
    of_jax = real and _folder_for_jax(real)
    if of_jax is None:
        return None
    jax.config.update("jax_compilation_cache_dir", str(of_jax))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    _chosen_folder = real
    return path


def _usual_folder() -> Path:
    return Path(os.environ.get("JAXPV_CACHE_DIR") or platformdirs.user_cache_dir("jaxpv"))


def _folder_for_jax(folder: Path) -> Path | None:
    """JAX writes with the umask. If that lets others write, its entries go where they cannot enter."""
    try:
        if are_new_files_private(folder):
            return folder
        closed = folder / _CLOSED
        make_private_folder(closed)
        if closed.is_symlink() or not is_private(closed.stat()) or closed.stat().st_mode & 0o077:
            _warn_of(closed)
            return None
        _tidy(closed, is_closed=True)
    except OSError:
        return None
    return closed


def _warn_of(exposed: Path) -> None:
    logging.getLogger("jaxpv").warning(
        f"Someone else can write to {exposed}, and could put programs there for you to run, so nothing is "
        "cached. Set JAXPV_CACHE_DIR to a folder of your own."
    )


def _opened(path: Path) -> Path | None:
    """The real folder, made and tidied; or None if it cannot be used."""
    try:
        make_private_folder(path)
        tempfile.TemporaryFile(dir=path).close()
        real = path.resolve()
        if exposed := exposed_folder(real):
            _warn_of(exposed)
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
            with open(draft, "xb", opener=functools.partial(os.open, mode=0o600)) as file:
                file.write(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def read_entry(path: Path) -> bytes:
    """The content of a file in the cache. It is an `OSError` if someone else could have written it."""
    with path.open("rb") as file:
        if not is_private(os.fstat(file.fileno())):
            raise PermissionError(f"someone else can write to {path}")
        return file.read()


def _tidy(folder: Path, is_closed: bool = False) -> None:
    """Remove the entries that are damaged, open to others, or beyond the limit. JAX itself would never replace one.

    If the folder `is_closed` to others, it doesn't matter what its entries allow.
    """
    entries = {}
    for path in folder.iterdir():
        if _ENTRY.fullmatch(path.name):
            with contextlib.suppress(FileNotFoundError):  # another process is tidying too
                entries[path] = path.lstat()
    checked, sound, room = _read_checked(folder), [], MOST_BYTES
    for path, about in sorted(entries.items(), key=lambda item: -max(item[1].st_atime, item[1].st_mtime)):
        stamp = f"{path.name} {about.st_size} {about.st_mtime_ns}"
        room -= about.st_size
        # One of jaxpv's own has a checksum, and is replaced by whoever finds it wrong.
        is_whole = stamp in checked or not _COMPILED.fullmatch(path.name) or _unpacks(path)
        if room >= 0 and is_whole and (is_closed or is_private(about)):
            sound.append(stamp)
        else:
            with contextlib.suppress(OSError):
                path.unlink()
    if set(sound) != checked:
        write_entry(folder / _CHECKED, json.dumps(sound).encode())


def _read_checked(folder: Path) -> set[str]:
    """The names, sizes and times of the entries that were found sound, so that each is unpacked only once."""
    try:
        return set(json.loads(read_entry(folder / _CHECKED)))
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
