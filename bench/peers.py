"""How people fit curves without jaxpv."""

from collections.abc import Callable

import numpy as np
import pvlib
import scipy.optimize
import scipy.special


def scipy_single_diode(voltage: np.ndarray, current: np.ndarray) -> float:
    """The RMSE of SciPy's `least_squares` over pvlib's `i_from_v`, given a good start and scaled unknowns."""
    amperes, volts = current.max(), voltage.max()

    def residuals(x: np.ndarray) -> np.ndarray:
        parameters = (
            x[0] * amperes,
            np.exp(x[1] - x[4]) * amperes,
            x[2] * volts / amperes,
            volts / amperes / x[3],
            volts / x[4],
        )
        return (pvlib.pvsystem.i_from_v(voltage, *parameters) - current) / amperes

    bounds = [0, -np.inf, 0, 1e-12, 1], [np.inf, np.inf, np.inf, np.inf, 200]
    with np.errstate(all="ignore"):
        found = scipy.optimize.least_squares(residuals, [1, 0, 0.05, 0.01, 22], bounds=bounds, x_scale="jac")
    return amperes * np.sqrt(2 * found.cost / voltage.size)


def sandia_simple(voltage: np.ndarray, current: np.ndarray) -> tuple[float, ...]:
    """pvlib's `fit_sandia_simple`, or NaN where it gives up."""
    try:
        with np.errstate(all="ignore"):
            return pvlib.ivtools.sde.fit_sandia_simple(voltage, current)
    except RuntimeError:
        return (np.nan,) * 5


def _newton(equation: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]], current: np.ndarray) -> np.ndarray:
    """Solve a falling equation for the current, from the measured one, bisecting where Newton's step fails."""
    low, high = np.full_like(current, -100.0), np.full_like(current, 100.0)
    for _ in range(60):
        value, slope = equation(current)
        low, high = np.where(value > 0, current, low), np.where(value > 0, high, current)
        proposal = current - value / slope
        proposal = np.where((proposal >= low) & (proposal <= high), proposal, (low + high) / 2)
        step, current = np.abs(proposal - current).max(), proposal
        if step < 1e-8:
            break
    return current


def _double_current(x: np.ndarray, voltage: np.ndarray, measured: np.ndarray) -> np.ndarray:
    light, log_first, log_second, series, conductance, steep_1, steep_2 = x

    def equation(current: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        junction = voltage + current * series
        first, second = np.exp(log_first + steep_1 * (junction - 1)), np.exp(log_second + steep_2 * (junction - 1))
        dark = np.exp(log_first - steep_1) + np.exp(log_second - steep_2)
        slope = -1 - series * (steep_1 * first + steep_2 * second + conductance)
        return light + dark - first - second - junction * conductance - current, slope

    return _newton(equation, measured)


def _opposed_current(x: np.ndarray, voltage: np.ndarray, measured: np.ndarray) -> np.ndarray:
    light, log_first, log_second, series, log_shunt_1, log_shunt_2, steep_1, steep_2 = x

    def junction(
        drive: np.ndarray, log_saturation: float, log_shunt: float, steep: float
    ) -> tuple[np.ndarray, np.ndarray]:
        offset = log_saturation + log_shunt + np.log(steep)
        argument = offset + (drive + np.exp(log_saturation)) * np.exp(log_shunt) * steep
        omega = scipy.special.wrightomega(argument)
        return (np.where(argument < 1, argument - omega, np.log(omega)) - offset) / steep, np.exp(log_shunt) / (
            1 + omega
        )

    def equation(current: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cell = junction(light - current, log_first - steep_1, log_shunt_1, steep_1)
        contact = junction(current, log_second, log_shunt_2, steep_2)
        return cell[0] - contact[0] - current * series - voltage, -cell[1] - contact[1] - series

    return _newton(equation, measured)


# The circuit, where starts are drawn, and the bounds, all in units of the curve's own scales.
_TWO_DIODES = {
    "double": (
        _double_current,
        ([0.98, -1, -3, 0, 0, 17, 6], [1.02, 0.5, 0, 0.08, 0.02, 30, 15]),
        ([0, -70, -70, 0, 0, 0.01, 0.01], [np.inf, 400, 400, np.inf, np.inf, 300, 300]),
    ),
    "opposed": (
        _opposed_current,
        ([1, 0, -5, 0, 1, -1, 8, 8], [1.3, 6, 0, 0.2, 5, 3, 35, 35]),
        ([0, -70, -35, 0, -14, -14, 0.01, 0.01], [np.inf, 400, 9, np.inf, 25, 25, 300, 300]),
    ),
}


def scipy_two_diodes(model: str, voltage: np.ndarray, current: np.ndarray, target: float, tries: int = 10) -> int:
    """How many random starts SciPy's `least_squares` needs to come within 0.1 % of an RMSE; 0 if it never does."""
    solve, typical, bounds = _TWO_DIODES[model]
    amperes, rng = np.abs(current).max(), np.random.default_rng(0)
    voltage, current = voltage / voltage.max(), current / amperes
    for attempt in range(1, tries + 1):
        with np.errstate(all="ignore"):
            found = scipy.optimize.least_squares(
                lambda x: solve(x, voltage, current) - current, rng.uniform(*typical), bounds=bounds, x_scale="jac"
            )
        if amperes * np.sqrt(2 * found.cost / voltage.size) <= 1.001 * target:
            return attempt
    return 0
