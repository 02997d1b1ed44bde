"""The work that stands for a GPU's. It needs no peer and no public data."""

import jax
import numpy as np

import jaxpv
from jaxpv._runtime.devices import ACCELERATOR_SIZES, Devices


def posing_as_gpus() -> Devices:
    """The CPU's devices, which then get the programs and the sizes of a GPU."""
    return Devices(tuple(jax.devices("cpu")), ACCELERATOR_SIZES)


def module_curves(count: int, points: int = 100, drift: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Sweeps of like modules with 0.1 % of white noise, and a random walk whose steps are `drift` times that."""
    rng, kinds = np.random.default_rng(0), min(count, 1000)
    values = np.array([9.0, 1e-9, 0.3, 400.0, 1.7])[:, None, None] * rng.uniform(0.8, 1.2, (5, kinds, 1))
    with jax.default_device("cpu"):
        voltage = jaxpv.SingleDiode(*values).voltage(0.0) * np.linspace(0, 1, points)
        current = jaxpv.SingleDiode(*values).current(voltage)
    noise = 9e-3 * rng.standard_normal((count, points))
    if drift:
        noise += drift * 9e-3 * rng.standard_normal((count, points)).cumsum(axis=1)
    return np.resize(voltage, noise.shape), np.resize(current, noise.shape) + noise


def study(device: object, runs: int = 512, evaluations: int = 50_000) -> jaxpv.Study:
    return jaxpv.compare("rtc-france", "de", runs=runs, evaluations=evaluations, baseline=False, device=device)


def posteriors(device: object, count: int = 64, draws: int = 250) -> jaxpv.Posterior:
    return jaxpv.sample(*module_curves(count), draws=draws, warmup=250, noise_model="independent", device=device)
