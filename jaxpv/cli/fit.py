"""`jaxpv fit`."""

import dataclasses
from typing import Annotated, Any

import jaxpv
from jaxpv.cli.circuit import CircuitOptions
from jaxpv.cli.inputs import Inputs, say_skipped
from jaxpv.cli.options import assignments, option, split_names, with_option_groups
from jaxpv.cli.output import Output, finish
from jaxpv.cli.scale import Scale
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
def fit(output: Output, circuit: CircuitOptions, how: FitOptions, scale: Scale, inputs: Inputs) -> None:
    """Fit an equivalent circuit to each curve. Large input is read, fitted and written in chunks."""
    options, sources = {**circuit.keywords(), **how.keywords()}, inputs.sources(output.output)
    with_reading = {**dataclasses.asdict(inputs.read_options()), "conditions": inputs.conditions, **options}
    if scale.applies(sources, with_reading):
        finish(_fit_in_chunks(output, scale, sources, with_reading))
    curves = inputs.read(sources)
    jaxpv.enable_compilation_cache()
    result = jaxpv.fit(curves, **options)
    columns = result.columns()
    output.deliver(columns, lambda: describe_fits(columns, result.units, len(result)))
    finish(result.ok.all() and not curves.unread)


def _fit_in_chunks(output: Output, scale: Scale, sources: list[Any], options: dict[str, Any]) -> bool:
    from jaxpv.io.results import as_columns
    from jaxpv.models.registry import parameter_units

    jaxpv.enable_compilation_cache()
    with scale.run(sources, output.output, options) as (journal, totals):
        say_skipped(totals.unread)

        def table() -> str:
            return describe_fits(as_columns(next(journal.tables())), parameter_units(options["model"]), totals.curves)

        output.deliver_chunks(journal.tables, table, totals.curves, totals.codes, journal.folder)
    return totals.ok == totals.curves and not totals.unread
