"""Files that jaxpv writes: checked before any work, never an input, and complete or absent."""

import contextlib
import os
import uuid
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from jaxpv.errors import InputError

UNFINISHED = ".unfinished"
"""Added to an output's name, it names the folder that holds a streamed run's finished rows."""


def check_destination(path: Path, suffixes: Collection[str]) -> None:
    """Refuse, before any work is done, a path that could not be written."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot tell the format of {path}. End its name in one of: {', '.join(suffixes)}.")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: {'it is a folder' if path.is_dir() else 'its folder does not exist'}.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: its folder is read-only.")


def refuse_to_overwrite(path: Path, inputs: Any) -> None:
    """Refuse a path that is one of the inputs, under any name."""
    paths = [Path(name) for name in inputs if isinstance(name, (str, Path))]
    if path.exists() and any(os.path.exists(other) and path.samefile(other) for other in paths):  # noqa: PTH110
        raise InputError(f"{path} is one of the inputs, and is left as it is. Choose another name.")


@contextlib.contextmanager
def replacing(path: Path, drafts: Path | None = None) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete. Until then it is beside it, or in `drafts`."""
    path = path.resolve()
    draft = (drafts or path.parent) / f".{uuid.uuid4().hex}.part"
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        draft.unlink(missing_ok=True)
