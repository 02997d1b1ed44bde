"""From the NumPy arrays of a binary file to a tree of lists."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxpv.errors import InputError
from jaxpv.reading import limits
from jaxpv.reading.block import Table
from jaxpv.reading.formats.trees import Quantity, tree_tables
from jaxpv.reading.parse.labels import parse_row
from jaxpv.reading.parse.units import parse_unit


@contextlib.contextmanager
def damage_in(kind: str) -> Iterator[None]:
    """A library raises what it likes at a broken file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"it is a damaged {kind} ({error}).") from None


def with_attributes(values: np.ndarray, attributes: Mapping[str, Any]) -> Quantity:
    """An array with its unit, and unpacked as NetCDF's conventions say."""
    known = {name.casefold(): np.ravel(value)[0] for name, value in attributes.items() if np.size(value) == 1}
    if values.dtype.kind in "fiu":
        gaps = [known[name] for name in ("_fillvalue", "missing_value") if name in known]
        if gaps or {"scale_factor", "add_offset"} & known.keys():
            values = np.where(np.isin(values, gaps), np.nan, values) * known.get("scale_factor", 1)
            values += known.get("add_offset", 0)
    return Quantity(values, parse_unit(str(_plain(known.get("units", known.get("unit", ""))))))


def array_tables(tree: Any) -> list[Table]:
    """The tables in nested dictionaries and lists whose leaves may be arrays."""
    limits.check_table(_count(tree), 1)
    return tree_tables(_plain(tree))


def _count(node: Any) -> int:
    node = node.value if isinstance(node, Quantity) else node
    if isinstance(node, np.ndarray):
        return sum(map(_count, node.ravel())) if node.dtype == object else node.size
    if isinstance(node, (Mapping, list)):
        return sum(map(_count, node.values() if isinstance(node, Mapping) else node))
    return 1


def _plain(node: Any) -> Any:
    if isinstance(node, Quantity):
        inner = _plain(node.value)
        return node._replace(value=inner) if node.unit and not isinstance(inner, dict) else inner
    if isinstance(node, Mapping):
        return {str(key): _plain(value) for key, value in _with_curves_as_rows(node).items()}
    if isinstance(node, np.ndarray):
        if node.dtype.names:
            return _plain({name: node[name] for name in node.dtype.names})
        node = node.squeeze()
        if node.dtype.kind in "fiu":
            return node.tolist()
        node = node.tolist() if node.dtype.kind in "OSUb" else None
    if isinstance(node, (list, tuple)):
        return list(map(_plain, node))
    node = node.item() if isinstance(node, np.generic) else node
    return node.decode(errors="replace") if isinstance(node, bytes) else node


def _with_curves_as_rows(group: Mapping[Any, Any]) -> Mapping[Any, Any]:
    """MATLAB's users keep a curve in a column, and others' in a row. The voltage tells which it is."""
    arrays = {key: value.value if isinstance(value, Quantity) else value for key, value in group.items()}
    arrays = {
        key: one.squeeze() for key, one in arrays.items() if isinstance(one, np.ndarray) and one.dtype.kind in "fiu"
    }
    roles = dict(zip(arrays, (label.role for label in parse_row(list(map(str, arrays)))), strict=True))
    voltage = next((array for key, array in arrays.items() if roles[key] == "voltage" and array.ndim), None)
    current = next((array for key, array in arrays.items() if roles[key] == "current" and array.ndim >= 2), None)
    if voltage is None or current is None:
        return group
    axis = _axis_of_sweep(voltage, current)
    turned = dict(group)
    for key, array in arrays.items():
        if array.shape == current.shape:
            rows = np.moveaxis(array, axis, -1).reshape(-1, current.shape[axis])
            turned[key] = group[key]._replace(value=rows) if isinstance(group[key], Quantity) else rows
    return turned


def _axis_of_sweep(voltage: np.ndarray, current: np.ndarray) -> int:
    """The axis along which the voltage moves; or, if lengths don't tell, the current changes most smoothly."""
    axes = range(current.ndim)
    if voltage.ndim > 1:
        spans = (np.fmax.reduce(voltage, axis) - np.fmin.reduce(voltage, axis) for axis in range(voltage.ndim))
        return int(np.argmax([np.median(np.nan_to_num(span)) for span in spans]))
    fitting = [axis for axis in axes if current.shape[axis] == voltage.size] or axes
    return min(fitting, key=lambda axis: np.median(np.nan_to_num(np.abs(np.diff(current, axis=axis)))))
