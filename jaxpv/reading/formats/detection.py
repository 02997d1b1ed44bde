"""Recognising a file's format from its bytes, whatever its name."""

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable

from jaxpv.errors import InputError
from jaxpv.reading import limits
from jaxpv.reading.block import Table
from jaxpv.reading.formats import archives, frames, hdf5, json_files, scientific, workbooks
from jaxpv.reading.formats.unread import refuse_by_name
from jaxpv.reading.options import ReadOptions


def _zip_tables(data: bytes, options: ReadOptions) -> list[Table]:
    kind = archives.kind_of_zip(data)
    if kind == "archive":
        raise InputError("it is a zip archive where none is opened. Unpack it.")
    return (scientific.numpy_tables if kind == "numpy" else workbooks.workbook_tables)(data, options)


BINARY_FORMATS: dict[bytes | tuple[bytes, ...], Callable[[bytes, ReadOptions], list[Table]]] = {
    frames.PARQUET: frames.parquet_tables,
    archives.MARK: _zip_tables,
    workbooks.MARKS: workbooks.workbook_tables,
    hdf5.MARKS: hdf5.hdf5_tables,
    scientific.MATLAB: scientific.matlab_tables,
    scientific.NETCDF: scientific.netcdf_tables,
    scientific.NUMPY: scientific.numpy_tables,
}
"""By the bytes with which their files begin."""
TEXT_FORMATS: list[Callable[[bytes, ReadOptions], list[Table] | None]] = [json_files.json_tables]
"""Each takes UTF-8, and gives None if the text is not its own. What none takes is delimited text."""

_COMPRESSED = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def decompress(data: bytes) -> bytes:
    """The bytes inside gzip, bzip2 or xz, or the bytes themselves."""
    limits.check_bytes(len(data))
    opener = next((opener for magic, opener in _COMPRESSED.items() if data.startswith(magic)), None)
    if opener is None:
        return data
    parts, size = [], 0
    try:
        with opener(io.BytesIO(data)) as stream:  # type: ignore[operator]
            while part := stream.read(2**24):
                size += len(part)
                limits.check_bytes(size)
                parts.append(part)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"it is a damaged archive ({error}).") from None
    return b"".join(parts)


def binary_tables(data: bytes, options: ReadOptions) -> list[Table] | None:
    """The tables of a file in one of the binary formats, or None if it is in no known one."""
    refuse_by_name(data)
    return next((read(data, options) for marks, read in BINARY_FORMATS.items() if data.startswith(marks)), None)


def text_tables(text: bytes, options: ReadOptions) -> list[Table] | None:
    """The tables of a text in one of the formats that are not delimited, or None if it is in none."""
    return next((tables for read in TEXT_FORMATS if (tables := read(text, options)) is not None), None)
