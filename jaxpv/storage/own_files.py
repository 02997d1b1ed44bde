"""Recognising what jaxpv wrote, so that it isn't read as data."""

import zipfile
import zlib
from pathlib import Path

from jaxpv._version import SIGNATURE
from jaxpv.storage.urls import Remote
from jaxpv.storage.write import RESULT_SUFFIXES, VERSION_KEY


def is_own_output(path: Path | Remote) -> bool:
    """Whether a file is a table of results, a report or a plot that jaxpv wrote."""
    suffix = Path(path.name).suffix.lower()
    try:
        if suffix in (".html", ".htm", ".png", ".svg", ".pdf"):
            with path.open("rb") as file:
                head = file.read(4096)
                file.seek(max(path.stat().st_size - 65536, 0))
                return SIGNATURE.encode() in head + file.read()
        if suffix == ".xlsx":
            with path.open("rb") as file, zipfile.ZipFile(file) as archive:
                # The keys are in a table of strings, or else in the sheet itself.
                has_table = "xl/sharedStrings.xml" in archive.namelist()
                with archive.open("xl/sharedStrings.xml" if has_table else "xl/worksheets/sheet1.xml") as part:
                    marks = part.read(65536)
        else:
            with path.open("rb") as file:
                file.seek(max(path.stat().st_size - 65536, 0) if suffix == ".parquet" else 0)
                marks = file.read(65536) if suffix in RESULT_SUFFIXES else b""
    except (OSError, KeyError, zipfile.BadZipFile, zlib.error):
        return False
    return VERSION_KEY.encode() in marks and b"warnings" in marks
