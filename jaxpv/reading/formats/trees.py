"""Nested dictionaries and lists: arrays of voltage and current at any depth, records, or rows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxpv.errors import InputError
from jaxpv.reading import limits
from jaxpv.reading.block import Block, Column, Rows, Table
from jaxpv.reading.parse import cells
from jaxpv.reading.parse.labels import parse_label, parse_row, quantity_count
from jaxpv.reading.parse.stated import Statement, Statements, Unsettled
from jaxpv.reading.parse.statements import (
    KEY_POINTS,
    condition_of,
    find_statements,
    is_possible,
)
from jaxpv.reading.parse.unitless import may_be_kelvin
from jaxpv.reading.parse.units import Unit, parse_unit
from jaxpv.reading.thresholds import FEWEST_POINTS

_GENERIC = {"data", "iv", "jv", "curve", "points", "values"}
_ALSO_NAMES = {"cell", "pixel", "device", "direction", "scan", "sweep"}
_MOST_SETTINGS = 50


class Quantity(NamedTuple):
    """A number or a list with the unit that its format gives."""

    value: Any
    unit: Unit | None


class _Context(NamedTuple):
    """What a node inherits: the names of the records around it, its key, statements, and a voltage for all below."""

    names: tuple[str, ...] = ()
    key: str = ""
    statements: Sequence[Statement] = ()
    is_root: bool = True
    voltage: Mapping[str, Quantity] = {}

    @property
    def place(self) -> str:
        return " ".join(filter(None, [*self.names, self.key]))


def tree_tables(tree: Any) -> list[Table]:
    """All the tables in it."""
    return list(_search(tree, _Context()))


def _is_scalar(value: Any) -> bool:
    return not isinstance(value.value if isinstance(value, Quantity) else value, (list, dict))


def _is_numbered_records(node: Mapping[str, Any]) -> bool:
    """As in pandas' {"0": {"V": 0.0, "I": 0.03}, "1": ...}."""
    return len(node) >= FEWEST_POINTS and all(
        key.isdigit() and isinstance(item, dict) and all(map(_is_scalar, item.values())) for key, item in node.items()
    )


def _search(node: Any, context: _Context) -> Iterator[Table]:
    node = node.value if isinstance(node, Quantity) else node
    if isinstance(node, dict) and _is_numbered_records(node):
        yield from _search(list(node.values()), context)
    elif isinstance(node, dict):
        yield from _search_object(node, context)
    elif isinstance(node, list) and node:
        if all(isinstance(item, dict) and all(map(_is_scalar, item.values())) for item in node):
            keys = list(dict.fromkeys(key for item in node for key in item))
            limits.check_table(len(node), len(keys))
            yield _block({key: Quantity([item.get(key) for item in node], None) for key in keys}, context)
        elif all(isinstance(item, list) and all(map(_is_scalar, item)) for item in node):
            yield Rows(node, np.arange(len(node)) + 1, context.place, statements=Statements(context.statements))
        else:
            for item in node:
                yield from _search(item, context._replace(key="", is_root=False))


def _own_names(node: Mapping[str, Any]) -> list[str]:
    """A record's first name, and its cell and direction."""
    labels = {
        key: parse_label(key) for key, value in node.items() if _is_scalar(value) and not isinstance(value, Quantity)
    }
    named = [key for key, label in labels.items() if label.role in ("key", "index") and cells.as_text(node[key])]
    further = [key for key in named[1:] if set() < labels[key].words - {"id", "name"} <= _ALSO_NAMES]
    return [cells.as_text(node[key]) for key in (*named[:1], *further)]


def _search_object(node: Mapping[str, Any], context: _Context) -> Iterator[Table]:
    scalars = {key: value for key, value in node.items() if _is_scalar(value)}
    for key, value in node.items():
        if isinstance(value, dict) and len(value) < _MOST_SETTINGS and not any(map(str.isdigit, value)):
            scalars |= {
                f"{key} {inner}" if "unit" in key else inner: v
                for inner, v in value.items()
                if _is_scalar(v) and not _as_array(key, value) and not _holds_curve(value)
            }
    statements = list({one.name: one for one in (*context.statements, *_statements(scalars))}.values())
    # The names of the whole document tell none of its curves apart.
    names = [] if context.is_root else _own_names(node)
    context = _Context((*context.names, *names), "" if names else context.key, statements, False, context.voltage)
    if isinstance(node.get("columns"), list) and isinstance(node.get("data"), list):
        yield from _search([node["columns"], *node["data"]], context)
        return
    node = dict(entry for key, value in node.items() for entry in _unnested(key, value))
    arrays = {key: array for key, value in node.items() if (array := _as_array(key, value))}
    roles = {key: label.role for key, label in zip(arrays, parse_row(list(arrays)), strict=True)}
    if "current" not in roles.values():
        context = context._replace(
            voltage={key: arrays[key] for key in arrays if roles[key] == "voltage"} or context.voltage
        )
    elif "voltage" not in roles.values():
        arrays = {**context.voltage, **arrays}
    is_table = quantity_count(list(arrays)) == 2
    flat = {key: array for key, array in arrays.items() if all(map(_is_scalar, array.value))}
    if is_table or len(flat) >= 2:
        yield _block(_with_shared_grid(arrays) if is_table else flat, context)
    for key, value in node.items():
        if not is_table or key not in arrays:
            is_generic = parse_label(key).words & _GENERIC or (names and key.casefold().startswith("measurement"))
            yield from _search(value, context if is_generic else _under(key, context))


