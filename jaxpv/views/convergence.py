"""Convergence plots of a study."""

import math
from typing import Any

import numpy as np

from jaxpv.errors import check_choice
from jaxpv.study import Study
from jaxpv.study.problems import Task
from jaxpv.views.figures import COLOURS, GREY, new_figure, plain
from jaxpv.views.numbers import unit_names

_STYLES = ("-", "--", ":", "-.")
_MOST_PANELS = 12


def plot_convergence(study: Study, problem: str | None, ax: Any) -> Any:
    """One panel for each of the first problems, or for the named one."""
    names = [task.name for task in study._tasks]
    tasks = (
        study._tasks[:_MOST_PANELS]
        if problem is None
        else [study._tasks[names.index(check_choice("problem", problem, names))]]
    )
    if ax is not None:
        _draw(ax, study, tasks[0])
        ax.legend(frameon=False, fontsize="small", ncols=1 + len(study.algorithms) // 10)
        return ax.figure
    columns = min(len(tasks), 3)
    rows = math.ceil(len(tasks) / columns)
    figure, axes = new_figure(rows, columns, (2.5 + 4.5 * columns**0.8, 1.6 + 3 * rows))
    for panel, task in zip(axes.flat, tasks, strict=False):
        _draw(panel, study, task)
    for panel in axes.flat[len(tasks) :]:
        panel.remove()
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside right center", frameon=False, fontsize="small")
    return figure


def _draw(ax: Any, study: Study, task: Task) -> None:
    for k, algorithm in enumerate(study.algorithms):
        runs = study._runs[task.name, algorithm]
        evaluations, errors = np.median(runs.history_evaluations, axis=0), np.maximum(runs.history, 1e-17)
        style = {"color": COLOURS[k % len(COLOURS)], "linestyle": _STYLES[k // len(COLOURS) % len(_STYLES)]}
        end = {"marker": "o", "markersize": 3, "markevery": [-1]}  # shows a run that ends where it begins
        ax.plot(evaluations, np.median(errors, axis=0), label=plain(algorithm), linewidth=1.4, **end, **style)
        if len(study.algorithms) <= len(COLOURS):
            ax.fill_between(
                evaluations,
                *np.quantile(errors, [0.25, 0.75], axis=0, method="nearest"),
                color=style["color"],
                alpha=0.15,
                linewidth=0,
            )
    if task.best_error:
        ax.axhline(task.best_error, color=GREY, linewidth=0.8, zorder=0, label="best fit")
    measure = "RMSE" if task.recipe.loss == "squared" else "mean absolute error"
    unit = "V" if task.recipe.objective == "voltage" else unit_names(task.current_unit)["A"]
    ax.set(
        xscale="log", yscale="log", xlabel="Evaluations", ylabel=f"Median {measure} ({unit})", title=plain(task.name)
    )
