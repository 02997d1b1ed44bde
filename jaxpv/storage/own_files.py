"""Recognising what jaxpv wrote, so that it isn't read as data."""

import re
import zipfile
import zlib
from pathlib import Path

from jaxpv._version import SIGNATURE
from jaxpv.storage.urls import Remote
from jaxpv.storage.write import RESULT_SUFFIXES, VERSION_KEY

_MARK_BYTES = 65536
_KEY = VERSION_KEY.encode()
_TELLING_KEYS = (b"warnings", b"voltage_V", b"diverging", b"algorithm")
"""A key each that marks results, simulated curves, draws and studies."""
_AS_LAST_KEY = {
    ".csv": rb"\A[^\n]*,%b\r?\n" % _KEY,
    ".json": rb'\A\[\r?\n\{[^\n]*, "%b": \d+\},?\r?\n' % _KEY,
    ".xlsx": rb"<t>%b</t></is></c></row>" % _KEY,
}


def is_own_output(path: Path | Remote) -> bool:
    """Whether a file is a table of results, a report or a plot that jaxpv wrote."""
    marks = _marks(path)
    if Path(path.name).suffix.lower() in RESULT_SUFFIXES:
        return _KEY in marks and b"warnings" in marks
    return SIGNATURE.encode() in marks


def is_own_table(path: Path | Remote) -> bool:
    """Whether a file is a table of any kind, simulated curves too, just as jaxpv wrote it."""
    suffix, marks = Path(path.name).suffix.lower(), _marks(path)
    if not any(key in marks for key in _TELLING_KEYS) or has_other_sheets(path):
        return False
    if suffix in _AS_LAST_KEY:
        return bool(re.search(_AS_LAST_KEY[suffix], marks))
    import pyarrow as pa
    import pyarrow.parquet

    try:
        with path.open("rb") as file:
            return pyarrow.parquet.read_schema(file).names[-1:] == [VERSION_KEY]
    except (OSError, pa.ArrowException):
        return False


def has_other_sheets(path: Path | Remote) -> bool:
    """Whether it is a workbook with more than the one sheet that jaxpv writes."""
    if not path.name.lower().endswith(".xlsx"):
        return False
    with path.open("rb") as file, zipfile.ZipFile(file) as archive:
        return sum(bool(re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)) for name in archive.namelist()) > 1


def _marks(path: Path | Remote) -> bytes:
    """The part of a file in which jaxpv's signature or a table's keys would be."""
    suffix = Path(path.name).suffix.lower()
    is_drawn = suffix in (".html", ".htm", ".png", ".svg", ".pdf")
    if not is_drawn and suffix not in RESULT_SUFFIXES:
        return b""
    try:
        with path.open("rb") as file:
            if suffix == ".xlsx":
                with zipfile.ZipFile(file) as archive:
                    # The keys are in a table of strings, or else in the sheet itself.
                    has_table = "xl/sharedStrings.xml" in archive.namelist()
                    with archive.open("xl/sharedStrings.xml" if has_table else "xl/worksheets/sheet1.xml") as part:
                        return part.read(_MARK_BYTES)
            head = file.read(4096) if is_drawn else b""
            file.seek(max(path.stat().st_size - _MARK_BYTES, 0) if is_drawn or suffix == ".parquet" else 0)
            return head + file.read(_MARK_BYTES)
    except (OSError, KeyError, zipfile.BadZipFile, zlib.error):
        return b""
