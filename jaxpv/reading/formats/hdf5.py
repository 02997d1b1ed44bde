"""HDF5, and what is stored in it: NetCDF-4, and MATLAB's version 7.3."""

import io
import posixpath
from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxpv.errors import import_extra
from jaxpv.reading import limits
from jaxpv.reading.block import Table
from jaxpv.reading.formats.arrays import array_tables, damage_in, with_attributes
from jaxpv.reading.formats.scientific import beside_objects
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.parse.labels import quantity_count

MARKS = (b"\x89HDF\r\n\x1a\n", b"MATLAB 7.3")
"""How such files begin."""
_ONLY_A_DIMENSION = "This is a netCDF dimension but not"
_MOST_LINKS = 16
"""HDF5 follows no longer chain."""


def hdf5_tables(data: bytes, options: ReadOptions) -> list[Table]:
    """The tables in all groups. Links to other files are never followed."""
    h5py = import_extra("h5py", "hdf5")
    with damage_in("HDF5 file"), h5py.File(io.BytesIO(data), "r") as file:
        walk = _Walk(h5py, file)
        tree = walk.tree_of(file)
        walk.drop_second_views()
        return beside_objects(array_tables(tree), walk.has_objects)


class _Links:
    """It follows soft links step by step, since the path of one may lead through a link to another file."""

    def __init__(self, h5py: Any, file: Any) -> None:
        self._h5py, self._file = h5py, file

    def members(self, group: Any) -> dict[str, Any]:
        """What a group holds or links to in this file, in MATLAB's order if it gives one."""
        fields = [b"".join(np.ravel(field).tolist()).decode() for field in group.attrs.get("MATLAB_fields", ())]
        found = {name: self._target(group, name, _MOST_LINKS) for name in dict.fromkeys([*fields, *group])}
        return {name: node for name, node in found.items() if node is not None and not name.startswith("#")}

    def is_soft(self, group: Any, name: str) -> bool:
        return isinstance(group.get(name, getlink=True), self._h5py.SoftLink)

    def _target(self, group: Any, name: str, links_left: int) -> Any:
        link = group.get(name, getlink=True) if isinstance(group, self._h5py.Group) else None
        if isinstance(link, self._h5py.HardLink):
            return group[name]
        if not isinstance(link, self._h5py.SoftLink) or not links_left:
            return None
        node = self._file
        for step in filter(None, posixpath.normpath(posixpath.join(group.name, link.path)).split("/")):
            node = self._target(node, step, links_left - 1)
        return node


