"""One curve: its points, its circuit, the power, and what the fit misses."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxpv._runtime.devices import on_the_cpu
from jaxpv.errors import InputError
from jaxpv.models.fields import reported
from jaxpv.views.figures import COLOURS, GREY, Style, axis_unit, current_axis, plain, symbol
from jaxpv.views.fits.shown import Trace
from jaxpv.views.numbers import quantity, unit_names

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_FIT, _POWER, _LEFT_OUT = COLOURS[1], COLOURS[0], COLOURS[3]
_LARGEST_CELL_VOLTAGE = 5.0
_DEEPEST = 2.0
"""A lit curve is cut off below this many times Isc, or its knee would be too small to judge."""
_MOST_VECTOR_POINTS = 1500


class View(NamedTuple):
    """How a curve is shown. Its currents are divided by `area`, which is 1 unless they become densities."""

    is_lit: bool
    is_log: bool
    area: float
    current_unit: str


def choose_view(trace: Trace, log: bool | None, density: bool | None) -> View:
    """What the user asked for, or else what suits the curve."""
    row, largest = trace.row, np.abs(trace.current).max(initial=0)
    area = row.get("area", np.nan) if row["current_unit"] == "A" else np.nan
    if density and np.isnan(area) and row["current_unit"] == "A":
        raise InputError("A current density needs the area. Give it to jaxpv.read, or with --area.")
    is_cell = trace.voltage.max(initial=0) < _LARGEST_CELL_VOLTAGE
    converts = not np.isnan(area) and (is_cell if density is None else density)
    at_zero = np.interp(0, trace.voltage, trace.current) if largest else 0
    is_lit = bool(row["measured_p_mp"] > 0 or at_zero > 0.02 * largest)
    is_log = bool(not is_lit and largest and "no_diode" not in row["warnings"] if log is None else log)
    return View(is_lit, is_log, area if converts else 1.0, "A/cm2" if converts else row["current_unit"])


def _dots(count: int) -> Style:
    size = 3.6 if count <= 60 else 2.6 if count <= 300 else 1.3
    return {
        "marker": "o",
        "linestyle": "",
        "markersize": size,
        "markeredgewidth": 0,
        "color": "black",
        "rasterized": count > _MOST_VECTOR_POINTS,
    }


@on_the_cpu()
def draw_curve(ax: "Axes", trace: Trace, view: View, in_full: bool = True) -> list["Artist"]:
    """The main panel, and the handles for its legend. A small one has no power curve."""
    status = trace.row.get("status", "ok")
    lead = f"{trace.row['quality'].capitalize()}: " if "quality" in trace.row else ""
    title = lead + plain(trace.title, (60 if in_full else 34) - len(lead)) + ("" if status == "ok" else f": {status}")
    ax.set_title(title, fontsize="medium" if in_full else "small", loc="left")
    ax.set_xlabel("Voltage (V)")
    if not trace.voltage.size:
        return []
    voltage, current, floor = trace.voltage, trace.current, -np.inf
    if view.is_lit and not view.is_log:
        floor = -_DEEPEST * current[voltage >= min(0, voltage[-1])].max()
    factor, label = current_axis(current[current >= floor] / view.area, view.current_unit)
    factor /= view.area
    label = label.replace(")", ", assumed)") if "units_assumed" in trace.row["warnings"] else label

    def height(values: np.ndarray) -> np.ndarray:
        return factor * (np.where(values == 0, np.nan, np.abs(values)) if view.is_log else values)

    handles: list[Artist] = [*ax.plot(voltage, height(current), label="measured", zorder=3, **_dots(len(voltage)))]
    if trace.left_out is not None:
        style: Style = {"color": _LEFT_OUT, "markersize": 4, "markeredgewidth": 0.9}
        handles += ax.plot(trace.left_out[0], height(trace.left_out[1]), "x", label="left out", **style)
    if view.is_log:
        ax.set(yscale="log", ylabel=label.replace("Current", "|Current", 1).replace(" (", "| (", 1))
        ax.set_ylim(ax.get_ylim())
    else:
        ax.set_ylabel(label)
        ax.axhline(0, color=GREY, linewidth=0.6, zorder=0)
    if trace.model is not None:
        ends = (0, trace.row["v_oc"]) if view.is_lit and trace.row["v_oc"] < 1.5 * voltage[-1] else ()
        grid = np.linspace(min((voltage[0], *ends)), max((voltage[-1], *ends)), 400)
        line: Style = {"color": _FIT, "linewidth": 1.4, "zorder": 2 if len(voltage) <= 300 else 4}
        handles += ax.plot(grid, height(trace.model.current(grid)), label=f"{trace.row['model']} model", **line)
    if current.min() < floor:
        _cut_off(ax, trace, factor, floor)
    if trace.model is not None and view.is_lit and not view.is_log and trace.row["p_mp"] > 0:
        handles += _draw_power(ax, trace, view, factor, in_full)
    return handles


@on_the_cpu()
def draw_overlay(ax: "Axes", traces: Sequence[Trace], log: bool | None, density: bool | None) -> None:
    """Several curves and their fits in one panel, each in its own colour."""
    traces = [trace for trace in traces if trace.voltage.size]
    views = [choose_view(trace, log, density) for trace in traces]
    if len({view.current_unit for view in views}) != 1:
        raise InputError("An overlay needs curves with points, all as currents or all as densities.")
    is_log, currents = (
        all(view.is_log for view in views),
        [t.current / v.area for t, v in zip(traces, views, strict=True)],
    )
    top = max(current.max() for current in currents)
    floor = -top if any(view.is_lit for view in views) and not is_log else -np.inf
    factor, label = current_axis(np.concatenate(currents).clip(min=floor), views[0].current_unit)
    height = np.abs if is_log else np.asarray
    for k, (trace, view) in enumerate(zip(traces, views, strict=True)):
        style = {**_dots(len(trace.voltage)), "color": COLOURS[k % len(COLOURS)], "marker": "osD^v"[k % 5]}
        ax.plot(trace.voltage, height(factor * currents[k]), label=plain(trace.title, 40), **style)
        if trace.model is not None:
            grid = np.linspace(trace.voltage[0], trace.voltage[-1], 400)
            ax.plot(grid, height(factor / view.area * trace.model.current(grid)), color=style["color"], linewidth=1)
    ax.set(xlabel="Voltage (V)", ylabel=label, yscale="log" if is_log else "linear")
    if not is_log:
        ax.axhline(0, color=GREY, linewidth=0.6, zorder=0)
        ax.set_ylim(max(ax.get_ylim()[0], factor * floor), 1.1 * factor * top if np.isfinite(floor) else None)
    ax.legend(frameon=False, fontsize="small", loc="lower left")


def _cut_off(ax: "Axes", trace: Trace, factor: float, floor: float) -> None:
    ax.set_ylim(0.5 * factor * floor, 1.15 * factor * trace.current.max())
    beyond = np.count_nonzero(trace.current < 0.5 * floor)
    note = f"↓ {beyond} more {'point' if beyond == 1 else 'points'}"
    ax.annotate(note, (0.02, 0.02), xycoords="axes fraction", fontsize="x-small", color=GREY)


def _draw_power(ax: "Axes", trace: Trace, view: View, factor: float, in_full: bool) -> list["Artist"]:
    """The rectangle, and the power on an axis whose zero is that of the current."""
    row = trace.row
    shade: Style = {"color": _FIT, "alpha": 0.13, "linewidth": 0, "zorder": 1}
    handles: list[Artist] = [ax.fill_between([0, row["v_mp"]], 0, factor * row["i_mp"], label="maximum power", **shade)]
    if not in_full or trace.model is None:
        return handles
    grid = np.linspace(0, row["v_oc"], 200)
    # Power over Voc is a current, so one scale serves both, and the peak stays under the curve.
    reference = 1.25 * row["v_oc"]
    power = grid * trace.model.current(grid)
    handles += ax.plot(grid, factor * power / reference, "--", color=_POWER, linewidth=1.1, label="power", scalex=False)
    per_watt, unit = axis_unit(row["p_mp"] / view.area, unit_names(view.current_unit)["W"])
    ratio = per_watt / view.area * reference / factor
    side = ax.secondary_yaxis("right", functions=(lambda y: y * ratio, lambda p: p / ratio))
    side.set_ylabel(f"Power ({unit})" if view.current_unit == "A" else f"Power density ({unit})", color=_POWER)
    side.tick_params(colors=_POWER)
    side.spines["right"].set_color(_POWER)
    return handles


def write_figures(ax: "Axes", trace: Trace, view: View) -> None:
    """The key points and the parameters between the title and the panel, where they cover nothing."""
    row, units, is_density = trace.row, unit_names(view.current_unit), view.current_unit != "A"
    per_unit = {"A": 1 / view.area, "W": 1 / view.area, "ohm": view.area}
    last = {"p_mp": "W"} if np.isnan(row.get("efficiency", np.nan)) else {"efficiency": "%"}
    merits = {"i_sc": "A", "v_oc": "V", "fill_factor": "%", **last} if view.is_lit else {}
    declared = {} if trace.model is None else reported(type(trace.model))
    parameters = {name: "1" if one.ideality else one.unit for name, one in declared.items() if not one.is_source}
    values = {
        name: quantity(row[name] * per_unit.get(unit, 1), units.get(unit, unit), 3)
        for name, unit in {**merits, **parameters}.items()
    }
    texts = [f"{symbol(name, declared, is_density)} = {value}" for name, value in values.items()]
    lines = ["    ".join(texts[first : first + 4]) for first in range(0, len(texts), 4)]
    above: Style = {"xycoords": "axes fraction", "xytext": (0, 5), "textcoords": "offset points"}
    ax.annotate("\n".join(lines), (0, 1), va="bottom", fontsize=8, color="#333333", **above)
    ax.set_title(ax.get_title("left"), loc="left", fontsize="medium", pad=10 + 11.5 * len(lines))


@on_the_cpu()
def draw_residuals(ax: "Axes", trace: Trace, view: View) -> None:
    """Measured less fitted, in the quantity that was fitted; as a percentage beside a logarithmic axis."""
    if trace.model is None:
        return
    if trace.row["objective"] == "voltage":
        misses, unit = trace.voltage - trace.model.voltage(trace.current), "V"
    else:
        misses, unit = (
            (trace.current - trace.model.current(trace.voltage)) / view.area,
            unit_names(view.current_unit)["A"],
        )
    if view.is_log and unit != "V":
        misses, unit = misses * view.area / np.where(trace.current == 0, np.nan, trace.current), "%"
    factor, unit = axis_unit(np.abs(misses[np.isfinite(misses)]).max(initial=0), unit)
    ax.axhline(0, color=_FIT, linewidth=1)
    ax.plot(trace.voltage, factor * misses, **_dots(len(misses)))
    reach = 1.15 * factor * np.abs(misses[np.isfinite(misses)]).max(initial=0) or 1
    if unit == "%" and reach > 100:  # as where the current passes through zero
        ax.set_yscale("symlog", linthresh=10)
        ax.set_yticks([-(tick := 10 ** int(np.log10(reach))), 0, tick])
    ax.set(xlabel="Voltage (V)", ylabel=f"Residual\n({unit})", ylim=(-reach, reach))
