"""Text files: finding the separator and splitting the lines."""

import csv
import itertools
import re
from collections.abc import Sequence

import numpy as np

from jaxpv.reading import limits
from jaxpv.reading.block import Rows
from jaxpv.reading.formats.aligned_text import with_gaps_restored, without_filler_tabs
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.parse import cells
from jaxpv.reading.parse.labels import quantity_count
from jaxpv.reading.parse.statements import may_state

_SEPARATORS = ("\t", ";", ",", "|")
_WHITE_SPACE = " "
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_LONGEST_CELL_LINES = 500
_HEADER_LINES = 30
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_NUMBER_AND_WORD = re.compile(r"(\s*[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)\ufeff?(?![eE][-+]?\d)([#\"]?[^\W\d].*|#.*)")
_PRINTED_ARRAY = re.compile(r"\s*(?:(\w+) ?[=:] ?)?[\[(]+([-+\d.eE, \t]+)[\])]+[,;]?\s*")

csv.field_size_limit(max(csv.field_size_limit(), 2**28))


def unify_line_ends(data: bytes) -> bytes:
    """Windows and old Macintosh line ends as plain ones."""
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def text_rows(data: bytes, options: ReadOptions, place: str = "") -> Rows:
    """The rows of a UTF-8 text."""
    data = unify_line_ends(data)
    limits.check_table(data.count(b"\n") + max(data.count(mark.encode()) for mark in _SEPARATORS), 1)
    rows, numbers, _ = split_lines(data.decode().split("\n"), options.delimiter)
    return Rows(rows, numbers, place, options.decimal)


def find_separator(lines: Sequence[str]) -> str:
    """The separator that turns the most lines into clean numbers."""
    if match := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):
        return match[1]
    # An even stride could fall on the title of every block.
    sample = [lines[k] for k in np.unique((np.arange(60) * _GOLDEN_RATIO % 1 * len(lines)).astype(int))]
    sample = list(lines) if len(lines) <= 60 else sample
    sample = [line[:20_000] if len(sample) > 20 and '"' not in line else line for line in sample if line.strip()]
    scores = {
        mark: sum(
            _is_clean(_split(line, mark)) for line in sample if mark in line or (mark == _WHITE_SPACE and "\t" in line)
        )
        for mark in (*_SEPARATORS, _WHITE_SPACE)
    }
    if not any(scores.values()):  # the numbers may carry units
        scores = {mark: sum(mark in line for line in sample) * (mark != _WHITE_SPACE) for mark in scores}
    # Lists in cells can make two look alike. The one between the cells is as often in the header as in the rows.
    best = max(_SEPARATORS, key=lambda mark: (scores[mark], _is_in_header(mark, lines)))
    return _WHITE_SPACE if scores[_WHITE_SPACE] > 1.5 * scores[best] else best


def _is_in_header(mark: str, lines: Sequence[str]) -> bool:
    top = [line for line in lines[:_HEADER_LINES] if line.strip()]
    worded = [line.count(mark) for line in top if not re.search(r"\d[\t;,|] ?[-+\d]", line[:1000])]
    return bool(top) and 0 < top[-1].count(mark) in worded


def _is_clean(row: Sequence[str]) -> bool:
    if len(row) > 1000:  # the cell in which one list ends and the next begins may be anywhere
        row = [*row[:1000], *(cell for cell in row[1000:] if re.search(r"[\t;|]|\..*,.*\.", cell))]
    kinds = cells.classify(row)[1]
    glued = any(
        kind == cells.TEXT and len(cell) < 200 and _is_glued(cell) for cell, kind in zip(row, kinds, strict=True)
    )
    return not glued and kinds.count(cells.NUMBER) + kinds.count(cells.LIST) >= 2


def _is_glued(cell: str) -> bool:
    """Whether a cell is numbers with a separator still between or after them."""
    parts = re.split(r"[\t;,| ]", cell.strip(" "))
    return len(parts) > 1 and cells.TEXT not in cells.classify(parts)[1]


