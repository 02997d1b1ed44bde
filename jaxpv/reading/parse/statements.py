"""Conditions and units that a file states in words, above, beside or below its data."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from jaxpv.reading.parse import cells
from jaxpv.reading.parse.cells import Cell
from jaxpv.reading.parse.labels import Label, parse_label, quantity_count, reconcile
from jaxpv.reading.parse.stated import Statement, Unsettled
from jaxpv.reading.parse.units import Unit, normalise, parse_unit

CONDITIONS = ("temperature", "irradiance", "area", "cells_in_series")

KEY_POINTS = {"v_oc": re.compile(r"\b[vu]_?oc(?![a-z])", re.I), "i_sc": re.compile(r"\b[ij]_?sc(?![a-z])", re.I)}
"""A file's own figures, by which a reading of it can be checked."""
SYMBOLS = {"G": "irradiance", "T": "temperature"}

SIBLING_LINES = 3
"""A line of units may stand so far below the line that names what they are of."""
_NO_READING = (-99.0, -99.9, -99.99)
"""What loggers write for a temperature that they lack."""
_PLAIN_WORDS = frozenset(
    [
        "temperature",
        "temp",
        "temperatur",
        "température",
        "temperatura",
        "tcell",
        "tmod",
        "area",
        "fläche",
        "irradiance",
        "irradiation",
        "illumination",
        "intensity",
        "light",
        "cell",
        "sample",
        "device",
        "dut",
        "module",
        "substrate",
        "chuck",
        "stage",
        "active",
        "measured",
        "measurement",
        "actual",
        "of",
    ]
)
"""With no unit to confirm it, a label names a condition only in these words. "Temperature sensor: 2" states none."""
_HOTTEST_IN_A_NAME = 90.0
"""In °C. A higher one over a curve more likely tells how its sample was annealed."""
_VALUE_IN_A_NAME = re.compile(
    r"(?<![\w.,])(-?\d+(?:\.\d+)?)[ _]?((?:°|deg ?|(?<= ))C|(?<=\d\d\d)K|(?<=\d\d )K|m?W ?/ ?c?m2|suns?)(?![^\W_])"
)
_HINT = re.compile(
    r"area|fläche|temp|irrad|intens|illum|insol|power dens|series|unit|\bin [mμun]?[AV]|\b[TG] ?[=:]", re.I
)
_VALUE = re.compile(r"(?<![\w.,/^-])[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][-+]?\d+)?(?![\d:/])")
_GROUPED_IRRADIANCE = re.compile(r"(?<![\w.,])1([.,])\d{3}(?=\s*W ?/? ?m)")
_LABELLED = re.compile(r"([^\W\d][^:=]{0,60})(?:=|(?<!\d):|:(?!\d\d))\s*\S")
"""A label and a value. The colon of 12:30 parts none."""
_AXES = re.compile(r"^\W*[xy](?:[ _-]?(?:axis|label))?\s*[:=]|[)\]]\s(?:vs\.?|versus)\s", re.I)
_IN_UNIT = re.compile(r"(?:\bin|\b[xy]?units?\b[^:=\t]{0,12}[:=\t])\s*([^:=]{1,40})", re.I)
_NOT_THE_DEVICE = {
    "ref",
    "reference",
    "monitor",
    "calibration",
    "noct",
    "stc",
    "set",
    "setpoint",
    "correction",
    "max",
    "min",
    "anneal",
    "annealed",
    "annealing",
    "deposition",
    "growth",
    "color",
    "colour",
}


def condition_of(label: Label) -> tuple[str, Unit | None] | None:
    """Which condition a label names, with its unit."""
    if label.words & _NOT_THE_DEVICE:
        return None
    if label.text in SYMBOLS:
        return SYMBOLS[label.text], label.unit
    if label.role == "cells":
        return ("cells_in_series", Unit("cells")) if label.words & {"series", "ns"} else None
    return (label.role, label.unit) if label.role in CONDITIONS else None


def values_in(name: str) -> list[tuple[str, float]]:
    """The conditions in a curve's name, such as "25 °C" or "cell 3, 800 W/m2"."""
    found = []
    for number, text in _VALUE_IN_A_NAME.findall(normalise(name[:200]).replace("_", " ")):
        unit = parse_unit(text)
        if unit and not parse_label(name).words & _NOT_THE_DEVICE:
            condition, value = "irradiance" if unit.is_density else "temperature", unit.convert(float(number))
            if is_possible(condition, value) and (unit.is_density or value <= _HOTTEST_IN_A_NAME):
                found.append((condition, value))
    return found


def is_only_values(texts: Sequence[str]) -> bool:
    """Whether a row holds conditions with their units, and nothing else."""
    joined = normalise(" ".join(texts)[:2000])
    return bool(values_in(joined)) and not re.search(r"\w", _VALUE_IN_A_NAME.sub("", joined))


