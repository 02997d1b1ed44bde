"""Writing tables of results, whole or chunk by chunk."""

import codecs
import itertools
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, TypeAlias

import numpy as np

from jaxpv.columns import Columns, arrow_texts
from jaxpv.storage.destinations import check_destination, refuse_to_overwrite, replacing
from jaxpv.storage.text import as_text, csv_text, distinct_texts, is_as_written, json_text
from jaxpv.storage.xlsx import check_sheet, write_xlsx

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

FORMAT_VERSION = 1
VERSION_KEY = "format_version"
INPUT_KEY, OPTIONS_KEY = "jaxpv_input", "jaxpv_options"
"""What a row was made from, so that a later run can add to its file."""
KNOWN_TEMPERATURE_KEY = "jaxpv_known_temperature"
"""For plots, the chunks of an unfinished run hold the temperatures that were not assumed."""
OWN_KEYS = [KNOWN_TEMPERATURE_KEY, INPUT_KEY, OPTIONS_KEY, VERSION_KEY]
"""The last columns of a file, which are no part of the results."""
REPORT_SUFFIXES = (".html", ".htm")
PAN_SUFFIX = ".pan"

Chunk: TypeAlias = "Columns | pa.Table"
Chunks = Callable[[], Iterable[Chunk]]
"""Gives a table's chunks, as columns or Arrow tables, anew each time."""


def frame_columns(frame: "pd.DataFrame") -> dict[str, np.ndarray]:
    """A DataFrame as columns to write."""
    return {str(key): values.to_numpy() for key, values in frame.items()}


def versioned(columns: Columns) -> dict[str, np.ndarray]:
    """The columns as they are stored."""
    length = len(next(iter(columns.values())))
    return {**columns, VERSION_KEY: np.full(length, FORMAT_VERSION)}


def as_columns(chunk: Chunk) -> Columns:
    """A chunk, which is columns or an Arrow table, as columns."""
    if isinstance(chunk, Mapping):
        return chunk
    return {key: chunk[key].to_numpy(zero_copy_only=False) for key in chunk.column_names}


def as_table(chunk: Chunk) -> "pa.Table":
    """A chunk as an Arrow table."""
    import pyarrow as pa

    def column(values: np.ndarray) -> pa.Array:
        if values.dtype != object:
            return pa.array(np.ascontiguousarray(values))
        texts = arrow_texts(values)
        return pa.array(list(map(as_text, values)), pa.string()) if texts is None else texts

    return chunk if hasattr(chunk, "schema") else pa.table({key: column(values) for key, values in chunk.items()})


def write_parquet(chunks: Iterable[Chunk], file: BinaryIO) -> None:
    """One row group a chunk."""
    import pyarrow as pa
    import pyarrow.parquet

    tables = map(as_table, chunks)
    first = next(tables)
    # Fitted numbers neither repeat nor compress, and trying would be most of the work.
    repeating = [field.name for field in first.schema if not pa.types.is_floating(field.type)]
    compression = {name: "snappy" if name in repeating else "none" for name in first.column_names}
    repeating = [name for name in repeating if name not in ("curve", "block")]
    with pyarrow.parquet.ParquetWriter(file, first.schema, use_dictionary=repeating, compression=compression) as writer:
        for table in itertools.chain([first], tables):
            writer.write_table(table)


def write_csv(chunks: Chunks, file: BinaryIO) -> None:
    """UTF-8, with a byte-order mark unless it is all ASCII.

    Without the mark Excel assumes a local code page. Some other readers trip over it, so it is there only if needed.
    """
    if not all(map(_is_ascii, chunks())):
        file.write(codecs.BOM_UTF8)
    write_text(csv_text(chunk if is_as_written(chunk) else as_columns(chunk) for chunk in chunks()), file)


def _is_ascii(chunk: Chunk) -> bool:
    if isinstance(chunk, Mapping):
        return all(text.isascii() for key, values in chunk.items() for text in (key, *distinct_texts(values)))
    import pyarrow as pa
    import pyarrow.compute as pc

    texts = [pa.array(chunk.column_names), *(column for column in chunk.columns if column.type == pa.string())]
    return all(pc.all(pc.string_is_ascii(column), min_count=0).as_py() for column in texts)


def write_text(pieces: Iterable[str], file: BinaryIO) -> None:
    """UTF-8. The bytes of a file name that are no characters are spelt out."""
    file.writelines(piece.encode(errors="backslashreplace") for piece in pieces)


_WRITERS: dict[str, Callable[[Chunks, BinaryIO], None]] = {
    ".csv": write_csv,
    ".json": lambda chunks, file: write_text(json_text(map(as_columns, chunks())), file),
    ".parquet": lambda chunks, file: write_parquet(chunks(), file),
    ".xlsx": lambda chunks, file: write_xlsx(map(as_columns, chunks()), file),
}
RESULT_SUFFIXES = tuple(_WRITERS)


def has_limits(path: Path | None) -> bool:
    """Whether the path names a format that cannot hold every table."""
    return path is not None and path.suffix.lower() == ".xlsx"


def check_room(path: Path | None, rows: int, known: Columns | None = None) -> None:
    """Refuse, before the work is done, a table that the format could not hold. `known` are some of its columns."""
    if has_limits(path):
        check_sheet(rows, known or {})


def write_chunks(chunks: Chunks, path: Path, drafts: Path | None = None) -> None:
    """Write versioned chunks with the same keys and types, in the format that the path's extension names."""
    with replacing(path, drafts) as file:
        _WRITERS[path.suffix.lower()](chunks, file)


def write_report(path: str | os.PathLike[str], render: Callable[[], str], sources: Iterable[str] = ()) -> None:
    """Write the page that `render` makes, once it is sure that there is a place for it."""
    path = Path(path)
    check_destination(path, REPORT_SUFFIXES)
    refuse_to_overwrite(path, set(sources) - {""})
    with replacing(path) as file:
        file.write(render().encode())
