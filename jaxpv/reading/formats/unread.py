"""Binary formats that jaxpv doesn't read, by the bytes with which their files begin."""

import re

from jaxpv.errors import InputError

_EXPORT = "Export its numbers as text."
_UNPACK = "Unpack it, or pack it as zip."
_NO_DATA = "It holds no table."
_KINDS = {
    rb"\x80[\x02-\x05]": ("a Python pickle", "It could run code, and is never opened. Save it as CSV or Parquet."),
    rb"%PDF-\d": ("a PDF document", _EXPORT),
    rb"\x89PNG": ("a PNG image", _NO_DATA),
    rb"\xff\xd8\xff": ("a JPEG image", _NO_DATA),
    rb"GIF8[79]a": ("a GIF image", _NO_DATA),
    rb"II\*\x00|MM\x00\*": ("a TIFF image", _NO_DATA),
    rb"BM.{4}\x00{4}": ("a BMP image", _NO_DATA),
    rb"RIFF.{4}(?:WEBP|AVI |WAVE)|.{4}ftyp": ("an image, a sound or a video", _NO_DATA),
    rb"SQLite format 3": ("an SQLite database", _EXPORT),
    rb"\x00\x01\x00\x00Standard (?:Jet|ACE)": ("an Access database", _EXPORT),
    rb"TDS[mh]": ("a LabVIEW TDMS file", _EXPORT),
    rb"RSRC\r?\n": ("a LabVIEW program", _NO_DATA),
    rb"CPYU?A ": ("an Origin project", _EXPORT),
    rb"BIO-LOGIC MODULAR": ("a binary EC-Lab file (.mpr)", "Export it as text (.mpt)."),
    rb"ARROW1|FEA1": ("an Arrow or Feather file", "Save it as Parquet."),
    rb"Obj\x01": ("an Avro file", "Save it as Parquet."),
    rb"ORC[\x00-\x1f]{2}": ("an ORC file", "Save it as Parquet."),
    rb"\x0e\x03\x13\x01": ("an HDF4 file", "Convert it to HDF5."),
    rb"CDF\x05": ("a NetCDF file of the 64-bit data kind", "Convert it to NetCDF-4."),
    rb"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]": ("an R data file", _EXPORT),
    rb"\$FL[23]@": ("an SPSS file", _EXPORT),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("a Zstandard archive", _UNPACK),
    rb"\x04\x22\x4d\x18": ("an LZ4 archive", _UNPACK),
    rb".{257}ustar[\x00 ]": ("a tar archive", _UNPACK),
    rb"\x7fELF|MZ.{2}[\x00-\x08]": ("a program", _NO_DATA),
}
_ANY = re.compile(b"|".join(b"(" + pattern + b")" for pattern in _KINDS), re.DOTALL)


def refuse_by_name(data: bytes) -> None:
    """Raise if the file is of a known kind."""
    if match := _ANY.match(data):
        kind, advice = list(_KINDS.values())[int(match.lastindex or 1) - 1]
        raise InputError(f"it is {kind}, and no text or table that jaxpv reads. {advice}")
