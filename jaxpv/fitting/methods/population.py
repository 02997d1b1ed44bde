"""Population algorithms as fitting methods."""

import dataclasses
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv._runtime.arrays import take
from jaxpv.errors import InputError
from jaxpv.fitting.batching.batch import Batch
from jaxpv.fitting.batching.kernels import for_each_curve, needs
from jaxpv.fitting.methods.method import Method
from jaxpv.fitting.prepare.search_box import SearchBox, chosen_scales, search_box
from jaxpv.fitting.prepare.setup import Setup
from jaxpv.fitting.problem.coordinates import encode
from jaxpv.fitting.problem.objective import Problem, Recipe, cost_of
from jaxpv.fitting.solvers.descent import converge, evaluate
from jaxpv.models import Circuit
from jaxpv.optimize import Algorithm, Solution, Status, population
from jaxpv.options.common import DEFAULT_EVALUATIONS
from jaxpv.options.fit import FitOptions


@needs(speed=True)
@for_each_curve
def _search(
    static: tuple[Recipe, Algorithm], problem: Problem, box: SearchBox, limits: population.Limits, seed: Array
) -> tuple[Array, Array]:
    recipe, algorithm = static

    def objective(z: Array) -> Array:
        return cost_of(recipe, recipe.circuit(*box.values(z)), problem)

    best = population.run(objective, algorithm, box[:2], jax.random.key(seed), limits)
    x = encode(recipe.circuit, problem.coordinates, box.values(best.x))
    return jnp.clip(x, problem.coordinates.lower, problem.coordinates.upper), best.evaluations


@dataclasses.dataclass(frozen=True)
class Evolution(Method):
    """A population algorithm over the whole search box, polished unless the options say not to."""

    algorithm: Algorithm
    given_name: str | None = None

    uses_start: ClassVar[bool] = False

    @property
    def name(self) -> str:
        return self.given_name or repr(self.algorithm)

    def check(self, circuit: type[Circuit], options: FitOptions) -> None:
        if options.start_only or isinstance(options.start, Circuit) or options.start:
            raise InputError(
                "A population method starts from its whole search range. Narrow that with bounds, in place of start."
            )
        chosen_scales(circuit, options.search)

    def solve(self, setup: Setup, batch: Batch, start: np.ndarray) -> Solution:
        recipe, options, size = setup.recipe, setup.request.options, start.shape[1]
        budget = DEFAULT_EVALUATIONS if options.evaluations is None else options.evaluations
        limits = population.plan_run(self.algorithm, size, budget)
        per_lane = jax.tree.map(lambda value: np.full(len(batch), value), (limits, options.seed))
        box, group = take(search_box(setup), batch.rows), batch.group_size(max(self.algorithm.size(size), 32))
        x, evaluations = batch.run(_search, (recipe, self.algorithm), box, *per_lane, group=group)
        polished = converge(recipe, batch, x)
        if options.polish:
            return polished._replace(steps=polished.steps + evaluations)
        found = evaluate(recipe, batch, x)
        at_minimum = found.cost <= 1.001 * polished.cost + 1e-20
        return found._replace(status=np.where(at_minimum, Status.CONVERGED, Status.OUT_OF_STEPS), steps=evaluations)
