"""Plots of one curve's posterior."""

from typing import Any

import numpy as np
from scipy import stats

from jaxpv.bayes import Posterior
from jaxpv.bayes.model import STUDENT_DEGREES
from jaxpv.errors import InputError, check_choice
from jaxpv.views.figures import COLOURS, GREY, axis_unit, current_axis, new_figure, plain, title_of
from jaxpv.views.numbers import unit_names

KINDS = ("curve", "trace", "pairs")
_DRAWS_SHOWN = 600


def plot_posterior(posterior: Posterior, kind: str, curve: int, ax: Any) -> Any:
    """The figure of one kind."""
    check_choice("kind of plot", kind, KINDS)
    draws = posterior.draws_of(curve)
    if np.isnan(next(iter(draws.values()))).all():
        raise InputError(f"Curve {curve} could not be fitted, so it has no draws to plot.")
    if kind == "curve":
        return _band(posterior, curve, ax or new_figure(1, 1, (6.4, 4.4))[1][0, 0], draws)
    if ax is not None:
        raise InputError(f"The {kind} plot has many panels, so it makes a figure of its own.")
    figure = (_traces if kind == "trace" else _pairs)(_labelled(posterior, curve, draws))
    figure.suptitle(title_of(posterior.fit.curves, curve))
    return figure


def _labelled(posterior: Posterior, curve: int, draws: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The free parameters under their axis labels; in the logarithm if they span decades."""
    units = unit_names(posterior.fit.curves.details["current_unit"][curve])
    labelled = {}
    for name, unit in posterior.fit.units.items():
        values = draws[name]
        if name.startswith("nNsVth") or values.min() == values.max():
            continue
        low, high = np.quantile(values, [0.005, 0.995])
        short = plain(
            name.replace("resistance_", "R ").replace("saturation_current", "I0").replace("photocurrent", "Iph")
        )
        if low > 0 and high > 30 * low:
            labelled[f"log₁₀ {short}" + (f" ({units[unit]})" if units[unit] else "")] = np.log10(values)
        else:
            factor, prefixed = axis_unit(np.median(values), units[unit])
            labelled[short + (f" ({prefixed})" if prefixed else "")] = factor * values
    return labelled


def _traces(labelled: dict[str, np.ndarray]) -> Any:
    figure, axes = new_figure(len(labelled), 2, (8, 0.5 + 1.4 * len(labelled)), width_ratios=[1, 2])
    for (density, trace), (label, values) in zip(axes, labelled.items(), strict=True):
        grid = np.linspace(np.quantile(values, 0.0005), np.quantile(values, 0.9995), 150)
        for k, chain in enumerate(values):
            if np.ptp(chain):
                density.plot(grid, stats.gaussian_kde(chain)(grid), color=COLOURS[k % len(COLOURS)], linewidth=1)
            trace.plot(chain, color=COLOURS[k % len(COLOURS)], linewidth=0.3, alpha=0.6, rasterized=True)
        density.set(xlabel=label, yticks=[])
        trace.margins(x=0)
    axes[-1, 1].set_xlabel("Draw")
    return figure


def _pairs(labelled: dict[str, np.ndarray]) -> Any:
    count = len(labelled)
    figure, axes = new_figure(count, count, (1 + 1.5 * count, 1 + 1.5 * count), sharex="col")
    labels, values = list(labelled), [draws.ravel() for draws in labelled.values()]
    for (row, column), ax in np.ndenumerate(axes):
        if column > row:
            ax.remove()
            continue
        if column == row:
            ax.hist(values[row], bins=40, color=COLOURS[0])
        else:
            ax.plot(values[column], values[row], ".", markersize=1, alpha=0.25, color=COLOURS[0], rasterized=True)
        ax.locator_params(nbins=3)
        ax.tick_params(labelsize="small", labelleft=column == 0 and row > 0, left=column < row)
        ax.set(xlabel=labels[column] * (row == count - 1), ylabel=labels[row] * (column == 0 and row > 0))
    return figure


def _band(posterior: Posterior, curve: int, ax: Any, draws: dict[str, np.ndarray]) -> Any:
    curves, rng = posterior.fit.curves, np.random.default_rng(0)
    voltage, current = curves[curve]
    chosen = rng.choice(next(iter(draws.values())).size, _DRAWS_SHOWN)
    circuit = type(posterior.fit.model)
    models = circuit(**{name: draws[name].ravel()[chosen, None] for name in circuit.parameters()})
    grid = np.linspace(voltage[0], voltage[-1], 200)
    currents = models.current(grid)
    factor, label = current_axis(current, curves.details["current_unit"][curve])
    settings = posterior.settings
    if "noise" in draws and settings["objective"] == "current" and settings["weighting"] == "uniform":
        errors = (
            rng.standard_normal(_DRAWS_SHOWN)
            if settings["likelihood"] == "normal"
            else rng.standard_t(STUDENT_DEGREES, _DRAWS_SHOWN)
        )
        predicted = currents + (draws["noise"].ravel()[chosen] * errors)[:, None]
        ax.fill_between(
            grid,
            *factor * np.quantile(predicted, [0.025, 0.975], axis=0),
            color=COLOURS[5],
            alpha=0.45,
            linewidth=0,
            label="95 % of new points",
        )
    ax.fill_between(
        grid,
        *factor * np.quantile(currents, [0.025, 0.975], axis=0),
        color=COLOURS[0],
        linewidth=0.8,
        label="95 % of curves",
    )
    ax.plot(voltage, factor * current, "o", color="black", markersize=2.5, label="measured")
    ax.axhline(0, color=GREY, linewidth=0.6, zorder=0)
    ax.set(xlabel="Voltage (V)", ylabel=label, title=title_of(curves, curve))
    ax.legend(frameon=False, loc="lower left")
    return ax.figure
