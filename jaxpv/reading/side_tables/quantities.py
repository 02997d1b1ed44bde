"""The numbers of a datasheet or a matrix, whose units may stand in a label, in a row under it, or in the cells."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxpv.errors import InputError
from jaxpv.reading.block import Block, Column
from jaxpv.reading.parse import cells
from jaxpv.reading.parse.units import normalise, parse_unit
from jaxpv.reading.side_tables.plain import overlong_rows, too_many_cells

_RELATIVE_TO = {"alpha_sc": "i_sc", "beta_voc": "v_oc"}
_QUANTITIES = {
    "i_sc": "current", "i_mp": "current", "alpha_sc": "current", "v_oc": "voltage", "v_mp": "voltage",
    "beta_voc": "voltage", "temperature": "temperature", "p_mp": "power", "irradiance": "power",
}  # fmt: skip
_NUMBER_AND_UNIT = re.compile(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*(.*)")
_SUMMARY = re.compile(
    r"\W*(?:(?:grand |sub)?totals?|sum|summe|gesamt|average|avg|mean|median|mittelwert|moyenne"
    r"|[合总總]计|合計|平均|합계)\W*",
    re.I,
)
_REMARK = re.compile(r"#|//|\*|(?:notes?|source|remarks?|generated|exported|page)\b", re.I)
_MOST_NAMED = 5
_POWER_TOLERANCE = 0.03


class Body(NamedTuple):
    """A table's rows of data, and its row of units if it has one."""

    rows: np.ndarray
    unit_row: int | None

    def unit(self, column: Column) -> str:
        """What the row of units says of a column."""
        text = "" if self.unit_row is None else cells.as_text(column.cell(self.unit_row))
        return "" if cells.plain(text).casefold() in cells.MISSING else normalise(text).strip("()[] ")


def find_body(block: Block, key_points: Sequence[Column]) -> Body:
    """Leaves out the rows of units and of variable names under the header, and totals and remarks."""

    def has_numbers(row: int) -> bool:
        texts = [cells.plain(cells.as_text(column.cell(row))) for column in key_points]
        return any(_NUMBER_AND_UNIT.match(text) and not text.startswith("6par") for text in texts)

    def continues_header(row: int) -> bool:
        texts = [cells.as_text(column.cell(row)) for column in key_points]
        is_units = any(parse_unit(normalise(text).strip("()[] ")) or "_" in text for text in texts)
        is_empty = all(cells.plain(cells.as_text(column.cell(row))).strip("-[] ") == "" for column in block.columns)
        return not has_numbers(row) and (is_units or is_empty or set(texts) == {"-"})

    first = 0
    while first < min(len(block), 3) and continues_header(first):
        first += 1
    is_data = np.arange(len(block)) >= first
    leading = [column for column in block.columns[:2] if column.values is not None]
    for column in leading:
        for row in np.flatnonzero(np.isnan(column.numbers)).tolist():
            text = cells.as_text(column.cell(row))
            if _SUMMARY.fullmatch(text) or (_REMARK.match(text) and not has_numbers(row)):
                is_data[row] = False
    return Body(np.flatnonzero(is_data), 0 if first else None)


def column_values(
    key: str, column: Column, unit: str, body: Body, found: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, dict[int, str]]:
    """A column in jaxpv's unit, and by position the cells that are no number. Those are NaN."""
    numbers, unit, unread = column.numbers[body.rows], unit or body.unit(column), {}
    values = numbers if np.isnan(numbers).all() else with_unit(key, numbers, unit, found)
    for position in np.flatnonzero(np.isnan(numbers)).tolist():
        text = cells.as_text(column.cell(body.rows[position]))
        # A spreadsheet's error, such as #DIV/0!, stands where a number was meant.
        if cells.plain(text).casefold() not in cells.MISSING or text.endswith("!"):
            try:
                values[position] = parse_quantity(key, text, {name: found[name][position] for name in found})
            except InputError:
                unread[position] = text
    return values, unread


