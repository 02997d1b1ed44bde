"""The options of `jaxpv.fit`."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from jaxpv.options import common
from jaxpv.options.common import ByParameter, DeviceChoice, Model, Ranges, VoltageRange
from jaxpv.options.declaration import COUNT, NAME, NUMBER, SWITCH, Flag, Unset, option
from jaxpv.options.parsing import assignments

if TYPE_CHECKING:
    from jaxpv.models import Circuit


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class FitOptions:
    """As the user gave them."""

    model: Model = common.model("single", "With auto, one is chosen for each curve.")
    method: object = option(
        "lm",
        "lm for Levenberg-Marquardt; zinsser; adam or lbfgs, whitened by the curvature; plain-adam or plain-lbfgs; or "
        "a population method such as de. In Python also an optax transformation or a configured Algorithm.",
        NAME,
    )
    objective: str = option(
        "current",
        "The error to minimise: of the current at each voltage, of the voltage at each current, or of the implicit "
        "circuit equation at each point.",
        NAME,
    )
    loss: str = option("squared", "squared, absolute, or robust against outliers.", NAME)
    weighting: str = option(
        Unset("uniform"),
        "uniform; or relative or log, so that small currents count too. Unless given, the auto model chooses it.",
        NAME,
    )
    temperature: ArrayLike | None = common.temperature()
    cells_in_series: ArrayLike | None = common.cells_in_series()
    fixed: ByParameter | None = common.fixed()
    bounds: Ranges | None = common.bounds()
    start: "ByParameter | Circuit | None" = option(
        None,
        "Start values for some or all parameters. In Python also a circuit.",
        Flag(list[str], "NAME=VALUE", parse=functools.partial(assignments, "--start")),
    )
    sigma: ArrayLike | None = option(None, "The noise of each point, in the objective's unit.", NUMBER)
    sigma_voltage: ArrayLike | None = option(None, "The noise of the voltage in V, beside sigma.", NUMBER)
    absolute_sigma: bool = option(False, "Take error bars from sigma as it is, not scaled to the residuals.", SWITCH)
    shared: str | Sequence[str] | None = common.shared()
    group: ArrayLike | None = common.group()
    evaluations: int | None = option(None, "A population method's budget for each curve; by default 50,000.", COUNT)
    polish: bool = option(True, "Finish a population method with Levenberg-Marquardt.", SWITCH)
    start_only: bool = option(False, "Give the method's start without fitting.", SWITCH)
    precision: str = option(
        "float64", "float64; float32 for GPUs that are slow in that; or mixed, which polishes in float64.", NAME
    )
    device: DeviceChoice = common.device()
    seed: int = common.seed()
    noise_model: str = common.noise_model()
    voltage_range: VoltageRange | None = common.voltage_range()
    search: Mapping[str, str] | None = common.search()
