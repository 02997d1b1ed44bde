"""Writing tables of results, whole or chunk by chunk."""

import itertools
import math
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from jaxpv.errors import InputError
from jaxpv.io.destinations import check_destination, refuse_to_overwrite, replacing
from jaxpv.io.result_text import Columns, as_text, csv_text, json_text, json_value

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
VERSION_KEY = "format_version"
EXCEL_ROWS = 1_048_575
REPORT_SUFFIXES = (".html", ".htm")


def frame_columns(frame: "pd.DataFrame") -> dict[str, np.ndarray]:
    """A DataFrame as columns to write."""
    return {str(key): values.to_numpy() for key, values in frame.items()}


def versioned(columns: Columns) -> dict[str, np.ndarray]:
    """The columns as they are stored."""
    length = len(next(iter(columns.values())))
    return {**columns, VERSION_KEY: np.full(length, FORMAT_VERSION)}


def as_columns(chunk: Any) -> Columns:
    """A chunk, which is columns or an Arrow table, as columns."""
    if not hasattr(chunk, "schema"):
        return chunk
    return {key: chunk[key].to_numpy(zero_copy_only=False) for key in chunk.column_names}


def as_table(chunk: Any) -> Any:
    """A chunk as an Arrow table."""
    import pyarrow as pa

    def column(values: np.ndarray) -> Any:
        if values.dtype != object:
            return pa.array(np.ascontiguousarray(values))
        try:
            return pa.array(values, pa.string(), from_pandas=True)
        except pa.ArrowException:
            return pa.array(list(map(as_text, values)), pa.string())

    return chunk if hasattr(chunk, "schema") else pa.table({key: column(values) for key, values in chunk.items()})


def write_parquet(chunks: Iterable[Any], file: BinaryIO) -> None:
    """One row group a chunk."""
    import pyarrow as pa
    import pyarrow.parquet

    tables = map(as_table, chunks)
    first = next(tables)
    # Fitted numbers never repeat, and looking for repeats would be most of the work.
    repeating = [field.name for field in first.schema if not pa.types.is_floating(field.type)]
    with pyarrow.parquet.ParquetWriter(file, first.schema, use_dictionary=repeating) as writer:
        for table in itertools.chain([first], tables):
            writer.write_table(table)


class _AllDigits(float):
    """XlsxWriter formats numbers with 16 digits, one too few to get the same float back."""

    def __format__(self, specification: str) -> str:
        return repr(float(self)).upper()


def _write_xlsx(chunks: Iterable[Any], file: BinaryIO) -> None:
    import xlsxwriter

    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        sheet, written = book.add_worksheet("results"), 0
        sheet.freeze_panes(1, 0)
        for columns in map(as_columns, chunks):
            first, written = written + 1, written + len(columns[VERSION_KEY])
            if written > EXCEL_ROWS:
                raise InputError(f"A sheet holds at most {EXCEL_ROWS:,} rows. Write CSV or Parquet instead.")
            for position, (key, values) in enumerate(columns.items()):
                sheet.set_column(position, position, max(len(key) + 2, 12))
                for row, value in [(0, key), *enumerate(values.tolist(), first)]:
                    if isinstance(value, bool):
                        sheet.write_boolean(row, position, value)
                    elif isinstance(value, (int, float)) and math.isfinite(value):
                        sheet.write_number(row, position, _AllDigits(value))
                    elif text := as_text(json_value("", value)):
                        sheet.write_string(row, position, text)


_WRITERS: dict[str, Callable[[Iterable[Any], BinaryIO], Any]] = {
    ".csv": lambda chunks, file: file.writelines(map(str.encode, csv_text(map(as_columns, chunks)))),
    ".json": lambda chunks, file: file.writelines(map(str.encode, json_text(map(as_columns, chunks)))),
    ".parquet": write_parquet,
    ".xlsx": _write_xlsx,
}
RESULT_SUFFIXES = tuple(_WRITERS)


def write_chunks(chunks: Iterable[Any], path: Path, drafts: Path | None = None) -> None:
    """Write versioned chunks with the same keys and types, in the format that the path's extension names."""
    with replacing(path, drafts) as file:
        _WRITERS[path.suffix.lower()](chunks, file)


def write_results(columns: Columns, path: str | os.PathLike[str]) -> None:
    """Write a table in the format that the path's extension names."""
    path = Path(path)
    check_destination(path, RESULT_SUFFIXES)
    refuse_to_overwrite(path, set(columns.get("source", ())) - {""})
    write_chunks([versioned(columns)], path)


def write_report(path: str | os.PathLike[str], render: Callable[[], str], sources: Iterable[str] = ()) -> None:
    """Write the page that `render` makes, once it is sure that there is a place for it."""
    path = Path(path)
    check_destination(path, REPORT_SUFFIXES)
    refuse_to_overwrite(path, set(sources) - {""})
    with replacing(path) as file:
        file.write(render().encode())
