"""Finding the labels of a block's columns in the lines above it."""

import itertools
import re
from collections.abc import Iterator, Sequence

from jaxpv.reading.parse import cells
from jaxpv.reading.parse.cells import Cell
from jaxpv.reading.parse.labels import OF_OTHER_MEASUREMENTS, UNKNOWN, parse_label, parse_row, quantity_count
from jaxpv.reading.parse.statements import gives_name, is_labelled, is_only_values, is_setting, may_state
from jaxpv.reading.parse.unit_lines import SIBLING_LINES, is_of_other_columns
from jaxpv.reading.parse.units import parse_unit
from jaxpv.reading.thresholds import FEWEST_COLUMNS

_ROWS_SEARCHED = 6
_COMMENT_MARK = re.compile(r"^(?:#+|%+|//|!|;|')\s*")
_TITLE = re.compile(r"(?:[\w-]+ ){1,2}(?:curves?|sweep|scan|measurement|data|test|characteristics?)", re.I)
_BRACKETED = re.compile(r"[(\[][^)\]]*[)\]]?\W*")


def find_header(above: Sequence[Sequence[Cell]], filled: Sequence[int], width: int) -> tuple[list[list[str]], str]:
    """The header rows, and the nearest line that is a title and no setting.

    Args:
        above: The rows between the previous data and this, top to bottom.
        filled: The positions of the columns that hold data.
        width: The number of all columns.
    """
    rows = [texts for row in above[-200:] if re.search(r"\w", "".join(texts := [cells.as_text(cell) for cell in row]))]
    rows = [
        row
        for k, row in enumerate(rows)
        if not is_of_other_columns(row, rows[max(k - SIBLING_LINES, 0) : k], rows[k + 1 :])
    ]
    header: list[list[str]] = []
    titles: list[str] = []
    for texts in reversed(rows[-_ROWS_SEARCHED:]):
        # Above the labels, a sentence such as "Offset in nA" is a statement, however many words it has.
        is_sentence = sum(map(bool, texts)) == 1 and may_state("".join(texts)) and any(map(quantity_count, header))
        aligned = None if is_sentence else _align(texts, filled, width)
        if aligned is not None and _may_be_header(aligned, filled, header):
            if titles and not any(map(quantity_count, header)) and quantity_count(aligned) < 2:
                continue
            header.insert(0, aligned)
        else:
            titles.append(_as_title(texts))
            if any(map(quantity_count, header)):
                break
    if not any(map(quantity_count, header)):
        nearest = [row for row in header[-1:] if _names_columns(row, filled)]
        header = _listed_labels(rows, filled, width) or _above_notes(rows, filled, width) or nearest
    if titles and (is_setting(titles[0]) or is_labelled(titles[0])):
        names = filter(gives_name, map(_as_title, reversed(rows)))
        titles = [*names, *itertools.filterfalse(is_setting, titles)]
    return header, next(iter(titles), "")


def _as_title(texts: Sequence[str]) -> str:
    return _COMMENT_MARK.sub("", " ".join(filter(None, texts))).strip(" []*=-")


def _align(texts: Sequence[str], filled: Sequence[int], width: int) -> list[str] | None:
    """One label a column, or None if the row doesn't match the data. Headers often have a separator of their own."""
    texts = [_COMMENT_MARK.sub("", texts[0]) if len(texts[0]) > 1 else texts[0], *texts[1:]]
    labels = [text for text in texts if text and text not in ("#", "%", "//")]
    in_place = [*texts, *[""] * width][:width]
    if len(labels) == len(filled) > 1 and not all(in_place[k] and in_place[k] in labels for k in filled):
        return _placed(labels, filled, width)
    if len(labels) == len(filled) + 1 and texts[0] == "#":
        return None
    if len(texts) < len(filled) and (split := _split_further(labels, len(filled))):
        return _placed(split, filled, width)
    covered = sum(bool(in_place[k]) for k in filled)
    overhang = len(texts) > width and any(texts[width:])
    if len(labels) > 1 and not overhang and covered >= min(2, len(filled)) and not _has_loose_unit(labels):
        return in_place
    for split in _other_splits(labels):
        if len(split) == len(filled) and quantity_count(split):
            return _placed(split, filled, width)
    roles = {parse_label(in_place[k]).role for k in filled}
    if {"voltage", "current"} <= roles and not _has_loose_unit(labels):
        return in_place  # further labels stand over empty columns
    return in_place if not overhang and (len(labels) > 1 or len(texts) >= width > 2) else None


def _split_further(labels: Sequence[str], count: int) -> list[str] | None:
    """The labels of a header that has a second separator, if that gives as many as there are columns."""
    splits = [[part.strip() for label in labels for part in re.split(r" {2,}|[\t;,|](?![^(\[]*[)\]])", label)]]
    if quantity_count(labels) < 2:
        splits.append([part for label in labels for part in _group_words(label.split())])
    fitting = (split for split in splits if len(split) == count and all(split) and not _has_loose_unit(split))
    return next(filter(quantity_count, fitting), None) if len(labels) > 1 else None


def _has_loose_unit(labels: Sequence[str]) -> bool:
    """Whether splitting at spaces has torn "(V)" from "Voltage"."""
    bracketed = [bool(_BRACKETED.fullmatch(label)) for label in labels]
    return any(bracketed) and not all(bracketed)


def _placed(labels: Sequence[str], filled: Sequence[int], width: int) -> list[str]:
    row = [""] * width
    for position, label in zip(filled, labels, strict=True):
        row[position] = label
    return row


