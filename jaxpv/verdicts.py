"""The statuses and warnings that a curve can get, each with its advice."""

import enum
import functools

import numpy as np

STATUS_ADVICE = {
    "ok": "The fit converged.",
    "no_points": "The curve has no point with both a voltage and a current. Check the columns.",
    "too_few_points": "There are fewer distinct voltages than free parameters. Measure more, or fix some.",
    "constant_voltage": "All points have the same voltage. Check the columns and the sweep.",
    "constant_current": "All points have the same current. Check the contacts and the compliance limit.",
    "not_converged": "No start converged, so the best point found is shown. Fix or bound a parameter.",
    "no_finite_fit": "The circuit overflows on these data. Check the units, the cells in series and the bounds.",
}
STATUSES = tuple(STATUS_ADVICE)


class Notice(enum.IntFlag):
    """Warnings, as bits, so that a million curves need one integer each."""

    POINTS_DROPPED = enum.auto()


WARNING_ADVICE = {
    "points_dropped": "Some points were not finite numbers and were left out.",
}


@functools.cache
def _codes(bits: int) -> str:
    return ";".join(str(notice.name).lower() for notice in Notice(bits))


def warning_codes(bits: np.ndarray) -> np.ndarray:
    """Each curve's warnings as short codes joined by semicolons."""
    distinct, position = np.unique(bits, return_inverse=True)
    return np.array([_codes(int(value)) for value in distinct], dtype=object)[position]
