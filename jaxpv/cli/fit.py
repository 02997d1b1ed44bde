"""`jaxpv fit`."""

from typing import Annotated

import jaxpv
from jaxpv.cli.circuit import CircuitOptions
from jaxpv.cli.inputs import Inputs
from jaxpv.cli.options import assignments, option, with_option_groups
from jaxpv.cli.output import Output, finish
from jaxpv.views.terminal import describe_fits


@with_option_groups
def fit(
    output: Output,
    circuit: CircuitOptions,
    inputs: Inputs,
    method: Annotated[str, option("lm or zinsser.", metavar="NAME")] = "lm",
    objective: Annotated[
        str, option("The error to minimise: current, voltage or implicit.", metavar="NAME")
    ] = "current",
    start: Annotated[list[str] | None, option("Start a parameter at a value.", metavar="NAME=VALUE")] = None,
    start_only: Annotated[bool, option("Give the start without fitting.", "--start-only")] = False,
    sigma: Annotated[float | None, option("The uncertainty of each point, in the objective's unit.")] = None,
) -> None:
    """Fit an equivalent circuit to each curve."""
    options = {**circuit.keywords(), "start": assignments("--start", start)}
    curves = inputs.read(output.output)
    jaxpv.enable_compilation_cache()
    result = jaxpv.fit(curves, method=method, objective=objective, start_only=start_only, sigma=sigma, **options)
    columns = result.columns()
    output.deliver(columns, lambda: describe_fits(columns, result.units))
    finish(result.ok.all() and not curves.unread)