def warn_of_unread(unread: Mapping[str, Mapping[int, str]], places: Sequence[object], outcome: str) -> None:
    """Name the cells that are no number, given by their column's key and their position."""
    named = [f"{key} {text[:40]!r} of {places[row]}" for key, texts in unread.items() for row, text in texts.items()]
    if named:
        more = f", and {len(named) - _MOST_NAMED} more" if len(named) > _MOST_NAMED else ""
        warnings.warn(f"Cannot read {', '.join(named[:_MOST_NAMED])}{more} as a number, so {outcome}.", stacklevel=3)


def warn_of_overlong(block: Block, body: Body, outcome: str) -> np.ndarray:
    """Name the rows that have more cells than the header. Gives which of the body's cannot be trusted."""
    shifted, annotated = (np.intersect1d(rows, body.rows).astype(int).tolist() for rows in overlong_rows(block))
    for rows, result in ((shifted, outcome), (annotated, "the last are not used")):
        if rows:
            warnings.warn(f"{too_many_cells(block, rows)}, so {result}.", stacklevel=3)
    return np.isin(body.rows, shifted)


def compare_power(found: Mapping[str, np.ndarray], column: Column, body: Body, places: Sequence[object]) -> None:
    """The power is not needed, but it shows a slip in typing Imp or Vmp. It may be in mW or kW."""
    stated, unread = column_values("p_mp", column, "-", body, found)
    warn_of_unread({"p_mp": unread}, places, "it is not compared with Imp times Vmp")
    with np.errstate(all="ignore"):
        thousands = np.log(found["i_mp"] * found["v_mp"] / stated) / np.log(1000)
        rows = np.flatnonzero(np.abs(1000 ** (thousands - np.round(thousands)) - 1) > _POWER_TOLERANCE)
    if rows.size:
        names = ", ".join(str(places[row]) for row in rows[:_MOST_NAMED])
        warnings.warn(
            f"Imp times Vmp is over 3 % off the stated power in {rows.size} of the rows or modules: {names}.",
            stacklevel=3,
        )


def parse_quantity(key: str, text: str, found: Mapping[str, Any]) -> Any:
    """A number with an optional unit, such as "-0.29%/K", in the unit of `from_datasheet`."""
    match = _NUMBER_AND_UNIT.fullmatch(normalise(text).strip())
    number = cells.parse_number(match[1]) if match else None
    if match is None or number is None or not _may_follow(key, match[2]):
        raise InputError(f"Cannot read {key} {text!r}. Give a number, which a unit such as %/K may follow.")
    return with_unit(key, np.float64(number), match[2], found)


def _may_follow(key: str, text: str) -> bool:
    """Whether what follows a number can be its unit or a remark, and is no slip such as the O of 6O."""
    if key in ("n", "cells_in_series"):
        return bool(re.fullmatch(r"|[(\[].*[)\]]|[^\W\d]{3,}.*|[^\W\d\x00-\x7f]+", text))
    return text != "1"


def with_unit(key: str, values: Any, unit: str, found: Mapping[str, Any]) -> Any:
    """Convert from a unit; a coefficient in percent is relative to the Isc or Voc in `found`."""
    numerator = re.sub(r"\s*/\s*(?:°|deg)?\s*[KC]$", "", unit.strip(), flags=re.I)
    if numerator in ("", "-") or key in ("n", "cells_in_series") or (key == "gamma_pmp" and numerator == "%"):
        return values.copy()
    if numerator in ("%", "1") and key in (*_RELATIVE_TO, "gamma_pmp"):
        return values * (found[_RELATIVE_TO[key]] if key in _RELATIVE_TO else 100) / (100 if numerator == "%" else 1)
    parsed = parse_unit(numerator.removesuffix("p") if key in ("p_mp", "gamma_pmp") else numerator)
    if parsed and key == "gamma_pmp" and parsed.quantity == "power" and not parsed.is_density:
        return 100 * parsed.convert(values) / (found["i_mp"] * found["v_mp"])
    if parsed is None or parsed.quantity != _QUANTITIES.get(key) or parsed.is_density != (key == "irradiance"):
        raise InputError(f"{unit!r} is no unit of {key}.")
    return parsed.convert(values.copy())
