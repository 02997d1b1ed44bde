"""Kernels that evaluate a circuit at each point. Those take long to compile, so one program serves many batches.

For a CPU, a long curve is cut into pieces of one length, each in a lane. None of this changes a result beyond rounding.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxpv._runtime.arrays import take
from jaxpv._runtime.lanes import fetch
from jaxpv.curves.points import Points, offsets_of
from jaxpv.fitting.batching.batch import PIECE, Batch
from jaxpv.fitting.batching.traced import TracedBatch
from jaxpv.fitting.problem.objective import Recipe
from jaxpv.models import Circuit
from jaxpv.models.responses import overwrites_its_input

_MOST_PIECES = 64
"""The pieces of a curve must fit one group of lanes."""
_FEW_PARAMETERS = 5
_SMALLER_GROUPS = 4
"""Groups are so many times smaller where a lane holds a large Jacobian."""


def run_pooled(kernel: Callable[..., Any], recipe: Recipe, batch: Batch, *per_lane: object) -> Any:
    """Run a kernel that sums over each curve's pieces. It also gets the lanes to work on, and the pieces."""
    if isinstance(batch, TracedBatch):
        return batch.launch(kernel, recipe, *per_lane, batch.is_wanted, np.ones(len(batch), np.int32))
    shrink = _SMALLER_GROUPS if is_large(recipe.circuit) else 1
    batch = batch.with_any_sigma(recipe.objective) if is_large(recipe.circuit) else batch
    group, pieces = batch.group_size(shrink), 1
    if recipe.optimizer is None and batch.repacks_long_curves and batch.counts.max() <= PIECE * _MOST_PIECES:
        batch, pieces = _in_pieces(batch)
        per_lane = take(fetch(per_lane), np.arange(len(batch)) // pieces)
        group = batch.group_size(shrink if pieces <= batch.group_size(shrink) else 1)
    layout = np.ones(len(batch), bool), np.full(len(batch), pieces, np.int32)
    plan, is_in_place = batch.plan(group, pieces), overwrites_its_input(recipe.circuit)
    found = fetch(batch.launch(kernel, recipe, *per_lane, *layout, plan=plan, is_in_place=is_in_place))
    return take(found, slice(None, None, pieces)) if pieces > 1 else found


def launch_pointwise(kernel: Callable[..., Any], recipe: Recipe, batch: Batch, x: Any, with_jacobian: bool) -> Any:
    """Launch a kernel that gives `Residuals`. Its static value is (recipe, with_jacobian)."""
    if isinstance(batch, TracedBatch):
        return batch.launch(kernel, (recipe, with_jacobian), x)
    if batch.repacks_long_curves:
        pieced, pieces = _in_pieces(batch)
        found = fetch(launch_pointwise(kernel, recipe, pieced, np.repeat(fetch(x), pieces, axis=0), with_jacobian))
        found = jax.tree.map(lambda leaf: _joined(leaf, pieces, batch.width), found)
        return found._replace(errors=found.errors * batch.is_point)
    with_jacobian |= is_large(recipe.circuit)
    plan = batch.plan(batch.group_size(_SMALLER_GROUPS)) if with_jacobian else None
    return batch.launch(kernel, (recipe, with_jacobian), x, plan=plan)


def repays_own_program(recipe: Recipe, batch: Batch) -> bool:
    """Whether the search is so quick that it counts if residuals go through memory from one kernel to the next."""
    return not batch.repacks_long_curves and not is_large(recipe.circuit)


def is_large(circuit: type[Circuit]) -> bool:
    """Whether it takes seconds to compile, so that few programs matter more than quick ones."""
    return len(circuit.parameters()) > _FEW_PARAMETERS


def _in_pieces(batch: Batch) -> tuple[Batch, int]:
    """Each curve as a run of lanes of `PIECE` points, and how many lanes make one curve."""
    whole, pieces = batch.scaled.points.take(batch.rows), -(-int(batch.counts.max()) // PIECE)
    counts = np.clip(batch.counts[:, None] - PIECE * np.arange(pieces), 0, PIECE).ravel()
    sigma = batch.sigma
    if sigma is not None and sigma.shape[1] > 1:
        sigma = sigma[:, np.minimum(np.arange(pieces * PIECE), batch.width - 1)].reshape(-1, PIECE)
    elif sigma is not None:
        sigma = np.repeat(sigma, pieces, axis=0)
    points = Points(whole.voltage, whole.current, offsets_of(counts))
    return batch.of_other_points(points, np.repeat(np.arange(len(batch)), pieces), sigma), pieces


def _joined(values: np.ndarray, pieces: int, width: int) -> np.ndarray:
    """The pieces of each curve end to end along the last axis, padded with their last."""
    values = np.moveaxis(values.reshape(-1, pieces, *values.shape[1:]), 1, -2)
    return values.reshape(*values.shape[:-2], -1)[..., np.minimum(np.arange(width), pieces * PIECE - 1)]
