"""What results have in common: they are tables, and those with a row a curve index like arrays."""

import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Self, TypeAlias

import numpy as np

from jaxpv.columns import arrow_texts, position_of

if TYPE_CHECKING:
    import pandas as pd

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
