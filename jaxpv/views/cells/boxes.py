"""Box plots by sample, with a dot for each curve."""

import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxpv.errors import InputError, check_choice
from jaxpv.views.cells.names import FORWARD, REVERSE, as_label
from jaxpv.views.cells.pixels import Pixels
from jaxpv.views.figures import COLOURS, GREY, Style, plain
from jaxpv.views.fits.batch_plots import Series, finish_axis
from jaxpv.views.fits.shown import Shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BOXES = 30
_COLOURS = {FORWARD: COLOURS[0], "": GREY, REVERSE: COLOURS[1]}


class Groups(NamedTuple):
    """The labels along the axis, and for each curve its own, its direction, and whether it counts."""

    labels: list[str]
    of_curve: np.ndarray
    direction: np.ndarray
    is_lit: np.ndarray


def in_natural_order(labels: np.ndarray) -> list[str]:
    """The distinct ones, with "S2" before "S10"."""

    def key(label: str) -> list[object]:
        return [float(part) if k % 2 else part.casefold() for k, part in enumerate(re.split(r"(\d+(?:\.\d+)?)", label))]

    return sorted(dict.fromkeys(labels.tolist()), key=key)


def groups_of(shown: Shown, pixels: Pixels, against: object = None) -> Groups:
    """By a key or by one label a curve; by default by sample."""
    if isinstance(against, str):
        against = shown.columns[check_choice("key", against, shown.columns)]
    given = pixels.sample if against is None else np.asarray(against)
    if given.shape != (shown.size,):
        raise InputError(f"Groups need a label for each of the {shown.size} curves.")
    of_curve = np.array(list(map(as_label, given.tolist())), object)
    is_lit = pixels.is_lit if pixels.is_lit.any() else np.ones(shown.size, bool)
    has_both = {FORWARD, REVERSE} <= set(pixels.direction[is_lit])
    return Groups(in_natural_order(of_curve[is_lit]), of_curve, np.where(has_both, pixels.direction, ""), is_lit)


def merits_of(shown: Shown, is_lit: np.ndarray) -> list[str]:
    """The measured figures that labs report. They hold however well a circuit fits."""
    columns = shown.columns

    def first_known(wanted: str, otherwise: str) -> str:
        return wanted if wanted in columns and np.isfinite(columns[wanted][is_lit]).all() else otherwise

    power, current = first_known("measured_efficiency", "measured_p_mp"), first_known("measured_j_sc", "measured_i_sc")
    return [power, "measured_v_oc", current, "measured_fill_factor"]


def draw_boxes(ax: "Axes", series: Series, groups: Groups) -> None:
    """Quartiles and median, whiskers to 1.5 times their span, and the two directions side by side."""
    labels, jitter = groups.labels[:MOST_BOXES], np.random.default_rng(0)
    for position, label in enumerate(labels):
        is_own = (groups.of_curve == label) & np.isfinite(series.values)
        directions = [one for one in _COLOURS if (is_own & (groups.direction == one)).any()]
        for k, direction in enumerate(directions):
            values, colour = series.values[is_own & (groups.direction == direction)], _COLOURS[direction]
            width = 0.7 / len(directions)
            centre = position + width * (k + 0.5) - 0.35
            line = {"color": colour if groups.direction.any() else COLOURS[0], "linewidth": 1}
            lines: Style = dict.fromkeys(("boxprops", "whiskerprops", "capprops", "medianprops"), line)
            ax.boxplot(values, positions=[centre], widths=0.85 * width, showfliers=False, manage_ticks=False, **lines)
            along = centre + width * jitter.uniform(-0.25, 0.25, len(values))
            dots: Style = {
                "markersize": 3.5,
                "markeredgewidth": 0,
                "alpha": 0.7,
                "rasterized": len(series.values) > 1000,
            }
            ax.plot(along, values, "o", color=line["color"], label=direction, **dots)
    is_long = len(labels) * max(map(len, labels)) > 30
    slant: Style = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if is_long else {}
    ax.set_xticks(range(len(labels)), [plain(label, 24) for label in labels], **slant)
    ax.set(xlim=(-0.6, len(labels) - 0.4), ylabel=series.label, yscale="log" if series.is_log else "linear")
    finish_axis(ax, series, ax.yaxis)
