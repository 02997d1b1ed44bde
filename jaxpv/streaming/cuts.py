"""Cutting one long file, between curves, into slices that read as they do in the whole."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxpv.curves import Curves
from jaxpv.reading.finish import assemble
from jaxpv.reading.layouts.choosing import find_all
from jaxpv.reading.layouts.condition_columns import condition_columns
from jaxpv.reading.layouts.curve_keys import key_codes, naming_keys
from jaxpv.reading.layouts.found import Layout
from jaxpv.reading.layouts.weighing import read_as
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.parse.statements import condition_of, may_be_kelvin
from jaxpv.reading.sources import Source
from jaxpv.streaming.seekable import LongFile, open_long_file

Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""Like `map`, here or on a cluster."""

_FEWEST_CURVES = 2
"""In a slice. One alone would be named as if it were a file's only one."""


@dataclasses.dataclass(frozen=True)
class Slice:
    """A stretch of a long file that holds whole curves.

    Attributes:
        repeats: If a curve is a row and names recur in the file, each row's count under its name; 0 if it is alone.
        first_number: If a curve is a row and none has a name of its own, the number of the first.
        has_temperature: False if the column of temperatures is not to be trusted.
    """

    file: LongFile
    layout: Layout
    is_by_row: bool
    start: int
    stop: int
    first_line: int = 0
    repeats: np.ndarray | None = None
    first_number: int | None = None
    has_temperature: bool = True

    def read(self, source: str, options: ReadOptions) -> Curves:
        """Its curves, under the names that they have in the whole file."""
        blocks = self.file.blocks(self.start, self.stop, self.first_line)
        found = read_as(blocks[0], options, self.layout) if len(blocks) == 1 else []
        found = found or find_all(blocks, options)
        for part in found:
            if not self.has_temperature:
                part.conditions.pop("temperature", None)
            if self.first_number is not None:
                part.names = [f"{self.first_number + k}" for k in range(len(part.names))]
            elif self.repeats is not None and len(self.repeats) == len(part.names):
                counted = zip(part.names, self.repeats.tolist(), strict=True)
                part.names = [f"{name} #{count}" if name and count else name for name, count in counted]
            if self.is_by_row:
                part.names = [
                    name or str(self.first_line - self.file.first_line + k) for k, name in enumerate(part.names)
                ]
        return assemble(found, source, options)


class _Cut(NamedTuple):
    """Where a curve begins: its position in the file, its line, and how many curves lie before it."""

    position: int
    line: int
    curve: int


class _Survey(NamedTuple):
    """What the keys of a stretch say.

    Attributes:
        keys: A hash for each curve and key column.
        cut: At its first curve that surely begins within it, if there is one. Lines and curves count from its top.
    """

    keys: np.ndarray
    cut: _Cut | None
    line_count: int


