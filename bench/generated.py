"""Curves with known parameters. pvlib and SciPy compute them, so they owe nothing to jaxpv."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pvlib
import scipy.constants
import scipy.special

THERMAL = scipy.constants.k * 298.15 / scipy.constants.e

KINDS = ("full", "past_voc", "misses_zero", "stops_short", "reverse_bias", "dark", "repeats", "uneven")


class Generated(NamedTuple):
    """Curves as an instrument might give them, with their true parameters and the RMSE of those."""

    voltage: list[np.ndarray] | np.ndarray
    current: list[np.ndarray] | np.ndarray
    parameters: np.ndarray
    true_rmse: np.ndarray


def cec_curves(count: int, points: int = 100, noise: float = 1e-3, seed: int = 0) -> Generated:
    """Sweeps from 0 V to Voc of modules drawn from the CEC library, with noise as a fraction of Iph."""
    rng = np.random.default_rng(seed)
    library = pvlib.pvsystem.retrieve_sam("CECMod").T
    parameters = library[["I_L_ref", "I_o_ref", "R_s", "R_sh_ref", "a_ref"]].to_numpy(float)
    parameters = parameters[rng.integers(len(parameters), size=count)]
    columns = parameters.T[:, :, None]
    voltage = pvlib.pvsystem.v_from_i(0.0, *columns) * np.linspace(0, 1, points)
    errors = noise * columns[0] * rng.standard_normal(voltage.shape)
    current = pvlib.pvsystem.i_from_v(voltage, *columns) + errors
    return Generated(voltage, current, parameters, np.sqrt(np.mean(errors**2, axis=1)))


def _random_device(rng: np.random.Generator) -> tuple[list[float], float]:
    """Parameters and Voc of a cell, module or string with a fill factor from 0.3 to 0.87."""
    while True:
        photocurrent = 10 ** rng.uniform(-8, 1.3)
        v_ideal = rng.uniform(0.4, 1.2) * rng.choice([1, 1, 36, 72, 1200])
        steepness, resistance = rng.uniform(5, 42), v_ideal / photocurrent
        series = resistance * 10 ** rng.uniform(-3.5, -0.1) * (rng.random() > 0.1)
        shunt = resistance * 10 ** rng.uniform(0.1, 4) if rng.random() > 0.1 else np.inf
        parameters = [photocurrent, photocurrent / np.expm1(steepness), series, shunt, v_ideal / steepness]
        junction = np.linspace(0, v_ideal, 400)
        current, voltage, power = pvlib.singlediode.bishop88(junction, *parameters)
        v_oc, i_sc = np.interp(0, -current, voltage), np.interp(0, voltage, current)
        if 0.3 <= power.max() / (v_oc * i_sc) <= 0.87:
            return parameters, v_oc


def _sweep(kind: str, points: int, rng: np.random.Generator) -> np.ndarray:
    """Voltages as fractions of Voc."""
    low, high = {
        "past_voc": (rng.uniform(-0.3, 0), rng.uniform(1.03, 1.25)),
        "misses_zero": (rng.uniform(0.1, 0.6), 1.0),
        "stops_short": (0.0, rng.uniform(0.75, 0.98)),
        "reverse_bias": (rng.uniform(-2, -0.5), 1.02),
        "dark": (rng.choice([0, -0.5, -1]), rng.uniform(0.95, 1.2)),
    }.get(kind, (0.0, 1.0))
    if kind == "repeats":
        return np.resize(np.linspace(low, high, max(7, points // 3)), points)
    if kind == "uneven":
        return np.append(rng.uniform(low, high, points - 1), high)
    return np.linspace(low, high, points)


def varied_curves(count: int, seed: int = 0) -> Generated:
    """Every kind of sweep in turn: 8 to 500 points, noise up to 3 %, any polarity, order and gaps."""
    rng = np.random.default_rng(seed)
    voltages, currents, truths, true_rmse = [], [], [], []
    for k in range(count):
        kind = KINDS[k % len(KINDS)]
        parameters, v_oc = _random_device(rng)
        voltage = v_oc * _sweep(kind, round(8 * (500 / 8) ** rng.random()), rng)
        if kind == "dark":
            parameters[0] = 0.0
        exact = pvlib.pvsystem.i_from_v(voltage, *parameters)
        level = 0.03 * 10 ** -rng.choice([0, rng.uniform(0, 1), rng.uniform(0, 3)])
        errors = level * (parameters[0] or np.abs(exact).max()) * rng.standard_normal(voltage.size)
        if voltage.size > 20 and rng.random() < 0.2:
            errors[rng.random(voltage.size) < 0.1] = np.nan
        order = rng.permutation(voltage.size) if rng.random() < 0.5 else slice(None, None, rng.choice([1, -1]))
        voltages.append(voltage[order] * rng.choice([1, 1, 1, -1]))
        currents.append((exact + errors)[order] * rng.choice([1, -1]))
        truths.append(parameters)
        true_rmse.append(np.sqrt(np.nanmean(errors**2)))
    return Generated(voltages, currents, np.array(truths), np.array(true_rmse))


def _noisy(
    voltage: np.ndarray, exact: np.ndarray, parameters: np.ndarray, noise: Any, rng: np.random.Generator
) -> Generated:
    errors = noise * exact[:, :1] * rng.standard_normal(voltage.shape)
    return Generated(voltage, exact + errors, parameters, np.sqrt(np.mean(errors**2, axis=1)))


def bisect(falling: Callable[[np.ndarray], np.ndarray], low: Any, high: Any) -> np.ndarray:
    """The root of a decreasing function, elementwise."""
    for _ in range(70):
        middle = (low + high) / 2
        with np.errstate(all="ignore"):
            above = falling(middle) > 0
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return (low + high) / 2


def double_current(voltage: np.ndarray, parameters: Any) -> np.ndarray:
    """The double diode's current, by bisection."""
    light, first, second, series, shunt, thermal_1, thermal_2 = parameters

    def excess(current: np.ndarray) -> np.ndarray:
        junction = voltage + current * series
        diodes = first * np.expm1(junction / thermal_1) + second * np.expm1(junction / thermal_2)
        return light - diodes - junction / shunt - current

    return bisect(excess, -1e3 * (light + first + second) - 10, 2 * light + 1 + 0 * voltage)


