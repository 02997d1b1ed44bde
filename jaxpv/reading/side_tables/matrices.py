"""Tables of one module's key points at several conditions, such as an IEC 61853-1 matrix."""

import re
from collections.abc import Mapping

import numpy as np

from jaxpv.errors import InputError
from jaxpv.reading.block import Block, Column
from jaxpv.reading.parse import cells
from jaxpv.reading.parse.labels import Label
from jaxpv.reading.parse.statements import condition_of, is_no_reading
from jaxpv.reading.side_tables.datasheet_labels import KEY_POINTS, meaning, names_key_points
from jaxpv.reading.side_tables.plain import read_plain_table
from jaxpv.reading.side_tables.quantities import (
    Body,
    column_values,
    compare_power,
    find_body,
    warn_of_overlong,
    warn_of_unread,
)
from jaxpv.reading.sources import Readable, Source, only_source

_CONDITIONS = ("irradiance", "temperature")
_SYMBOLS = {
    "irradiance": re.compile(r"(?:g|e|gpoa|geff|einstrahlung|bestrahlungsstärke)(?:[\s_(\[/].*)?", re.I),
    "temperature": re.compile(r"(?:t|tm|tj|tmodule)(?:[\s_(\[/].*)?", re.I),
}
_ADVICE = "a matrix needs a header, such as: irradiance, temperature, i_sc, v_oc, i_mp, v_mp; and one condition a row."


def is_matrix(source: Source) -> bool:
    """Whether a file's header names key points."""
    try:
        return names_key_points([label.text for label in read_plain_table(source, _ADVICE, names_key_points).labels])
    except InputError:
        return False


def read_matrix(table: Readable) -> dict[str, np.ndarray]:
    """The conditions and the key points in jaxpv's units, and `cells_in_series` if it is stated."""
    if isinstance(table, Mapping):
        import pandas as pd

        table = pd.DataFrame(table)
    source = only_source(table)
    block = read_plain_table(source, _ADVICE, names_key_points)
    columns = _columns(block)
    missing = [key for key in (*_CONDITIONS, *KEY_POINTS) if key not in columns]
    derived = missing.pop() if "p_mp" in columns and missing[-1:] in (["i_mp"], ["v_mp"]) else None
    if missing:
        labels = ", ".join(label.text for label in block.labels[:20] if label.text.strip())
        raise InputError(f"{source.name} has no column {', '.join(missing)}, among {labels}: {_ADVICE}")
    body = find_body(block, [columns[key][0] for key in KEY_POINTS if key in columns])
    wanted = {*_CONDITIONS, *KEY_POINTS, "cells_in_series", *["p_mp"] * bool(derived)}
    read = {key: column_values(key, *columns[key], body, {}) for key in columns if key in wanted}
    found = {key: values for key, (values, _) in read.items()}
    places = [f"{'row' if source.is_frame else 'line'} {line}" for line in block.lines[body.rows]]
    warn_of_unread({key: unread for key, (_, unread) in read.items()}, places, "such a row is left out")
    is_shifted = warn_of_overlong(block, body, "such a row is left out")
    found = {key: np.where(is_shifted, np.nan, values) for key, values in found.items()}
    found["temperature"][is_no_reading(found["temperature"])] = np.nan
    if derived:
        with np.errstate(all="ignore"):
            found[derived] = found["p_mp"] / found["v_mp" if derived == "i_mp" else "i_mp"]
    elif "p_mp" in columns:
        compare_power(found, columns["p_mp"][0], body, places)
    if "name" in columns:
        _refuse_several_modules(columns["name"][0], body, found)
    return found


def _columns(block: Block) -> dict[str, tuple[Column, str]]:
    """For each key its column and the unit in its label. The cell's temperature and the effective irradiance win."""
    found: dict[str, tuple[Column, str]] = {}
    pairs = sorted(zip(block.labels, block.columns, strict=True), key=lambda pair: _rank(pair[0]))
    for label, column in pairs:
        key, unit = meaning(label.text)
        if key in (None, "temperature"):
            by_symbol = next((name for name, symbol in _SYMBOLS.items() if symbol.fullmatch(label.text)), None)
            is_other = label.words & {"ambient", "amb", "air", "ref", "set"} or label.role == "time"
            key = (condition_of(label) or (None if is_other else by_symbol,))[0]
            key = "name" if key is None and label.words & {"serial", "sn", "sample", "module"} else key
            unit = label.unit.name if label.unit else ""
        if key:
            found.setdefault(key, (column, unit))
    return found


def _rank(label: Label) -> int:
    return 0 if label.words & {"cell", "effective", "measured", "actual"} else 2 if label.is_set_point else 1


def _refuse_several_modules(names: Column, body: Body, found: dict[str, np.ndarray]) -> None:
    """Names that differ may also be those of the conditions, but then each has only one."""
    texts = np.array([cells.as_text(names.cell(row)) for row in body.rows.tolist()], object)
    is_named = np.isfinite(found["i_sc"]) & (texts != "")
    rows = set(zip(texts[is_named], *(found[name][is_named] for name in _CONDITIONS), strict=True))
    distinct = sorted(set(texts[is_named]))
    if 1 < len(distinct) <= len(rows) / 2:
        raise InputError(
            f"The table holds {len(distinct)} modules, such as {distinct[0]!r} and {distinct[1]!r}. Fit each on its "
            "own rows; or, to pool them, drop the column that names them."
        )