def _split(line: str, separator: str) -> list[str]:
    if separator == _WHITE_SPACE:
        return [quoted or bare for quoted, bare in _WORD.findall(line)] if '"' in line else line.split()
    if '"' not in line:
        row = line.split(separator)
    else:
        row = next(csv.reader([line.replace("\x00", "")], delimiter=separator, skipinitialspace=True))
        if len(row) == 1 and separator in row[0]:  # a spreadsheet has saved the whole line as one cell
            row = row[0].split(separator)
    if len(row) == 1 and separator == "\t" and cells.TEXT not in cells.classify(line.split())[1]:
        return line.split()
    return row


def split_lines(lines: Sequence[str], separator: str | None) -> tuple[list[list[str]], np.ndarray, str]:
    """Rows of cells, the line on which each starts, and the separator, which is found if not given."""
    lines, numbers = _join_quoted(lines)
    lines = [_without_brackets(line) if "[" in line or "(" in line else line for line in lines]
    lines = lines if separator == ";" else _without_terminators(lines)
    separator = separator or find_separator(lines)
    for line in lines:
        if len(line) > limits.MAX_COLUMNS:
            limits.check_table(1, line.count(separator) if '"' not in line else len(_split(line, separator)))
    rows = [_split(line, separator) for line in lines]
    if separator == _WHITE_SPACE:
        rows = with_gaps_restored(rows, lines)
    elif separator == "\t":
        rows = without_filler_tabs(rows)
    return *_with_glued_lines_apart(rows, numbers), separator


def _with_glued_lines_apart(rows: list[list[str]], numbers: np.ndarray) -> tuple[list[list[str]], np.ndarray]:
    """If a log with no last line end was joined to another, that one's first line stands behind its last number."""
    counts = np.ones(len(rows), int)
    for k in range(len(rows) - 1, 0, -1):
        above, row = rows[k - 1], rows[k]
        glued = 1 < len(above) <= len(row) and _NUMBER_AND_WORD.fullmatch(row[len(above) - 1])
        if glued and cells.classify(above[-2:])[1] == [cells.NUMBER] * 2:
            second = [glued[2], *row[len(above) :]]
            if quantity_count(second) == 2 or may_state(glued[2]) or glued[2].startswith("#"):
                rows[k : k + 1], counts[k] = [[*row[: len(above) - 1], glued[1]], second], 2
    return rows, np.repeat(numbers, counts)


def _without_terminators(lines: list[str]) -> list[str]:
    """Lines without the semicolons that end them, as in a printed matrix, unless semicolons part their cells too."""
    marked = [line.rstrip() for line in lines if ";" in line]
    if 2 * sum(line.endswith(";") and ";" not in line.rstrip(";") for line in marked) <= len(marked):
        return lines
    return [line.rstrip().rstrip(";") if ";" in line else line for line in lines]


def _without_brackets(line: str) -> str:
    """A line that a program printed as "(0.1, 0.03)" or "V = [0, 0.1, 0.2]", as a plain row."""
    match = _PRINTED_ARRAY.fullmatch(line)
    return ("," if "," in match[2] else " ").join(filter(None, match.groups())) if match else line


def _join_quoted(lines: Sequence[str]) -> tuple[list[str], np.ndarray]:
    """Make one line of a row whose quoted cell spans several. Also gives the number of each one's first line."""
    odd = [k for k, line in enumerate(lines) if line.count('"') % 2]
    joined, keep = list(lines), np.ones(len(lines), bool)
    for first, last in itertools.pairwise(odd):
        if keep[first] and last - first < _LONGEST_CELL_LINES and re.search(r'(?:^|[\t;,|])"[^"]*$', lines[first]):
            joined[first] = " ".join(lines[first : last + 1])
            keep[first + 1 : last + 1] = False
    return list(itertools.compress(joined, keep)), np.flatnonzero(keep) + 1
