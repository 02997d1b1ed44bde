"""Pairs of a forward and a reverse sweep, and how far they differ."""

import collections

import numpy as np

from jaxpv.columns import Columns
from jaxpv.views.cells.names import FORWARD, REVERSE
from jaxpv.views.cells.pixels import Pixels

_LONGEST_PAUSE, _CLOCK_STEP = 1800.0, 60.0
"""In seconds. A name may give only the minute."""
_SAME_IRRADIANCE, _SAME_I_SC = 1.1, 2.0
"""The factors by which the sweeps of a pair may differ."""


def find_pairs(columns: Columns, pixels: Pixels, is_working: np.ndarray) -> np.ndarray:
    """The rows of (forward, reverse) sweeps of one pixel, at one time and in one light."""
    sweeps = collections.defaultdict(list)
    for row in np.flatnonzero(is_working & (pixels.direction != "")).tolist():
        sweeps[pixels.sample[row], pixels.pixel[row]].append(row)
    pairs = [pair for rows in sweeps.values() for pair in _pairs_among(np.array(rows), columns, pixels)]
    forward, reverse = np.array(pairs, int).reshape(-1, 2).T
    is_apart = np.zeros(len(pairs), bool)
    for key, factor in (("irradiance", _SAME_IRRADIANCE), ("measured_i_sc", _SAME_I_SC)):
        if key in columns:
            ends = columns[key][forward], columns[key][reverse]
            is_apart |= np.maximum(*ends) > factor * np.minimum(*ends)
    return np.transpose([forward, reverse])[~is_apart]


def _pairs_among(rows: np.ndarray, columns: Columns, pixels: Pixels) -> list[tuple[int, int]]:
    """Repeats go by their times. Without times they go by their order, unless a missing file may have shifted that."""
    if np.isnan(pixels.time[rows]).any():
        forward, reverse = (rows[pixels.direction[rows] == way].tolist() for way in (FORWARD, REVERSE))
        is_sure = len(forward) == len(reverse) or len(set(columns["source"][rows])) == 1
        return list(zip(forward, reverse, strict=False)) if is_sure else []
    rows = rows[np.argsort(pixels.time[rows], kind="stable")]
    pauses, ways, pairs = np.diff(pixels.time[rows]), pixels.direction[rows], []
    # In an even cycle, the shortest pause may as well lie between two pairs.
    is_cycled = len(rows) % 2 == 0 and (ways[::2] != ways[1::2]).all()
    is_cycled = is_cycled and pauses[::2].max() <= 2 * pauses.min() + _CLOCK_STEP
    used: set[int] = set()
    for k in range(0, len(pauses), 2) if is_cycled else np.argsort(pauses, kind="stable").tolist():
        both = {pixels.direction[row]: row for row in rows[k : k + 2].tolist() if row not in used}
        if len(both) == 2 and pauses[k] <= _LONGEST_PAUSE:
            pairs.append((both[FORWARD], both[REVERSE]))
            used.update(both.values())
    return sorted(pairs)


def hysteresis_index(columns: Columns, pairs: np.ndarray) -> np.ndarray:
    """The share of the reverse sweep's measured maximum power that the forward one lacks."""
    forward, reverse = columns["measured_p_mp"][pairs.T]
    return 1 - forward / reverse
