"""Host arrays that JAX can use without copying."""

import math
from typing import Any

import numpy as np

_ALIGNMENT = 64


def entries_to_alignment(array: np.ndarray) -> int:
    """How many entries of a 1-D array lie before the first address that XLA accepts as it is."""
    return int(-array.ctypes.data % _ALIGNMENT // array.itemsize)


def aligned_empty(shape: tuple[int, ...], dtype: Any = np.float64) -> np.ndarray:
    """Like `np.empty`, but aligned. XLA's own copying would stall the other threads."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + _ALIGNMENT, np.uint8)
    first = entries_to_alignment(raw)
    return raw[first : first + size].view(dtype).reshape(shape)
