"""Numbers, and lists of numbers, as they are written in cells."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

Cell: TypeAlias = object
"""Text, a number, a list, a date or None, as its format gave it."""

BLANK, NUMBER, TEXT, LIST = range(4)

MISSING = frozenset(
    [
        "",
        "-",
        "--",
        "---",
        "na",
        "n/a",
        "nan",
        "-nan",
        "null",
        "none",
        "<na>",
        "nat",
        "[]",
        "#n/a",
        "#nv",
        "#num!",
        "#div/0!",
        "#value!",
    ]
)
SHORTEST_LIST = 5

_PLAIN = str.maketrans({"−": "-", "–": "-", "‐": "-", "‑": "-", "—": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " "})
_INVISIBLE = " \t\ufeff\u200b\u200e\u200f\x00\x1a"
_DECIMAL = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?: ?[eEdD][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[., '’])\d{3}(?:(?P=mark)\d{3})*(?:(?!(?P=mark))[.,]\d+)?", re.ASCII)
EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
"""1,234 and 1.234, whose mark may be a decimal one or may group thousands."""


def plain(text: str) -> str:
    """A cell without the ways of typing and protecting a number that don't change it."""
    text = unicodedata.normalize("NFKC", text).translate(_PLAIN).strip(_INVISIBLE)
    return text[2:-1] if text.startswith('="') else text.strip("'\"")


def parse_number(cell: Cell) -> float | None:
    """A cell's value: NaN if it is blank, None if it is no number. A lone comma is a decimal one."""
    try:
        value = float(cell)  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        return _parse_text(cell) if isinstance(cell, str) else None
    except TypeError:
        return math.nan if cell is None else None
    return None if isinstance(cell, bool) or (isinstance(cell, str) and "_" in cell) else value


@functools.lru_cache(4096)
def _parse_text(text: str) -> float | None:
    text = plain(text)
    if text.casefold() in MISSING:
        return math.nan
    if len(text) > 64:
        return None
    if negative := re.fullmatch(r"\((\d+[.,]\d+)\)|([\d.,]+)-", text):  # as accounts write it
        text = f"-{negative[1] or negative[2]}"
    if _DECIMAL.fullmatch(text):
        return float(text.lower().replace(",", ".").replace("d", "e").replace(" ", ""))
    if match := _GROUPED.fullmatch(text):
        return float(text.replace(match["mark"], "").replace(",", "."))
    return None


def parse_list(cell: Cell) -> np.ndarray | None:
    """The numbers of a cell that holds a whole curve's worth, such as "[0, 0.1, 0.2]" or "0;0,1;0,2"."""
    items: Iterable[Cell]
    if isinstance(cell, str):
        text = re.sub(r"np\.float\d+|array", "", cell).strip()
        bracketed = text[:1] in "[({"
        text = re.sub(r"[\[\](){}]", "", text).strip()
        patterns = [";", r"\|", "#", r",\s+", r"\s+", ","]
        pattern = next((pattern for pattern in patterns if re.search(pattern, text)), None)
        items = re.split(pattern, text) if pattern else []
        if len(items) < (2 if bracketed else SHORTEST_LIST):
            return None
    elif isinstance(cell, (list, tuple, np.ndarray)):
        items = cell
    else:
        return None
    if isinstance(items, np.ndarray) and items.dtype.kind in "fiu":
        return items.astype(float) if items.ndim == 1 else None
    numbers = []
    for item in items:
        number = parse_number(item)
        if number is None:
            return None
        numbers.append(number)
    return np.array(numbers, float)


def classify(cells: Iterable[Cell]) -> tuple[list[float], list[int]]:
    """Each cell's number, or NaN, and its kind."""
    numbers, kinds = [], []
    for cell in cells:
        number = None if isinstance(cell, np.ndarray) else parse_number(cell)
        if number is None:
            numbers.append(math.nan)
            might_be_list = not isinstance(cell, str) or (len(cell) > 4 and cell.lstrip()[:1] in "[({-+.0123456789−a")
            kinds.append(LIST if might_be_list and parse_list(cell) is not None else TEXT)
        else:
            numbers.append(number)
            kinds.append(NUMBER if number == number else BLANK)
    return numbers, kinds


def as_text(cell: Cell) -> str:
    """A cell as the user sees it."""
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    return str(cell).replace("\u00a0", " ").strip(_INVISIBLE).strip()


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The marks that some cell can only be using as its decimal one."""
    marks = set()
    for cell in cells:
        if isinstance(cell, str) and not EITHER_WAY.fullmatch(text := plain(cell)):
            last = max(".,", key=text.rfind)
            if text.count(last) == 1:
                marks.add(last)
    return marks
