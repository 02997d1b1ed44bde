"""Plots of one curve's posterior."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

from jaxpv._runtime.devices import on_the_cpu
from jaxpv.errors import InputError, check_choice
from jaxpv.views.figures import COLOURS, GREY, axis_unit, current_axis, new_figure, plain, symbol, title_of
from jaxpv.views.numbers import unit_names
from jaxpv.views.posteriors.shown import ShownPosteriors

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KINDS = ("curve", "trace", "pairs")
_DRAWS_SHOWN = 600


def plot_posterior(posterior: ShownPosteriors, kind: str, curve: int, ax: Any) -> "Figure":
    """The figure of one kind."""
    check_choice("kind of plot", kind, KINDS)
    draws = {name: values[curve] for name, values in posterior.draws.items()}
    if np.isnan(next(iter(draws.values()))).all():
        raise InputError(f"Curve {curve} could not be fitted, so it has no draws to plot.")
    if kind == "curve":
        return _band(posterior, curve, ax, draws)
    if ax is not None:
        raise InputError(f"The {kind} plot has many panels, so it makes a figure of its own.")
    figure = (_traces if kind == "trace" else _pairs)(_labelled(posterior, curve, draws))
    figure.suptitle(plain(title_of(posterior.columns, curve)))
    return figure


def _labelled(posterior: ShownPosteriors, curve: int, draws: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The free parameters under their axis labels; in the logarithm if they span decades."""
    units = unit_names(posterior.columns["current_unit"][curve])
    labelled = {}
    declared = posterior.fit.declared
    for name, unit in posterior.units.items():
        values = draws[name]
        if name not in declared or values.min() == values.max():
            continue
        low, high = np.quantile(values, [0.005, 0.995])
        short = symbol(name, declared, units["A"] != "A")
        if low > 0 and high > 30 * low:
            labelled[f"log₁₀ {short}" + (f" ({units[unit]})" if units[unit] else "")] = np.log10(values)
        else:
            factor, prefixed = axis_unit(np.median(values), units[unit])
            labelled[short + (f" ({prefixed})" if prefixed else "")] = factor * values
    return labelled


def _traces(labelled: dict[str, np.ndarray]) -> "Figure":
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


def _pairs(labelled: dict[str, np.ndarray]) -> "Figure":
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
        ax.set(xlabel=labels[column] if row == count - 1 else "", ylabel=labels[row] if column == 0 < row else "")
    return figure


@on_the_cpu()
def _bands(posterior: ShownPosteriors, grid: np.ndarray, draws: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The lower end, median and upper end at each voltage, widest band first."""
    rng, settings, circuit = np.random.default_rng(0), posterior.settings, posterior.fit.circuits[0]
    chosen = rng.choice(next(iter(draws.values())).size, _DRAWS_SHOWN)
    currents = circuit(**{name: draws[name].ravel()[chosen, None] for name in circuit.parameters()}).current(grid)
    samples = {}
    if "noise" in draws and settings["objective"] == "current" and settings["weighting"] == "uniform":
        degrees = posterior.student_degrees
        errors = rng.standard_t(degrees, _DRAWS_SHOWN) if degrees else rng.standard_normal(_DRAWS_SHOWN)
        samples["new points"] = currents + (draws["noise"].ravel()[chosen] * errors)[:, None]
    samples["curves"] = currents
    return {name: np.quantile(values, [0.025, 0.5, 0.975], axis=0) for name, values in samples.items()}


def _band(posterior: ShownPosteriors, curve: int, ax: Any, draws: dict[str, np.ndarray]) -> "Figure":
    """On a good curve the bands are thinner than a line, so a figure of its own also shows them about the median."""
    axes = [ax] if ax else new_figure(2, 1, (6.4, 5.6), sharex=True, height_ratios=[2, 1])[1][:, 0]
    ((voltage, current),) = posterior.fit.curves_at(np.array([curve])).points
    grid = np.union1d(np.linspace(voltage[0], voltage[-1], 200), voltage[:: 1 + len(voltage) // 1000])
    bands = _bands(posterior, grid, draws)
    for panel, base in zip(axes, (0 * grid, bands["curves"][1]), strict=False):
        shown = current - np.interp(voltage, grid, base)
        factor, label = current_axis(shown, posterior.columns["current_unit"][curve])
        for name, (low, _, high) in bands.items():
            colour, width = (COLOURS[0], 0.8) if name == "curves" else (COLOURS[5], 0)
            ends = factor * (low - base), factor * (high - base)
            panel.fill_between(grid, *ends, color=colour, alpha=0.6, linewidth=width, label=f"95 % of {name}")
        panel.plot(voltage, factor * shown, "o", color="black", markersize=2.5, label="measured")
        panel.axhline(0, color=GREY, linewidth=0.6, zorder=0)
        panel.set_ylabel(label if panel is axes[0] else f"Less the median {label[label.index('(') :]}")
    axes[0].set_title(plain(title_of(posterior.columns, curve)))
    axes[0].legend(frameon=False, loc="lower left")
    axes[-1].set_xlabel("Voltage (V)")
    return axes[0].figure
