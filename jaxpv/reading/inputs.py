"""The files that a run reads, when it also writes some."""

import os
from collections.abc import Iterable
from pathlib import Path

from jaxpv.errors import InputError
from jaxpv.reading.datasets import Dataset
from jaxpv.reading.sources import Paths, Readable, Source, find_sources
from jaxpv.storage.destinations import refuse_to_overwrite
from jaxpv.storage.own_files import is_own_output
from jaxpv.storage.urls import Remote


def find_inputs(
    paths: Paths, conditions: "Readable | None", destinations: Iterable[Path | None], is_growing: bool = False
) -> list[Source]:
    """The files to read, after making sure that none is about to be written.

    If the output `is_growing`, results are skipped even if they are named, since a shell's pattern soon matches it.
    """
    table = find_sources(conditions)[0].item if isinstance(conditions, (str, os.PathLike)) else None
    table = table.resolve() if isinstance(table, Path) else table

    def is_data(file: Path | Remote) -> bool:
        """A folder may hold its own table of conditions, and the results of an earlier run."""
        return not is_own_output(file) and (file.resolve() if isinstance(file, Path) else file) != table

    def is_wanted(source: Source) -> bool:
        if source.is_named:
            return not (is_growing and source.is_on_disk and source.is_bytes and is_own_output(source.item))
        return is_data(source.item)

    sources = list(filter(is_wanted, find_sources(paths)))
    if not sources:
        raise InputError("There is nothing to read but jaxpv's own results.")
    files = [
        file
        for source in sources
        for file in (source.item.parts if isinstance(source.item, Dataset) else [source.item])
    ]
    for destination in filter(None, destinations):
        refuse_to_overwrite(destination, [*files, table])
    return sources
