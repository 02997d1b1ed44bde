"""From curves and the user's options to problems that a solver can take."""

from typing import Any

import numpy as np

from jaxpv.curves import Curves
from jaxpv.curves.arrays import per_curve
from jaxpv.curves.points import Points
from jaxpv.errors import InputError
from jaxpv.fitting.batch import Problems
from jaxpv.fitting.constraints import Constraints
from jaxpv.fitting.coordinates import make_coordinates
from jaxpv.models import Circuit
from jaxpv.models.thermal import check_conditions
from jaxpv.verdicts import STATUSES

STANDARD_TEMPERATURE = 25.0


def read_conditions(curves: Curves, temperature: Any, cells_in_series: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each curve's temperature and cells in series: as given, else the curve's own, else 25 °C and 1."""

    def choose(name: str, given: Any, default: float) -> np.ndarray:
        if given is not None:
            return per_curve(name, given, len(curves))
        own = per_curve(name, curves.details.get(name, default), len(curves))
        return np.where(np.isnan(own), default, own)

    return check_conditions(
        choose("temperature", temperature, STANDARD_TEMPERATURE),
        choose("cells_in_series", cells_in_series, 1),
    )


def read_sigma(name: str, curves: Curves, sigma: Any) -> np.ndarray | None:
    """An uncertainty for each point."""
    if sigma is None:
        return None
    values = curves.align(name, sigma)
    for wrong in values[~(np.isfinite(values) & (values > 0))][:1]:
        raise InputError(f"{name} must be positive and finite at every point, not {wrong:g}.")
    return values


def prepare(
    circuit: type[Circuit], points: Points, constraints: Constraints, sigma: np.ndarray | None
) -> tuple[Problems, np.ndarray]:
    """The problems, and each curve's index in STATUSES, which is 0 if it can be fitted."""
    top, bottom = points.reduce(np.maximum, points.current), points.reduce(np.minimum, points.current)
    filled = points.counts > 0
    first, last = np.full((2, len(points)), np.nan)
    first[filled] = points.voltage[points.offsets[:-1][filled]]
    last[filled] = points.voltage[points.offsets[1:][filled] - 1]
    distinct = points.counts - points.count_steps(np.equal)
    needed = np.maximum((~constraints.fixed).sum(axis=1), 2)
    faults = {
        "no_points": ~filled,
        "constant_voltage": (distinct == 1) & (points.counts >= needed),
        "too_few_points": distinct < needed,
        "constant_current": top == bottom,
    }
    status = np.select(list(faults.values()), [STATUSES.index(name) for name in faults])

    # Reverse bias says nothing about the diode, so it sets the scale only if there is little else.
    voltage_scale = np.where(status == 0, np.maximum(last, -0.02 * first), 1)
    current_scale = np.where(status == 0, np.maximum(top, -bottom), 1)
    with np.errstate(all="ignore"):
        coordinates = make_coordinates(circuit, voltage_scale, current_scale, constraints.lower, constraints.upper)
    return Problems(points, voltage_scale, current_scale, coordinates, sigma), status
