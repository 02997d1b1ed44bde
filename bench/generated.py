"""Curves with known parameters. pvlib computes them, so they owe nothing to jaxpv."""

from typing import NamedTuple

import numpy as np
import pvlib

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
