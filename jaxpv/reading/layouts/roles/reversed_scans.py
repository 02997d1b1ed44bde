"""Scans whose currents stand in the opposite order to the voltages beside them."""

import numpy as np

from jaxpv.reading.block import Block
from jaxpv.reading.layouts import shapes
from jaxpv.reading.layouts.roles.assignment import Pairing

_LIKE_ITS_NEIGHBOUR = 0.6
"""How far, as a fraction of its size, a scan may lie from the one in the other direction."""


def with_reversed_marked(block: Block, pairing: Pairing) -> Pairing:
    """Mark the scans that were stored in the order of time beside the other direction's voltages.

    Such a one has its knee at the end of the sweep that is near 0 V, and turned round it is like its neighbour.
    """
    if len(pairing.pairs) < 2 or len({pair.voltage for pair in pairing.pairs}) > 1:
        return pairing
    rows = ~np.isnan(block.columns[pairing.pairs[0].voltage].numbers)
    voltage, *currents = (
        block.columns[k].numbers[rows] for k in (pairing.pairs[0].voltage, *(pair.current for pair in pairing.pairs))
    )
    if not shapes.is_ramp(voltage) or 2 * min(abs(voltage[[0, -1]])) > max(abs(voltage[[0, -1]])):
        return pairing
    forward = np.sign(voltage[0] + voltage[-1])
    knees = [shapes.steeper_end(voltage, one) * forward if shapes.is_curve(voltage, one) else 0 for one in currents]

    def is_reversed(k: int) -> bool:
        beside = [currents[j] for j in (k - 1, k + 1) if 0 <= j < len(knees) and knees[j] > 0]
        return knees[k] < 0 and any(shapes.is_multiple(one, currents[k][::-1], _LIKE_ITS_NEIGHBOUR) for one in beside)

    return pairing._replace(pairs=[pair._replace(is_reversed=is_reversed(k)) for k, pair in enumerate(pairing.pairs)])
