"""From what the user names to the files behind it."""

import dataclasses
import os
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple, TypeAlias

from jaxpv.errors import InputError
from jaxpv.reading import limits
from jaxpv.reading.datasets import Dataset, dataset_roots
from jaxpv.storage.destinations import UNFINISHED
from jaxpv.storage.patterns import matches_of, natural_order
from jaxpv.storage.urls import Remote, local, split_chain, url_of

if TYPE_CHECKING:
    import pandas as pd

Readable: TypeAlias = "str | os.PathLike[str] | IO[str] | IO[bytes] | pd.DataFrame"
Paths: TypeAlias = "Readable | Iterable[Readable]"

STANDARD_INPUT = "-"
_LITTER = re.compile(
    r"\..*|~\$.*|Thumbs\.db|desktop\.ini|__MACOSX.*|_SUCCESS|_(?:common_)?metadata|_(?:committed|started)_.*"
    r"|_temporary|_delta_log|_spark_metadata"
)


@dataclasses.dataclass(frozen=True)
class InMemory:
    """A file's content, which can be read any number of times."""

    name: str
    content: bytes

    def read(self, size: int = -1) -> bytes:
        """All of it."""
        return self.content


class Source(NamedTuple):
    """A path, `Remote`, `Dataset`, open file or DataFrame. `is_named` is False if a folder or a pattern led to it."""

    name: str
    item: Any
    is_named: bool = True

    @property
    def is_frame(self) -> bool:
        """Whether it is a pandas object."""
        return hasattr(self.item, "iloc")

    @property
    def is_bytes(self) -> bool:
        """Whether it is one file."""
        return not self.is_frame and not isinstance(self.item, Dataset)

    @property
    def is_on_disk(self) -> bool:
        """Whether it has a path or a URL, and is no pipe or device, which can be read only once."""
        if isinstance(self.item, Path):
            return os.path.isfile(self.item) or not os.path.exists(self.item)  # noqa: PTH110, PTH113
        return isinstance(self.item, (Remote, Dataset))

    @property
    def size(self) -> int:
        """The bytes on disk; 0 if it is no ordinary file."""
        try:
            return self.item.stat().st_size if isinstance(self.item, (Path, Remote, Dataset)) else 0
        except OSError:
            return 0

    def kept(self) -> "Source":
        """With the content of a pipe or an open file in memory, so that it can be read more than once."""
        return self if self.is_on_disk or self.is_frame else self._replace(item=InMemory(self.name, self.read_bytes()))

    def top(self, count: int) -> bytes:
        """The first bytes of one that is kept; none if it cannot be opened."""
        if isinstance(self.item, InMemory):
            return self.item.content[:count]
        try:
            with self.item.open("rb") as file:
                return file.read(count)
        except OSError:
            return b""

    def read_bytes(self) -> bytes:
        """The whole content."""
        if isinstance(self.item, Dataset):
            raise InputError("it is a folder of Parquet parts, where one file is needed.")
        try:
            if isinstance(self.item, (Path, Remote)):
                limits.check_bytes(size := self.size)
                with self.item.open("rb") as file:
                    return file.read() if size else file.read(limits.MAX_BYTES + 1)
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
        sources.setdefault(source.item.absolute() if source.is_on_disk else len(sources), source)
    if not sources:
        raise InputError("There is nothing to read. Name a file, a folder that holds files, or a pattern.")
    return _with_datasets(list(sources.values()))


def _with_datasets(sources: list[Source]) -> list[Source]:
    """The parts of a Parquet table as one source, where the first of them stood."""
    groups: dict[int | str, list[Source]] = {}
    try:
        roots = dataset_roots({one.name: one.item for one in sources if isinstance(one.item, (Path, Remote))})
    except OSError as error:
        raise InputError(f"The folder of a Parquet file cannot be opened: {error}.") from None
    for position, source in enumerate(sources):
        groups.setdefault(roots.get(source.name, position), []).append(source)
    found = []
    for root, parts in groups.items():
        if isinstance(root, int) or (len(parts) == 1 and "=" not in parts[0].name[len(split_chain(root)[0]) :]):
            found += parts
            continue
        if Path(root, "_delta_log").is_dir():
            raise InputError(f"{root} is a Delta table, whose folder may hold old rows too. Export it as Parquet.")
        parts.sort(key=lambda part: natural_order(part.name))
        found.append(Source(root, Dataset.of(root, [part.item for part in parts])))
    return found


def only_source(path: Readable) -> Source:
    """The one file or DataFrame that is named."""
    sources = find_sources(path)
    if len(sources) > 1:
        raise InputError(f"Name one file, not {len(sources)}: {sources[0].name}, {sources[1].name}, ...")
    return sources[0]


def _expand(item: Any) -> Iterator[Source]:
    if isinstance(item, (Remote, Dataset)):
        yield Source(str(item), item)
    elif hasattr(item, "iloc"):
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
    if url := url_of(text):
        yield from _expand_path(str(local(url))) if url.startswith("file:") else _expand_url(Remote(url))
        return
    expanded = os.path.expanduser(text)  # noqa: PTH111
    matches = matches_of(expanded)
    if matches is None and not os.path.isdir(expanded):  # noqa: PTH112
        yield Source(printable_path(text), Path(expanded))
        return
    found = [file for match in matches or [expanded] for file in _files_in(Path(match))]
    for path in sorted(found, key=natural_order):
        yield Source(printable_path(str(path)), path, is_named=False)


def _expand_url(remote: Remote) -> Iterator[Source]:
    try:
        files = remote.files()
    except OSError as error:
        raise InputError(f"{remote}: it cannot be opened: {error}.") from None
    if not files:
        yield Source(str(remote), remote)
    for file, below in sorted(files, key=lambda pair: natural_order(pair[0])):
        if not any(map(is_litter, filter(None, below.split("/")))):
            yield Source(str(file), file, is_named=False)


def is_litter(name: str) -> bool:
    """Whether a file or a folder is hidden, or one that systems, office programs and Spark leave behind."""
    return bool(_LITTER.fullmatch(name)) or name.endswith(UNFINISHED)


def _files_in(path: Path) -> Iterator[Path]:
    """The files at or below a path, without litter."""
    if not path.is_dir() and not (path.name.startswith("_") and is_litter(path.name)):
        yield path
    for folder, subfolders, names in os.walk(path):
        subfolders[:] = [name for name in subfolders if not is_litter(name)]
        files = (Path(folder, name) for name in names if not is_litter(name))
        yield from (file for file in files if file.is_file() or file.is_symlink())


def printable_path(text: str) -> str:
    """A path whose bytes aren't UTF-8, as text that every format can store."""
    return text.encode(errors="backslashreplace").decode()
