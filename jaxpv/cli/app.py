"""`jaxpv app`."""

import os
from typing import Annotated

from jaxpv.cli.options import option
from jaxpv.cli.output import say
from jaxpv.errors import import_extra


def app(
    port: Annotated[int, option("On this machine. By default a free one.", metavar="NUMBER")] = 0,
    browser: Annotated[bool, option("Open the page in the browser.")] = True,
) -> None:
    """Fit curves on a page in your browser. Nothing leaves this machine."""
    os.environ["SHINY_OTEL_COLLECT"] = "none"  # no telemetry, even where the machine is set up for it
    import_extra("shiny", "app")
    from jaxpv.app.serving import serve

    serve(port, browser, lambda address: say(f"jaxpv is at {address}\nPress Ctrl-C here to stop it."))
