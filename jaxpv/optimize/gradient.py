"""Minimising an ill-conditioned, bounded cost with any optax transformation.

First-order methods crawl along the narrow valleys of least-squares problems. Here the optimizer
therefore works in rounds, each in coordinates that the curvature at the round's start makes round,
and scaled so that the minimum is about one unit away. Any usual learning rate then suits any problem. That makes it a
second-order method. The plain ones move in the given coordinates, and use the curvature only to know when to stop.
"""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxpv._runtime import linalg
from jaxpv.optimize.levenberg_marquardt import Quadratic, Solution, Status, is_held_by_a_bound, is_negligible

if TYPE_CHECKING:
    import optax

NAMES = ("adam", "lbfgs", "plain-adam", "plain-lbfgs")
UPDATES_PER_ROUND = 50
_STALLED_DAMPING = 1e4


@dataclasses.dataclass(frozen=True)
class Named:
    """One of `NAMES`. Unlike a transformation, a name is the same in every process, so its programs are cached."""

    name: str

    @property
    def is_plain(self) -> bool:
        """Whether it does without whitening."""
        return self.name.startswith("plain-")

    def transformation(self, rounds: Array | int = 1) -> "optax.GradientTransformation":
        """With settings that suit so many rounds."""
        import optax

        if self.name.endswith("lbfgs"):
            return optax.lbfgs()
        rate, schedule = 0.01 if self.is_plain else 0.1, optax.cosine_decay_schedule(1, UPDATES_PER_ROUND)
        return optax.adam(lambda count: rate * schedule(count / rounds))


Optimizer: TypeAlias = "Named | optax.GradientTransformation"


class _Progress(NamedTuple):
    x: Array
    model: Quadratic
    damping: Array
    rounds: Array
    converged: Array


class _Run(NamedTuple):
    z: Array
    state: "optax.OptState"
    best: Array
    lowest: Array


def descend_with(
    optimizer: Optimizer,
    cost: Callable[[Array], Array],
    linearise: Callable[[Array], Quadratic],
    x: Array,
    box: tuple[Array, Array],
    max_rounds: Array,
    damping: Array,
) -> Solution:
    """Minimise one cost within its box. Only the optimizer's own updates move x."""
    tolerance = float(jnp.finfo(x.dtype).eps) ** 0.55

    def whiten(progress: _Progress) -> tuple[Array, Array]:
        """The matrix that turns round coordinates into a step, and the gain that the curvature promises."""
        _, gradient, hessian = progress.model
        curvature = linalg.diagonal(hessian)
        free = ~is_held_by_a_bound(progress.x, gradient, *box) & (curvature > 0)
        # No step should change an unknown by much more than its own size.
        restraint = progress.damping * curvature + jnp.abs(gradient) / (1 + jnp.abs(progress.x))
        factor = jnp.linalg.cholesky(linalg.restrict(hessian + jnp.diag(restraint), free))
        inverse = jax.scipy.linalg.solve_triangular(factor, jnp.diag(free.astype(x.dtype)), lower=True)
        return inverse.T, 0.5 * jnp.sum((inverse @ gradient) ** 2)

    def one_round(progress: _Progress) -> _Progress:
        to_step, promise = whiten(progress)

        def position(z: Array) -> Array:
            return jnp.clip(progress.x + to_step @ z * jnp.sqrt(2 * promise), *box)

        best = position(_run(optimizer, lambda z: (cost(position(z)) - progress.model.cost) / (2 * promise), x))
        found = linearise(best)
        gained = found.cost < progress.model.cost
        best, found = jax.tree.map(lambda a, b: jnp.where(gained, a, b), (best, found), (progress.x, progress.model))
        damping = jnp.maximum(progress.damping * jnp.where(gained, 0.1, 100), 100 * jnp.finfo(x.dtype).eps)
        return check(_Progress(best, found, damping, progress.rounds + 1, progress.converged))

    def check(progress: _Progress) -> _Progress:
        _, promise = whiten(progress._replace(damping=jnp.minimum(progress.damping, 1e-4)))
        return progress._replace(converged=is_negligible(promise, progress.x, progress.model, tolerance))

    def unfinished(progress: _Progress) -> Array:
        stalled = (progress.damping > _STALLED_DAMPING) | ~jnp.isfinite(progress.model.cost)
        return ~progress.converged & ~stalled & (progress.rounds < max_rounds)

    def plainly(named: Named) -> _Progress:
        """The rounds are one run, in units of the first cost. A step beyond the box is cut back."""
        transformation = named.transformation(jnp.maximum(max_rounds, 1))

        def more(carry: tuple[_Progress, _Run]) -> tuple[_Progress, _Run]:
            progress, run = carry
            run = _updated(transformation, lambda x: cost(x) / first.model.cost, run, lambda x: jnp.clip(x, *box))
            return check(progress._replace(x=run.best, model=linearise(run.best), rounds=progress.rounds + 1)), run

        start = first, _Run(x, transformation.init(x), x, jnp.ones_like(x[0]))
        return lax.while_loop(lambda carry: unfinished(carry[0]), more, start)[0]

    x = jnp.clip(x, *box)
    first = check(_Progress(x, linearise(x), damping, jnp.int32(0), jnp.array(False)))
    if isinstance(optimizer, Named) and optimizer.is_plain:
        last = plainly(optimizer)
    else:
        last = lax.while_loop(unfinished, one_round, first)
    finite = jnp.isfinite(last.model.cost)
    status = jnp.where(finite, jnp.where(last.converged, Status.CONVERGED, Status.OUT_OF_STEPS), Status.NOT_FINITE)
    model = last.model._replace(cost=jnp.where(finite, last.model.cost, jnp.inf))
    return Solution(last.x, *model, status.astype(jnp.int32), 1 + last.rounds * (UPDATES_PER_ROUND + 1), last.damping)


def _run(chosen: Optimizer, cost: Callable[[Array], Array], like: Array) -> Array:
    """The best point of one round of updates from zero, where the cost is zero."""
    transformation, zero = chosen.transformation() if isinstance(chosen, Named) else chosen, jnp.zeros_like(like)
    return _updated(transformation, cost, _Run(zero, transformation.init(zero), zero, zero[0]), lambda z: z).best


def _updated(
    transformation: "optax.GradientTransformation",
    cost: Callable[[Array], Array],
    run: _Run,
    project: Callable[[Array], Array],
) -> _Run:
    """The run one round later."""
    import optax

    optimizer = optax.with_extra_args_support(transformation)

    def update(run: _Run, _: None) -> tuple[_Run, None]:
        value, gradient = jax.value_and_grad(cost)(run.z)
        best, lowest = jnp.where(value < run.lowest, run.z, run.best), jnp.fmin(value, run.lowest)
        change, state = optimizer.update(gradient, run.state, run.z, value=value, grad=gradient, value_fn=cost)
        return _Run(project(optax.apply_updates(run.z, change)), state, best, lowest), None

    return lax.scan(update, run, length=UPDATES_PER_ROUND)[0]