def slices_of(source: Source, options: ReadOptions, points: int, mapper: Mapper) -> list[Slice]:
    """Slices of about this many points; none if the file is no longer, or can only be read whole."""
    opened = open_long_file(source.item, options)
    if opened is None:
        return []
    file, table, found = opened.file, opened.blocks[-1], find_all(opened.blocks, options)
    layout, is_by_row = found[0].layout, found[0].is_by_row
    if any(part.block.lines is not table.lines for part in found) or not (is_by_row or layout.keys):
        return []
    step = max(points * (opened.head_end - file.start) // sum(part.points.voltage.size for part in found), 1)
    slices = _named_and_cut(
        Slice(file, layout, is_by_row, file.start, file.end, file.first_line), step, table.partitions, mapper
    )
    has_bare_temperature = any(condition_of(label) == ("temperature", None) for label in table.labels)
    if has_bare_temperature and any(mapper(_may_be_kelvin, slices)):
        return [dataclasses.replace(one, has_temperature=False) for one in slices]
    return slices


def _may_be_kelvin(one: Slice) -> bool:
    """Whether the slice, and so the whole file, has no column of temperatures that is surely in °C."""
    blocks = one.file.blocks(one.start, one.stop, one.first_line)
    bare = [
        block.columns[k]
        for block in blocks
        for k, label in enumerate(block.labels)
        if condition_of(label) == ("temperature", None)
    ]
    is_lost = not any("temperature" in condition_columns(block, []) for block in blocks)
    return is_lost and any(may_be_kelvin(column.numbers) for column in bare)


def _survey(stretch: Slice) -> _Survey:
    columns, positions, lines, line_count = stretch.file.keys(stretch.start, stretch.stop, stretch.layout.keys)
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
    return _Survey(np.array(hashes or [np.zeros(len(rows), np.uint64)]).T, cut, line_count)


def _find_cuts(whole: Slice, step: int, mapper: Mapper) -> tuple[list[_Cut], np.ndarray]:
    """Cuts about `step` apart, with both ends; and the hashes of each curve's keys. None if it is too short to cut."""
    marks = sorted({whole.start, *map(whole.file.row_at, range(whole.start + step, whole.stop, step)), whole.stop})
    stretches = [dataclasses.replace(whole, start=start, stop=stop) for start, stop in itertools.pairwise(marks)]
    if len(stretches) < 2:
        return [], np.empty((0, 1), np.uint64)
    cuts, line, count = [_Cut(whole.start, whole.first_line, 0)], whole.first_line, 0
    keys: list[np.ndarray] = []
    for survey in mapper(_survey, stretches):
        runs_on = int(not whole.is_by_row and count > 0 and np.array_equal(survey.keys[:1], keys[-1][-1:]))
        if survey.cut:
            cut = _Cut(survey.cut.position, line + survey.cut.line, count - runs_on + survey.cut.curve)
            if cut.curve >= cuts[-1].curve + _FEWEST_CURVES:
                cuts.append(cut)
        if len(survey.keys) > runs_on:
            keys.append(survey.keys[runs_on:])
        line, count = line + survey.line_count, count - runs_on + len(survey.keys)
    cuts = [*(cut for cut in cuts if cut.curve + _FEWEST_CURVES <= count), _Cut(whole.stop, line, count)]
    return cuts, np.concatenate(keys or [survey.keys])


def _named_and_cut(whole: Slice, step: int, partitions: Sequence[int], mapper: Mapper) -> list[Slice]:
    """The slices of a whole file, each with what it needs to name its curves; none if a curve's rows lie apart."""
    cuts, hashes = _find_cuts(whole, step, mapper)
    varies = (hashes != hashes[:1]).any(axis=0)
    repeats = _repeats(hashes) if varies.any() else None
    if not whole.is_by_row and (repeats is not None or not varies.any()):
        return []
    layout = whole.layout._replace(naming=naming_keys(whole.layout.keys, partitions, hashes))
    return _pieces(
        dataclasses.replace(whole, layout=layout, repeats=repeats, first_number=None if varies.any() else 0), cuts
    )


def divided(whole: Slice, pieces: float, mapper: Mapper) -> list[Slice]:
    """A slice in about so many pieces, or as it is if it has too few curves."""
    step = max(int((whole.stop - whole.start) / pieces), 1)
    return _pieces(whole, _find_cuts(whole, step, mapper)[0]) or [whole]


def _pieces(whole: Slice, cuts: Sequence[_Cut]) -> list[Slice]:
    return [
        dataclasses.replace(
            whole,
            start=first.position,
            stop=last.position,
            first_line=first.line,
            repeats=None if whole.repeats is None else whole.repeats[first.curve : last.curve],
            first_number=None if whole.first_number is None else whole.first_number + first.curve,
        )
        for first, last in itertools.pairwise(cuts)
    ]


def _repeats(hashes: np.ndarray) -> np.ndarray | None:
    """Each curve's count from 1 among those with the same keys, or 0 if it is alone. None if all are."""
    combined = pd.util.hash_pandas_object(pd.DataFrame(hashes), index=False)
    if np.diff(np.sort(combined)).all():
        return None
    return np.where(combined.duplicated(keep=False), combined.groupby(combined).cumcount() + 1, 0)
