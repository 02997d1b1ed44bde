"""From what the user names to the files behind it."""

import dataclasses
import glob
import os
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple, TypeAlias

from jaxpv.errors import InputError
from jaxpv.reading import limits
from jaxpv.storage.destinations import UNFINISHED

if TYPE_CHECKING:
    import pandas as pd

Readable: TypeAlias = "str | os.PathLike[str] | IO[str] | IO[bytes] | pd.DataFrame"
Paths: TypeAlias = "Readable | Iterable[Readable]"

STANDARD_INPUT = "-"


@dataclasses.dataclass(frozen=True)
class _Kept:
    name: str
    content: bytes

    def read(self, size: int = -1) -> bytes:
        return self.content


class Source(NamedTuple):
    """A path, an open file or a DataFrame. `is_named` is False if a folder or a pattern led to it."""

    name: str
    item: Any
    is_named: bool = True

    @property
    def is_frame(self) -> bool:
        """Whether it is a pandas object."""
        return hasattr(self.item, "iloc")

    @property
    def is_on_disk(self) -> bool:
        """Whether it is a path, and no pipe or device, which can be read only once."""
        return isinstance(self.item, Path) and (os.path.isfile(self.item) or not os.path.exists(self.item))  # noqa: PTH110, PTH113

    @property
    def size(self) -> int:
        """The bytes on disk; 0 if it is no ordinary file."""
        try:
            return self.item.stat().st_size if isinstance(self.item, Path) else 0
        except OSError:
            return 0

    def kept(self) -> "Source":
        """With the content of a pipe or an open file in memory, so that it can be read more than once."""
        return self if self.is_on_disk or self.is_frame else self._replace(item=_Kept(self.name, self.read_bytes()))

    def read_bytes(self) -> bytes:
        """The whole content."""
        try:
            if isinstance(self.item, Path):
                limits.check_bytes(self.size)
                with self.item.open("rb") as file:
                    return file.read() if self.item.is_file() else file.read(limits.MAX_BYTES + 1)
            content = self.item.read(limits.MAX_BYTES + 1)
        except FileNotFoundError:
            raise InputError("there is no such file or folder.") from None
        except OSError as error:
            raise InputError(f"it cannot be opened: {error.strerror or error}.") from None
        except UnicodeDecodeError:
            raise InputError("its encoding is not the one it was opened with. Open it in binary mode.") from None
        return content.encode(errors="replace") if isinstance(content, str) else content


def find_sources(paths: Paths) -> list[Source]:
    """Each file once, in the order given; within a folder or a pattern, by name with numbers in order."""
    sources: dict[object, Source] = {}
    for source in _expand(paths):
        sources.setdefault(source.item.absolute() if isinstance(source.item, Path) else len(sources), source)
    if not sources:
        raise InputError("There is nothing to read. Name a file, a folder that holds files, or a pattern.")
    return list(sources.values())


def only_source(path: Readable) -> Source:
    """The one file or DataFrame that is named."""
    sources = find_sources(path)
    if len(sources) > 1:
        raise InputError(f"Name one file, not {len(sources)}: {sources[0].name}, {sources[1].name}, ...")
    return sources[0]


def _expand(item: Any) -> Iterator[Source]:
    if hasattr(item, "iloc"):
        yield Source("DataFrame", item)
    elif hasattr(item, "read"):
        yield Source(str(getattr(item, "name", "stream")), item)
    elif isinstance(item, str) and item == STANDARD_INPUT:
        yield Source("stdin", sys.stdin.buffer)
    elif isinstance(item, (str, os.PathLike)):
        yield from _expand_path(os.fsdecode(item))
    elif isinstance(item, Iterable) and not isinstance(item, bytes):
        for part in item:
            yield from _expand(part)
    else:
        raise InputError(f"Cannot read a {type(item).__name__}. Pass paths, open files or DataFrames.")


def _expand_path(text: str) -> Iterator[Source]:
    if not text or "\x00" in text or "\n" in text:
        raise InputError(f"{text[:40]!r} is no path. To read text, wrap it in io.StringIO.")
    expanded = os.path.expanduser(text)  # noqa: PTH111
    is_pattern = not os.path.lexists(expanded) and re.search(r"[*?[]", text)
    matches = glob.glob(expanded, recursive=True) if is_pattern else []  # noqa: PTH207
    if not matches and not os.path.isdir(expanded):  # noqa: PTH112
        yield Source(printable_path(text), Path(expanded))
        return
    matches = [match for match in matches if not any(part.endswith(UNFINISHED) for part in Path(match).parts)]
    found = [file for match in matches or [expanded] for file in _files_in(Path(match))]
    for path in sorted(found, key=_natural_order):
        yield Source(printable_path(str(path)), path, is_named=False)


def _files_in(path: Path) -> Iterator[Path]:
    """The files at or below a path, except hidden ones and those that systems and office programs leave."""
    if not path.is_dir():
        yield path
    for folder, subfolders, names in os.walk(path):
        subfolders[:] = [
            name for name in subfolders if not name.startswith((".", "__MACOSX")) and not name.endswith(UNFINISHED)
        ]
        for name in names:
            file = Path(folder, name)
            if (
                not name.startswith((".", "~$"))
                and name not in ("Thumbs.db", "desktop.ini")
                and (file.is_file() or file.is_symlink())
            ):
                yield file


def _natural_order(path: Path) -> list[int | str]:
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]+)", str(path)))]


def printable_path(text: str) -> str:
    """A path whose bytes aren't UTF-8, as text that every format can store."""
    return text.encode(errors="backslashreplace").decode()
