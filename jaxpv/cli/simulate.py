"""`jaxpv simulate`."""

import math
from typing import Annotated

import numpy as np
import typer

from jaxpv.cli.options import option, with_option_groups
from jaxpv.cli.output import Output
from jaxpv.errors import InputError, check_integer
from jaxpv.options.parsing import assignments
from jaxpv.views.terminal import aligned


@with_option_groups
def simulate(
    output: Output,
    parameters: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME=VALUE...", help="The parameters, such as photocurrent=0.76 or n=1.5."),
    ] = None,
    model: Annotated[str, option("A circuit's name; a wrong one lists them all.", metavar="NAME")] = "single",
    temperature: Annotated[float, option("In °C.")] = 25.0,
    cells_in_series: Annotated[int, option("With the temperature, it converts n to nNsVth.")] = 1,
    points: Annotated[int, option("Points a curve.")] = 100,
    voltage_min: Annotated[float, option("Where the sweep starts, in V.")] = 0.0,
    voltage_max: Annotated[float | None, option("Where it ends, in V. By default Voc.")] = None,
    noise: Annotated[float, option("The standard deviation of noise on the current, in A.")] = 0.0,
    curves: Annotated[int, option("How many curves, each with its own noise.")] = 1,
    seed: Annotated[int, option("For the noise.")] = 0,
) -> None:
    """Compute a circuit's curve, as a table that `jaxpv fit` reads."""
    from jaxpv.fitting.prepare.constraints import circuit_from_values

    output.spare_curves()
    check_integer("--points", points, 2)
    check_integer("--curves", curves, 1)
    if not 0 <= noise < math.inf:
        raise InputError(f"--noise must be 0 or more, not {noise}.")
    circuit = circuit_from_values(model, assignments("the parameter", parameters), temperature, cells_in_series)
    last = float(circuit.voltage(0.0)) if voltage_max is None else voltage_max
    if not -math.inf < voltage_min < last < math.inf:
        raise InputError(f"The sweep from {voltage_min:g} V to {last:g} V is empty or endless. Give --voltage-max.")
    voltage = np.linspace(voltage_min, last, points)
    errors = np.random.default_rng(check_integer("--seed", seed, 0)).standard_normal((curves, points))
    current = (circuit.current(voltage) + noise * errors).ravel()
    columns = {
        "curve": np.repeat(np.arange(curves), points),
        "voltage_V": np.tile(voltage, curves),
        "current_A": current,
    }

    def table() -> str:
        rows = [[f"{value:.10g}" for value in row] for row in zip(*columns.values(), strict=True)]
        return "\n".join(aligned([list(columns), *rows], left=0))

    output.deliver(columns, table)
