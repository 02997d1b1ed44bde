"""`jaxpv fit`."""

import dataclasses
from typing import Annotated, Any

import jaxpv
from jaxpv.cli.circuit import CircuitOptions
from jaxpv.cli.inputs import Inputs
from jaxpv.cli.options import assignments, option, split_names, with_option_groups
from jaxpv.cli.output import Output, finish
from jaxpv.views.terminal import describe_fits


@dataclasses.dataclass
class FitOptions:
    """The options of `jaxpv.fit` that say how to fit."""

    method: Annotated[str, option("lm, zinsser, adam, lbfgs, or a population method such as de.", metavar="NAME")] = (
        "lm"
    )
    objective: Annotated[str, option("The error to minimise: current, voltage or implicit.", metavar="NAME")] = (
        "current"
    )
    loss: Annotated[str, option("squared, absolute, or robust against outliers.", metavar="NAME")] = "squared"
    weighting: Annotated[str, option("uniform; or relative or log, for dark and dim curves.", metavar="NAME")] = (
        "uniform"
    )
    sigma: Annotated[float | None, option("The noise of each point, in the objective's unit.")] = None
    sigma_voltage: Annotated[float | None, option("The noise of the voltage in V, beside --sigma.")] = None
    absolute_sigma: Annotated[bool, option("Take error bars from --sigma as it is.", "--absolute-sigma")] = False
    evaluations: Annotated[int | None, option("A population method's budget; by default 50,000.")] = None
    polish: Annotated[bool, option("Finish a population method with Levenberg-Marquardt.")] = True
    precision: Annotated[str, option("float64, float32, or mixed for a float64 polish.", metavar="NAME")] = "float64"
    start: Annotated[list[str] | None, option("Start a parameter at a value.", metavar="NAME=VALUE")] = None
    start_only: Annotated[bool, option("Give the start without fitting.", "--start-only")] = False
    shared: Annotated[list[str] | None, option("A parameter that the curves share, or all.", metavar="NAME")] = None
    group: Annotated[
        str | None, option("Share only among curves alike in this key, such as source.", metavar="KEY")
    ] = None

    def keywords(self) -> dict[str, Any]:
        """The options under their Python names."""
        shared = [name.replace("-", "_") for name in split_names(self.shared)]
        return {**dataclasses.asdict(self), "start": assignments("--start", self.start), "shared": shared or None}


@with_option_groups
def fit(output: Output, circuit: CircuitOptions, how: FitOptions, inputs: Inputs) -> None:
    """Fit an equivalent circuit to each curve."""
    options = {**circuit.keywords(), **how.keywords()}
    curves = inputs.read(output.output)
    jaxpv.enable_compilation_cache()
    result = jaxpv.fit(curves, **options)
    columns = result.columns()
    output.deliver(columns, lambda: describe_fits(columns, result.units))
    finish(result.ok.all() and not curves.unread)
