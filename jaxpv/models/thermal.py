"""The thermal voltage."""

import numpy as np

from jaxpv._runtime.precision import Values
from jaxpv.errors import InputError

ZERO_CELSIUS = 273.15
HOTTEST = 250.0
"""In °C. A module's temperature that is higher is one in kelvin."""
BOLTZMANN_EV = 1.380649e-23 / 1.602176634e-19
"""k/q in V/K. Both constants are exact in the SI."""


def thermal_voltage(temperature: Values = 25.0, cells_in_series: Values = 1) -> Values:
    """Ns·kT/q in V at a temperature in °C. Multiplied by the ideality factor, it is `nNsVth`.

    >>> round(thermal_voltage(25.0), 6)
    0.025693
    """
    return cells_in_series * BOLTZMANN_EV * (temperature + ZERO_CELSIUS)


def check_conditions(celsius: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Refuse impossible temperatures and cell counts; the counts come back as integers."""
    wrong = celsius[~(np.isfinite(celsius) & (celsius > -ZERO_CELSIUS))]
    if wrong.size:
        raise InputError(f"temperature must be in °C and above absolute zero, not {wrong[0]:g}.")
    wrong = cells[~(np.isfinite(cells) & (cells >= 1) & (cells == np.round(cells)))]
    if wrong.size:
        raise InputError(f"cells_in_series must be a whole number of at least 1, not {wrong[0]:g}.")
    return celsius, cells.astype(np.int64)
