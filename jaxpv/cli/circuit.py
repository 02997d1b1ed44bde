"""The options that describe the circuit."""

import dataclasses
from typing import Annotated, Any

from jaxpv.cli.options import assignments, option, parse_range


@dataclasses.dataclass
class CircuitOptions:
    """What `fit` and its kin share."""

    model: Annotated[str | None, option("single (default), double or opposed; for fit also auto.", metavar="NAME")] = (
        None
    )
    temperature: Annotated[float | None, option("In °C. By default the file's own, or 25.")] = None
    cells_in_series: Annotated[int | None, option("By default the file's own, or 1.")] = None
    fix: Annotated[list[str] | None, option("Hold a parameter, as in n=1.3.", metavar="NAME=VALUE")] = None
    bound: Annotated[list[str] | None, option("Bound a parameter, as in n=1:2.", metavar="NAME=LOW:HIGH")] = None
    device: Annotated[str | None, option("Such as cpu, gpu or gpu:0. By default all GPUs, if any.", metavar="NAME")] = (
        None
    )
    seed: Annotated[int, option("For all that is random.")] = 0

    def keywords(self) -> dict[str, Any]:
        """The options under their Python names."""
        return {
            "model": self.model or "single",
            "temperature": self.temperature,
            "cells_in_series": self.cells_in_series,
            "fixed": assignments("--fix", self.fix),
            "bounds": assignments("--bound", self.bound, parse_range, "n=1:2"),
            "device": self.device,
            "seed": self.seed,
        }
