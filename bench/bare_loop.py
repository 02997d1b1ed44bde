"""A bare fused loop in C, as the limit of what a fit on this processor can cost."""

import ctypes
import functools
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from jaxpv._runtime.threads import core_count, map_in_threads

IS_AVAILABLE = shutil.which("cc") is not None


@functools.cache
def _library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_suffix(".c"), Path(folder, "loop.so")
        # With these the sums are vectorised, and so is exp where the C library has a vector form.
        flags = "-O3", "-march=native", "-ffast-math", "-fPIC"
        subprocess.run(["cc", *flags, "-c", source, "-o", built.with_suffix(".o")], check=True)
        # Linked with -ffast-math, it would make the whole process flush small numbers to zero.
        subprocess.run(["cc", "-shared", built.with_suffix(".o"), "-o", built, "-lm"], check=True)
        return ctypes.CDLL(str(built))


def bare_fits(voltage: np.ndarray, current: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The RMSE and the evaluations of each (curve, point) sweep from 0 V to Voc, on all cores."""
    fit_curves, rmse, evaluations = _library().fit_curves, np.empty(len(voltage)), np.empty(len(voltage), np.intc)

    def fit(arrays: tuple[np.ndarray, ...]) -> None:
        pointers = [ctypes.c_void_p(array.ctypes.data) for array in arrays]
        fit_curves(*pointers[:2], *arrays[0].shape, *pointers[2:])

    shares = (np.array_split(np.ascontiguousarray(one), core_count()) for one in (voltage, current, rmse, evaluations))
    map_in_threads(fit, zip(*shares, strict=True))
    return rmse, evaluations
