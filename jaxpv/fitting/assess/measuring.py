"""The measured key points of many curves, on the device. The few that need more than the plain rules go to NumPy."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv._runtime.linalg import solve_positive
from jaxpv.curves.block import Block
from jaxpv.curves.container import points_of
from jaxpv.curves.measured import MeasuredKeyPoints, measure_key_points, measure_plainly
from jaxpv.fitting.batching.batch import MANY_CURVES, Batch, bare_batches
from jaxpv.fitting.batching.kernels import needs
from jaxpv.fitting.prepare.request import Request
from jaxpv.fitting.problem.objective import Problem

_LEAST_ROOM = 8


def measured_of(request: Request) -> MeasuredKeyPoints:
    """`request.curves.measured`, which keeps them."""
    curves, points = request.curves, points_of(request.curves)
    if "measured" in vars(curves) or len(curves) < MANY_CURVES:
        return curves.measured
    table, is_plain = np.empty((len(MeasuredKeyPoints._fields), len(curves))), np.zeros(len(curves), bool)
    for batch in bare_batches(points, np.flatnonzero(points.counts >= 3), request.options.device):
        table.T[batch.rows], is_plain[batch.rows] = batch.run(_measure, None)
    others = np.flatnonzero(~is_plain)
    table[:, others] = measure_key_points(points.take(others))
    vars(curves)["measured"] = MeasuredKeyPoints(*table)
    return curves.measured


def measure_traced(batch: Batch) -> MeasuredKeyPoints:
    """The measured key points under a trace. They are NaN for a curve that needs more than the plain rules."""
    table, is_plain = batch.run(_measure, None)
    return MeasuredKeyPoints(*jnp.where(is_plain, table.T, np.nan))


class _TracedBlock(Block):
    """Its windows have fixed lengths. `fits` says for which curves all have been long enough."""

    fits: Any = True

    def _room(self, lengths: Any, share: float) -> int:
        room = max(math.ceil(share * self.voltage.shape[1]), _LEAST_ROOM)
        self.fits &= lengths[:, 0] <= room
        return room

    def solve(self, matrix: Any, vector: Any) -> Any:
        return solve_positive(matrix[..., 0], vector[..., 0])[..., None]


@needs(box=False, weights=False)
def _measure(static: None, problem: Problem) -> tuple[Array, Array]:
    sweep: Any = problem.sweep
    block = _TracedBlock(sweep.voltage, sweep.current, sweep.points[:, None] - 1)
    table, is_plain = measure_plainly(block)
    return jnp.asarray(table), is_plain & block.fits
