"""Reading the user's `fixed`, `bounds` and `start`, by parameter name or by ideality factor."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxpv._runtime.arrays import namespace_of
from jaxpv._runtime.precision import Values, is_traced
from jaxpv.curves.arrays import per_curve
from jaxpv.errors import InputError, check_choice
from jaxpv.models import Circuit, thermal
from jaxpv.models.fields import reported
from jaxpv.models.parameters import Parameter
from jaxpv.models.registry import find_circuit
from jaxpv.models.thermal import check_conditions
from jaxpv.models.transforms import transform_of
from jaxpv.options.common import Model


class Constraints(NamedTuple):
    """Arrays of (curve, parameter) in physical units, NaN where the user said nothing."""

    lower: np.ndarray
    upper: np.ndarray
    start: np.ndarray
    from_zero: np.ndarray
    """For each parameter, whether its bounds begin at 0, which `lower` leaves open if it cannot be reached."""
    is_limited: np.ndarray
    """For each parameter, whether the user has fixed it or given it bounds, even open ones."""
    has_start: np.ndarray
    """For each parameter, whether the user has given it a start."""

    @property
    def fixed(self) -> np.ndarray:
        """Which parameters are held."""
        return self.lower == self.upper


class Entry(NamedTuple):
    """One item of an option. Its value times `factor` is that of the parameter in `column`."""

    name: str
    column: int
    declared: Parameter
    factor: np.ndarray | float
    value: Any


def read_constraints(
    circuit: type[Circuit], thermal_voltage: np.ndarray, fixed: object, bounds: object, start: object
) -> Constraints:
    """Read the three options, and check the values that are not traced. `thermal_voltage` is each curve's Ns·kT/q."""
    count, size = len(thermal_voltage), len(circuit.parameters())
    lower, upper, first = ([np.full(count, np.nan)] * size for _ in range(3))
    from_zero, is_limited = np.zeros((2, size), bool)
    for entry in entries("bounds", bounds, circuit, thermal_voltage):
        lower[entry.column], upper[entry.column] = _read_range(entry, count)
        low = _as_pair(entry)[0]
        from_zero[entry.column], is_limited[entry.column] = not is_traced(low) and np.array_equal(low, 0), True
    for entry in entries("fixed", fixed, circuit, thermal_voltage):
        values = _read_value("fixed", entry, count)
        _check_fixed(entry.name, values, lower[entry.column], upper[entry.column])
        lower[entry.column] = upper[entry.column] = values
        from_zero[entry.column], is_limited[entry.column] = False, True
    for entry in entries("start", start.to_dict() if isinstance(start, Circuit) else start, circuit, thermal_voltage):
        first[entry.column] = _read_value("start", entry, count)
    has_start = np.array([is_traced(one) or not np.isnan(one).all() for one in first])
    lower, upper, first = (
        namespace_of(thermal_voltage, *columns).stack(columns, axis=1) for columns in (lower, upper, first)
    )
    return Constraints(lower, upper, first, from_zero, is_limited, has_start)


def circuit_from_values(
    model: Model, values: Mapping[str, object], temperature: float, cells_in_series: int
) -> Circuit:
    """A circuit from its parameters, of which each thermal voltage may be given as an ideality factor."""
    circuit = find_circuit(model)
    celsius, cells = check_conditions(np.array([temperature], float), np.array([cells_in_series], float))
    named = entries("the parameters", values, circuit, thermal.thermal_voltage(celsius, cells))
    given = {k: one.default for k, one in enumerate(circuit.parameters().values()) if one.default is not None}
    given |= {entry.column: float(_read_value("The parameter", entry, 1)[0]) for entry in named}
    names = list(reported(circuit))
    if missing := [name for column, name in enumerate(names) if np.isnan(given.get(column, np.nan))]:
        raise InputError(f"These parameters need a value: {' '.join(f'{name}=...' for name in missing)}")
    return circuit(*(given[column] for column in range(len(names))))


def entries(option: str, given: object, circuit: type[Circuit], thermal_voltage: Values) -> Iterator[Entry]:
    """The items of an option, whose keys are parameters or ideality factors."""
    if given is None:
        return
    if not isinstance(given, Mapping):
        raise InputError(f"{option} must be a dictionary by parameter name, not {type(given).__name__}.")
    known: dict[str, tuple[int, Parameter, Values]] = {}
    for column, (name, declared) in enumerate(circuit.parameters().items()):
        known[name] = column, declared, 1.0
        if declared.ideality:
            known[declared.ideality] = column, declared, declared.cells * thermal_voltage
            if name in given and declared.ideality in given:
                raise InputError(f"{option} has both {name} and {declared.ideality}, which are one parameter.")
    for name, value in given.items():
        yield Entry(name, *known[check_choice(f"parameter in {option}:", name, known)], value)


def _read_value(option: str, entry: Entry, count: int) -> Values:
    if is_traced(entry.value):
        return jnp.full(count, entry.value) * entry.factor
    values = per_curve(f"{option} {entry.name}", entry.value, count)
    declared = entry.declared
    if transform_of(declared).reverses and (values <= 0).any():
        raise InputError(f"{option} {entry.name} must be positive, not {np.nanmin(values):g}.")
    if declared.limits[0] >= 0 and (values < 0).any():
        raise InputError(f"{option} {entry.name} cannot be negative, but it is {np.nanmin(values):g}.")
    may_be_infinite = transform_of(declared).reverses and declared.limits[1] == np.inf
    if np.isinf(values).any() and not may_be_infinite:
        raise InputError(f"{option} {entry.name} must be finite.")
    return values * entry.factor


def _as_pair(entry: Entry) -> tuple[Values, Values]:
    try:
        low, high = entry.value
    except (TypeError, ValueError):
        raise InputError(
            f"The bounds for {entry.name} must be a pair (lower, upper); None leaves an end open."
        ) from None
    return low, high


def _read_range(entry: Entry, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper bounds, NaN where open."""
    name, declared, xp = f"bounds for {entry.name}", entry.declared, namespace_of(entry.factor, *_as_pair(entry))
    low, high = (
        jnp.full(count, end) if is_traced(end) else per_curve(name, default if end is None else end, count)
        for end, default in zip(_as_pair(entry), (-np.inf, np.inf), strict=True)
    )
    if not is_traced((low, high)):
        if not (low <= high).all():
            raise InputError(f"The {name} must be numbers with the lower first, not {entry.value}.")
        if declared.limits[0] >= 0 and ((np.isfinite(low) & (low < 0)) | (high < 0)).any():
            raise InputError(f"The {name} cannot be negative.")
        if transform_of(declared).reverses and (high <= 0).any():
            raise InputError(f"The {name} must allow a positive value.")
    open_below = (low == -np.inf) | ((low == 0) & (high > 0) & (not transform_of(declared).reaches_zero))
    open_above = (high == np.inf) & (low < np.inf)
    # An open end is set aside before it is multiplied, so that no derivative becomes NaN.
    return tuple(
        xp.where(is_open, np.nan, xp.where(is_open, 0, end) * entry.factor)
        for is_open, end in ((open_below, low), (open_above, high))
    )


def _check_fixed(name: str, values: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
    if is_traced((values, lower, upper)):
        return
    if np.isnan(values).any():
        raise InputError(f"fixed {name} is NaN. Give a number, or leave it out.")
    if ((values < lower) | (values > upper)).any():
        raise InputError(f"fixed {name} lies outside its bounds. Drop one of the two.")
