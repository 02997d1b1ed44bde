"""Cutting one long file, between curves, into slices that read as they do in the whole."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxpv.reading.block import Sample, Whole
from jaxpv.reading.finish import Setting, settings_of
from jaxpv.reading.layouts.choosing import find_all
from jaxpv.reading.layouts.condition_columns import deciding_numbers
from jaxpv.reading.layouts.curve_keys import key_codes, naming_keys
from jaxpv.reading.layouts.found import Found
from jaxpv.reading.layouts.weighing import read_as
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.parse import cells
from jaxpv.reading.parse.labels import Label
from jaxpv.reading.parse.statements import condition_of
from jaxpv.reading.sources import Source
from jaxpv.reading.structure.text_tables import IrregularError
from jaxpv.streaming.seekable import Mapper, Opened, open_tables, outline_tables
from jaxpv.streaming.slices import Slice, named_as_in, named_together
from jaxpv.verdicts import Notice

_FEWEST_CURVES = 2
"""In a slice. One alone would be named as if it were a file's only one."""
_UNNAMED = pd.util.hash_array(np.array([""], object), categorize=False)[0]


class _Cut(NamedTuple):
    """Where a curve begins: its position in the file, its line, and how many curves lie before it."""

    position: int
    line: int
    curve: int


class _Survey(NamedTuple):
    """What the keys and conditions of a stretch say.

    Attributes:
        keys: A hash for each curve and key column.
        cut: At its first curve that surely begins within it, if there is one. Lines and curves count from its top.
        conditions: As in `Whole`.
    """

    keys: np.ndarray
    cut: _Cut | None
    line_count: int
    conditions: Sample


def slices_of(source: Source, options: ReadOptions, points: int, mapper: Mapper) -> list[Slice]:
    """Slices of about this many points; none if the file is no longer, or can only be read whole."""
    try:
        slices = _slices(open_tables(source.item, options), options, points, mapper)
    except IrregularError:
        slices = _slices(outline_tables(source.item, options, mapper), options, points, mapper)
    return slices if len(slices) > 1 else []


def _slices(tables: Sequence[Opened], options: ReadOptions, points: int, mapper: Mapper) -> list[Slice]:
    """The tables' first rows are weighed together, as the whole tables would be. Then each is cut."""
    found = find_all([opened.head for opened in tables], options) if tables else []
    by_table: dict[int, list[tuple[Found, Setting]]] = {}
    for part, setting in zip(found, settings_of(found), strict=True):
        by_table.setdefault(id(part.block.lines), []).append((part, setting))
    if not by_table.keys() <= {id(opened.head.lines) for opened in tables}:
        return []  # a reading that has turned its block, or taken a row for the header
    cut, are_names_own = [], len(by_table) == 1
    for opened in (opened for opened in tables if id(opened.head.lines) in by_table):
        parts, settings = zip(*by_table[id(opened.head.lines)], strict=True)
        slices, are_distinct = _cut_table(opened, parts, settings[0], options, points, mapper)
        if not slices:
            return []
        cut.append(slices)
        are_names_own &= are_distinct
    return cut[0] if are_names_own else named_together(cut, options, mapper)


