"""A module's efficiency against the irradiance, and the errors of its fit."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from jaxpv.models.laws.law import STANDARD_IRRADIANCE
from jaxpv.views.figures import GREY, Style, new_figure

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure

_USUAL_TEMPERATURES = np.array([15.0, 25.0, 50.0, 75.0])
_MOST_LINES = 5
_ERRORS = {"p_mp": r"$P_\mathrm{mp}$", "v_oc": r"$V_\mathrm{oc}$", "i_sc": r"$I_\mathrm{sc}$"}


def plot_reference(performance: Callable[..., "pd.DataFrame"], measured: "pd.DataFrame | None") -> "Figure":
    """`measured` is a fit's `errors()`."""
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import ListedColormap, Normalize

    used = None if measured is None else measured[measured.left_out == ""]
    lines = _USUAL_TEMPERATURES if used is None else _line_temperatures(used.temperature.to_numpy())
    everywhere = lines if used is None else np.append(lines, used.temperature)
    # The palette's yellow end would vanish on white.
    palette = ListedColormap(colormaps["plasma"](np.linspace(0, 0.85, 128)))
    colours = ScalarMappable(Normalize(everywhere.min() - 1, everywhere.max() + 1), palette)
    if used is None:
        figure, axes = new_figure(1, 1, (5.6, 4.2))
        main = axes[0, 0]
    else:
        figure, axes = new_figure(len(_ERRORS), 2, (10.0, 4.8), sharex=True)
        for ax in axes[:, 0]:
            ax.remove()
        main = figure.add_subplot(axes[0, 1].get_gridspec()[:, 0])
        main.spines[["top", "right"]].set_visible(False)
        _draw_errors(list(axes[:, 1]), used, colours)
        figure.colorbar(colours, ax=list(axes[:, 1]), label="Temperature (°C)")
    _draw_efficiency(main, performance, lines, measured, colours)
    return figure


def _line_temperatures(temperatures: np.ndarray) -> np.ndarray:
    """The temperatures of a matrix, or else round ones across the range."""
    levels = np.unique(np.round(temperatures))
    if len(levels) <= _MOST_LINES:
        return levels
    coldest, hottest = np.quantile(temperatures, [0.01, 0.99])
    return np.unique(5 * np.round(np.linspace(coldest, hottest, 4) / 5))


def _dots(ax: "Axes", used: "pd.DataFrame", heights: np.ndarray, colours: "ScalarMappable") -> None:
    size = float(np.clip(1500 / len(used), 3, 22))
    ax.scatter(used.irradiance, heights, size, colours.to_rgba(used.temperature.to_numpy()), linewidths=0)


def _draw_efficiency(
    ax: "Axes",
    performance: Callable[..., "pd.DataFrame"],
    temperatures: np.ndarray,
    measured: "pd.DataFrame | None",
    colours: "ScalarMappable",
) -> None:
    per_watt = 100 * STANDARD_IRRADIANCE / performance().p_mp.iloc[0]
    span = np.array([100.0, 1100.0])
    if measured is not None:
        used, out = measured[measured.left_out == ""], measured[measured.left_out != ""]
        span = used.irradiance.to_numpy()
        _dots(ax, used, per_watt * used.p_mp.to_numpy() / span, colours)
    light = np.geomspace(0.8 * span.min(), 1.05 * span.max(), 200)
    for celsius in temperatures:
        efficiency = per_watt * performance(light, celsius).p_mp.to_numpy() / light
        ax.plot(light, efficiency, color=colours.to_rgba(celsius), linewidth=1.2, label=f"{celsius:g} °C", zorder=3)
    if measured is not None:
        out = out[(out.irradiance > 0) & (out.p_mp > 0)]
        if len(out):
            ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())  # what is left out may lie anywhere
            marks: Style = {"marker": "x", "color": GREY, "linewidths": 0.6, "zorder": 0}
            ax.scatter(out.irradiance, per_watt * out.p_mp / out.irradiance, 12, label="left out", **marks)
    ax.set(xlabel="Irradiance (W/m²)", ylabel="Efficiency (% of that at the reference)")
    ax.legend(fontsize="small", ncols=2, loc="lower right")


def _draw_errors(axes: list["Axes"], used: "pd.DataFrame", colours: "ScalarMappable") -> None:
    for ax, (name, symbol) in zip(axes, _ERRORS.items(), strict=True):
        errors = 100 * used[f"{name}_error"].to_numpy()
        ax.axhline(0, color=GREY, linewidth=0.6)
        _dots(ax, used, errors, colours)
        ax.set_ylabel(f"{symbol} (%)")
        ax.set_title(f"{np.sqrt(np.mean(errors**2)):.2f} % RMS", loc="right", fontsize="small", pad=2)
    axes[0].set_title("Circuit less measurement", loc="left", fontsize="medium", pad=2)
    axes[-1].set_xlabel("Irradiance (W/m²)")
