"""Whether a curve shows what a circuit adds to the simpler one that it contains."""

import numpy as np

from jaxpv.fitting.assess.outcome import Outcome
from jaxpv.fitting.noise.screening import chi_square_limit

_CHANCE = 0.01


def mark_unsupported(outcome: Outcome, simpler: Outcome, points: np.ndarray) -> None:
    """Make the added parameters undetermined where noise alone would lower χ² as much.

    The curvature cannot tell: a part that only imitates the diode, or follows a few points, has finite error bars.
    """
    declared, inner = outcome.circuit.parameters(), simpler.circuit.parameters()
    if not set(inner) <= set(declared):
        return
    spread = outcome.solved.summary.spread
    is_added = (outcome.box.lower < outcome.box.upper) & [name not in inner for name in declared]
    with np.errstate(all="ignore"):
        gain = points * (simpler.solved.mean_square - outcome.solved.mean_square) / outcome.solved.variance
        is_chance = gain < chi_square_limit(is_added.sum(axis=1), _CHANCE)
    unsupported = is_added & is_chance[:, None] & ~spread.at_bound
    spread.undetermined[unsupported] = True
    for (name, one), rows in zip(declared.items(), unsupported.T, strict=True):
        for key in filter(None, (name, one.ideality)):
            outcome.stderr[key][rows] = np.inf