def is_possible(name: str, value: Any) -> Any:
    """Whether a condition can have this value. Instruments write 0, -99 or -999 for one they didn't measure."""
    if name == "cells_in_series":
        return np.isfinite(value) & (value >= 1) & (value == np.round(value))
    lowest = {"temperature": -273.15, "irradiance": -1e-300}.get(name, 0)
    if name == "temperature":
        return (value > lowest) & (value < 1000) & ~is_no_reading(value)
    return (value > lowest) & (value < math.inf)


def is_no_reading(temperature: Any) -> Any:
    """Whether it is a logger's code for a gap, though it could be a temperature."""
    return np.isin(temperature, _NO_READING)


def may_state(text: str) -> bool:
    """Whether a text has a word that goes with a condition or a unit."""
    return bool(_HINT.search(text) or _AXES.search(text))


def find_statements(rows: Sequence[tuple[int, Sequence[Cell]]], decimal: str = ".") -> list[Statement]:
    """What the given rows, each with its line number, state with a unit. `decimal` is the data's decimal mark."""
    found = []
    for position, (line, row) in enumerate(rows):
        texts = [cells.as_text(cell)[:200] for cell in row[:200]]
        joined = normalise("\t".join(filter(None, texts)))
        for name, pattern in KEY_POINTS.items():
            if pattern.search(joined):
                found.append(Statement(line, name, _figures(pattern, texts, rows[position + 1 : position + 4])))
        if is_only_values(texts) and len(dict(values := values_in(joined))) == len(values):
            found += [Statement(line, name, value) for name, value in values]
        found += _names_side_by_side(line, texts)
        if may_state(joined):
            joined = _GROUPED_IRRADIANCE.sub(lambda m: m[0] if m[1] == decimal else m[0].replace(m[1], ""), joined)
            below = [row for _, row in rows[position + 1 : position + 50]]
            filled = [k for k, text in enumerate(texts) if text]
            above = (row for _, row in rows[max(position - SIBLING_LINES, 0) : position])
            units = () if is_of_other_columns(texts, above, below) else _units(joined)
            for name, value, offset, label in (*_label_then_value(joined), *units):
                found.append(
                    Statement(line, name, value, filled[min(joined.count("\t", 0, offset), len(filled) - 1)], label)
                )
            found += [Statement(line, name, value) for name, value in _label_over_values(texts, below)]
            found += _label_then_values(line, texts)
    return found


def _names_side_by_side(line: int, texts: Sequence[str]) -> list[Statement]:
    """As in "Sample, a, , Sample, b"."""
    first = next(filter(None, texts), "")
    if not first or texts.count(first) < 2:
        return []
    label = parse_label(first)
    if label.role != "key" or not label.words <= {"sample", "name", "id", "cell", "device", "pixel", "module", "label"}:
        return []
    return [
        Statement(line, "name", texts[k + 1], k + 1, first)
        for k, text in enumerate(texts[:-1])
        if text == first != texts[k + 1]
    ]


def is_of_other_columns(texts: Sequence[str], above: Iterable[Sequence[Cell]], below: Iterable[Sequence[Cell]]) -> bool:
    """Whether a line such as "Formula.Unit, A/um2" follows a "Formula.Name" that lists no column of the table."""
    at = next((k for k, text in enumerate(texts) if re.search(r"\w\W*units?\W*$", text, re.I)), None)
    if at is None:
        return False
    sibling = re.sub(r"units?\W*$", "name", texts[at].casefold())
    for names in ([cells.as_text(cell) for cell in row] for row in above):
        if len(names) > at and names[at].casefold().startswith(sibling):
            headers = filter(quantity_count, ([cells.as_text(cell) for cell in row] for row in below))
            return set(filter(None, names[at + 1 :])).isdisjoint([[], *headers][-1])
    return False


def _figures(label: re.Pattern[str], texts: Sequence[str], below: Sequence[tuple[int, Sequence[Cell]]]) -> list[float]:
    """The number after a label, or else those under it, in whatever unit."""
    position = next((k for k, text in enumerate(texts) if label.search(text)), 0)
    after = label.split("\t".join(texts[position:]), 1)[-1]
    if match := re.match(r"\s*(?:[(\[][^)\]]*[)\]])?[\s:=]*(" + _VALUE.pattern + ")", after):
        return [float(match[1].replace(",", "."))]
    numbers = (cells.parse_number(row[position]) for _, row in below if position < len(row))
    return [number for number in numbers if number]


def gives_name(text: str) -> bool:
    """Whether a line is one such as "Sample: A1"."""
    match = _LABELLED.match(text)
    return match is not None and parse_label(match[1]).role in ("key", "index")


def is_setting(text: str) -> bool:
    """Whether a line gives something a value, as "Area: 0.1 cm2" does."""
    if _LABELLED.match(text):
        return not gives_name(text)
    return may_state(text) and bool(find_statements([(0, [text])])) and not is_only_values([text])


