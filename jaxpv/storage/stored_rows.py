"""The rows of an existing file of results, chunk by chunk, to be written again as they are."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from jaxpv.storage.load import csv_rows, stored_frame
from jaxpv.storage.own_files import has_other_sheets
from jaxpv.storage.text import AS_WRITTEN, without_apostrophe
from jaxpv.storage.write import as_table, frame_columns

_BLOCK_BYTES = 2**24


class StoredRows:
    """Parquet keeps its types, and CSV the text of each cell. Only JSON and workbooks are held in memory."""

    def __init__(self, path: Path) -> None:
        self._path, self._whole = path, None
        with path.open("rb") as file:
            top = file.read(_BLOCK_BYTES // 16)
        if path.suffix.lower() == ".parquet":
            self.schema = pyarrow.parquet.read_schema(path).remove_metadata()
        elif path.suffix.lower() == ".csv" and _is_utf8(path):
            names = next(iter(csv_rows(top.decode("utf-8-sig", "replace"))), [])
            self.schema = pa.schema([(name, pa.string()) for name in names], {AS_WRITTEN: b""})
        else:
            self._whole = as_table(frame_columns(stored_frame(path)))
            self.schema = self._whole.schema

    @property
    def has_other_sheets(self) -> bool:
        """Whether it is a workbook to which someone has added."""
        return has_other_sheets(self._path)

    @property
    def is_text(self) -> bool:
        """Whether its tables hold cells as they are written, and not values."""
        return AS_WRITTEN in (self.schema.metadata or {})

    def tables(self, names: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """All its rows, in all columns or in some."""
        if self._whole is not None:
            yield self._whole.select(names or self.schema.names)
        elif self.is_text:
            reading = pyarrow.csv.ReadOptions(
                column_names=self.schema.names, skip_rows_after_names=1, block_size=_BLOCK_BYTES
            )
            parsing = pyarrow.csv.ParseOptions(newlines_in_values=True)
            converting = pyarrow.csv.ConvertOptions(column_types=self.schema, include_columns=names)
            with self._path.open("rb") as file, pyarrow.csv.open_csv(file, reading, parsing, converting) as batches:
                yield from (pa.table(batch).replace_schema_metadata(self.schema.metadata) for batch in batches)
        else:
            with pyarrow.parquet.ParquetFile(self._path) as file:
                for group in range(file.num_row_groups):
                    yield file.read_row_group(group, names, use_threads=False)  # more would only hold up the writer

    def counts(self, names: Sequence[str]) -> dict[tuple[str, ...], int]:
        """How many rows have each combination of values in some columns, as text."""
        found: dict[tuple[str, ...], int] = {}
        for table in self.tables(names):
            for row in table.group_by(names, use_threads=False).aggregate([([], "count_all")]).to_pylist():
                key = tuple("" if row[name] is None else str(row[name]) for name in names)
                key = tuple(map(without_apostrophe, key)) if self.is_text else key
                found[key] = found.get(key, 0) + row["count_all"]
        return found


def _is_utf8(path: Path) -> bool:
    """A spreadsheet or a shell may have saved it in another encoding."""
    try:
        with path.open(encoding="utf-8", newline="") as file:
            while file.read(_BLOCK_BYTES):
                pass
    except UnicodeDecodeError:
        return False
    return True
