"""Plots that rank a study's algorithms over all its problems."""

from typing import Any

import numpy as np

from jaxpv.errors import check_choice
from jaxpv.views.figures import COLOURS, GREY, new_figure, plain
from jaxpv.views.studies.convergence import style_of
from jaxpv.views.studies.shown import MeanRanks, StudyTables


def plot_targets(study: StudyTables, problem: str | None, ax: Any) -> Any:
    """The share of all runs and targets that are reached, against the evaluations."""
    frame, title = study.targets(), f"{len(study.problems)} problems"
    if problem is not None or len(study.problems) == 1:
        title = check_choice("problem", problem or study.problems[0], study.problems)
        frame = frame[frame.problem == title]
    shares = frame.pivot_table("share", "evaluations", "algorithm")
    panel = ax or new_figure(1, 1, (7.5, max(4.6, 0.21 * len(study.algorithms))))[1][0, 0]
    for name in shares.mean().add(100 * shares.iloc[-1]).sort_values(ascending=False).index:
        style = style_of(study.algorithms.index(name))
        panel.plot(shares.index, 100 * shares[name], label=plain(name), linewidth=1.4, drawstyle="steps-post", **style)
    panel.set(
        xscale="log", ylim=(0, 102), xlabel="Evaluations", ylabel="Runs and targets reached (%)", title=plain(title)
    )
    place = {} if ax else {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
    panel.legend(frameon=False, fontsize="small", **place)
    return panel.figure


def plot_ranks(found: MeanRanks, ax: Any) -> Any:
    """The mean ranks, with a bar beside each group within which Nemenyi's test finds no difference."""
    ranks, count, blocks, critical = found
    names = sorted(ranks, key=ranks.__getitem__)
    values = np.array([ranks[name] for name in names])
    ax = ax or new_figure(1, 1, (6.5, 1.5 + 0.26 * len(names)))[1][0, 0]
    ax.hlines(range(len(names)), 1, values, color=GREY, linewidth=0.6, linestyle=":")
    ax.plot(values, range(len(names)), "o", color=COLOURS[0])
    reach = np.searchsorted(values, values + critical, side="right") - 1
    firsts = [k for k, last in enumerate(reach) if last > k and (k == 0 or last > reach[k - 1])]
    gap = 0.025 * len(names)
    for place, first in enumerate(firsts, 2):
        ax.plot([len(names) + place * gap] * 2, [first, reach[first]], color="black", linewidth=2.5)
    ax.set_yticks(range(len(names)), [plain(name, 24) for name in names])
    ax.set_xticks(range(1, len(names) + 1, -(-len(names) // 10)))
    ax.set(ylim=(len(names) - 0.5, -0.5), xlabel=f"Mean rank over {count} {blocks} (1 is best)")
    ax.set_xlim(1 - gap, len(names) + (len(firsts) + 2) * gap)
    ax.set_title(f"Critical difference {critical:.2f} at 5 %; a bar joins those within it", fontsize="medium")
    return ax.figure