def _other_splits(labels: Sequence[str]) -> Iterator[list[str]]:
    line = " ".join(labels)[:100_000]
    for text in (line, line.partition(":")[2]):
        for pattern in (r"\t+", ";", ",", r"\|", r" {2,}"):
            yield [part.strip() for part in re.split(pattern, text) if part.strip()]
        yield _group_words(re.findall(r'"[^"]*"|[^\s(\[]*[(\[][^()\[\]]*[)\]]\S*|\S+', text))
        yield re.split(r"(?<=[)\]])\s+", text.strip())


def _group_words(words: Sequence[str]) -> list[str]:
    """Join "Current density (mA/cm2)" and the like again after a split at spaces."""
    labels: list[str] = []
    for word in words:
        previous = parse_label(labels[-1]) if labels else None
        unit = parse_unit(word)
        is_its_unit = previous and unit and not previous.unit and previous.role == unit.quantity
        continues = word[0] in "([/" or word.casefold() in ("density", "in") or (labels and labels[-1].endswith("/"))
        if labels and (is_its_unit or continues):
            labels[-1] += f" {word}"
        else:
            labels.append(word)
    return labels


def _may_be_header(row: Sequence[str], filled: Sequence[int], below: Sequence[Sequence[str]]) -> bool:
    """A row with numbers is a setting or a result, unless they name the columns beside a voltage."""
    if _is_title(row, filled) or any(_repeats_a_setting(row, own) or _contradicts(row, own) for own in below):
        return False
    if below and len(filled) > 2 and is_only_values(row):
        return True
    kinds = cells.classify(row[k] for k in filled)[1]
    first = parse_label(row[filled[0]])
    if any(map(quantity_count, below)) and not quantity_count(row) and first.role not in (UNKNOWN, "key", "index"):
        return False
    if cells.NUMBER not in kinds:
        return not row[filled[0]].endswith((":", "=")) or quantity_count(row) == 2
    if below:
        return kinds.count(cells.NUMBER) > 1 and not first.unit and first.role in (UNKNOWN, "key")
    return (
        (first.role == "voltage" and not first.text.endswith(":"))
        or kinds.count(cells.NUMBER) >= FEWEST_COLUMNS
        or quantity_count(row) == 2
    )


def _contradicts(row: Sequence[str], labels: Sequence[str]) -> bool:
    """Whether a row names both quantities, but the voltage over what the labels below it call a current."""
    if quantity_count(labels) < 2 or quantity_count(row) < 2 or all(map(parse_unit, filter(None, labels))):
        return False
    return any(
        {own.role, under.role} == {"voltage", "current"}
        for own, under in zip(parse_row(row), parse_row(labels), strict=True)
    )


def _repeats_a_setting(row: Sequence[str], labels: Sequence[str]) -> bool:
    """Whether a row has one label and a value over each curve, as in "Operator, x, Operator, y"."""
    first = next(filter(None, row), "")
    places = [k for k, text in enumerate(row[:-1]) if text == first and row[k + 1]]
    is_over_currents = any(parse_label(labels[k]).role == "current" for k in places)
    is_plain = parse_label(first).role not in ("key", "index", "voltage", "current")
    return (
        len(places) > 1
        and is_plain
        and quantity_count(labels) == 2
        and not is_over_currents
        and not any(map(parse_unit, row))
    )


def _is_title(row: Sequence[str], filled: Sequence[int]) -> bool:
    """Whether the words of a title, such as "J-V curve", only happen to be as many as the columns."""
    text = " ".join(filter(None, row))[:200]
    is_versus = any(re.match(r"(?:vs\.?|versus) ", cell) for cell in row)
    return len(filled) == 2 and (is_versus or (quantity_count(row) < 2 and bool(_TITLE.fullmatch(text))))


def _names_columns(row: Sequence[str], filled: Sequence[int]) -> bool:
    """With two columns, a row such as "Sample, A1" is as likely a setting as a header."""
    known = [parse_label(row[k]).role != UNKNOWN for k in filled]
    labels = [parse_label(row[k]) for k in filled]
    is_other_measurement = any(label.words & OF_OTHER_MEASUREMENTS for label in labels)
    return len(filled) > 2 or all(known) or not any(known) or is_other_measurement


def _above_notes(rows: Sequence[Sequence[str]], filled: Sequence[int], width: int) -> list[list[str]]:
    """A header that many lines of notes part from its data. So far away, it has to name both quantities."""
    for texts in reversed(rows[:-_ROWS_SEARCHED]):
        aligned = _align(texts, filled, width)
        if aligned and quantity_count(aligned) == 2 and cells.NUMBER not in cells.classify(aligned)[1]:
            return [aligned]
    return []


def _listed_labels(rows: Sequence[Sequence[str]], filled: Sequence[int], width: int) -> list[list[str]]:
    """Labels given one a line, as in "Column 1: voltage (V)"."""
    listed: dict[int, str] = {}
    for texts in rows:
        match = re.fullmatch(r"\W*[^\W\d]*[ _.]*(\d{1,3})\W*?[:=)\t.-]\s*(.+)", "\t".join(filter(None, texts))[:200])
        if match and (int(match[1]) <= 1 or int(match[1]) - 1 in listed):
            listed = {
                **(listed if int(match[1]) - 1 in listed else {}),
                int(match[1]): match[2].replace("\t", " "),
            }
    labels = list(listed.values())
    return [_placed(labels, filled, width)] if len(labels) == len(filled) and quantity_count(labels) == 2 else []
