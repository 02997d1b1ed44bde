"""Zip archives, whose members are read as the files of a folder are."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import PurePosixPath

from jaxpv.errors import InputError
from jaxpv.reading import limits
from jaxpv.reading.formats.arrays import damage_in
from jaxpv.reading.formats.encoding import to_utf8
from jaxpv.reading.sources import InMemory, Source, is_litter
from jaxpv.storage.patterns import natural_order

MARK = b"PK\x03\x04"
_UTF8_NAME, _ENCRYPTED = 0x800, 0x1
_DEEPEST = 2
_DOCUMENTS = {"word/document.xml": "a Word document", "ppt/presentation.xml": "a PowerPoint file"}


def kind_of_zip(data: bytes) -> str:
    """ "workbook", "numpy" or "archive". A damaged one is left to the reader of workbooks."""
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except (zipfile.BadZipFile, ValueError, OSError, NotImplementedError):
        return "workbook"
    if document := next((kind for name, kind in _DOCUMENTS.items() if name in names), None):
        raise InputError(f"it is {document}, and no text or table that jaxpv reads. Export its numbers as text.")
    if "[Content_Types].xml" in names or {"mimetype", "content.xml"} <= set(names):
        return "workbook"
    return "numpy" if names and all(name.endswith(".npy") and "/" not in name for name in names) else "archive"


def unpacked(source: Source) -> list[Source]:
    """The source itself; or, if it is a zip archive, its members. Together they keep the limit of one file."""
    if not source.is_bytes:
        return [source]
    source = source.kept()
    if source.top(len(MARK)) != MARK:
        return [source]
    with damage_in("zip archive"):
        members = list(_members(source, _DEEPEST, [0]))
    if not members:
        raise InputError("it is a zip archive without files.")
    return members


def _members(source: Source, depth: int, sizes: list[int]) -> Iterator[Source]:
    data = source.read_bytes()
    may_be_archive = depth == _DEEPEST or (depth > 0 and source.name.lower().endswith(".zip"))
    if not (may_be_archive and data.startswith(MARK) and kind_of_zip(data) == "archive"):
        yield source
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        files = {_name_of(member): member for member in archive.infolist() if not member.is_dir()}
        sizes.append(sum(member.file_size for member in files.values()))
        limits.check_bytes(sum(sizes))
        for name in sorted(files, key=natural_order):
            if files[name].flag_bits & _ENCRYPTED:
                raise InputError("it is a zip archive with a password. Unpack it.")
            if not any(map(is_litter, PurePosixPath(name).parts)):
                path = f"{source.name}/{name}"
                yield from _members(Source(path, InMemory(path, archive.read(files[name])), False), depth - 1, sizes)


def _name_of(member: zipfile.ZipInfo) -> str:
    """Without its flag, a name is in the code page of the computer that packed it."""
    name = member.filename
    return name if member.flag_bits & _UTF8_NAME else to_utf8(name.encode("cp437", "replace"), None).decode()
