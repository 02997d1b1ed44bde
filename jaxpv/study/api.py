"""`jaxpv.compare`."""

import itertools
import os
from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike

from jaxpv._runtime.devices import confined_to, find_devices
from jaxpv._runtime.progress import progress_bar
from jaxpv.curves import Curves
from jaxpv.errors import InputError, check_choice, check_integer, snapshot
from jaxpv.optimize import ALGORITHMS, Algorithm
from jaxpv.optimize.population import Limits, find_algorithm, plan_run
from jaxpv.options.common import DEFAULT_EVALUATIONS, ByParameter, DeviceChoice, Model, Ranges
from jaxpv.options.compare import CompareOptions
from jaxpv.options.declaration import documented, options_among
from jaxpv.study.baseline import Baseline
from jaxpv.study.checkpoint import Checkpoint, fingerprint
from jaxpv.study.problems import Task, built_in, make_tasks
from jaxpv.study.result import Study
from jaxpv.study.runs import describe_code, run_task

BASELINE = "lm"
OLIKH_GENERATIONS = {
    "de": 8000, "adeli": 12000, "nde": 5000, "eblshade": 3000, "pso": 4000, "mabc": 8000, "cwoa": 3000,
    "nna": 5000, "tlbo": 5000, "gotlbo": 6000, "stlbo": 13000, "wwo": 3000, "ijaya": 30000, "isca": 5000,
}  # fmt: skip

Entrant = str | Algorithm | type[Algorithm]
Algorithms = Entrant | Sequence[Entrant] | Mapping[str, Entrant] | None


@documented(CompareOptions)
def compare(
    problems: str | Curves | Sequence[str | Curves] = "rtc-france",
    algorithms: Algorithms = None,
    *,
    runs: int = 51,
    evaluations: int = DEFAULT_EVALUATIONS,
    budgets: str = "equal",
    model: "Model | None" = None,
    objective: str | None = None,
    loss: str = "squared",
    temperature: ArrayLike | None = None,
    cells_in_series: ArrayLike | None = None,
    fixed: ByParameter | None = None,
    bounds: Ranges | None = None,
    tolerance: float = 1e-05,
    baseline: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
    device: DeviceChoice = None,
    progress: bool = False,
    seed: int = 0,
    search: Mapping[str, str] | None = None,
    preset: str | None = None,
) -> Study:
    """Run optimizers many times on the same problems, with the same boxes, objective and keys, and no polish.

    Args:
        problems: `Curves`; "rtc-france", "rtc-france-double", "rtc-france-triple", "olikh" or "olikh-set"; or a list
            of these.
        algorithms: Names or `Algorithm`s, or a dictionary of them by label. By default all, or Olikh's 14.
        {options}
    """
    options = options_among(CompareOptions, locals())
    check_choice("budgets", budgets, ("equal", "olikh"))
    for name, least in (("runs", 1), ("evaluations", 1), ("seed", 0)):
        check_integer(name, getattr(options, name), least)
    if not tolerance >= 0:
        raise InputError(f"tolerance must be 0 or more, not {tolerance}.")
    entrants, devices = _entrants(algorithms, budgets, baseline), find_devices(device)
    with confined_to(device):
        tasks = make_tasks(problems, options)
    jobs = [
        (task, label, *_job(task, entrant, evaluations, budgets))
        for task, (label, entrant) in itertools.product(tasks, entrants.items())
    ]

    stored, results = Checkpoint(checkpoint), {}
    with confined_to(device), progress_bar(len(jobs), progress, "Comparing") as advance:
        for task, label, algorithm, limits in jobs:
            advance(0, f"{label} on {task.name}")
            key = _fingerprint(task, algorithm, limits, options)
            results[task.name, label] = stored.parts.get(key) or run_task(
                task, algorithm, limits, task.target(tolerance), runs, seed, devices
            )
            if key not in stored.parts:
                stored.add(key, task.name, label, results[task.name, label])
            advance(1)
    return Study(tasks, list(entrants), results, _settings(options, entrants))


def _fingerprint(task: Task, algorithm: Algorithm | Baseline, limits: Limits, options: CompareOptions) -> str:
    """The key of one part in a checkpoint. Its form belongs to the stored format."""
    recipe = task.recipe
    description = f"{recipe.circuit.__name__} {recipe.objective, recipe.loss} {algorithm} {options.runs} {options.seed}"
    if options.checkpoint:
        description += describe_code(task, algorithm, limits)
    return fingerprint(description, (task.sweep, task.box, limits, options.tolerance))


def _settings(options: CompareOptions, entrants: Mapping[str, Algorithm | None]) -> dict[str, object]:
    """The options that always matter, and those of the circuit where they were given."""
    settings = {
        name: getattr(options, name) for name in ("runs", "evaluations", "budgets", "loss", "tolerance", "seed")
    }
    settings["algorithms"] = [BASELINE if one is None else repr(one) for one in entrants.values()]
    for name in ("model", "objective", "fixed", "bounds", "temperature", "cells_in_series", "search", "preset"):
        value = getattr(options, name)
        if value is not None and not (isinstance(value, Mapping) and not value):
            settings[name] = value
    return snapshot(settings)


def count_problems(problems: Sequence[str | Curves]) -> int:
    """How many curves `compare` would run on."""
    return sum(len(one if isinstance(one, Curves) else built_in(one)[0]) for one in problems)


def labels_of(algorithms: Algorithms, budgets: str, baseline: bool) -> list[str]:
    """The labels of the algorithms that `compare` would run."""
    return list(_entrants(algorithms, budgets, baseline))


def _entrants(algorithms: Algorithms, budgets: str, baseline: bool) -> dict[str, Algorithm | None]:
    """Each algorithm by its label; None stands for the baseline."""
    if algorithms is None:
        algorithms = list(OLIKH_GENERATIONS if budgets == "olikh" else ALGORITHMS)
    if isinstance(algorithms, Mapping):
        labelled = list(algorithms.items())
    else:
        listed = algorithms if isinstance(algorithms, Sequence) and not isinstance(algorithms, str) else [algorithms]
        labelled = [
            (BASELINE if one == BASELINE else type(find_algorithm(one)).__name__.lower(), one) for one in listed
        ]
    entrants = {str(label): None if one == BASELINE else find_algorithm(one) for label, one in labelled}
    if not labelled:
        raise InputError("Give at least one algorithm.")
    if len(entrants) < len(labelled):
        raise InputError("To enter an algorithm twice, pass a dictionary with a label for each.")
    return {**entrants, BASELINE: None} if baseline and BASELINE not in entrants else entrants


def _job(
    task: Task, algorithm: Algorithm | None, evaluations: int, budgets: str
) -> tuple[Algorithm | Baseline, Limits]:
    dimension = task.box.lower.size
    if algorithm is None:
        return Baseline.within(evaluations, dimension), Limits(evaluations, 1)
    generations = OLIKH_GENERATIONS.get(type(algorithm).__name__.lower())
    if budgets == "olikh" and generations:
        return algorithm, plan_run(algorithm, dimension, None, round(generations * task.budget_factor))
    return algorithm, plan_run(algorithm, dimension, evaluations)