class _Walk:
    """It enters each group once, and counts the values before it reads them."""

    def __init__(self, h5py: Any, file: Any) -> None:
        self._h5py, self._file, self._links = h5py, file, _Links(h5py, file)
        self._open: set[object] = set()
        self._cells = self._bytes = 0
        self.has_objects = False
        self._arrays: list[tuple[dict[str, Any], dict[object, str]]] = []

    def tree_of(self, node: Any) -> Any:
        if "MATLAB_object_decode" in node.attrs:
            self.has_objects = True
            return None
        if isinstance(node, self._h5py.Dataset):
            return self._values_of(node)
        if not isinstance(node, self._h5py.Group) or node.id in self._open:
            return None
        self._open.add(node.id)
        return self._members_of(node)

    def _members_of(self, group: Any) -> Any:
        members, tree = self._links.members(group), {}
        for name, node in members.items():
            if isinstance(node, self._h5py.Group) and self._links.is_soft(group, name):
                # A curve is read where it lies. A link to a group with one array, such as a log, names that array.
                inner = self._links.members(node).values()
                is_leaf = all(isinstance(one, self._h5py.Dataset) for one in inner) and len(_arrays_in(inner)) < 2
                tree[name] = self._members_of(node) if is_leaf else None
            else:
                tree[name] = self.tree_of(node)
        if (
            members
            and "MATLAB_class" in group.attrs
            and not any("MATLAB_class" in one.attrs for one in members.values())
        ):
            # An array of structures has, for each field, a list with an entry for each structure.
            records = [dict(zip(tree, values, strict=True)) for values in zip(*tree.values(), strict=True)]
            return [{name: value for name, value in record.items() if value is not None} for record in records]
        own = {name: value for name, value in _attributes(group).items() if not name.startswith(("MATLAB_", "H5PATH"))}
        tree = own | {name: value for name, value in tree.items() if value is not None}
        arrays = {node.id: name for name, node in members.items() if name in tree and _arrays_in([node])}
        if len(arrays) >= 2:
            self._arrays.append((tree, arrays))
        return tree

    def drop_second_views(self) -> None:
        """Where links show the same arrays in two groups, keep those that are named best, or else the more."""
        kept: dict[object, list[set[object]]] = {}
        ranked = sorted(self._arrays, key=lambda group: (-quantity_count(list(group[1].values())), -len(group[1])))
        for tree, arrays in ranked:
            ids = set(arrays)
            if any(ids <= other or other <= ids for one in ids for other in kept.get(one, ())[-2:]):
                for name in arrays.values():
                    del tree[name]
            else:
                for one in ids:
                    kept.setdefault(one, []).append(ids)

    def _values_of(self, dataset: Any) -> Any:
        attributes = _attributes(dataset)
        is_dimension = _ONLY_A_DIMENSION in str(attributes.get("NAME"))
        # In place of an empty array, MATLAB stores its dimensions.
        is_empty = not dataset.size or attributes.get("MATLAB_empty")
        if dataset.is_virtual or dataset.external or is_empty or is_dimension:
            return None
        self._cells, self._bytes = self._cells + dataset.size, self._bytes + dataset.nbytes
        limits.check_table(self._cells, 1)
        limits.check_bytes(self._bytes)
        values = np.asarray(dataset[()])
        values = values.T if "MATLAB_class" in attributes else values  # it stores its axes in the opposite order
        if self._h5py.check_ref_dtype(dataset.dtype):  # MATLAB's cells and arrays of structures
            if dataset.id in self._open:
                return None
            self._open.add(dataset.id)
            return self._referred_to(
                np.atleast_1d(values.squeeze()) if "MATLAB_class" in attributes else values.ravel()
            )
        if attributes.get("MATLAB_class") in (b"char", "char"):
            rows = [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in np.atleast_2d(values)]
            return rows[0] if len(rows) == 1 else rows
        if names := _column_names(dataset):
            return dict(zip(names, values.T, strict=True))
        return with_attributes(values, attributes)

    def _referred_to(self, references: np.ndarray) -> list[Any]:
        if references.ndim > 1:
            return list(map(self._referred_to, references))
        return [self.tree_of(self._file[reference]) if reference else None for reference in references]


def _arrays_in(nodes: Iterable[Any]) -> list[Any]:
    """The datasets that hold several numbers."""
    return [node for node in nodes if (getattr(node, "size", 0) or 0) > 1 and node.dtype.kind in "fiu"]


def _column_names(dataset: Any) -> list[str]:
    """The names that an attribute gives the columns of a 2-D array."""
    for key in filter(dataset.attrs.__contains__, ("columns", "column_names", "labels", "names", "header")):
        names = [
            one.decode(errors="replace") if isinstance(one, bytes) else str(one) for one in np.ravel(dataset.attrs[key])
        ]
        if (len(set(names)),) == (len(names),) == dataset.shape[1:]:
            return names
    return []


def _attributes(node: Any) -> dict[str, Any]:
    """A node's attributes that are a number or a text."""
    found = {}
    for name in node.attrs:
        kind = node.attrs.get_id(name)
        if np.prod(kind.shape or ()) == 1 and not kind.dtype.names and name != "DIMENSION_LIST":
            found[name] = node.attrs[name]
    return found
