"""Finding each curve's best fit: a descent from its start, and a race of random starts where that may not do."""

import dataclasses
import functools

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv._runtime import linalg
from jaxpv._runtime.arrays import choose, take
from jaxpv.fitting.batching.batch import Batch
from jaxpv.fitting.batching.kernels import for_each_curve, needs
from jaxpv.fitting.methods.method import Method
from jaxpv.fitting.prepare.setup import Setup
from jaxpv.fitting.problem.coordinates import is_on_bound, of_diodes
from jaxpv.fitting.problem.objective import Problem, Recipe
from jaxpv.fitting.solvers.descent import descend, finish, unstarted
from jaxpv.fitting.solvers.residuals import padded_like_a_jacobian, weighted_errors
from jaxpv.fitting.solvers.starts import guessed_start, spread_draws
from jaxpv.models.transforms import transform_of
from jaxpv.optimize import Solution, Status

# Clean single-diode curves take 3 or 4 steps, and one hopeless curve holds up its whole group until the limit.
_FIRST_STEPS = (3, 12, 27)
_STEPS_BESIDE_RIVALS = (3, 9)
"""Where random starts follow in any case, the first descent goes on only if it beats them."""
_FIRST_DAMPING = 1e-5
_RACE_STEPS = 15
_FINAL_STEPS = (15, 50)
_STARTS_IN_DOUBT = 8
_LOOSE = 0.4
"""A coordinate is loose if its error bar exceeds this fraction of its size."""
_LOOSE_IN_VOLTAGE = 4.0
"""The flat part of a lit curve leaves large errors of the voltage, which make even its best fit look loose. This holds
if it has `_DENSE` points, and its descent was quick and met no bound."""
_DENSE = 50


@dataclasses.dataclass(frozen=True)
class MultiStart(Method):
    """Levenberg-Marquardt from the circuit's own start, and from random ones.

    Attributes:
        extra_starts: How many random starts every curve gets; by default the circuit's own number, or none if the user
            gave a whole start. A curve whose fit is in doubt then gets more.
    """

    extra_starts: int | None = dataclasses.field(default=None, kw_only=True)

    @property
    def name(self) -> str:
        return "lm"

    def solve(self, setup: Setup, batch: Batch, start: np.ndarray) -> Solution:
        recipe, rng = setup.recipe, np.random.default_rng(setup.request.options.seed)
        usual, size = recipe.circuit.extra_starts, len(recipe.circuit.parameters())
        count = self.extra_starts if self.extra_starts is not None else 0 if setup.has_full_start else usual
        best = descend(recipe, batch, start, *(_STEPS_BESIDE_RIVALS if count else _FIRST_STEPS), damping=_FIRST_DAMPING)
        best, in_doubt = _checked(recipe, batch, best, spread_draws(rng, count, size))
        more = spread_draws(rng, max(4 * usual, _STARTS_IN_DOUBT), size)
        in_doubt |= best.status != Status.CONVERGED
        best = batch.revise(in_doubt, lambda doubtful, best: _race(recipe, more, doubtful, best)[0], best)
        return finish(recipe, batch, best)


def _checked(recipe: Recipe, batch: Batch, first: Solution, draws: np.ndarray) -> tuple[Solution, np.ndarray]:
    """The best of the first fit and its rivals, and whether it is in doubt. Without rivals, its error bars tell."""
    if not len(draws):
        return first, _is_loose(recipe, batch, first)
    best, is_confirmed = _race(recipe, draws, batch, first)
    return best, ~is_confirmed | _is_untypical(recipe, best.x) | _leaves_a_pattern(recipe, batch, best.x)


def _race(recipe: Recipe, draws: np.ndarray, batch: Batch, incumbent: Solution) -> tuple[Solution, np.ndarray]:
    """A short descent from a random start for each row of `draws`, and a longer one for each lane's best few.

    Returns:
        The better of the winner and the incumbent, and whether a second descent ended as low.
    """
    return batch.in_parts(len(draws), functools.partial(_race_all, recipe, draws), incumbent)


