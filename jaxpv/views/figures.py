"""What all plots share: colours, inert text, and saving."""

import os
from pathlib import Path
from typing import Any

from jaxpv.views.numbers import scaled
from jaxpv.views.terminal import inert

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""
GREY = "#777777"
PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def plain(text: Any) -> str:
    """A user's text, so that matplotlib doesn't take it for mathematics or hide it from a legend."""
    return inert(text).replace("$", r"\$").replace("_", "\u200b_", str(text).startswith("_"))


def new_figure(rows: int, columns: int, size: tuple[float, float], **options: Any) -> tuple[Any, Any]:
    """A figure and its 2-D array of axes."""
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False, **options)
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def save_figure(figure: Any, file: Any, name: str | os.PathLike[str]) -> None:
    """Write a figure to an open file in the format that a name ends in, and close the figure."""
    import matplotlib.pyplot as plt

    figure.savefig(file, format=Path(name).suffix[1:].lower(), dpi=200)
    plt.close(figure)


def axis_unit(typical: float, unit: str) -> tuple[float, str]:
    """The factor for an axis whose values are about this size, and its unit with a prefix."""
    return scaled(typical, unit, 3)


def current_axis(current: Any, current_unit: str) -> tuple[float, str]:
    """The factor and the label for an axis of currents. Densities are in mA/cm², unless they are far smaller."""
    largest = float(abs(current).max())
    if current_unit == "A":
        factor, unit = axis_unit(largest, "A")
        return factor, f"Current ({unit})"
    factor, unit = axis_unit(min(largest, 0.1), "A/cm²")
    return factor, f"Current density ({unit})"


def title_of(curves: Any, row: int) -> str:
    """A curve's file and name, as short as tells it from the others."""
    source, name = Path(str(curves.details["source"][row])).name, curves.details["curve"][row]
    is_alone = source and list(curves.details["source"]).count(curves.details["source"][row]) == 1
    return plain((source if is_alone else f"{source}, {name}" if source else f"Curve {name}")[-70:])
