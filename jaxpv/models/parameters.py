"""What a circuit says about each of its parameters, so that every fitting method can work with it."""

import dataclasses
import math
from typing import Any, Literal

import equinox as eqx

from jaxpv._runtime.precision import as_values
from jaxpv.errors import InputError, check_choice

Unit = Literal["A", "V", "ohm", "1"]
Coordinate = Literal["linear", "log", "reciprocal"]

METADATA_KEY = "jaxpv"


@dataclasses.dataclass(frozen=True)
class Parameter:
    """One parameter of a circuit. `parameter` documents the fields."""

    unit: Unit
    coordinate: Coordinate
    typical: tuple[float, float]
    limits: tuple[float, float]
    ideality: str | None = None
    thermal_voltage: str | None = None

    def _scale(self, voltage_scale: Any, current_scale: Any) -> Any:
        """A curve's own unit for it."""
        own = {"A": current_scale, "V": voltage_scale, "ohm": voltage_scale / current_scale}
        return own.get(self.unit, voltage_scale**0)


def parameter(
    unit: Unit,
    *,
    typical: tuple[float, float],
    limits: tuple[float, float] = (0.0, math.inf),
    coordinate: Coordinate = "linear",
    ideality: str | None = None,
    thermal_voltage: str | None = None,
) -> Any:
    """Declare a field of a `Circuit`.

    Ranges are in units of the curve's own scale (its largest current, its largest voltage, or their
    ratio), so that one declaration serves a nanoampere cell and a 1,500 V string.

    Args:
        unit: "A", "V", "ohm" or "1".
        typical: Where starts are drawn from.
        limits: What a fit may not leave, unless the user gives bounds.
        coordinate: The form in which the solver moves it: "linear", "log" or "reciprocal".
        ideality: For a diode's thermal voltage, the name under which it is also reported as an
            ideality factor per cell.
        thermal_voltage: For a saturation current, the field with its diode's thermal voltage. The
            two are almost perfectly correlated, so the solver moves ln I0 + V_max/nNsVth, and the
            ranges are those of I0·exp(V_max/nNsVth).
    """
    check_choice("unit", unit, ("A", "V", "ohm", "1"))
    check_choice("coordinate", coordinate, ("linear", "log", "reciprocal"))
    if not limits[0] <= typical[0] < typical[1] <= limits[1] or not math.isfinite(typical[1] - typical[0]):
        raise InputError(f"The typical range {typical} must be finite, rising and within the limits {limits}.")
    if coordinate != "linear" and (typical[0] <= 0 or limits[0] < 0):
        raise InputError(f"A {coordinate} coordinate needs a positive range, not {typical}.")
    declared = Parameter(unit, coordinate, typical, limits, ideality, thermal_voltage)
    return eqx.field(converter=as_values, metadata={METADATA_KEY: declared})


def photocurrent() -> Any:
    """A current source, in A."""
    return parameter("A", typical=(0.0, 1.5))


def saturation_current(thermal_voltage: str) -> Any:
    """The saturation current, in A, of the diode whose thermal voltage is in the named field."""
    return parameter("A", typical=(1e-2, 1e2), limits=(1e-30, 1e200), coordinate="log", thermal_voltage=thermal_voltage)


def resistance_series() -> Any:
    """A resistance that may be zero, in ohms."""
    return parameter("ohm", typical=(0.0, 0.5))


def resistance_shunt(typical: tuple[float, float] = (1.0, 1e4)) -> Any:
    """A resistance that may be infinite, in ohms. As a conductance, infinity is an ordinary point."""
    return parameter("ohm", typical=typical, limits=(1e-6, math.inf), coordinate="reciprocal")


def nNsVth(ideality: str) -> Any:
    """n·Ns·kT/q of a diode, in V, which is also reported as the ideality factor of the given name."""
    # The lower limit keeps I0, which is near exp(-V_max/nNsVth), inside the range of float64.
    return parameter("V", typical=(1 / 50, 1 / 4), limits=(1 / 300, 100.0), coordinate="reciprocal", ideality=ideality)