def _race_all(recipe: Recipe, draws: np.ndarray, batch: Batch, incumbent: Solution) -> tuple[Solution, np.ndarray]:
    xp, lanes, count = batch.xp, np.arange(len(batch)), len(draws)
    entrants, draws = batch.select(np.repeat(lanes, count)), np.tile(draws, (len(batch), 1))
    starts = entrants.run_thinned(guessed_start, recipe.circuit, draws * np.nan, draws)

    def advance(found: Solution, rules: np.ndarray) -> Solution:
        ranks = xp.argsort(xp.argsort(found.cost.reshape(-1, count), axis=1, stable=True), axis=1)
        return finish(recipe, entrants, found, tuple(rules[1:]), wanted=ranks.ravel() < rules[0])

    # Each row has how many go on, and the steps of their stages.
    rounds = np.array([(count, _RACE_STEPS, 0), (2 + count // 12, *_FINAL_STEPS)])
    found = entrants.repeat(advance, unstarted(starts), rounds)
    costs = found.cost.reshape(-1, count)
    lowest, second = xp.sort(xp.column_stack([incumbent.cost, costs]), axis=1)[:, :2].T
    winner = take(found, lanes * count + costs.argmin(axis=1))
    best = choose(winner.cost < incumbent.cost * (1 - 1e-9), winner, incumbent)
    steps = incumbent.steps + found.steps.reshape(-1, count).sum(axis=1)
    return best._replace(steps=steps), second <= lowest * (1 + 1e-6) + 1e-26


def _is_untypical(recipe: Recipe, x: np.ndarray) -> np.ndarray:
    """Whether a diode has become far steeper than diodes are, which is how most false minima look."""
    steepest = [
        2 / one.typical[0] if one.ideality and transform_of(one).reverses else np.inf
        for one in recipe.circuit.parameters().values()
    ]
    return np.any(x > np.array(steepest), axis=1)


@np.errstate(all="ignore")
def _leaves_a_pattern(recipe: Recipe, batch: Batch, x: np.ndarray) -> np.ndarray:
    """Whether neighbouring residuals are alike, as they are not when only noise is left."""
    xp, (errors, _) = batch.xp, weighted_errors(recipe, batch, x)
    above_rounding = abs(errors).max(axis=1) > 1e4 * np.finfo(batch.dtype).eps
    return above_rounding & (xp.vecdot(errors[:, 1:], errors[:, :-1]) > 0.1 * xp.vecdot(errors, errors))


def _is_loose(recipe: Recipe, batch: Batch, found: Solution) -> np.ndarray:
    """Whether a diode's coordinate is on a bound, or uncertain by a good part of its own size."""
    circuit, movable, xp = recipe.circuit, batch.coordinates.is_movable, batch.xp
    on_bound, loosest = movable & is_on_bound(batch.coordinates, found.x), xp.full_like(found.cost, _LOOSE)
    if recipe.objective == "voltage":
        is_source = np.array([one.is_source for one in circuit.parameters().values()])
        is_ordinary = (is_source & movable).any(axis=1) & ~on_bound.any(axis=1) & (batch.counts >= _DENSE)
        loosest = xp.where(is_ordinary & (found.steps <= _RACE_STEPS), _LOOSE_IN_VOLTAGE, loosest)
    variance = 2 * found.cost / xp.maximum(batch.counts - batch.unknowns, 1)
    arrays = found.x, found.hessian, movable, movable & of_diodes(circuit), on_bound
    return batch.run(_exceeds, None, *map(padded_like_a_jacobian, arrays), variance / loosest**2)


@needs(points=False, box=False, weights=False)
@for_each_curve
def _exceeds(
    _: None, problem: Problem, x: Array, hessian: Array, movable: Array, counts: Array, on_bound: Array, variance: Array
) -> Array:
    """Whether a coordinate that `counts` is on a bound, or under this variance has an error bar above its own size."""
    inverse = linalg.invert_positive(linalg.restrict(hessian, movable))
    return (counts & (on_bound | ~(jnp.sqrt(variance * linalg.diagonal(inverse)) < 1 + jnp.abs(x)))).any()
