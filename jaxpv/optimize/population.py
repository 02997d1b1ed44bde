"""The driver of the population algorithms: bounds, NaN, the best point, the budget, history and stopping."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpv._runtime import random
from jaxpv._runtime.compilation import materialise
from jaxpv._runtime.precision import Values, as_values, call, holds_jax_arrays, is_traced
from jaxpv.errors import InputError, check_choice, check_integer
from jaxpv.optimize.algorithm import Algorithm
from jaxpv.optimize.algorithms import ALGORITHMS
from jaxpv.optimize.arena import Arena, Numbers, Tally

HISTORY_POINTS = 100
MOST_EVALUATIONS = 2**31 - 1


class Best(NamedTuple):
    """The result of a run.

    Attributes:
        x: The best point that was evaluated.
        value: The objective there; infinite if it was NaN everywhere.
        evaluations: How many were spent.
        history: The best value at 100 steps through the budget, which grow geometrically.
        history_evaluations: The evaluations at those steps.
        evaluations_to_target: The evaluations spent when the generation that reached the target ended, or -1.
    """

    x: Values
    value: Values
    evaluations: Values
    history: Values
    history_evaluations: Values
    evaluations_to_target: Values


class Limits(NamedTuple):
    """When a run ends. Schedules run over `generations`, which ends it too if `is_counted_in_generations`."""

    evaluations: Values
    generations: Values
    is_counted_in_generations: Values = False
    target: Values = -np.inf
    stop_at_target: Values = False


class _Run(NamedTuple):
    state: Any
    tally: Tally
    generation: Array
    history: Array
    to_target: Array


def history_marks(first: Array | int, last: Array) -> Array:
    """The evaluations at which the history is kept, evenly spaced in their logarithm."""
    return jnp.round(first * (last / first) ** jnp.linspace(0, 1, HISTORY_POINTS, dtype=last.dtype)).astype(jnp.int32)


def find_algorithm(algorithm: object) -> Algorithm:
    """The algorithm that a name, a class or an instance stands for."""
    if isinstance(algorithm, type) and issubclass(algorithm, Algorithm):
        return algorithm()
    if isinstance(algorithm, Algorithm):
        return algorithm
    return ALGORITHMS[
        check_choice("algorithm", algorithm.lower() if isinstance(algorithm, str) else algorithm, ALGORITHMS)
    ]()


def plan_run(algorithm: Algorithm, dimension: int, evaluations: int | None, generations: int | None = None) -> Limits:
    """Limits for a budget in evaluations, in generations, or in both."""
    start, least, mean = algorithm.cost(dimension)
    if evaluations is not None and check_integer("evaluations", evaluations, 1) < start + least:
        raise InputError(
            f"{evaluations} evaluations are less than one generation: {type(algorithm).__name__} needs "
            f"{start + least}. Raise the budget, or choose a smaller population."
        )
    budget = min(evaluations or MOST_EVALUATIONS, MOST_EVALUATIONS)
    if generations is not None:
        return Limits(budget, check_integer("generations", generations, 1), True)
    return Limits(budget, max(int((budget - start) / (mean or least)), 1))


def minimize(
    objective: Callable[..., Array],
    lower: Values,
    upper: Values,
    *,
    algorithm: str | Algorithm = "de",
    key: Array | None = None,
    evaluations: int | None = None,
    generations: int | None = None,
    target: Values = None,
    args: tuple[object, ...] = (),
    seed: int = 0,
) -> Best:
    """Minimise any JAX function within a box. The whole run is one loop, so `jit` and `vmap` apply.

    Args:
        objective: From a 1-D point, and `args`, to a number. A NaN only loses that candidate.
        lower: The box, one finite entry a coordinate.
        upper: See `lower`.
        algorithm: A name in `ALGORITHMS`, or a configured `Algorithm`.
        key: A JAX random key; by default that of `seed`.
        evaluations: The budget, which is never exceeded. By default 100,000, unless `generations` is given.
        generations: Stop after this many.
        target: Stop as soon as the value is this or less.
        args: Further arguments of the objective. New values of these don't compile again.
        seed: Used if there is no key.

    With NumPy bounds the run is in float64 and returns NumPy, unless it is being traced.

    >>> best = minimize(lambda x: ((x - 0.3) ** 2).sum(), [-1, -1], [1, 1], evaluations=5000)
    >>> best.x.round(6).tolist()
    [0.3, 0.3]
    """
    algorithm = find_algorithm(algorithm)
    lower, upper = _check_box(as_values(lower, "lower"), as_values(upper, "upper"))
    budget = 100_000 if evaluations is None and generations is None else evaluations
    limits = plan_run(algorithm, lower.size, budget, generations)
    if target is not None:
        limits = limits._replace(target=as_values(target, "target"), stop_at_target=True)
    if key is None:
        words: Values = np.array(divmod(check_integer("seed", seed, 0) % 2**64, 2**32), np.uint32)
    else:
        words = jax.random.key_data(key).reshape(-1)[:2]
        words = words if is_traced(words) else np.asarray(words)
    return call(_minimize, (objective, algorithm), lower, upper, words, limits, args, has_users_function=True)


def _check_box(lower: Values, upper: Values) -> tuple[Values, Values]:
    shapes = {np.shape(lower), np.shape(upper)} - {()}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or not shape[0]:
        raise InputError("lower and upper must be 1-D arrays of one length, with at least one entry.")
    if not is_traced((lower, upper)):
        low, high = np.broadcast_arrays(lower, upper)
        is_sound = np.isfinite(low) & np.isfinite(high) & (low < high)
        if not is_sound.all():
            k = is_sound.argmin()
            raise InputError(
                f"The bounds must be finite, with lower below upper. Coordinate {k} has {low[k]} and {high[k]}."
            )
    xp = jnp if holds_jax_arrays((lower, upper)) else np
    return xp.broadcast_to(lower, shape), xp.broadcast_to(upper, shape)


def _minimize(
    objective: Callable[..., Array],
    algorithm: Algorithm,
    lower: Array,
    upper: Array,
    words: Array,
    limits: Limits,
    args: tuple,
) -> Best:
    return run(
        lambda x: objective(x, *args),
        algorithm,
        (lower, upper),
        jax.random.wrap_key_data(words, impl="threefry2x32"),
        limits,
    )


def run(
    objective: Callable[[Array], Array], algorithm: Algorithm, box: tuple[Array, Array], key: Array, limits: Limits
) -> Best:
    """One traceable run with no checks. A coordinate may have no width."""
    dtype, cost = box[0].dtype, algorithm.cost(box[0].size)
    words = jax.random.key_data(key)
    if jax.eval_shape(objective, box[0]).shape != ():
        raise InputError("The objective must return one number for a point.")
    budget = jnp.asarray(limits.evaluations, jnp.int32)
    planned = jnp.minimum(budget, cost.start + jnp.asarray(limits.generations, dtype) * (cost.mean or cost.generation))
    planned = jnp.where(limits.is_counted_in_generations, planned, budget)
    marks = history_marks(cost.start, planned.astype(dtype))

    def arena(run: _Run, objective: Callable[[Array], Array], numbers: Numbers) -> Arena:
        progress = jnp.clip(run.generation.astype(dtype) / limits.generations, 0, 1)
        return Arena(objective, box, budget, run.tally, (run.generation, progress), numbers)

    def perform(action: Callable[[Arena, Any], Any], run: _Run) -> _Run:
        # A rehearsal counts the random numbers that the action takes.
        needed = Numbers()
        jax.eval_shape(lambda run: action(arena(run, jnp.sum, needed), run.state), run)
        real = arena(
            run, objective, Numbers(materialise(random.uniform(words, run.generation + 1, needed.used, dtype)))
        )
        state, tally = action(real, run.state), real.tally
        reached = (run.to_target < 0) & (tally.value <= limits.target)
        history = jnp.where(marks >= tally.evaluations, tally.value, run.history)
        return _Run(state, tally, run.generation + 1, history, jnp.where(reached, tally.evaluations, run.to_target))

    def unfinished(run: _Run) -> Array:
        spent = run.tally.evaluations > budget - cost.generation
        # The second limit only ends an algorithm that has stopped evaluating.
        over = jnp.where(
            limits.is_counted_in_generations, run.generation >= limits.generations, run.generation // 4 > budget
        )
        done = (limits.stop_at_target & (run.to_target >= 0)) | algorithm.is_finished(
            arena(run, objective, Numbers()), run.state
        )
        return ~(spent | over | done)

    infinity = jnp.full((), jnp.inf, dtype)
    tally = Tally(0.5 * (box[0] + box[1]), infinity, jnp.int32(0))
    first = perform(
        lambda arena, _: algorithm.init(arena), _Run(None, tally, jnp.int32(-1), infinity + 0 * marks, jnp.int32(-1))
    )
    last = lax.while_loop(unfinished, functools.partial(perform, algorithm.step), first)
    history = last.history.at[-1].set(last.tally.value)
    return Best(
        last.tally.x,
        last.tally.value,
        last.tally.evaluations,
        history,
        marks.at[-1].max(last.tally.evaluations),
        last.to_target,
    )
