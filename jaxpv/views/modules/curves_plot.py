"""A module's curves in less light and in more heat."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from jaxpv._runtime.devices import on_the_cpu
from jaxpv.models import Circuit
from jaxpv.views.figures import COLOURS, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CONDITIONS = ((1000, 25), (1000, 65), (600, 25), (200, 25))


@on_the_cpu()
def plot_curves(at: Callable[[float, float], Circuit]) -> "Figure":
    """One module, whose circuit is `at(irradiance, temperature)`, with a dot at each curve's maximum power."""
    figure, axes = new_figure(1, 1, (6.0, 4.4))
    ax = axes[0, 0]
    for (irradiance, temperature), colour in zip(_CONDITIONS, COLOURS, strict=False):
        circuit = at(irradiance, temperature)
        points = circuit.key_points()
        voltage = np.linspace(0, points.v_oc, 200)
        label = f"{irradiance} W/m², {temperature} °C: {points.p_mp:.4g} W"
        ax.plot(voltage, circuit.current(voltage), color=colour, label=label)
        ax.plot(points.v_mp, points.i_mp, "o", color=colour)
    ax.set(xlabel="Voltage (V)", ylabel="Current (A)", xlim=(0, None), ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize="small")
    return figure
