"""The measured key points of many curves, on the device. The few that need more than the plain rules go to NumPy."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv._runtime.devices import find_devices
from jaxpv._runtime.linalg import solve_positive
from jaxpv.curves.block import Block
from jaxpv.curves.container import points_of
from jaxpv.curves.measured import MeasuredKeyPoints, measure_key_points, measure_plainly
from jaxpv.fitting.engine.batch import MANY_CURVES, bare_batches
from jaxpv.fitting.engine.kernels import needs
from jaxpv.fitting.engine.objective import Problem
from jaxpv.fitting.engine.request import Request

_LEAST_ROOM = 8


def measured_of(request: Request) -> MeasuredKeyPoints:
    """`request.curves.measured`, which keeps them."""
    curves, points = request.curves, points_of(request.curves)
    if "measured" in vars(curves) or len(curves) < MANY_CURVES:
        return curves.measured
    table, is_plain = np.empty((len(MeasuredKeyPoints._fields), len(curves))), np.zeros(len(curves), bool)
    for batch in bare_batches(points, np.flatnonzero(points.counts >= 3), find_devices(request.options.device)):
        table.T[batch.rows], is_plain[batch.rows] = batch.run(_measure, None)
    others = np.flatnonzero(~is_plain)
    table[:, others] = measure_key_points(points.take(others))
    vars(curves)["measured"] = MeasuredKeyPoints(*table)
    return curves.measured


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
