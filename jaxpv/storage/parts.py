"""A table of results that is kept as numbered Parquet files, whose columns may differ."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from jaxpv._runtime.threads import one_ahead

if TYPE_CHECKING:
    import pyarrow as pa

Place = tuple[int, ...]
"""A part's number; for a piece of one that was divided, followed by its number within that."""


def part_name(place: Place, is_empty: bool = False) -> str:
    """A part's file name. Parquet readers skip one with a leading underscore, which a part without rows has."""
    numbers = "-".join(f"{number:07d}" for number in place)
    return f"_part-{numbers}.parquet" if is_empty else f"part-{numbers}.parquet"


def part_files(folder: Path) -> list[Path]:
    """The parts that hold rows, in order."""
    return sorted(path for path in folder.iterdir() if re.fullmatch(r"part(-\d+)+\.parquet", path.name))


def merged_tables(files: Sequence[Path]) -> Iterator["pa.Table"]:
    """Each part as an Arrow table with the columns of all."""
    import pyarrow.parquet

    schema = merged_schema(list(dict.fromkeys(pyarrow.parquet.read_schema(file).remove_metadata() for file in files)))

    def read(file: Path) -> "pa.Table":
        with pyarrow.parquet.ParquetFile(file) as part:
            return widened(part.read(), schema)

    yield from one_ahead(read, files)


def widened(table: "pa.Table", schema: "pa.Schema") -> "pa.Table":
    """A table in the columns and types of a merged schema."""
    import pyarrow as pa
    import pyarrow.compute as pc

    def as_type(column: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
        if kind == pa.string() and pa.types.is_floating(column.type):
            column = pc.if_else(pc.is_nan(column), None, column)  # no value, and not the word "nan"
        return column.cast(kind, safe=False)

    own = set(table.column_names)
    columns = [
        as_type(table[one.name], one.type) if one.name in own else pa.nulls(len(table), one.type) for one in schema
    ]
    return pa.table(columns, schema=schema)


def merged_schema(schemas: Sequence["pa.Schema"]) -> "pa.Schema":
    """A column that some parts lack goes after its neighbour. Where types differ, it holds floats or text."""
    import pyarrow as pa

    names: list[str] = []
    for schema in schemas:
        place = 0
        for name in schema.names:
            if name not in names:
                names.insert(place, name)
            place = names.index(name) + 1

    def common_type(name: str) -> pa.DataType:
        kinds = {schema.field(name).type if name in schema.names else pa.null() for schema in schemas}
        kinds = {_plain_type(kind) for kind in kinds}
        if len(kinds) == 1 or (len(kinds) == 2 and pa.null() in kinds and pa.int64() not in kinds):
            return max(kinds, key=lambda kind: kind != pa.null())
        return pa.float64() if kinds <= {pa.null(), pa.int64(), pa.float64()} else pa.string()

    return pa.schema([(name, common_type(name)) for name in names])


def _plain_type(kind: "pa.DataType") -> "pa.DataType":
    """pandas may have saved text as categories, or with longer offsets."""
    import pyarrow as pa

    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return pa.string() if kind == pa.large_string() else kind
