"""HDF5, and what is stored in it: NetCDF-4, and MATLAB's version 7.3."""

import io
from typing import Any

import numpy as np

from jaxpv.errors import import_extra
from jaxpv.reading import limits
from jaxpv.reading.block import Table
from jaxpv.reading.formats.arrays import array_tables, damage_in, with_attributes
from jaxpv.reading.options import ReadOptions

MARKS = (b"\x89HDF\r\n\x1a\n", b"MATLAB 7.3")
"""How such files begin."""
_ONLY_A_DIMENSION = "This is a netCDF dimension but not"


def hdf5_tables(data: bytes, options: ReadOptions) -> list[Table]:
    """The tables in all groups. Links to other files are never followed."""
    h5py = import_extra("h5py", "hdf5")
    with damage_in("HDF5 file"), h5py.File(io.BytesIO(data), "r") as file:
        return array_tables(_Walk(h5py, file).tree_of(file))


class _Walk:
    """It enters each object once, and counts the values before it reads them."""

    def __init__(self, h5py: Any, file: Any) -> None:
        self._h5py, self._file = h5py, file
        self._open: set[object] = set()
        self._cells = self._bytes = 0

    def tree_of(self, node: Any) -> Any:
        if isinstance(node, self._h5py.Dataset):
            return self._values_of(node)
        if not isinstance(node, self._h5py.Group) or node.id in self._open:
            return None
        self._open.add(node.id)
        names = [name for name in node if isinstance(node.get(name, getlink=True), self._h5py.HardLink)]
        members = {name: self.tree_of(node[name]) for name in names if not name.startswith("#")}
        return _attributes(node) | {name: value for name, value in members.items() if value is not None}

    def _values_of(self, dataset: Any) -> Any:
        attributes = _attributes(dataset)
        is_dimension = _ONLY_A_DIMENSION in str(attributes.get("NAME"))
        if dataset.is_virtual or dataset.external or not dataset.size or is_dimension:
            return None
        self._cells, self._bytes = self._cells + dataset.size, self._bytes + dataset.nbytes
        limits.check_table(self._cells, 1)
        limits.check_bytes(self._bytes)
        values = np.asarray(dataset[()])
        if self._h5py.check_ref_dtype(dataset.dtype):  # MATLAB's cells and arrays of structures
            if dataset.id in self._open:
                return None
            self._open.add(dataset.id)
            return [self.tree_of(self._file[reference]) for reference in values.ravel() if reference]
        if attributes.get("MATLAB_class") == b"char":
            return "".join(map(chr, values.ravel().tolist()))
        if names := _column_names(dataset):
            return dict(zip(names, values.T, strict=True))
        return with_attributes(values, attributes)


def _column_names(dataset: Any) -> list[str]:
    """Those that an attribute gives the columns of a 2-D array."""
    for key in filter(dataset.attrs.__contains__, ("columns", "column_names", "labels", "names", "header")):
        names = [
            one.decode(errors="replace") if isinstance(one, bytes) else str(one) for one in np.ravel(dataset.attrs[key])
        ]
        if (len(set(names)),) == (len(names),) == dataset.shape[1:]:
            return names
    return []


def _attributes(node: Any) -> dict[str, Any]:
    """Those that are a number or a text."""
    found = {}
    for name in node.attrs:
        kind = node.attrs.get_id(name)
        if np.prod(kind.shape or ()) == 1 and not kind.dtype.names and name != "DIMENSION_LIST":
            found[name] = node.attrs[name]
    return found
