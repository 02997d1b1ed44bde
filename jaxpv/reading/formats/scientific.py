"""MATLAB's files up to version 7, classic NetCDF, and NumPy's. Nothing is ever unpickled."""

import io
import math
import struct
import zipfile
import zlib
from typing import Any

import numpy as np

from jaxpv.errors import InputError
from jaxpv.reading import limits
from jaxpv.reading.block import Block, Table
from jaxpv.reading.formats.arrays import array_tables, damage_in, with_attributes
from jaxpv.reading.options import ReadOptions

MATLAB, NETCDF, NUMPY = b"MATLAB 5.0 MAT-file", (b"CDF\x01", b"CDF\x02"), b"\x93NUMPY"
"""How such files begin."""
_MATLAB_HEADER, _COMPRESSED = 128, 15


def matlab_tables(data: bytes, options: ReadOptions) -> list[Table]:
    """Variables, structures and cells."""
    import scipy.io

    with damage_in("MATLAB file"):
        _check_matlab_size(data)
        variables = scipy.io.loadmat(io.BytesIO(data), simplify_cells=True)
        objects = [name for name, value in variables.items() if isinstance(value, scipy.io.matlab.MatlabOpaque)]
        plain = {name: value for name, value in variables.items() if not name.startswith("__") and name not in objects}
        return beside_objects(array_tables(plain), bool(objects))


def beside_objects(tables: list[Table], has_objects: bool) -> list[Table]:
    """A MATLAB object such as a date may stand beside a curve. Where there is no curve, it probably holds one."""
    if has_objects and not any(isinstance(table, Block) and table.names_both for table in tables):
        raise InputError("it holds a MATLAB table or another object. Save plain arrays, or use writetable.")
    return tables


def _check_matlab_size(data: bytes) -> None:
    """Each variable is compressed on its own."""
    order, at, total = "<" if data[_MATLAB_HEADER - 2 : _MATLAB_HEADER] == b"IM" else ">", _MATLAB_HEADER, 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        rest, stream, at = data[at + 8 : at + 8 + size] * (kind == _COMPRESSED), zlib.decompressobj(), at + 8 + size
        while rest and not stream.eof:
            total += len(stream.decompress(rest, 2**24))
            limits.check_bytes(total)
            rest = stream.unconsumed_tail


def netcdf_tables(data: bytes, options: ReadOptions) -> list[Table]:
    """Variables and global attributes."""
    import scipy.io

    with damage_in("NetCDF file"), scipy.io.netcdf_file(io.BytesIO(data)) as file:
        variables = {
            name: with_attributes(_netcdf_values(one.data), vars(one)["_attributes"])
            for name, one in file.variables.items()
        }
        return array_tables(vars(file)["_attributes"] | variables)


def _netcdf_values(values: np.ndarray) -> np.ndarray:
    """Text is stored a letter an entry."""
    is_text = values.dtype.kind == "S" and values.ndim > 0
    return np.ascontiguousarray(values).view(f"S{values.shape[-1]}") if is_text else values.copy()


def numpy_tables(data: bytes, options: ReadOptions) -> list[Table]:
    """One array, or several in a zip archive."""
    with damage_in("NumPy file"):
        if data.startswith(NUMPY):
            array = _numpy_array(data)
            # An array of two rows is a voltage and a current, as one of two columns is.
            return array_tables(array.T if array.ndim == 2 and len(array) == 2 else array)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            limits.check_bytes(sum(member.file_size for member in archive.infolist()))
            arrays = {name.removesuffix(".npy"): _numpy_array(archive.read(name)) for name in archive.namelist()}
        return array_tables(arrays)


def _numpy_array(data: bytes) -> Any:
    stream, formats = io.BytesIO(data), np.lib.format
    read_header = (
        formats.read_array_header_1_0 if formats.read_magic(stream) == (1, 0) else formats.read_array_header_2_0
    )
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise InputError(
            "it holds pickled Python objects, which could run code and are never opened. Save plain arrays."
        )
    limits.check_bytes(math.prod(shape) * dtype.itemsize)
    limits.check_table(math.prod(shape), 1)
    return np.load(io.BytesIO(data), allow_pickle=False)
