"""How often the default fit says that the single diode is too simple, and the score that this should take."""

import functools

import numpy as np
import scipy.optimize

import jaxpv
from bench import references
from bench.generated import THERMAL
from bench.noise import KINDS, noisy_repeats
from bench.timing import figure, heading, in_turns, with_range
from jaxpv.fitting.api import fit_request
from jaxpv.fitting.assess import hints
from jaxpv.fitting.prepare.request import Request
from jaxpv.fitting.prepare.setup import prepare
from jaxpv.fitting.result import only_outcome
from jaxpv.options.fit import FitOptions

FAULTS = {
    "a second diode with 15 % at Voc": {"second": 0.15},
    "with 40 %": {"second": 0.4},
    "collection with a width of 0.2 Voc": {"width": 0.2},
}
_FALSE_ALARMS = 0.05


def _cell(rng: np.random.Generator, second: float, width: float) -> tuple[np.ndarray, np.ndarray]:
    v_oc, thermal = rng.uniform(0.55, 1.1), rng.uniform(1, 1.3) * THERMAL
    series, shunt = v_oc * rng.uniform(0.01, 0.08), v_oc * 10 ** rng.uniform(1.7, 3)

    def collected(junction: np.ndarray | float) -> np.ndarray | float:
        return np.tanh((1.15 - junction / v_oc) / width) if width else 1.0

    def current(junction: np.ndarray) -> np.ndarray:
        beyond = junction - v_oc
        diodes = (1 - second) * np.exp(beyond / thermal) + second * np.exp(beyond / (2 * THERMAL))
        return collected(junction) - (collected(v_oc) - v_oc / shunt) * diodes - junction / shunt

    voltage = np.linspace(0, v_oc * rng.uniform(1, 1.04), 100)
    exact = scipy.optimize.newton(lambda i: current(voltage + i * series) - i, np.zeros(100), tol=1e-12)
    return voltage, exact + rng.uniform(1e-4, 5e-4) * rng.standard_normal(100)


def cells(count: int, second: float = 0.0, width: float = 0.0, seed: int = 0) -> np.ndarray:
    """The voltages and currents of cells of 1 A, with white noise of 0.01 to 0.05 %."""
    rng = np.random.default_rng(seed)
    return np.stack([_cell(rng, second, width) for _ in range(count)], axis=1)


def share_with_a_hint(voltage: np.ndarray, current: np.ndarray) -> float:
    """Of the default fits of these curves."""
    frame = jaxpv.fit(voltage, current).to_frame()
    return float(np.mean(frame.remedy.str.contains("--model")))


def _scores(voltage: np.ndarray, current: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    outcome = only_outcome(jaxpv.fit(voltage, current))
    batch = prepare(jaxpv.SingleDiode, outcome.request).scaled.batch(outcome.rows)
    return hints.score_and_shift(batch, outcome.x, outcome.figures["n"])


def main() -> None:
    heading(f"The score that {100 * _FALSE_ALARMS:.0f} % of 4,000 true single diodes exceed; the limit is the largest")
    for kind in KINDS:
        figure(kind, f"{np.quantile(_scores(*noisy_repeats(kind, 4000, seed=1))[0], 1 - _FALSE_ALARMS):.2f}")
    heading("Default fits that are told to try another circuit, of 1,000")
    for name, fault in {**FAULTS, "true single diodes": {}}.items():
        figure(name, f"{100 * share_with_a_hint(*cells(1000, **fault)):.1f} %")
    for kind in KINDS:
        figure(f"single; {kind}", f"{100 * share_with_a_hint(*noisy_repeats(kind, 1000)):.1f} %")
    if references.DATA.is_dir():
        heading("Time of the fit with this test, over that without")
        curves = jaxpv.read(references.DATA / "module-matrix" / "curves.csv.gz")
        for name, some in (
            ("measured module curves", curves),
            ("all need it", jaxpv.Curves.from_arrays(*cells(3000, 0.15))),
        ):
            request = Request.checked(some, FitOptions())
            tested, plain = in_turns(
                *(functools.partial(fit_request, request, "single", False, it) for it in (True, False))
            )
            figure(name, with_range(tested / plain))
