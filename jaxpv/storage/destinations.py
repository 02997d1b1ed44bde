"""Files that jaxpv writes: checked before any work, never an input, and complete or absent."""

import contextlib
import os
import shutil
import tempfile
import uuid
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from jaxpv.errors import InputError
from jaxpv.storage.urls import Remote, local, url_of

UNFINISHED = ".unfinished"
"""Added to an output's name, it names the folder that holds a streamed run's finished rows."""

_IN_USE = "it is read-only, or open in another program such as Excel"


def local_stand_in(output: Path) -> Path:
    """The path beside which a run keeps its lock and its finished rows. For a URL it is in the working folder."""
    output = local(output)
    return Path(output.name) if url_of(output) else output


def check_destination(path: Path, suffixes: Collection[str]) -> None:
    """Refuse, before any work is done, a path that could not be written."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot tell the format of {path}. End its name in one of: {', '.join(suffixes)}.")
    try:
        if url := url_of(path := local(path)):
            with Remote(url).system() as (system, place):
                system.pipe_file(probe := _remote_draft(place), b"\n")
                system.rm_file(probe)
        else:
            _try_writing(Path(os.path.realpath(path)))
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None


def _try_writing(path: Path) -> None:
    """Take the steps of `replacing`, and change nothing. Permissions alone don't tell, least of all on Windows."""
    if not path.parent.is_dir():
        raise OSError("its folder does not exist")
    if path.exists() and not path.is_file():
        raise OSError("it is a folder" if path.is_dir() else "it is a device or a pipe")
    with tempfile.TemporaryDirectory(".part", ".", path.parent) as scratch:
        Path(scratch, path.name).write_bytes(b"\n")
    if not path.exists():
        return
    try:
        path.replace(path)
        # Elsewhere, a file that is only marked read-only can still be replaced.
        if os.name == "nt" or os.access(path, os.W_OK):
            path.open("r+b").close()
    except PermissionError:
        raise OSError(_IN_USE) from None


def refuse_to_overwrite(path: Path, inputs: Iterable[object]) -> None:
    """Refuse a path that is one of the inputs, under any name."""
    path, paths = local(path), [local(str(name)) for name in inputs if isinstance(name, (str, Path, Remote))]
    is_same = path.exists() and any(os.path.exists(other) and path.samefile(other) for other in paths)  # noqa: PTH110
    if is_same or (url_of(path) and path in paths):
        raise InputError(f"{path} is one of the inputs, and is left as it is. Choose another name.")


@contextlib.contextmanager
def replacing(path: Path, drafts: Path | None = None) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete. Until then it is beside it, or in `drafts`."""
    if url := url_of(path := local(path)):
        yield from _uploaded(Remote(url), drafts)
        return
    path = path.resolve()
    draft = (drafts or path.parent) / f".{uuid.uuid4().hex}.part"
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):
            shutil.copymode(path, draft)  # a private file stays private
        _put_in_place(draft, path)
        _sync_folder(path.parent)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        draft.unlink(missing_ok=True)


def _uploaded(remote: Remote, drafts: Path | None) -> Iterator[BinaryIO]:
    """A local draft, which is sent once it is complete. It is renamed there, so a broken transfer spoils nothing."""
    try:
        with tempfile.TemporaryDirectory(".part", ".", drafts) as folder:
            with Path(folder, "draft").open("wb") as file:
                yield file
            remote.reconnect()
            with remote.system() as (system, place):
                sent = _remote_draft(place)
                try:
                    system.put_file(file.name, sent)
                    system.mv(sent, place)
                except BaseException:
                    with contextlib.suppress(Exception):
                        system.rm_file(sent)
                    raise
    except OSError as error:
        raise InputError(f"Cannot write {remote}: {error.strerror or error}.") from None


def _remote_draft(place: str) -> str:
    """A hidden name in the same folder, which is not read as input."""
    return f"{place[: place.rfind('/') + 1]}.{uuid.uuid4().hex}.part"


def _sync_folder(folder: Path) -> None:
    """Have a renaming outlast a power cut, since the rows' other copy is about to go. Windows cannot, and need not."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _put_in_place(draft: Path, path: Path) -> None:
    """Rename a complete draft. If the file was opened in the meantime, the work is kept under another name."""
    try:
        draft.replace(path)
    except PermissionError:
        spare = draft.rename(path.with_stem(f"{path.stem}.new-{uuid.uuid4().hex[:6]}"))
        raise OSError(f"{_IN_USE}. The new one is {spare.name}, beside it") from None