def states_unit(rows: Sequence[Sequence[Cell]]) -> bool:
    """Whether any of the rows gives the unit of the voltage or the current in words."""
    return any(statement.name.endswith("_unit") for statement in find_statements([(0, row) for row in rows]))


def _stated(label: Label, value: float, unit: Unit | None = None, is_bare: bool = True) -> Iterator[tuple[str, Any]]:
    """The condition that a label and a number state. `is_bare` unless a word that is no known unit follows."""
    if unit and not label.unit:
        label = label._replace(role=reconcile(label.role, unit, sorted(label.words)), unit=unit)
    if label.role == "power" and label.unit and label.unit.is_density and label.words == {"power", "density"}:
        label = label._replace(role="irradiance")
    name, unit = condition_of(label) or ("", None)
    if unit:
        yield name, unit.convert(value) if is_possible(name, unit.convert(value)) else math.nan
    elif name and label.words <= _PLAIN_WORDS and value and is_possible(name, value):
        yield name, Unsettled(value if is_bare else math.nan)


def _label_then_value(text: str) -> Iterator[tuple[str, Any, int, str]]:
    """As in "Area (cm2): 0.16", or "Area = 0.16 cm2, T = 25 °C". Each comes with its place and its label."""
    masked = re.sub(r"[(\[][^\d()\[\]][^()\[\]]*[)\]]", lambda match: "_" * len(match[0]), text)
    matches = list(_VALUE.finditer(masked))
    values = [float(match[0].replace(",", ".")) for match in matches]
    label_start = 0
    for k, match in enumerate(matches):
        after = text[match.end() : matches[k + 1].start() if k + 1 < len(matches) else None]
        word = re.match(r"\s*[(\[]?((?:deg |° )?[^\s,;)\]]+(?: ?c?m-2)?)[)\]]?", after)
        unit = parse_unit(word[1].rstrip(".")) if word else None
        label = re.split(r"[\t,;](?=\s*[^\s(\[:=])", text[label_start : match.start()].strip(" \t:=,;[("))[-1]
        label_start = match.end() + (word.end() if word and unit else 0)
        one_of_several = k + 1 < len(matches) and not after.strip(" \t,;") and len(set(values[k:])) > 1
        is_product = k + 1 < len(matches) and re.fullmatch(r"\s*[cm]*\s*[x×*]\s*", after)
        follows_factor = re.fullmatch(r"[cm]*\s*[x×*]", label)
        if label and not (one_of_several or is_product or follows_factor):
            label, is_bare = label.strip(" :="), not re.match(r" *[^\s,;]", after)
            for name, value in _stated(parse_label(label), values[k], unit, is_bare):
                yield name, value, match.start(), label


def _label_then_values(line: int, texts: Sequence[str]) -> Iterator[Statement]:
    """As in "Temperature (°C), 25, 40, 55", with a cell for each curve."""
    (_, label), *others = [(k, text) for k, text in enumerate(texts) if text]
    unit = parse_unit(others[0][1].strip("()[]")) if others else None
    numbers = {k: cells.parse_number(text) for k, text in others[bool(unit) :]}
    if None not in numbers.values() and len(set(numbers.values())) > 1:
        for column, number in numbers.items():
            stated = _stated(parse_label(label.strip(" :=")), number or 0.0, unit)
            yield from (Statement(line, name, value, column, "") for name, value in stated)


def _label_over_values(texts: Sequence[str], below: Sequence[Sequence[Cell]]) -> Iterator[tuple[str, Any]]:
    """A column of a small table of results, if all its rows agree."""
    if cells.NUMBER in cells.classify(texts)[1]:
        return
    for position, text in enumerate(texts):
        values = set()
        for row in below:
            number = cells.parse_number(row[position]) if position < len(row) else None
            if number is None or math.isnan(number):
                break
            values.add(number)
        for name, value in _stated(parse_label(text), max(values)) if values else ():
            yield name, value if len(values) == 1 else Unsettled()


def _units(text: str) -> Iterator[tuple[str, Unit, int, str | None]]:
    """As in "Units: mV, mA" or "current in mA/cm2", or in the names of axes."""
    if re.search("limit|compliance|range|step|[vij]_?(oc|sc|mp)", text, re.I):
        return
    if _AXES.search(text):
        for name in re.findall(r"[(\[]([^)\]]*)", text):
            if (unit := parse_unit(name)) and unit.quantity in ("voltage", "current"):
                yield f"{unit.quantity}_unit", unit, 0, None
    for match in _IN_UNIT.finditer(text.replace("_", " ")):
        for part in re.finditer(r"[^,;\t]+", re.sub(r" and |\bin ", lambda m: "," * len(m[0]), match[1])):
            unit = parse_unit(part[0].strip(" .()[]"))
            if unit and unit.quantity in ("voltage", "current"):
                yield f"{unit.quantity}_unit", unit, match.start(1) + part.start(), "unit"
