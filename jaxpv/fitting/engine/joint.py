"""Joint fits: groups of curves that share some parameters.

For trial values of the shared parameters, each curve's own are fitted on the usual batch path. The
Schur complement of its curvature then says how its best cost depends on the shared ones, and the sum
over a group drives an outer Levenberg-Marquardt. So time and memory are linear in the curves.
"""

from collections.abc import Callable

import numpy as np

from jaxpv._runtime.precision import call
from jaxpv.errors import InputError
from jaxpv.fitting.engine.batch import Batch, put, take
from jaxpv.fitting.engine.coordinates import pinned
from jaxpv.fitting.engine.descent import converge
from jaxpv.fitting.engine.objective import Recipe
from jaxpv.fitting.engine.sharing import Sharing
from jaxpv.fitting.engine.stages import REACH
from jaxpv.optimize import levenberg_marquardt as lm

_OUTER_STEPS = 150
_MEMBERS_TRIED = 3


class Joint:
    """The groups of one batch. Solutions have one row a lane, as in independent fits."""

    def __init__(self, sharing: Sharing, batch: Batch) -> None:
        self.is_shared, self.shared = sharing.is_shared, np.flatnonzero(sharing.is_shared)
        self.group = np.unique(sharing.group[batch.rows], return_inverse=True)[1]
        self.members = np.split(np.argsort(self.group, kind="stable"), np.cumsum(np.bincount(self.group))[:-1])
        box = batch.coordinates
        self.lower = self._each(np.max, box.lower[:, self.shared])
        self.upper = self._each(np.min, box.upper[:, self.shared])
        if (self.lower > self.upper + 1e-12 * np.abs(self.lower)).any():
            raise InputError("A shared parameter has fixed values or bounds that differ between the curves of a group.")
        self.upper = np.maximum(self.lower, self.upper)

    def _each(self, reduce: Callable[..., np.ndarray], per_lane: np.ndarray) -> np.ndarray:
        return np.stack([reduce(per_lane[lanes], axis=0) for lanes in self.members])

    def _sum(self, per_lane: np.ndarray) -> np.ndarray:
        total = np.zeros((len(self.members), *per_lane.shape[1:]))
        np.add.at(total, self.group, per_lane)
        return total

    def total(self, per_lane: np.ndarray) -> np.ndarray:
        """For each lane, the sum over its group."""
        return self._sum(per_lane)[self.group]

    def typical(self, per_lane: np.ndarray) -> np.ndarray:
        """For each lane, the median over its group."""
        return self._each(np.median, per_lane)[self.group]

    def search(self, recipe: Recipe, batch: Batch, x: np.ndarray) -> lm.Solution:
        """The best joint fit from the median of the independent fits x, and from those of a few members."""
        best = self.converge(recipe, batch, np.where(self.is_shared, self.typical(x), x))
        for k in range(min(_MEMBERS_TRIED, max(map(len, self.members)))):
            leader = np.array(
                [
                    lanes[k * len(lanes) // _MEMBERS_TRIED if len(lanes) > _MEMBERS_TRIED else k % len(lanes)]
                    for lanes in self.members
                ]
            )
            found = self.converge(recipe, batch, np.where(self.is_shared, x[leader][self.group], x))
            steps, better = best.steps + found.steps, self.total(found.cost) < self.total(best.cost) * (1 - 1e-9)
            put(best, better, take(found, better))
            best = best._replace(steps=steps)
        return best

    def converge(self, recipe: Recipe, batch: Batch, x: np.ndarray) -> lm.Solution:
        """The nearest joint minimum."""
        rules = lm.Rules(self.lower.T, self.upper.T, _OUTER_STEPS, REACH)
        state = call(lm.begin, (), self._each(np.median, x[:, self.shared]).T, rules)
        best: lm.Solution | None = None
        steps, response = 0, np.zeros((*x.shape, len(self.shared)))
        while lm.is_running(state, rules).any():
            trial = np.zeros_like(x)
            trial[:, self.shared] = state.trial.T[self.group]
            # Each curve's own parameters start where the curvature says they will move.
            guess = x + np.clip(np.einsum("lps,ls->lp", response, (trial - x)[:, self.shared]), -1 - abs(x), 1 + abs(x))
            found = converge(recipe, batch.holding(self.is_shared, trial), np.where(self.is_shared, trial, guess))
            gradient, hessian, new_response = self.reduced(batch, found)
            model = lm.Quadratic(self._sum(found.cost), self._sum(gradient).T, self._sum(hessian).transpose(1, 2, 0))
            state = call(lm.advance, (), state, model, rules)
            accepted = (state.model.cost == model.cost)[self.group]
            best, steps = found if best is None else best, steps + found.steps
            put((best, response), accepted, take((found, new_response), accepted))
            x = best.x
        assert best is not None  # a new descent is always running
        return best._replace(status=np.maximum(state.status[self.group], best.status), steps=steps)

    def reduced(self, batch: Batch, found: lm.Solution) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each lane's gradient and curvature in the shared parameters, and how its own follow those."""
        own = ~self.is_shared & ~pinned(batch.coordinates, found.x)
        hessian, identity = np.nan_to_num(found.hessian, posinf=0, neginf=0), np.eye(len(self.is_shared))
        own &= np.einsum("lpp->lp", hessian) > 0
        block = np.where(own[:, None] & own[..., None], hessian * (1 + 1e-12 * identity), identity)
        coupling = np.where(own[..., None], hessian[..., self.shared], 0)
        response = -np.linalg.solve(block, coupling)
        gradient = found.gradient[:, self.shared] + np.einsum("lps,lp->ls", response, found.gradient)
        schur = hessian[:, self.shared][..., self.shared] + np.einsum("lps,lpt->lst", coupling, response)
        return gradient, schur, response

    def informed(self, batch: Batch, found: lm.Solution) -> np.ndarray:
        """Each lane's curvature with what the rest of its group knows of the shared parameters added."""
        _, schur, _ = self.reduced(batch, found)
        hessian = found.hessian.copy()
        hessian[np.ix_(np.arange(len(batch)), self.shared, self.shared)] += self.total(schur) - schur
        return hessian
