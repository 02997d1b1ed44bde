"""The options of `jaxpv.sample`."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from jaxpv.options import common
from jaxpv.options.common import ByParameter, DeviceChoice, Model, Ranges, VoltageRange
from jaxpv.options.declaration import COUNT, NAME, NUMBER, option

if TYPE_CHECKING:
    from numpyro.distributions import Distribution


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class SampleOptions:
    """As the user gave them."""

    model: Model = common.model("single")
    objective: str = option("current", "What carries the noise: current or voltage.", NAME)
    likelihood: str = option("normal", "normal, or student with four degrees of freedom against outliers.", NAME)
    weighting: str = option("uniform", "uniform, or relative for noise in proportion to the current.", NAME)
    temperature: ArrayLike | None = common.temperature()
    cells_in_series: ArrayLike | None = common.cells_in_series()
    fixed: ByParameter | None = common.fixed()
    bounds: Ranges | None = common.bounds()
    priors: "str | Mapping[str, Distribution] | None" = option(
        None,
        "tada for his uniform priors, in place of weak ones that scale with the curve. In Python also NumPyro "
        "distributions by parameter, ideality factor or noise.",
        NAME,
    )
    sigma: ArrayLike | None = option(None, "The noise, if it is known. Otherwise it is inferred.", NUMBER)
    chains: int = option(4, "For each curve.", COUNT)
    draws: int = option(2000, "For each chain, after its warm-up.", COUNT)
    warmup: int = option(500, "The steps in which each chain adapts.", COUNT)
    target_acceptance: float = option(
        0.85, "The first attempt's share of accepted steps. After divergences it is raised to 0.99.", NUMBER
    )
    device: DeviceChoice = common.device("One curve alone is sampled on the CPU.")
    progress: bool = common.progress()
    seed: int = common.seed()
    noise_model: str = common.noise_model()
    voltage_range: VoltageRange | None = common.voltage_range()
    shared: str | Sequence[str] | None = common.shared()
    group: ArrayLike | None = common.group()