def opposed_voltage(current: np.ndarray, parameters: Any) -> np.ndarray:
    """Olikh's equations 2 to 4 with SciPy's omega, in jaxpv's sign."""
    light, first, second, series, shunt_1, shunt_2, thermal_1, thermal_2 = parameters

    def junction(drive: np.ndarray, saturation: Any, shunt: Any, thermal: Any) -> np.ndarray:
        offset = np.log(saturation * shunt / thermal)
        x = offset + (drive + saturation) * shunt / thermal
        omega = scipy.special.wrightomega(x)
        return thermal * (np.where(x < 1, x - omega, np.log(np.maximum(omega, 1e-300))) - offset)

    return (
        junction(light - current, first, shunt_1, thermal_1)
        - junction(current, second, shunt_2, thermal_2)
        - current * series
    )


def opposed_current(voltage: np.ndarray, parameters: Any) -> np.ndarray:
    """The opposed diode's current, by bisection."""
    reach = parameters[0] + (1 + np.abs(voltage)) / parameters[3]
    return bisect(lambda current: opposed_voltage(current, parameters) - voltage, -reach, reach)


def double_curves(count: int, points: int = 100, noise: Any = 1e-3, seed: int = 0) -> Generated:
    """Cells and modules in which the second diode carries 3 to 70 % of the current at Voc."""
    rng = np.random.default_rng(seed)
    ranges = [-3, 0.5, 0.9, 1.6, -1.5, -2.5, 1.3], [1, 0.75, 1.3, 3.0, -0.15, -0.9, 3.5]
    log_light, v_oc, n_1, n_2, log_share, log_series, log_shunt = rng.uniform(*ranges, (count, 7)).T[..., None]
    light, share, cells = 10**log_light, 10**log_share, rng.choice([1, 60], (count, 1))
    ohms, thermal_1, thermal_2 = v_oc * cells / light, n_1 * cells * THERMAL, n_2 * cells * THERMAL
    first, second = (
        light * part / np.expm1(v_oc * cells / a) for part, a in ((1 - share, thermal_1), (share, thermal_2))
    )
    parameters = np.stack([light, first, second, ohms * 10**log_series, ohms * 10**log_shunt, thermal_1, thermal_2])
    voltage = v_oc * cells * np.linspace(-0.05, 1.03, points)
    return _noisy(voltage, double_current(voltage, parameters), parameters[..., 0].T, noise, rng)


def opposed_curves(count: int, points: int = 100, noise: Any = 1e-3, seed: int = 0) -> Generated:
    """S-shaped curves, from a faint kink to a strong one, swept to between 1.05 and 1.6 Voc."""
    rng = np.random.default_rng(seed)
    ranges = [-3.5, 0.5, 1.2, 1.2, -2.2, -2.3, 0.3, -0.5, 1.05], [-1, 1.1, 4, 4, -0.2, -0.5, 2.5, 1.5, 1.6]
    log_light, v_oc, n_1, n_2, log_second, *log_ohms, last = rng.uniform(*ranges, (count, 9)).T[..., None]
    light = 10**log_light
    resistances = (v_oc / light * 10**exponent for exponent in log_ohms)
    first = light / np.expm1(v_oc / (n_1 * THERMAL))
    parameters = np.stack([light, first, light * 10**log_second, *resistances, n_1 * THERMAL, n_2 * THERMAL])
    voltage = v_oc * last * np.linspace(0, 1, points)
    return _noisy(voltage, opposed_current(voltage, parameters), parameters[..., 0].T, noise, rng)


def olikh_curve(kelvin: float | None = None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Voltage, current and parameters of Olikh's single curve, or of the one of his set at 260 to 350 K."""
    kt = THERMAL * (kelvin or 300) / 298.15
    if kelvin is None:
        voltage, parameters = np.linspace(0, 0.8, 81), [8e-3, 1.6e-9, 1.6e-4, 45, 190, 190, 1.92 * kt, 1.92 * kt]
    else:
        warmer = kelvin - 300
        currents = [1e-3 * (1 + 1e-3 * warmer), 1.5e-5, 500 * np.exp(-0.4 / kt)]
        resistances = [50 * (1 + 0.02 * warmer), 1e4, 9e-3 * np.exp(0.32 / kt)]
        voltage, parameters = np.linspace(0, 1, 101), [*currents, *resistances, 1 / 7, (1 + 500 / kelvin) * kt]
    return voltage, opposed_current(voltage, parameters), np.array(parameters)
