"""Going downhill from given starts."""

import numpy as np

from jaxpv._runtime.arrays import namespace_of
from jaxpv._runtime.precision import Values
from jaxpv.fitting.batching.batch import Batch
from jaxpv.fitting.batching.pieces import run_pooled
from jaxpv.fitting.problem.coordinates import canonical_order
from jaxpv.fitting.problem.objective import Recipe
from jaxpv.fitting.solvers.stages import MOST_STAGES, descend_in_stages
from jaxpv.models import Circuit
from jaxpv.optimize import levenberg_marquardt as lm

_FINISHING_STEPS = (30, 100, 400)


def descend(
    recipe: Recipe,
    batch: Batch,
    x: Values,
    *stages: int,
    damping: np.ndarray | float = lm.INITIAL_DAMPING,
    cost_before: np.ndarray | float = np.nan,
) -> lm.Solution:
    """Go downhill from x in each lane, with a limit on the steps of each stage."""
    per_lane = (batch.xp.broadcast_to(one, (len(batch),)) for one in (damping, cost_before))
    # The limits are data, so that other limits need no compiling.
    limits = batch.xp.array([*stages, *[0] * (MOST_STAGES - len(stages))], np.int32)
    limits = batch.xp.broadcast_to(limits, (len(batch), MOST_STAGES))
    return run_pooled(descend_in_stages, recipe, batch, x, *per_lane, 1.0 * batch.counts, limits)


def evaluate(recipe: Recipe, batch: Batch, x: np.ndarray) -> lm.Solution:
    """The cost, gradient and curvature at x, without a step."""
    return descend(recipe._replace(optimizer=None), batch, x, 1)


def unstarted(x: np.ndarray) -> lm.Solution:
    """Descents from x that `finish` has yet to begin."""
    xp = namespace_of(x)
    cost, steps = xp.full_like(x[:, 0], np.nan), xp.zeros(len(x), np.int32)
    hessian, damping = xp.zeros((*x.shape, x.shape[1]), x.dtype), xp.full_like(cost, lm.INITIAL_DAMPING)
    return lm.Solution(x.copy(), cost, xp.zeros_like(x), hessian, steps + int(lm.Status.OUT_OF_STEPS), steps, damping)


def finish(
    recipe: Recipe,
    batch: Batch,
    found: lm.Solution,
    stages: tuple[int, ...] = _FINISHING_STEPS,
    wanted: np.ndarray | bool = True,
) -> lm.Solution:
    """Continue the unfinished descents in the wanted lanes."""

    def go_on(unfinished: Batch, last: lm.Solution) -> lm.Solution:
        more = descend(recipe, unfinished, last.x, *stages, damping=last.damping, cost_before=last.cost)
        return more._replace(steps=more.steps + last.steps)

    return batch.revise((found.status == lm.Status.OUT_OF_STEPS) & wanted, go_on, found)


def converge(recipe: Recipe, batch: Batch, x: np.ndarray) -> lm.Solution:
    """The nearest minimum for each lane."""
    return descend(recipe, batch, x, 12, *_FINISHING_STEPS)


def in_order(circuit: type[Circuit], batch: Batch, found: lm.Solution) -> lm.Solution:
    """Swap a circuit's interchangeable parts into order, where the user's bounds allow it."""
    if not circuit.interchangeable:
        return found
    order, lane = canonical_order(circuit, batch.coordinates, found.x), np.arange(len(batch))[:, None]
    hessian = found.hessian[lane[..., None], order[..., None], order[:, None]]
    return found._replace(x=found.x[lane, order], gradient=found.gradient[lane, order], hessian=hessian)
