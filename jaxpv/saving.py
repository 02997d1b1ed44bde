"""Saving a table of results, without losing a measurement or another run's rows."""

import contextlib
import itertools
import os
from pathlib import Path

from jaxpv.columns import Columns
from jaxpv.errors import InputError
from jaxpv.reading import limits
from jaxpv.reading.block import Block
from jaxpv.reading.formats.frames import PARQUET, arrow_block
from jaxpv.reading.layouts.choosing import weigh_all
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.sources import InMemory, Source
from jaxpv.reading.structure.loading import blocks_of
from jaxpv.storage.destinations import check_destination, refuse_to_overwrite
from jaxpv.storage.locks import sole_writer
from jaxpv.storage.own_files import is_own_table
from jaxpv.storage.urls import as_file
from jaxpv.storage.write import RESULT_SUFFIXES, versioned, write_chunks

_TOP_BYTES, _TOP_ROWS = 2**20, 50_000
"""So much of a long file is tried first."""


def write_results(columns: Columns, path: str | os.PathLike[str]) -> None:
    """Write a table in the format that the path's extension names."""
    path = Path(path)
    check_destination(path, RESULT_SUFFIXES)
    refuse_to_overwrite(path, set(columns.get("source", ())) - {""})
    with sole_writer(path):
        refuse_to_replace_curves(path)
        write_chunks(lambda: [versioned(columns)], path)


def refuse_to_replace_curves(path: Path, reading: ReadOptions | None = None) -> None:
    """Refuse a file that holds measured curves, as it is or under the options that the inputs are read with."""
    source = Source(str(path), as_file(path))
    if not source.size or path.suffix.lower() not in RESULT_SUFFIXES or is_own_table(source.item):
        return
    for options, blocks in itertools.product((ReadOptions(), *([reading] if reading else [])), (_top, blocks_of)):
        try:
            verdicts = weigh_all(blocks(source, options), options)
        except limits.TooLargeError:
            raise InputError(
                f"{path} is too large to tell whether it holds measured curves. Delete it first."
            ) from None
        except InputError:
            continue
        if any(verdict.found or verdict.refusal for verdict in verdicts):
            raise InputError(
                f"{path} holds measured curves, and is left as it is. Choose another name for the results. If you "
                "wrote -o before a pattern such as *.csv, the output's name is missing."
            )


def _top(source: Source, options: ReadOptions) -> list[Block]:
    """The blocks at the beginning of a long file, which mostly spare reading all of it."""
    top = source.top(_TOP_BYTES)
    if source.size > _TOP_BYTES and top.startswith(PARQUET):
        import pyarrow as pa
        import pyarrow.parquet

        with contextlib.suppress(pa.ArrowException, OSError), source.item.open("rb") as file:
            return [arrow_block(pa.table(next(pyarrow.parquet.ParquetFile(file).iter_batches(_TOP_ROWS))))]
    if source.size > _TOP_BYTES and source.name.lower().endswith(".csv") and b"\n" in top:
        source = Source(source.name, InMemory(source.name, top[: top.rfind(b"\n")]))
        return blocks_of(source, options)
    return []
