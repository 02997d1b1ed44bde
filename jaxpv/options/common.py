"""The options that several functions share, and the types of their values."""

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import ArrayLike

from jaxpv.options.declaration import COUNT, NAME, NUMBER, Flag, option
from jaxpv.options.parsing import assignments, one_range, parameter_names, parse_range

if TYPE_CHECKING:
    import jax

    from jaxpv.models import Circuit

Model: TypeAlias = "str | type[Circuit]"
DeviceChoice: TypeAlias = "str | jax.Device | Sequence[str | jax.Device] | None"
ByParameter: TypeAlias = Mapping[str, ArrayLike]
VoltageRange: TypeAlias = tuple[ArrayLike | None, ArrayLike | None]
Ranges: TypeAlias = Mapping[str, tuple[ArrayLike | None, ArrayLike | None]]

DEFAULT_EVALUATIONS = 50_000


def model(default: str | None, more: str = "") -> Any:
    text = f"A circuit's name, by default single; a wrong one lists them all. {more}".strip()
    return option(default, f"{text} In Python also a Circuit class.", NAME._replace(hides_default=True))


def temperature() -> Any:
    return option(None, "In °C; by default the curves' own, or 25. The ideality factor n depends on it.", NUMBER)


def cells_in_series() -> Any:
    return option(None, "By default the curves' own, or 1. The ideality factor n is for one cell.", COUNT)


def fixed() -> Any:
    flag = Flag(list[str], "NAME=VALUE", "fix", functools.partial(assignments, "--fix"))
    return option(None, "Parameters to hold, such as n=1.3. In Python as {'n': 1.3}.", flag)


def bounds() -> Any:
    parse = functools.partial(assignments, "--bound", parse=parse_range, form="n=1:2")
    text = "Ranges for parameters, such as n=1:2. Either end may be left open. In Python as {'n': (1, None)}."
    return option(None, text, Flag(list[str], "NAME=LOW:HIGH", "bound", parse))


def shared() -> Any:
    text = "The parameters that the curves have in common, or all, for a joint fit."
    return option(None, text, Flag(list[str], "NAME", parse=parameter_names))


def group() -> Any:
    text = (
        "The curves that belong together: by a key such as source, by sample, or all. They have the shared parameters "
        "in common, and under the auto model one circuit. In Python also labels."
    )
    return option(None, text, Flag(str, "KEY"))


def noise_model() -> Any:
    text = "auto estimates each curve's drift and how its noise varies; independent takes it as white, as weighted."
    return option("auto", text, NAME)


def voltage_range() -> Any:
    text = "Fit only the points in this range of V, such as 0:0.7. Either end may be left open. In Python as (0, 0.7)."
    return option(None, text, Flag(str, "LOW:HIGH", parse=functools.partial(one_range, "--voltage-range")))


def device(more: str = "") -> Any:
    return option(None, f"Such as cpu, gpu or gpu:0,gpu:1. By default all GPUs, if there are any. {more}".strip(), NAME)


def seed() -> Any:
    return option(0, "For all that is random.", COUNT)


def progress() -> Any:
    return option(False, "Show a bar on standard error.")


def search() -> Any:
    text = (
        "Whether a population method searches a parameter's range as linear or log, such as saturation_current=log. "
        "In Python as {'saturation_current': 'log'}. By default a positive range of two decades or more is log."
    )
    parse = functools.partial(assignments, "--search", parse=str.strip, form="saturation_current=log")
    return option(None, text, Flag(list[str], "NAME=SCALE", parse=parse))
