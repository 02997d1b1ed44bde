"""The method of M. Zinßer, "Numerically robust methodology for fitting current-voltage
characteristics of solar devices with the single-diode equivalent-circuit model" (2022), section 2.1.

It departs from the paper only where a step is undefined for the data:

- A curve of fewer than nine points is not smoothed.
- With fewer than two points below 20 % of Voc, step 5 takes the first two.
- A slope of the wrong sign gives no shunt in step 5 and no series resistance in step 6.
- A saturation current that would not be positive in step 7 is taken from the last point instead.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv.errors import InputError
from jaxpv.fitting.batching.batch import Batch
from jaxpv.fitting.batching.kernels import for_each_curve
from jaxpv.fitting.methods.method import Method
from jaxpv.fitting.prepare.setup import Setup
from jaxpv.fitting.problem.coordinates import stack
from jaxpv.fitting.problem.objective import Problem
from jaxpv.fitting.solvers.descent import descend, finish
from jaxpv.fitting.solvers.starts import into_box
from jaxpv.models import Circuit, SingleDiode, Sweep, thermal_voltage
from jaxpv.models.guesses import regress
from jaxpv.optimize import Solution
from jaxpv.options.fit import FitOptions

_WINDOW = 9
_CUBIC = np.vander(np.arange(_WINDOW) - _WINDOW // 2, 4)
_SAVITZKY_GOLAY = _CUBIC @ np.linalg.pinv(_CUBIC)
"""Row k gives the value at point k of the cubic fitted to a window."""


def _smooth(sweep: Sweep) -> Array:
    position = jnp.minimum(jnp.arange(sweep.current.size), sweep.points - 1)
    first = jnp.clip(position - _WINDOW // 2, 0, sweep.points - _WINDOW)
    windows = sweep.current[first[:, None] + jnp.arange(_WINDOW)]
    smooth = (jnp.asarray(_SAVITZKY_GOLAY, windows.dtype)[position - first] * windows).sum(-1)
    return jnp.where(sweep.points >= _WINDOW, smooth, sweep.current)


def seven_step_guess(sweep: Sweep, cell_thermal_voltage: Array) -> SingleDiode:
    """Section 2.1.1, in jaxpv's sign convention."""
    voltage, position = sweep.voltage, jnp.arange(sweep.voltage.size)

    def line(chosen: Array) -> Array:
        return regress([jnp.ones_like(voltage), voltage], current, (chosen & sweep.measured).astype(voltage.dtype))

    current = _smooth(sweep)  # 1
    v_mp = voltage[jnp.argmax(voltage * current)]  # 2

    last = jnp.max(jnp.where((current > 0) & sweep.measured, position, 0))  # 3
    crossing = voltage[last] + (voltage[last + 1] - voltage[last]) * current[last] / (current[last] - current[last + 1])
    v_oc = jnp.where(last + 1 < sweep.points, crossing, 1.2 * v_mp)
    v_oc = jnp.where(v_oc > 0, v_oc, sweep.voltage_scale)

    thermal = 2 * v_oc * cell_thermal_voltage  # 4

    photocurrent, slope = line((voltage < 0.2 * v_oc) | (position < 2))  # 5
    conductance = jnp.where(slope < 0, -slope, 0)

    _, slope = line(position >= sweep.points - 5)  # 6
    series = jnp.where(slope < 0, -1 / slope, 0)

    saturation = (photocurrent - v_oc * conductance) / jnp.expm1(v_oc / thermal)  # 7
    fallback = jnp.abs(photocurrent - current[-1]) / jnp.expm1(sweep.voltage_scale / thermal)
    return SingleDiode(photocurrent, jnp.where(saturation > 0, saturation, fallback), series, 1 / conductance, thermal)


@for_each_curve
def zinsser_start(circuit: type[Circuit], problem: Problem, given: Array, cell_thermal_voltage: Array) -> Array:
    """The paper's start, completed by what the user gave."""
    return into_box(circuit, problem, stack(seven_step_guess(problem.sweep, cell_thermal_voltage)), given)


class Zinsser(Method):
    """The seven-step start, then section 2.1.2: I0, n and Rs with the photocurrent and shunt held, then all five."""

    def check(self, circuit: type[Circuit], options: FitOptions) -> None:
        super().check(circuit, options)
        if circuit is not SingleDiode:
            raise InputError('method="zinsser" is for the single diode only.')

    def start(self, setup: Setup, batch: Batch, given: np.ndarray) -> np.ndarray:
        return batch.run(zinsser_start, SingleDiode, given, thermal_voltage(setup.request.temperature[batch.rows]))

    def solve(self, setup: Setup, batch: Batch, start: np.ndarray) -> Solution:
        recipe, held = setup.recipe, np.isin(list(SingleDiode.parameters()), ["photocurrent", "resistance_shunt"])
        narrowed = batch.holding(held, start)
        first = finish(recipe, narrowed, descend(recipe, narrowed, start, 20), (100,))
        second = finish(recipe, batch, descend(recipe, batch, first.x, 20))
        return second._replace(steps=first.steps + second.steps)