def _holds_curve(node: Mapping[str, Any]) -> bool:
    """Whether an object is a curve of its own, whose conditions are not its neighbours'."""
    return quantity_count([key for key, value in node.items() if not _is_scalar(value)]) == 2


def _under(key: str, context: _Context) -> _Context:
    """A key such as "forward" keeps the one above it, as that of its cell."""
    return context._replace(names=(*context.names, context.key) if context.key else context.names, key=key)


def _unnested(key: str, value: Any) -> list[tuple[str, Any]]:
    """An entry, or the several arrays of one such as "currents": {"a": [...], "b": [...]}."""
    is_group = isinstance(value, dict) and len(value) > 1 and all(_as_array("", inner) for inner in value.values())
    if is_group and quantity_count([key]) and quantity_count(list(value)) < 2:
        return [(f"{name}: {key}", inner) for name, inner in value.items()]
    return [(key, value)]


def _as_array(key: str, value: Any) -> Quantity | None:
    """A list with its unit, also from {"unit": "mV", "values": [...]} and pandas' {"0": ..., "1": ...}."""
    value, unit = value if isinstance(value, Quantity) else (value, None)
    if isinstance(value, dict) and value:
        lists = [inner for inner in value.values() if isinstance(inner, list)]
        if all(map(str.isdigit, value)):
            value = list(value.values())
        elif len(lists) == 1 and parse_label(key).role in ("voltage", "current"):
            unit = parse_unit(str(next((inner for name, inner in value.items() if "unit" in name.lower()), "")))
            value = lists[0]
    return Quantity(value, unit) if isinstance(value, list) and value and not isinstance(value[0], dict) else None


def _with_shared_grid(arrays: dict[str, Quantity]) -> dict[str, Quantity]:
    """Repeat one array of voltages for each row of a 2-D array of currents."""
    roles = {key: label.role for key, label in zip(arrays, parse_row(list(arrays)), strict=True)}
    rows = max((len(values) for values, _ in arrays.values() if isinstance(values[0], list)), default=0)
    shared = [key for key, array in arrays.items() if roles[key] == "voltage" and _is_scalar(array.value[0])]
    lengths = {len(array.value) for key, array in arrays.items() if roles[key] in ("voltage", "current")}
    if not rows and len(lengths) > 1 and len(shared) == 1 and len(arrays) == 2:
        raise InputError(f"its arrays {' and '.join(arrays)} differ in length, so their points cannot be paired.")
    if rows:  # an array of another length belongs to the points, or to something else
        arrays = {key: array for key, array in arrays.items() if len(array.value) == rows or key in shared}
    return arrays | {key: arrays[key]._replace(value=[arrays[key].value] * rows) for key in shared if rows}


def _statements(scalars: Mapping[str, Any]) -> Iterator[Statement]:
    yield from find_statements([(0, [key, value]) for key, value in scalars.items() if isinstance(value, str)])
    for key, given in scalars.items():
        value, own_unit = given if isinstance(given, Quantity) else (given, None)
        name, unit = condition_of(parse_label(key)) or ("", None)
        number, unit = cells.parse_number(value), own_unit or unit
        if number is None:
            continue
        yield from (Statement(0, point, [number]) for point, label in KEY_POINTS.items() if label.search(key))
        # A key is a column's name, and so may leave out jaxpv's own unit; only an area's is anyone's guess.
        if name and is_possible(name, number := unit.convert(number) if unit else number):
            is_sure = unit or not (name == "area" or (name == "temperature" and may_be_kelvin(number)))
            yield Statement(0, name, number if is_sure else Unsettled(number))


def _block(arrays: Mapping[str, Quantity], context: _Context) -> Block:
    length = max((len(array.value) for array in arrays.values()), default=0)
    limits.check_table(length, len(arrays))
    columns = [Column.of_cells(values + [None] * (length - len(values))) for values, _ in arrays.values()]
    units = {k: array.unit for k, array in enumerate(arrays.values()) if array.unit}
    statements = Statements(context.statements)
    return Block(columns, [list(arrays)], np.arange(length) + 1, context.place, statements=statements, units=units)
