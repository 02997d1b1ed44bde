"""The thermal voltage."""

from jaxpv._runtime.precision import Values

ZERO_CELSIUS = 273.15
BOLTZMANN_EV = 1.380649e-23 / 1.602176634e-19
"""k/q in V/K. Both constants are exact in the SI."""


def thermal_voltage(temperature: Values = 25.0, cells_in_series: Values = 1) -> Values:
    """Ns·kT/q in V at a temperature in °C. Multiplied by the ideality factor, it is `nNsVth`.

    >>> round(thermal_voltage(25.0), 6)
    0.025693
    """
    return cells_in_series * BOLTZMANN_EV * (temperature + ZERO_CELSIUS)
