"""Tables whose columns already have names and types: DataFrames and Parquet."""

import dataclasses
import uuid
from typing import TYPE_CHECKING

import numpy as np

from jaxpv.errors import InputError
from jaxpv.reading import limits
from jaxpv.reading.block import Block, Column, Rows, Table
from jaxpv.reading.datasets import Dataset
from jaxpv.reading.formats.encoding import is_utf8
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.parse import cells
from jaxpv.reading.parse.labels import quantity_count

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

PARQUET = b"PAR1"
"""How such a file begins."""
_UUID_BYTES = 16
_EXACT = 1e15
"""A whole number below it keeps all its digits as a float."""


def frame_table(frame: "pd.DataFrame | pd.Series") -> Table:
    """A DataFrame or a Series as a table. An index that isn't a plain count is a column."""
    import pandas as pd

    frame = pd.DataFrame(frame)
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True, names=[name or "" for name in frame.index.names])
    limits.check_table(1, frame.shape[1])
    header = [list(map(cells.as_text, frame.columns.get_level_values(k))) for k in range(frame.columns.nlevels)]
    if list(frame.columns) == list(range(frame.shape[1])):
        header = []
    if not any(map(quantity_count, header)) and not any(map(pd.api.types.is_numeric_dtype, frame.dtypes)):
        rows = [*header, *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]
        return Rows(rows, np.arange(len(rows)) + 1)  # a sheet loaded with its titles

    def column(series: pd.Series) -> Column:
        if pd.api.types.is_float_dtype(series):
            return Column(series.to_numpy(float, na_value=np.nan))
        try:
            codes, values = pd.factorize(series)
        except TypeError:  # lists in cells
            return Column.of_cells(series.tolist())
        return Column.of_cells([*values.tolist(), None], np.where(codes < 0, len(values), codes))

    return Block([column(series) for _, series in frame.items()], header, np.arange(len(frame)) + 1)


def arrow_block(table: "pa.Table", first_row: int = 1) -> Block:
    """An Arrow table as a block."""
    import pyarrow as pa

    def column(array: pa.ChunkedArray) -> Column:
        array = array.combine_chunks()
        array = array.storage if isinstance(array, pa.ExtensionArray) else array
        array = array.cast(array.type.value_type) if pa.types.is_dictionary(array.type) else array
        if pa.types.is_null(array.type):
            return Column(np.full(len(array), np.nan))
        if pa.types.is_floating(array.type) or pa.types.is_decimal(array.type):
            return Column(array.cast(pa.float64()).to_numpy(zero_copy_only=False))
        if pa.types.is_integer(array.type) and len(array) and not array.null_count:
            numbers = array.to_numpy().astype(float)
            if numbers.min() > -_EXACT and numbers.max() < _EXACT:
                return Column(numbers)
        if pa.types.is_nested(array.type):
            return Column(np.full(len(array), np.nan), array.to_numpy(zero_copy_only=False))
        encoded = array.dictionary_encode()
        values = list(map(_readable, encoded.dictionary.to_pylist()))
        return Column.of_cells([*values, None], encoded.indices.cast(pa.int64()).fill_null(len(values)).to_numpy())

    limits.check_table(1, table.num_columns)
    names = ["" if name.startswith(("__index_level", "__null_dask_index")) else name for name in table.column_names]
    header = [] if names == [str(k) for k in range(len(names))] else [names]
    return Block([column(array) for array in table.columns], header, first_row + np.arange(table.num_rows))


def _readable(value: object) -> object:
    """A UUID or other bytes as the text that people know it by."""
    if not isinstance(value, bytes):
        return value
    if len(value) == _UUID_BYTES and not (value.isascii() and value.decode().isprintable()):
        return str(uuid.UUID(bytes=value))
    return value.decode() if is_utf8(value) else value.hex()


def parquet_tables(data: bytes, options: ReadOptions) -> list[Table]:
    """The one block of a Parquet file."""
    import pyarrow as pa
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        groups = [file.metadata.row_group(k) for k in range(file.num_row_groups)]
        limits.check_bytes(sum(8 * group.column(k).num_values for group in groups for k in range(group.num_columns)))
        return [arrow_block(file.read())]
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"it is a damaged Parquet file ({error}).") from None


def dataset_block(dataset: Dataset, table: "pa.Table", first_row: int = 1) -> Block:
    """Rows of a dataset, in all its columns, as a block."""
    partitions = range(table.num_columns - len(dataset.keys), table.num_columns)
    return dataclasses.replace(arrow_block(table, first_row), partitions=partitions)
