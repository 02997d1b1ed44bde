"""`jaxpv.fit_reference`."""

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxpv.curves import Curves
from jaxpv.curves.arrays import per_curve
from jaxpv.curves.container import CurveData, as_curves, points_of
from jaxpv.curves.points import Points
from jaxpv.errors import InputError
from jaxpv.fitting.api import fit
from jaxpv.fitting.result import Fit
from jaxpv.models import Circuit, DeSoto, Law
from jaxpv.models.laws import find_law
from jaxpv.models.laws.law import SILICON_BAND_GAP, SILICON_BAND_GAP_SLOPE
from jaxpv.reference import screening
from jaxpv.reference.alignment import aligned
from jaxpv.reference.arguments import check_celsius, held_fields, one_cell_count
from jaxpv.reference.measurements import Measurements, checked
from jaxpv.reference.result import ReferenceFit, result_of
from jaxpv.reference.search import Task, search

_DISAGREEMENT = (0.05, 0.1)
_DUSK = 0.05
"""Of the highest Isc. Curves far below it count less, since a sensor's offset and the spectrum spoil them."""
_VOLTAGE_DOUBT = 0.3
"""The relative error of a curve's voltages, which its temperature causes, over that of its currents."""


def fit_reference(
    voltage: CurveData,
    current: ArrayLike | None = None,
    *,
    irradiance: ArrayLike | None = None,
    temperature: ArrayLike | None = None,
    cells_in_series: int | None = None,
    alpha_sc: float | None = None,
    band_gap: float | None = None,
    band_gap_slope: float = SILICON_BAND_GAP_SLOPE,
    law: str | type[Law] = "desoto",
    thin_film: bool | None = None,
) -> ReferenceFit:
    """Fit a law's parameters at 1000 W/m² and 25 °C to all points of all curves of one device.

    Errors count relative to each curve's Isc. Shaded curves are left out, as are those whose Isc disagrees with their
    irradiance. A coefficient that the conditions cannot determine is assumed. The result's `warnings` say so.

    Args:
        voltage: As in `jaxpv.fit`.
        current: As in `jaxpv.fit`.
        irradiance: The effective one in W/m², one a curve. By default the curves' own.
        temperature: The cell's in °C, one a curve. By default the curves' own.
        cells_in_series: PVsyst's law needs it. By default the curves' own.
        alpha_sc: Hold it at this value in A/K.
        band_gap: Hold it at this value in eV. By default De Soto's is fitted, and PVsyst's is that of a technology.
        band_gap_slope: Its relative change in 1/K, under De Soto's law.
        law: "desoto", "cec", "pvsyst", or a subclass of `jaxpv.models.Law`.
        thin_film: Whether PVsyst's law has its recombination term. By default, if the data clearly need it.
    """
    kind, (curves, _) = find_law(law), as_curves(voltage, current)
    slope = None if band_gap_slope == SILICON_BAND_GAP_SLOPE else band_gap_slope
    held = held_fields(kind, alpha_sc=alpha_sc, band_gap=band_gap, band_gap_slope=slope)
    given, _ = aligned({"irradiance": irradiance, "temperature": temperature}, may_reorder=False)
    light, celsius = (_condition(curves, name, values) for name, values in given.items())
    check_celsius(celsius)
    cells = one_cell_count(curves.details.get("cells_in_series") if cells_in_series is None else cells_in_series)

    single = fit(curves, noise_model="independent")
    measured = _screened(single, light, celsius)
    rows, used = np.flatnonzero(measured.reason == 0), measured.used()
    if not rows.size:
        raise InputError(
            "No curve is lit, can be fitted, and has a known irradiance and temperature: "
            f"{measured.describe_left_out()}."
        )
    points, own = points_of(curves).take(rows), single[rows].values
    task = Task(
        used,
        _misses,
        (points.spread(used.irradiance), points.spread(used.temperature)),
        (points.voltage, points.current, _weights(points, used, own)),
        points.offsets,
        [_start(used, own)],
        kind,
        cells,
        held,
        thin_film,
        {"alpha_sc": 0.0, "band_gap": SILICON_BAND_GAP} if issubclass(kind, DeSoto) else {},
    )
    return result_of(search(task), measured, points, cells)


def _condition(curves: Curves, name: str, given: ArrayLike | None) -> np.ndarray:
    if given is None and name not in curves.details:
        raise InputError(
            f'Give each curve\'s {name}: as an argument, or in a column "{name}" of the conditions of jaxpv.read '
            "or --conditions."
        )
    return per_curve(name, curves.details[name] if given is None else given, len(curves))


def _screened(single: Fit, irradiance: np.ndarray, temperature: np.ndarray) -> Measurements:
    """Each curve's key points by its own single diode, and whether it is used."""

    def warns(code: str) -> np.ndarray:
        return np.array([code in codes.split(";") for codes in single.warnings], bool)

    measured = checked(irradiance, temperature, *(single.values[name] for name in ("i_sc", "v_oc", "i_mp", "v_mp")))
    measured = measured.without("unusable", ~single.ok | warns("no_diode"))
    measured = measured.without("shaded", warns("steps")).without("unusable", warns("large_residuals"))
    return screening.without_disagreeing(screening.without_shaded(measured, single.rmse), *_DISAGREEMENT)


def _start(measured: Measurements, own: dict[str, np.ndarray]) -> tuple[float, float, float]:
    """From the curves' own single diodes, of which the brighter know Rs best."""
    ohms, is_bright = measured.v_oc / measured.i_sc, measured.suns >= np.median(measured.suns)
    series = own["resistance_series"] / (ohms * measured.suns)
    steepness = measured.v_oc / own["nNsVth"]
    return np.median(series[is_bright]), np.median(ohms / own["resistance_shunt"]), np.median(steepness[is_bright])


def _weights(points: Points, measured: Measurements, own: dict[str, np.ndarray]) -> np.ndarray:
    """Each curve counts alike, whatever its current and its number of points; and its steep part counts less."""
    circuit = {name: points.spread(values) for name, values in own.items()}
    junction = points.voltage + points.current * circuit["resistance_series"]
    # The diode's current is taken from the measured one, which cannot overflow.
    diode = np.maximum(circuit["photocurrent"] - points.current - junction / circuit["resistance_shunt"], 0)
    conductance = diode / circuit["nNsVth"] + 1 / circuit["resistance_shunt"]
    slope = conductance / (1 + conductance * circuit["resistance_series"])
    level = np.hypot(measured.i_sc, _DUSK * measured.i_sc.max())
    doubt = np.hypot(points.spread(level), _VOLTAGE_DOUBT * slope * circuit["v_oc"])
    return 1 / (doubt * points.spread(np.sqrt(points.counts)))


def _misses(circuits: Circuit, observed: tuple[Array, Array, Array]) -> Array:
    voltage, current, weights = observed
    return weights * (circuits.solve_current_near(voltage, current) - current)
