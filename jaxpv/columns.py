"""The plain table that results hand to views and to storage."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from jaxpv.errors import InputError

if TYPE_CHECKING:
    import pyarrow as pa

Columns: TypeAlias = Mapping[str, np.ndarray]
"""A table: for each key, one entry a row."""


def arrow_texts(values: np.ndarray) -> "pa.Array | None":
    """A column of objects as Arrow's strings, with no Python work for each row; None unless all are text or missing."""
    import pyarrow as pa

    is_repeated = values.size > 1 and values.strides == (0,)
    try:
        texts = pa.array(values[:1] if is_repeated else values, pa.string(), from_pandas=True)
    except (pa.ArrowException, UnicodeError):
        return None
    return pa.repeat(texts[0], len(values)) if is_repeated else texts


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
