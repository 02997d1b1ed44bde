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

    UNITS_ASSUMED = enum.auto()
    POINTS_DROPPED = enum.auto()
    ZERO_PADDING = enum.auto()
    COMPLIANCE = enum.auto()
    DATA_IGNORED = enum.auto()
    NO_CONDITIONS = enum.auto()


WARNING_ADVICE = {
    "units_assumed": "No unit is stated, so V and A are assumed. If wrong, set --voltage-unit or --current-unit.",
    "points_dropped": "Some cells held no measurement (text, a gap, an overflow code) and were left out.",
    "zero_padding": "Zeros after the end of the curve were taken for padding and left out.",
    "compliance": "Points at the instrument's current limit were left out. --keep-compliance keeps them.",
    "data_ignored": "Some unlabelled numbers did not look like a curve. --current-column reads them.",
    "no_conditions": "The table of conditions has no row for this curve. Check its name there.",
}


@functools.cache
def _codes(bits: int) -> str:
    return ";".join(str(notice.name).lower() for notice in Notice(bits))


def warning_codes(bits: np.ndarray) -> np.ndarray:
    """Each curve's warnings as short codes joined by semicolons."""
    distinct, position = np.unique(bits, return_inverse=True)
    return np.array([_codes(int(value)) for value in distinct], dtype=object)[position]
