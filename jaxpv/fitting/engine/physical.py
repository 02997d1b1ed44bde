"""The bounds that keep an ideality factor physical, for the circuits that ask for them."""

import numpy as np

from jaxpv._runtime.precision import Values
from jaxpv.curves.container import points_of
from jaxpv.fitting.engine.constraints import read_constraints
from jaxpv.fitting.engine.request import Request
from jaxpv.models import Circuit
from jaxpv.models.transforms import namespace_of

IDEALITY = (0.8, 7.0)
_MOST_VOLTS_A_CELL = 5.0
"""A sweep that goes higher is of a string whose cells were not counted, so that n says nothing."""


def has_uncounted_cells(request: Request) -> np.ndarray:
    """Whether each curve's voltage is too high for its `cells_in_series`."""
    return points_of(request.curves).ends()[1] > _MOST_VOLTS_A_CELL * request.cells_in_series


def kept_physical(circuit: type[Circuit], request: Request, everywhere: bool = False) -> np.ndarray:
    """Which parameters get these bounds: those that ask for them or all that can, unless the user has limited them."""
    named = {*(request.options.fixed or ()), *(request.options.bounds or ())}
    declared = circuit.parameters().items()
    is_asked = np.array([bool(one.ideality) if everywhere else one.is_physical for _, one in declared])
    return is_asked & [not {name, one.ideality} & named for name, one in declared]


def physical_range(thermal: Values, volts_a_cell: Values, *allowed: Values) -> tuple[Values, Values]:
    """The bounds of an nNsVth whose Ns·kT/q is `thermal`, NaN where open. They widen to hold the `allowed` values."""
    xp = namespace_of(thermal, volts_a_cell, *allowed)
    low, high = (end * thermal for end in IDEALITY)
    for value in allowed:
        low, high = xp.fmin(low, value), xp.fmax(high, value)
    is_open = volts_a_cell > _MOST_VOLTS_A_CELL
    return xp.where(is_open, np.nan, low), xp.where(is_open, np.nan, high)


def with_physical_bounds(
    circuit: type[Circuit], request: Request, *allowed: np.ndarray, everywhere: bool = False
) -> Request:
    """The request with bounds on the ideality factors that the user left free.

    They widen to hold the user's start and the `allowed` values, which are by (curve, parameter) and may be NaN.
    """
    if not (everywhere or any(one.is_physical for one in circuit.parameters().values())):
        return request
    options, string_voltage = request.options, request.string_voltage
    start = read_constraints(circuit, string_voltage, options.fixed, options.bounds, options.start).start
    volts_a_cell, bounds = points_of(request.curves).ends()[1] / request.cells_in_series, dict(options.bounds or {})
    declared = list(circuit.parameters().items())
    for k in np.flatnonzero(kept_physical(circuit, request, everywhere)):
        name, one = declared[k]
        inside = (values[:, k] for values in (start, *allowed))
        low, high = physical_range(one.cells * string_voltage, volts_a_cell, *inside)
        bounds[name] = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
    return request.changed(bounds=bounds)
