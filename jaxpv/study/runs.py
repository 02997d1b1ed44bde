"""Running one algorithm many times on one task."""

import functools
import time
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv._runtime.arrays import take
from jaxpv._runtime.compilation import is_switched_off
from jaxpv._runtime.devices import Devices
from jaxpv._runtime.precision import as_dtype, computing_in
from jaxpv._runtime.programs import find_program
from jaxpv._runtime.threads import map_in_threads
from jaxpv.fitting.problem.objective import Recipe, observed
from jaxpv.optimize import Algorithm, population
from jaxpv.optimize.algorithms import ONCE_MISCOMPILED, SA
from jaxpv.study.baseline import Baseline, multi_start
from jaxpv.study.losses import residuals_at, summed_loss
from jaxpv.study.problems import Task

_NARROW = " narrow vectors"


class Runs(NamedTuple):
    """One entry a run. Errors are the RMSE, or the mean absolute error under that loss."""

    values: np.ndarray
    error: np.ndarray
    rmspe: np.ndarray
    evaluations: np.ndarray
    evaluations_to_target: np.ndarray
    history: np.ndarray
    history_evaluations: np.ndarray
    seconds: np.ndarray


def _run_some(recipe: Recipe, algorithm: Algorithm | Baseline, common: tuple, runs: Array) -> tuple[Array, ...]:
    """The runs of one device, which has its own copy of what they have in common."""
    sweep, box, limits, seed = take(common, 0)

    def run_one(number: Array) -> tuple[Array, ...]:
        key = jax.random.fold_in(jax.random.key(seed), number)
        if isinstance(algorithm, Baseline):
            best = multi_start(recipe, algorithm, sweep, box, limits, key)
        else:
            best = population.run(functools.partial(summed_loss, recipe, sweep, box), algorithm, box[:2], key, limits)
        measured = observed(recipe.objective, sweep)
        counts = sweep.measured & (measured != 0)
        rmspe = jnp.sqrt(jnp.mean((residuals_at(recipe, sweep, box, best.x) / measured) ** 2, where=counts))
        error, history = (
            jnp.power(value / sweep.points, 0.5 if recipe.loss == "squared" else 1)
            for value in (best.value, best.history)
        )
        return (
            box.values(best.x),
            error,
            rmspe,
            best.evaluations,
            best.evaluations_to_target,
            history,
            best.history_evaluations,
        )

    return jax.vmap(run_one)(runs)


def describe_code(task: Task, algorithm: Algorithm | Baseline, limits: population.Limits) -> str:
    """What a checkpoint's fingerprint must hold of the program, beside the names of its parts.

    A user's circuit or algorithm changes while its name stays, so that is the whole program. Parts that were stored
    under compiler options that could spoil them, or that the user has turned off, must not be found again; nor those
    of a baseline that took least squares for any loss, or of an annealing with fixed steps.
    """
    options = " no compiler options" if is_switched_off() else ""
    if isinstance(algorithm, Baseline) and task.recipe.loss != "squared":
        options += " own loss"
    if isinstance(algorithm, SA):
        options += " adaptive steps"
    if all(kind.__module__.startswith("jaxpv.") for kind in (task.recipe.circuit, type(algorithm))):
        return options + (_NARROW if isinstance(algorithm, ONCE_MISCOMPILED) else "")
    common = take(as_dtype((task.sweep, task.box, limits, 0), float), None)
    with computing_in(np.float64):
        lowered = jax.jit(functools.partial(_run_some, task.recipe, algorithm)).lower(common, np.zeros(1, np.uint32))
    return options + _NARROW + lowered.as_text()


def run_task(
    task: Task,
    algorithm: Algorithm | Baseline,
    limits: population.Limits,
    target: float,
    runs: int,
    seed: int,
    devices: Devices,
) -> Runs:
    """Run k has the same key for every algorithm. Its time is on one core or device, without compiling."""
    points, size = int(task.sweep.points), task.box.lower.size
    limits = limits._replace(target=points * target ** (2 if task.recipe.loss == "squared" else 1))
    breadth = algorithm.starts * size if isinstance(algorithm, Baseline) else algorithm.size(size)
    at_once = 2 * devices.sizes.group_points // (breadth * task.sweep.voltage.size)
    calls = -(-runs // (len(devices) * int(np.clip(at_once, 1, -(-runs // devices.workers)))))
    share = -(-runs // (calls * len(devices)))
    numbers = np.resize(np.arange(runs, dtype=np.uint32), (calls, share * len(devices)))
    common = jax.tree.map(
        lambda leaf: np.stack([leaf] * len(devices)), as_dtype((task.sweep, task.box, limits, seed), float)
    )
    with computing_in(np.float64):
        program = find_program(devices, _run_some, (task.recipe, algorithm), True).compiled_for(common, numbers[0])

    def timed(numbers: np.ndarray) -> list[np.ndarray]:
        with computing_in(np.float64):
            start = time.perf_counter()
            results = list(map(np.asarray, program(common, numbers)))
        return [*results, np.full(len(numbers), (time.perf_counter() - start) / share)]

    # Calls that overlap on the same devices would count each other's time.
    done = map_in_threads(timed, numbers) if devices.workers > len(devices) else list(map(timed, numbers))
    return Runs(*(np.concatenate(parts)[:runs] for parts in zip(*done, strict=True)))
