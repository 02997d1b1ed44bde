"""Files behind URLs, through fsspec."""

import contextlib
import dataclasses
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple, Self
from urllib.parse import urlsplit
from urllib.request import url2pathname

from jaxpv.errors import InputError, import_extra

_SCHEME = re.compile(r"([a-z][a-z0-9+]+)://?(?!/)|(file):/+")


def url_of(path: str | os.PathLike[str]) -> str | None:
    """The URL that a path is, if any. `Path` makes one slash of the two, and that is undone."""
    text = path.as_posix() if isinstance(path, Path) else os.fsdecode(path)
    if "://" in text and re.match(r"[a-z][a-z0-9+]+:", text):
        return text
    match = _SCHEME.match(text)
    if match is None or os.path.lexists(text.partition("/")[0]):
        return None
    return f"{match[1] or match[2]}://{'/' * text.startswith('file:')}{text[match.end() :]}"


def local(path: str | os.PathLike[str]) -> Path:
    """A path as it is, or that of a file:// URL."""
    url = url_of(path)
    return Path(url2pathname(urlsplit(url).path) if url and url.startswith("file:") else path)


class Stat(NamedTuple):
    """The parts of `os.stat_result` that tell whether a file has changed."""

    st_size: int
    st_mtime_ns: int


@dataclasses.dataclass(frozen=True)
class Remote:
    """A file behind a URL, with the few methods of a `Path` that reading needs."""

    url: str

    def __str__(self) -> str:
        """Without a password or a signature, since it is stored with the results."""
        return re.sub(r"(?<=://)[^/@]*:[^/@]*@|\?.*=.*", "", self.url)

    @property
    def name(self) -> str:
        """Its last part."""
        return PurePosixPath(str(self)).name

    @contextlib.contextmanager
    def system(self) -> Iterator[tuple[Any, str]]:
        """Its file system, and its path there. Whatever goes wrong becomes an `OSError`."""
        fsspec = import_extra("fsspec", "remote")
        try:
            yield fsspec.core.url_to_fs(self.url)
        except (OSError, InputError):
            raise
        except Exception as error:
            raise OSError(str(error).replace(self.url, str(self))) from None

    def open(self, mode: str = "rb") -> IO[bytes]:
        """As a file that can seek."""
        with self.system() as (system, path):
            return system.open(path, mode)

    def stat(self) -> Stat:
        """Systems name the time of a change in many ways, so a checksum of all of them stands for it."""
        with self.system() as (system, path):
            about = system.info(path)
        stamps = [about.get(key) for key in ("mtime", "LastModified", "last_modified", "updated", "ETag", "created")]
        return Stat(about.get("size") or 0, zlib.crc32(repr(stamps).encode()))

    def absolute(self) -> Self:
        """Itself."""
        return self

    def files(self) -> list[tuple["Remote", str]]:
        """If it is a folder or a pattern: the files in it, each with its path below the folder."""
        with self.system() as (system, path):
            is_pattern = re.search(r"[*[]", str(self))
            if not is_pattern and not system.isdir(path):
                return []
            tops = system.glob(path) if is_pattern else [path]
            below = [(top.rstrip("/"), file) for top in tops for file in system.find(top)]
            return [
                (Remote(system.unstrip_protocol(file)), file[len(top) :] or PurePosixPath(file).name)
                for top, file in below
            ]
