"""Folders of Parquet parts, as Dask, Spark and Arrow write them, which are one table."""

import dataclasses
import functools
import os
import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

from jaxpv.errors import InputError
from jaxpv.reading import limits
from jaxpv.storage.urls import Remote, Stat

if TYPE_CHECKING:
    import pyarrow as pa

File = Path | Remote

_SUFFIXES = (".parquet", ".parq", ".pq")
_PART = re.compile(r"part[-.]\d.*|0000\d\d+(?:_\d+)?\..*|[0-9a-f]{32}(?:-\d+)?\..*|[0-9a-f-]{36}[-_]\d+\..*")
"""The names that Dask, Spark, Hive and Arrow give. "1.parquet" is more likely a user's own file."""
_MARKERS = ("_SUCCESS", "_metadata", "_common_metadata")
_PARTITION = re.compile(r"([^=]+)=(.*)")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def dataset_root(name: str) -> str | None:
    """The folder of the table that a file's name makes it a part of, if any."""
    *folders, last = re.split(r"[/\\]", name)
    if not last.endswith(_SUFFIXES):
        return None
    is_partitioned = folders and _PARTITION.fullmatch(folders[-1])
    is_marked = any(os.path.exists(Path(name).with_name(marker)) for marker in _MARKERS)  # noqa: PTH110
    if not (is_partitioned or is_marked or _PART.fullmatch(last)):
        return None
    while folders and _PARTITION.fullmatch(folders[-1]):
        folders.pop()
    return name[: len("/".join(folders))] or "."


def _partition_of(name: str) -> dict[str, str | None]:
    found: dict[str, str | None] = {}
    for folder in reversed(re.split(r"[/\\]", name)[:-1]):
        if not (match := _PARTITION.fullmatch(folder)):
            break
        found = {unquote(match[1]): None if match[2] == _NO_VALUE else unquote(match[2]), **found}
    return found


@dataclasses.dataclass(frozen=True)
class Dataset:
    """The parts in their order, and for each the values that its `key=value` folders give."""

    name: str
    parts: tuple[File, ...]
    partitions: tuple[tuple[tuple[str, str | None], ...], ...]

    @classmethod
    def of(cls, name: str, parts: Sequence[File]) -> "Dataset":
        """From the parts' paths."""
        return cls(name, tuple(parts), tuple(tuple(_partition_of(str(part)).items()) for part in parts))

    def __str__(self) -> str:
        return self.name

    def absolute(self) -> "Dataset":
        """With paths that hold in any folder."""
        return dataclasses.replace(self, parts=tuple(part.absolute() for part in self.parts))

    def stat(self) -> Stat:
        """Of all parts together."""
        stats = [(one.st_size, one.st_mtime_ns) for one in (part.stat() for part in self.parts)]
        return Stat(sum(size for size, _ in stats), zlib.crc32(repr(stats).encode()))

    @functools.cached_property
    def footers(self) -> "list[tuple[pa.Schema, int, int]]":
        """Each part's schema, and its numbers of rows and of values."""
        import pyarrow as pa
        import pyarrow.parquet

        found = []
        for part in self.parts:
            try:
                with part.open("rb") as file:
                    about = pyarrow.parquet.read_metadata(file)
            except (pa.ArrowException, OSError) as error:
                raise InputError(f"its part {part} is a damaged Parquet file ({error}).") from None
            groups = map(about.row_group, range(about.num_row_groups))
            values = sum(group.column(k).num_values for group in groups for k in range(group.num_columns))
            found.append((about.schema.to_arrow_schema(), about.num_rows, values))
        return found

    @functools.cached_property
    def keys(self) -> list[str]:
        """The names of the columns that the folders give."""
        return list(dict.fromkeys(key for partition in self.partitions for key, _ in partition))

    @functools.cached_property
    def schema(self) -> "pa.Schema":
        """The columns of all parts, and last those of the folders as text, which keeps a name such as 007."""
        import pyarrow as pa

        schemas = [schema for schema, rows, _ in self.footers if rows] or [self.footers[0][0]]
        try:
            joined = pa.unify_schemas(schemas, promote_options="permissive")
        except pa.ArrowException as error:
            raise InputError(f"its parts have different columns ({error}). Read each on its own.") from None
        own = [field for field in joined if field.name not in self.keys]
        return pa.schema([*own, *(pa.field(key, pa.string()) for key in self.keys)])

    def completed(self, table: "pa.Table", part: int, names: Sequence[str] | None = None) -> "pa.Table":
        """Some rows of a part, in the dataset's columns."""
        import pyarrow as pa

        given = dict(self.partitions[part])
        fields = list(self.schema) if names is None else list(map(self.schema.field, names))
        columns = [
            table[field.name].cast(field.type)
            if field.name in table.column_names and field.name not in given
            else pa.repeat(pa.scalar(given.get(field.name), field.type), len(table))
            for field in fields
        ]
        return pa.table(columns, names=[field.name for field in fields])

    def to_table(self) -> "pa.Table":
        """All rows."""
        import pyarrow as pa
        import pyarrow.dataset

        limits.check_bytes(8 * sum(values for _, _, values in self.footers))
        tables = []
        for position, part in enumerate(self.parts):
            try:
                with part.open("rb") as file:
                    rows = pyarrow.dataset.ParquetFileFormat().make_fragment(file).to_table(use_threads=False)
                tables += [self.completed(rows, position)] if len(rows) else []
            except (pa.ArrowException, OSError) as error:
                raise InputError(f"its part {part} is a damaged Parquet file ({error}).") from None
        return pa.concat_tables(tables) if tables else self.schema.empty_table()
