"""Files behind URLs, through fsspec."""

import contextlib
import dataclasses
import io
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
_TIME_KEYS = ("mtime", "LastModified", "last_modified", "updated", "ETag", "created")
_RARER_TIME_KEYS = ("modify", "date_time", "CRC")
"""The keys under which FTP and zip archives tell a file's age."""

_listing_round = 0


def forget_listings() -> None:
    """Have folders listed anew. fsspec keeps a file system for each thread, which would never see a file change."""
    global _listing_round
    _listing_round += 1


def split_chain(name: str) -> tuple[str, str]:
    """A URL's first link, and the rest from "::" on, which names the archive that it is in."""
    link, sign, archive = name.partition("::") if "://" in name else (name, "", "")
    return link, sign + archive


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
        return PurePosixPath(split_chain(str(self))[0]).name

    @property
    def is_pattern(self) -> bool:
        """Whether it has a wildcard. In a URL, a question mark is none, but begins a query."""
        return bool(re.search(r"[*[]", split_chain(str(self))[0]))

    @contextlib.contextmanager
    def plain_errors(self) -> Iterator[None]:
        """Whatever goes wrong becomes an `OSError`. Each system has errors of its own."""
        try:
            yield
        except (OSError, InputError):
            raise
        except Exception as error:
            raise OSError(str(error).replace(self.url, str(self))) from None

    @contextlib.contextmanager
    def system(self) -> Iterator[tuple[Any, str]]:
        """Its file system, and its path there."""
        fsspec = import_extra("fsspec", "remote")
        with self.plain_errors():
            system, path = fsspec.core.url_to_fs(self.url)
            if getattr(system, "jaxpv_listing_round", None) != _listing_round:
                system.jaxpv_listing_round = _listing_round
                system.invalidate_cache()
            yield system, path

    def reconnect(self) -> None:
        """Have its next use connect anew. A server may have hung up during a long fit."""
        with self.system() as (system, _):
            system.clear_instance_cache()

    def open(self, mode: str = "rb") -> IO[bytes]:
        """As a file that can seek."""
        with self.system() as (system, path):
            return io.BufferedReader(_OpenFile(self, system, system.open(path, mode)))

    def stat(self) -> Stat:
        """Systems name the time of a change in many ways, so a checksum of all of them stands for it."""
        with self.system() as (system, path):
            about = system.info(path)
        stamps = [about.get(key) for key in _TIME_KEYS]
        stamps += [] if any(stamps) else [about[key] for key in _RARER_TIME_KEYS if key in about]
        return Stat(about.get("size") or 0, zlib.crc32(repr(stamps).encode()))

    def absolute(self) -> Self:
        """Itself."""
        return self

    def exists(self) -> bool:
        """Whether it is there."""
        with self.system() as (system, path):
            return system.exists(path)

    def with_name(self, name: str) -> "Remote":
        """Another file in the same folder."""
        with self.system() as (_, path):
            return self._at(path, path[: path.rfind("/") + 1] + name)

    def download(self, copy: Path) -> None:
        """Copy it to this machine."""
        with self.system() as (system, path):
            system.get_file(path, str(copy))

    def files(self) -> list[tuple["Remote", str]]:
        """If it is a folder or a pattern: the files in it, each with its path below the folder."""
        forget_listings()
        with self.system() as (system, path):
            if not self.is_pattern and not system.isdir(path):
                return []
            tops = system.glob(path, detail=True) if self.is_pattern else {path: {"type": "directory"}}
            below = [
                (top.rstrip("/"), file)
                for top, about in tops.items()
                for file in (system.find(top) if about["type"] == "directory" else [top])
            ]
            return [(self._at(path, file), file[len(top) :] or PurePosixPath(file).name) for top, file in below]

    def _at(self, own_path: str, path: str) -> "Remote":
        """The file at another path of the same system. A path may lack the host and the login, and has no archive."""
        link, archive = split_chain(self.url)
        if "://" in path:
            return Remote(path + archive)
        link, sign, query = (link, "", "") if "?" in own_path else link.partition("?")
        link, own_path = link if link.endswith("://") else link.rstrip("/"), own_path.rstrip("/")
        # The URL ends as its path does. What comes before that stays.
        shared = len(os.path.commonprefix([link[::-1], own_path[::-1]]))  # noqa: RUF071
        return Remote(link[: len(link) - shared] + path[len(own_path) - shared :] + sign + query + archive)


class _OpenFile(io.RawIOBase):
    """An open remote file. It holds on to its file system, since an archive is closed once nothing does."""

    def __init__(self, remote: Remote, system: object, file: IO[bytes]) -> None:
        self._remote, self._system, self._file = remote, system, file

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        with self._remote.plain_errors():
            return self._file.seek(offset, whence)

    def tell(self) -> int:
        return self._file.tell()

    def readall(self) -> bytes:
        with self._remote.plain_errors():
            return self._file.read()

    def readinto(self, buffer: Any) -> int:
        with self._remote.plain_errors():
            data = self._file.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        self._file.close()
        super().close()


def as_file(path: str | os.PathLike[str]) -> Path | Remote:
    """A path on this machine, or the file behind a URL."""
    url = url_of(path)
    return Remote(url) if url and not url.startswith("file:") else local(path)
