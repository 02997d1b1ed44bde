"""The entrant that uses derivatives: multi-start Levenberg-Marquardt on the study's own loss."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxpv._runtime import linalg
from jaxpv.fitting.prepare.search_box import SearchBox
from jaxpv.fitting.problem.objective import Recipe
from jaxpv.models import Sweep
from jaxpv.optimize import Best, population
from jaxpv.optimize import levenberg_marquardt as lm
from jaxpv.study.losses import residuals_at, summed_loss

_BASELINE_STEPS = 200
_ROUNDINGS = (0.3, 3e-2, 3e-3, 3e-4, 3e-5)
"""The absolute loss is approached through ones whose corner is rounded over so much of the mean error."""


class Baseline(NamedTuple):
    """Levenberg-Marquardt from random points of the box, one after another. A step costs 1 + D evaluations."""

    starts: int
    steps: int

    @classmethod
    def within(cls, evaluations: int, dimension: int) -> "Baseline":
        """As many starts as are sure to fit the budget."""
        steps = max(min(_BASELINE_STEPS, evaluations // (dimension + 1)), 1)
        return cls(max(evaluations // ((dimension + 1) * steps), 1), steps)


def multi_start(
    recipe: Recipe, baseline: Baseline, sweep: Sweep, box: SearchBox, limits: population.Limits, key: Array
) -> Best:
    """One run."""
    width, size = box.upper - box.lower, box.lower.size

    def residuals(fraction: Array) -> Array:
        return residuals_at(recipe, sweep, box, box.lower + fraction * width)

    starts = jax.random.uniform(key, (size, baseline.starts))
    rules = lm.Rules(0 * starts, 0 * starts + 1, baseline.steps, reach=0.1)
    ends, steps = (_least_squares if recipe.loss == "squared" else _least_absolute)(residuals, starts, rules)
    points = box.lower + ends * width
    values = jnp.nan_to_num(
        jax.vmap(functools.partial(summed_loss, recipe, sweep, box))(points), nan=jnp.inf, posinf=jnp.inf
    )
    spent = jnp.cumsum(steps * (size + 1))
    marks = population.history_marks(spent[0], spent[-1].astype(values.dtype))
    history = jnp.where(spent <= marks[:, None], values, jnp.inf).min(axis=1)
    reached = values <= limits.target
    return Best(
        points[values.argmin()],
        values.min(),
        spent[-1],
        history,
        marks,
        jnp.where(reached.any(), spent[reached.argmax()], -1),
    )


def _least_squares(residuals: Callable[[Array], Array], starts: Array, rules: lm.Rules) -> tuple[Array, Array]:
    """Each descent's end, and its steps."""
    found = lm.descend(lambda x, _: lm.gauss_newton(residuals, x), starts, starts[0], rules)
    return found.x, found.steps


def _least_absolute(residuals: Callable[[Array], Array], starts: Array, rules: lm.Rules) -> tuple[Array, Array]:
    """Least squares for up to half the steps. The rounded losses share what that leaves."""

    def linearise(x: Array, corner: Array) -> lm.Quadratic:
        r, jacobian = lm.with_jacobian(residuals, x)
        size = jnp.hypot(r, corner)
        curvature = ((corner / size) ** 2 + 0.01) / size
        return lm.Quadratic(size.sum(), (jacobian * r / size).sum(-1), linalg.gram(jacobian, weight=curvature))

    def sharpen(k: Array, last: tuple[Array, Array]) -> tuple[Array, Array]:
        x, steps = last
        corner = jnp.asarray(_ROUNDINGS)[k] * jnp.abs(jax.vmap(residuals)(x)).mean(-1) + 1e-100
        allowed = (rules.max_steps - steps) // (len(_ROUNDINGS) - k)
        found = lm.descend(linearise, x.T, corner, rules._replace(max_steps=allowed))
        return found.x, steps + found.steps

    first = _least_squares(residuals, starts, rules._replace(max_steps=(rules.max_steps + 1) // 2))
    return lax.fori_loop(0, len(_ROUNDINGS), sharpen, first)
