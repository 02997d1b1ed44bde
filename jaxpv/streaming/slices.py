"""A slice of a long file, and the names of its curves."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence

import numpy as np

from jaxpv.curves import Curves
from jaxpv.errors import InputError
from jaxpv.reading.block import Whole
from jaxpv.reading.finish import Setting, assemble, unique_names, written_names
from jaxpv.reading.layouts.found import Found, Layout
from jaxpv.reading.layouts.weighing import read_as
from jaxpv.reading.options import ReadOptions
from jaxpv.streaming.seekable import LongTable, Mapper
from jaxpv.verdicts import Notice

Written = dict[tuple[int, int, int], tuple[np.ndarray, np.ndarray]]
"""Names and sweeps by table, current column and slice, which is their order in the whole file."""


@dataclasses.dataclass(frozen=True)
class Slice:
    """A stretch of a long table that holds whole curves, with all that the rest of its file says about them.

    Attributes:
        header: The table's, with each label over its own column.
        notices: Warnings that the file's other tables give rise to.
        names: If they depend on the rest of the file, those of its curves: an array for each current column.
    """

    table: LongTable
    start: int
    stop: int
    first_line: int
    layout: Layout
    is_by_row: bool
    header: Sequence[Sequence[str]]
    whole: Whole
    setting: Setting
    notices: Notice
    names: Sequence[np.ndarray] = ()

    def find(self, options: ReadOptions) -> Sequence[Found]:
        """Its curves as they stand in the file."""
        block = self.table.block(self.start, self.stop, self.first_line)
        header = [[*row, *[""] * (len(block.columns) - len(row))] for row in self.header]
        block = dataclasses.replace(block, header=header, whole=self.whole, notices=block.notices | self.notices)
        if found := read_as(block, options, self.layout):
            return found
        raise InputError("its rows are not laid out as those at the top of the table.")

    def read(self, source: str, options: ReadOptions) -> Curves:
        """Its curves, under the names that they have in the whole file."""
        found, names = self.find(options), np.concatenate(self.names) if self.names else None
        return assemble(found, source, options, [self.setting] * len(found), names)


def named_together(tables: list[list[Slice]], options: ReadOptions, mapper: Mapper) -> list[Slice]:
    """Where names recur or are missing, a curve's own depends on all others. That takes one more pass."""
    written = _written_names(tables, options, mapper)
    if not written:
        return []
    in_order = [written[key] for key in sorted(written)]
    return _with_names(tables, written, unique_names(*map(np.concatenate, zip(*in_order, strict=True))))


def named_as_in(whole: Slice, pieces: list[Slice], options: ReadOptions, mapper: Mapper) -> list[Slice]:
    """The pieces of a slice, each with its share of the names that the slice was given."""
    if not whole.names:
        return pieces
    return _with_names([pieces], _written_names([pieces], options, mapper), np.concatenate(whole.names))


def _written_names(tables: list[list[Slice]], options: ReadOptions, mapper: Mapper) -> Written:
    places = [(table, number) for table, slices in enumerate(tables) for number in range(len(slices))]
    found = mapper(functools.partial(_names_in, options), list(itertools.chain(*tables)))
    return {
        (table, column, number): names
        for (table, number), by_column in zip(places, found, strict=True)
        for column, names in enumerate(by_column)
    }


def _names_in(options: ReadOptions, one: Slice) -> list[tuple[np.ndarray, np.ndarray]]:
    return [written_names(part, options, one.setting) for part in one.find(options)]


def _with_names(tables: list[list[Slice]], written: Written, names: np.ndarray) -> list[Slice]:
    """The slices, each with its share of the names of all."""
    keys = sorted(written)
    shares = np.split(names, np.cumsum([len(written[key][0]) for key in keys])[:-1])
    own: dict[tuple[int, int], list[np.ndarray]] = {}
    for (table, _, number), share in zip(keys, shares, strict=True):
        own.setdefault((table, number), []).append(share)
    return [
        dataclasses.replace(one, names=own[table, number])
        for table, slices in enumerate(tables)
        for number, one in enumerate(slices)
    ]
