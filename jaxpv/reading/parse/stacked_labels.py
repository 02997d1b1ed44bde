"""One label a column, from the rows of a header."""

import itertools
import re
from collections.abc import Sequence

from jaxpv.reading.parse.labels import UNKNOWN, Label, parse_label, parse_row, quantity_count, reconcile
from jaxpv.reading.parse.statements import values_in
from jaxpv.reading.parse.units import parse_unit

_SUFFIXED = re.compile(r"(|\w+[ _])([A-Za-z]{1,4})")


def read_header(header: Sequence[Sequence[str]], width: int) -> list[Label]:
    """One label a column, from header rows that may hold names, quantities and units apart."""
    if not header:
        return [Label()] * width
    rows = [_parse_row(row) for row in header]
    named = [sum(label.role != UNKNOWN and bool(label.words) for label in row) for row in rows]
    spelt_out = [
        any(label.role in ("voltage", "current", "result") and label.words and label.text != "V" for label in row)
        for row in rows
    ]
    main = max(range(len(rows)), key=lambda k: (spelt_out[k], quantity_count(header[k]), named[k], -k))
    if {"b", "c"} <= {cell.strip().casefold() for cell in header[main]}:  # columns lettered A, B, C
        rows[main] = [
            Label(name=x.text, text=x.text) if len(x.text) == 1 and x.text not in "VU" else x for x in rows[main]
        ]
    ordered = [_filled(rows[main]) if main + 1 < len(rows) else rows[main], *rows[main + 1 :]]
    ordered += [_filled(row) for row in rows[max(main - 1, 0) : main] if not _is_sentence(row)]
    return [_merged(parts, len(rows) - main) for parts in zip(*ordered, strict=True)]


def _parse_row(row: Sequence[str]) -> list[Label]:
    """Beside "I_b", the "a" of "I_a" is a name and no unit; so is the "MA" of "J_MA" beside "J_FA"."""
    labels = parse_row(row)
    if paired := _paired(row):
        return [Label(name=x.text, text=x.text) if x.text in paired else x for x in labels]
    if sum(label.role == UNKNOWN and bool(label.text) for label in labels) >= 2:  # among names, "second" is one too
        labels = [Label(name=x.text, text=x.text) if x.text in ("s", "second") else x for x in labels]
    suffixed = [(k, match) for k, label in enumerate(labels) if (match := _SUFFIXED.fullmatch(label.text))]
    named = {
        match[1]
        for k, match in suffixed
        if not labels[k].unit and (match[1] or match[2].endswith("A") or match[2] in "bB")
    }
    for k, match in suffixed:
        if match[1] in named and match[2] in ("a", "A", "MA", "NA", "UA"):
            labels[k] = parse_label(row[k], may_have_unit=False)
    return labels


def _paired(row: Sequence[str]) -> set[str]:
    """The labels that stand twice in a row, if most do. Each names a curve's two columns, and tells no quantity."""
    runs = [(text, len(list(run))) for text, run in itertools.groupby(filter(None, map(str.strip, row)))]
    paired = {text for text, count in runs if count == 2}
    if len(runs) == 1 and not runs[0][1] % 2 and not quantity_count(row):
        return {runs[0][0]}
    has_unit = any((label := parse_label(text)).unit and label.quantity in ("voltage", "current") for text in paired)
    is_most = len(paired) > max(len({*row} - {""}) / 2, 1)
    return paired if is_most and not has_unit and quantity_count(row) < 2 else set()


def _is_sentence(row: Sequence[Label]) -> bool:
    """Whether a title such as "A sample" was split into words, of which the first looks like a unit."""
    texts = [label.text for label in row if label.text]
    return len(texts) > 1 and texts[0] in ("A", "V") and all(re.fullmatch("[a-z]{3,}", text) for text in texts[1:])


def _filled(row: Sequence[Label]) -> list[Label]:
    """A merged cell holds for the blank ones to its right."""
    filled = list(row)
    for k in range(1, len(filled)):
        if not filled[k].text:
            filled[k] = filled[k - 1]
    return filled


def _merged(parts: Sequence[Label], below_end: int) -> Label:
    """The first part is from the row that names the quantities; up to `below_end` follow those under it."""
    main = parts[0]
    # A letter that its row showed to be a name, like the A of "A, B, C", stays one.
    alone = [None if part is main or part.name in ("a", "A") else parse_unit(part.text.strip("()[]")) for part in parts]
    units = [part.unit or unit for part, unit in zip(parts, alone, strict=True)]
    own_row = [unit for unit in alone[:below_end] if unit]  # a row above never overrules the label's own unit
    unit = next((unit for unit in (*own_row, *units) if unit and unit.quantity == main.role), None) or next(
        (
            unit
            for part, unit in zip(parts, units, strict=True)
            if unit and (part is main or main.role not in ("voltage", "current", "key"))
        ),
        None,
    )
    role = main.role
    if role == UNKNOWN:
        role = next((part.role for part in parts[1:] if part.role not in (UNKNOWN, "key") and part.words), role)
    words = frozenset().union(*(part.words for part in parts))
    name = " ".join(part.name for part, own in zip(parts, units, strict=True) if part.name and (part.unit or not own))
    text = " ".join(part.text for part in parts if part.text)
    conditions = tuple(found for part in parts for found in values_in(part.text))
    return Label(reconcile(role, unit, sorted(main.words)), unit, name, words, main.text or text, conditions)
