"""`jaxpv inspect`."""

from typing import TYPE_CHECKING, Annotated

from jaxpv.cli.drawing import Plot
from jaxpv.cli.inputs import Inputs
from jaxpv.cli.options import option, with_option_groups
from jaxpv.cli.output import Output, finish, say
from jaxpv.reading.options import ReadOptions
from jaxpv.tabular import columns_of
from jaxpv.views.fits.curve_table import describe_curves
from jaxpv.views.terminal import printable

if TYPE_CHECKING:
    from jaxpv.reading.sources import Source


@with_option_groups
def inspect(
    inputs: Inputs,
    output: Output,
    drawing: Plot,
    explain: Annotated[bool, option("Show every reading that was weighed, with its evidence.", "--explain")] = False,
) -> None:
    """Show what was understood of each file, without fitting."""
    sources = inputs.sources(output.output, drawing.plot)
    if explain:
        sources = [source.kept() for source in sources]
        _explain(sources, ReadOptions(**inputs.reading), has_stdout=output.format not in ("csv", "json"))
    curves = inputs.read(sources)
    columns = columns_of(curves)
    output.deliver(columns, lambda: describe_curves(columns))
    drawing.draw(curves.plot)
    finish(not curves.unread)


def _explain(sources: list["Source"], options: ReadOptions, has_stdout: bool) -> None:
    from jaxpv.cli.explanation import describe_verdicts
    from jaxpv.reading.api import each_file
    from jaxpv.reading.layouts.choosing import weigh_all

    for name, verdicts in each_file(sources, options, lambda blocks, _: weigh_all(blocks, options)):
        text = describe_verdicts(name, verdicts) + "\n"
        if has_stdout:
            print(printable(text), flush=True)
        else:
            say(text)
