"""Conditions and units that a file states in words, above, beside or below its data."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxpv.reading.parse import cells
from jaxpv.reading.parse.cells import Cell
from jaxpv.reading.parse.labels import Label, parse_label, reconcile
from jaxpv.reading.parse.units import Unit, normalise, parse_unit

CONDITIONS = ("temperature", "irradiance", "area", "cells_in_series")

KEY_POINTS = {"v_oc": re.compile(r"\b[vu]_?oc(?![a-z])", re.I), "i_sc": re.compile(r"\b[ij]_?sc(?![a-z])", re.I)}
"""A file's own figures, by which a reading of it can be checked."""
SYMBOLS = {"G": "irradiance", "T": "temperature"}

_FEWEST_CELLS_A_MODULE = 30
_HOTTEST_WITHOUT_UNIT = 200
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


class Statement(NamedTuple):
    """A condition or a unit that a file states outside its columns."""

    line: int
    name: str
    value: Any


class Statements:
    """All the statements of a sheet, by line."""

    def __init__(self, statements: Iterable[Statement] = ()) -> None:
        self._values: dict[str, list[Any]] = {}
        lines: dict[str, list[int]] = {}
        for line, name, value in statements:
            self._values.setdefault(name, []).append(value)
            lines.setdefault(name, []).append(line)
        self._lines = {name: np.array(own) for name, own in lines.items()}

    def all(self, name: str) -> list[Any]:
        """Every value of `name` that the file states."""
        return self._values.get(name, [])

    def at(self, name: str, lines: np.ndarray, data_start: int) -> list[Any] | None:
        """The value of `name` that holds for the data at each of `lines`, if the file states one.

        Statements introduce the data after them, unless the file has none before its first data.
        """
        if name not in self._lines:
            return None
        stated = self._lines[name]
        if stated[0] > data_start:
            chosen = np.minimum(np.searchsorted(stated, lines), len(stated) - 1)
        else:
            chosen = np.maximum(np.searchsorted(stated, lines, side="right") - 1, 0)
        return [self._values[name][k] for k in chosen]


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


def may_be_kelvin(temperatures: np.ndarray | float) -> bool:
    """Whether temperatures without a unit are too hot to be taken for °C."""
    return bool(np.any(np.asarray(temperatures) > _HOTTEST_WITHOUT_UNIT))


def is_possible(name: str, value: Any) -> Any:
    """Whether a condition can have this value. Instruments write 0 or -999 for one they didn't measure."""
    if name == "cells_in_series":
        return np.isfinite(value) & (value >= 1) & (value == np.round(value))
    lowest = {"temperature": -273.15, "irradiance": -1e-300}.get(name, 0)
    return (value > lowest) & (value < (1000 if name == "temperature" else math.inf))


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
        if may_state(joined):
            joined = _GROUPED_IRRADIANCE.sub(lambda m: m[0] if m[1] == decimal else m[0].replace(m[1], ""), joined)
            below = [row for _, row in rows[position + 1 : position + 50]]
            stated = [*_label_then_value(joined), *_label_over_values(texts, below), *_units(joined)]
            found += [Statement(line, name, value) for name, value in stated]
    return found


def _figures(label: re.Pattern[str], texts: Sequence[str], below: Sequence[tuple[int, Sequence[Cell]]]) -> list[float]:
    """The number after a label, or else those under it, in whatever unit."""
    position = next((k for k, text in enumerate(texts) if label.search(text)), 0)
    after = label.split("\t".join(texts[position:]), 1)[-1]
    if match := re.match(r"\s*(?:[(\[][^)\]]*[)\]])?[\s:=]*(" + _VALUE.pattern + ")", after):
        return [float(match[1].replace(",", "."))]
    numbers = (cells.parse_number(row[position]) for _, row in below if position < len(row))
    return [number for number in numbers if number]


def states_unit(rows: Sequence[Sequence[Cell]]) -> bool:
    """Whether any of the rows gives the unit of the voltage or the current in words."""
    return any(statement.name.endswith("_unit") for statement in find_statements([(0, row) for row in rows]))


def _stated(label: Label, value: float, unit: Unit | None = None) -> Iterator[tuple[str, float]]:
    if unit and not label.unit:
        label = label._replace(role=reconcile(label.role, unit, sorted(label.words)), unit=unit)
    if label.role == "power" and label.unit and label.unit.is_density and label.words == {"power", "density"}:
        label = label._replace(role="irradiance")
    name, unit = condition_of(label) or ("", None)
    if unit and is_possible(name, unit.convert(value)):
        yield name, unit.convert(value)


def _label_then_value(text: str) -> Iterator[tuple[str, float]]:
    """As in "Area (cm2): 0.16", or "Area = 0.16 cm2, T = 25 °C"."""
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
            yield from _stated(parse_label(label.strip(" :=")), values[k], unit)


def _label_over_values(texts: Sequence[str], below: Sequence[Sequence[Cell]]) -> Iterator[tuple[str, float]]:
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
        if len(values) == 1:
            yield from _stated(parse_label(text), values.pop())


def _units(text: str) -> Iterator[tuple[str, Unit]]:
    """As in "Units: mV, mA" or "current in mA/cm2", or in the names of axes."""
    if re.search("limit|compliance|range|step|[vij]_?(oc|sc|mp)", text, re.I):
        return
    if _AXES.search(text):
        for name in re.findall(r"[(\[]([^)\]]*)", text):
            if (unit := parse_unit(name)) and unit.quantity in ("voltage", "current"):
                yield f"{unit.quantity}_unit", unit
    for match in _IN_UNIT.finditer(text.replace("_", " ")):
        for part in re.split(r"[,;\t]| and |\bin ", match[1]):
            unit = parse_unit(part.strip(" .()[]"))
            if unit and unit.quantity in ("voltage", "current"):
                yield f"{unit.quantity}_unit", unit


def first_of_each(statements: Sequence[Statement], data_lines: np.ndarray) -> list[Statement]:
    """Of several statements of one thing with no data between them, keep the first.

    A cell's area and then its module's leave open which one gives the efficiency, so neither holds.
    """
    firsts: dict[tuple[str, int], Statement] = {}
    figures = [statement for statement in statements if statement.name in KEY_POINTS]
    for statement in (one for one in statements if one.name not in KEY_POINTS):
        key = statement.name, int(np.searchsorted(data_lines, statement.line))
        first = firsts.setdefault(key, statement)
        if statement.name == "area" and statement.value > _FEWEST_CELLS_A_MODULE * first.value:
            firsts[key] = first._replace(value=math.nan)
    return [*firsts.values(), *figures]