def _cut_table(
    opened: Opened, found: Sequence[Found], setting: Setting, options: ReadOptions, points: int, mapper: Mapper
) -> tuple[list[Slice], bool]:
    """A table's slices, if it can be cut; and whether each of its curves has keys of its own."""
    table, head, first = opened.table, opened.head, found[0]
    if table is None:
        raise IrregularError
    if len(read_as(head, options, first.layout)) != len(found):
        return [], False  # some of its columns were dropped for what the whole file holds
    header = head.header if first.is_by_row else first.block.header
    labels = dataclasses.replace(head, header=header).labels
    whole = Slice(
        table=table,
        start=table.start,
        stop=table.end,
        first_line=table.first_line,
        layout=first.layout,
        is_by_row=first.is_by_row,
        header=header,
        whole=Whole(table.first_line, {}),
        setting=setting,
        notices=first.notices & Notice.DATA_IGNORED,
    )
    uncut = [whole] if opened.head_end == table.end else []
    if not (first.is_by_row or first.layout.keys):
        return uncut, False
    step = max(points * (opened.head_end - table.start) // sum(part.points.voltage.size for part in found), 1)
    conditions = {k: label for k, label in enumerate(labels) if condition_of(label)}
    blank = {k: labels[k] for k in head.of_kind(cells.BLANK) if k not in conditions and not first.is_by_row}
    cuts, hashes, deciding = _find_cuts(whole, step, conditions | blank, mapper)
    if any(deciding[k].size for k in blank):
        return uncut, False  # a column that is filled only later may be another current
    are_distinct = _are_distinct(hashes)
    if not (first.is_by_row or are_distinct):
        return uncut, False  # a curve's rows lie apart
    layout = first.layout._replace(naming=naming_keys(first.layout.keys, head.partitions, hashes))
    whole = dataclasses.replace(whole, layout=layout, whole=Whole(table.first_line, deciding))
    return _pieces(whole, cuts) or [whole], are_distinct and not (hashes == _UNNAMED).all(axis=1).any()


def _survey(conditions: dict[int, Label], stretch: Slice) -> _Survey:
    wanted = sorted({*stretch.layout.keys, *conditions})
    by_position, positions, lines, line_count = stretch.table.keys(stretch.start, stretch.stop, wanted)
    deciding = {k: deciding_numbers(label, by_position[k].numbers) for k, label in conditions.items()}
    columns = [by_position[k] for k in stretch.layout.keys]
    if not len(lines):
        return _Survey(np.empty((0, max(len(columns), 1)), np.uint64), None, line_count, deciding)
    coded = [column.factorised if stretch.is_by_row else key_codes(column) for column in columns]
    begins = np.full(len(lines), stretch.is_by_row)
    begins[:1] = True
    for codes, _ in coded:
        begins[1:] |= codes[1:] != codes[:-1]
    rows = np.flatnonzero(begins)
    is_known, is_written = np.ones((2, len(rows)), bool)
    for column, (codes, names) in zip([] if stretch.is_by_row else columns, coded, strict=False):
        # A name may stand on its curve's first row alone, which can lie before this stretch.
        is_named = np.array(names, object) != ""
        is_known &= is_named[codes[rows]]
        is_written &= is_named[column.factorised[0][rows]]
    rows, is_written = rows[is_known], is_written[is_known]
    hashes = [pd.util.hash_array(np.array(names, object), categorize=False)[codes[rows]] for codes, names in coded]
    sure = np.flatnonzero(is_written & ((np.arange(len(rows)) > 0) | stretch.is_by_row))[:1].tolist()
    cut = next((_Cut(int(positions[rows[k]]), int(lines[rows[k]]), k) for k in sure), None)
    return _Survey(np.array(hashes or [np.full(len(rows), _UNNAMED)]).T, cut, line_count, deciding)


def _find_cuts(
    whole: Slice, step: int, conditions: dict[int, Label], mapper: Mapper
) -> tuple[list[_Cut], np.ndarray, Sample]:
    """Cuts about `step` apart, with both ends; the hashes of each curve's keys; and what decides the conditions."""
    marks = sorted({whole.start, *map(whole.table.row_at, range(whole.start + step, whole.stop, step)), whole.stop})
    stretches = [dataclasses.replace(whole, start=start, stop=stop) for start, stop in itertools.pairwise(marks)]
    surveys = list(mapper(functools.partial(_survey, conditions), stretches))
    cuts, line, count = [_Cut(whole.start, whole.first_line, 0)], whole.first_line, 0
    keys: list[np.ndarray] = []
    for survey in surveys:
        runs_on = int(not whole.is_by_row and count > 0 and np.array_equal(survey.keys[:1], keys[-1][-1:]))
        if survey.cut:
            cut = _Cut(survey.cut.position, line + survey.cut.line, count - runs_on + survey.cut.curve)
            if cut.curve >= cuts[-1].curve + _FEWEST_CURVES:
                cuts.append(cut)
        if len(survey.keys) > runs_on:
            keys.append(survey.keys[runs_on:])
        line, count = line + survey.line_count, count - runs_on + len(survey.keys)
    cuts = [*(cut for cut in cuts if cut.curve + _FEWEST_CURVES <= count), _Cut(whole.stop, line, count)]
    deciding = {k: np.concatenate([survey.conditions[k] for survey in surveys]) for k in conditions}
    return cuts, np.concatenate(keys or [surveys[0].keys]), deciding


def _are_distinct(hashes: np.ndarray) -> bool:
    """Whether there are several curves, and no two have the same keys."""
    return len(hashes) > 1 and not pd.DataFrame(hashes).duplicated().any()


def _pieces(whole: Slice, cuts: Sequence[_Cut]) -> list[Slice]:
    return [
        dataclasses.replace(whole, start=first.position, stop=last.position, first_line=first.line, names=())
        for first, last in itertools.pairwise(cuts)
    ]


def divided(whole: Slice, pieces: float, options: ReadOptions, mapper: Mapper) -> list[Slice]:
    """A slice in about so many pieces, or as it is if it has too few curves."""
    step = max(int((whole.stop - whole.start) / pieces), 1)
    cuts, hashes, _ = _find_cuts(whole, step, {}, mapper)
    slices = _pieces(whole, cuts)
    if len(slices) < 2 or not (whole.is_by_row or _are_distinct(hashes)):
        return [whole]
    return named_as_in(whole, slices, options, mapper)
