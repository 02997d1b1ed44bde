"""What results have in common: they are tables, and those with a row a curve index like arrays."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Self, TypeAlias

import numpy as np

from jaxpv.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

Columns: TypeAlias = Mapping[str, np.ndarray]
"""A table: for each key, one entry a row."""
Index: TypeAlias = "int | np.integer | str | slice | Sequence[int] | np.ndarray | pd.Series"


class Tabular:
    """A result with one row for each curve or module."""

    def _columns(self) -> dict[str, np.ndarray]:
        raise NotImplementedError

    def to_frame(self) -> "pd.DataFrame":
        """One row for each curve or module, with all that is known of it."""
        import pandas as pd

        has_text_dtype = pd.Series([""]).dtype != object  # from pandas 3 on

        def column(values: np.ndarray) -> object:
            is_text = values.dtype == object and values.size and isinstance(values[0], str)
            texts = arrow_texts(values) if is_text and has_text_dtype else None
            return values if texts is None else pd.array(texts, "str")

        return pd.DataFrame({name: column(np.asarray(values)) for name, values in self._columns().items()})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the rows of `to_frame` as .csv, .json, .parquet or .xlsx. `jaxpv.read_results` opens them."""
        from jaxpv.saving import write_results

        write_results(self._columns(), path)


def arrow_texts(values: np.ndarray) -> "pa.Array | None":
    """A column of objects as Arrow's strings, with no Python work for each row; None unless all are text or missing."""
    import pyarrow as pa

    is_repeated = values.size > 1 and values.strides == (0,)
    try:
        texts = pa.array(values[:1] if is_repeated else values, pa.string(), from_pandas=True)
    except (pa.ArrowException, UnicodeError):
        return None
    return pa.repeat(texts[0], len(values)) if is_repeated else texts


def columns_of(result: Tabular) -> dict[str, np.ndarray]:
    """The columns of a result's `to_frame`, without pandas."""
    return result._columns()


class ByCurve(Tabular):
    """A result for each of some curves."""

    def _names(self) -> np.ndarray:
        raise NotImplementedError

    def _take(self, rows: np.ndarray, is_single: bool) -> Self:
        raise NotImplementedError

    def __len__(self) -> int:
        return len(self._names())

    def __getitem__(self, index: Index) -> Self:
        """One curve's result by its position or name, with scalar values; or several, by a slice, a mask or a list."""
        if isinstance(index, str):
            index = position_of(self._names(), index)
        rows = np.arange(len(self))[index]
        if rows.ndim > 1:
            raise IndexError("A result has one axis, that of its curves.")
        return self._take(np.atleast_1d(rows), is_single=rows.ndim == 0)

    def __iter__(self) -> Iterator[Self]:
        return (self._take(np.array([row]), is_single=True) for row in range(len(self)))

    def __array__(self, dtype: object = None, copy: object = None) -> np.ndarray:
        """One object. NumPy would otherwise unpack a curve's result into itself for ever."""
        array = np.empty((), object)
        array[()] = self
        return array


def position_of(names: np.ndarray, curve: object) -> int:
    """The position from 0 of the curve that a position or a name stands for."""
    count = len(names)
    if isinstance(curve, (int, np.integer)) and -count <= curve < count:
        return int(curve) % count
    found = np.flatnonzero(names.astype(str) == curve) if isinstance(curve, str) else np.empty(0)
    if len(found) != 1:
        problem = f"{len(found)} curves are named" if len(found) else "There is no curve"
        raise InputError(f"{problem} {curve!r}. Give its position, from 0 to {count - 1}.")
    return int(found[0])
