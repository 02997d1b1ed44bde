"""Posteriors beside plain NumPyro."""

import functools
import subprocess
import sys
import time
from collections.abc import Callable, Mapping

import jax
import numpy as np
from numpyro.infer import MCMC, NUTS, init_to_value

import jaxpv
from bench.generated import cec_curves
from bench.jax_peers import jit_like_ours
from bench.timing import figure, heading, rate, seconds, warm_seconds, with_range
from jaxpv._runtime.devices import find_devices
from jaxpv.bayes import numpyro_model
from jaxpv.bayes.mixing import statistics_of, worst_mixing

_NAMES = ("photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "n")
_SEEDS = 3


def _speed_and_r_hat(draw: Callable[[int], Mapping[str, np.ndarray]], seed: int) -> tuple[float, float]:
    """The worst parameter's effective draws a second, and the worst R-hat."""
    start = time.perf_counter()
    draws = draw(seed)
    spent = time.perf_counter() - start
    worst = worst_mixing(statistics_of(np.stack([draws[name] for name in _NAMES])[None], find_devices()))
    return worst.ess_bulk[0] / spent, worst.r_hat[0]


def main() -> None:
    heading("RTC France with Tada's priors, 4 chains of 500 + 2,000 steps: effective draws a second")
    voltage, current = jaxpv.example()[0]
    options = {"priors": "tada", "temperature": 33.0}
    fit = jaxpv.sample(voltage, current, **options).fit

    with jax.enable_x64(True):
        optimum = {**{name: fit.values[name] for name in _NAMES}, "noise": fit.rmse}
        model = functools.partial(numpyro_model, jax.numpy.asarray(voltage), jax.numpy.asarray(current), **options)

        def chains(key: jax.Array) -> dict[str, jax.Array]:
            kernel = NUTS(model, dense_mass=True, init_strategy=init_to_value(values=optimum))
            run = MCMC(
                kernel, num_warmup=500, num_samples=2000, num_chains=4, chain_method="vectorized", progress_bar=False
            )
            run.run(key)
            return run.get_samples(group_by_chain=True)

        plain = jit_like_ours(chains).lower(jax.random.key(0)).compile()
        samplers = (
            lambda seed: jaxpv.sample(voltage, current, seed=seed, **options).samples,
            lambda seed: jax.device_get(plain(jax.random.key(seed))),
        )
        (ours, theirs), r_hats = np.transpose([[_speed_and_r_hat(one, k) for one in samplers] for k in range(_SEEDS)])
    rate("jaxpv.sample", ours, note=f"{with_range(ours)} over {_SEEDS} seeds; worst R-hat {r_hats[0].max():.3f}")
    rate("NumPyro, dense mass, from the optimum", theirs, ours, f"worst R-hat {r_hats[1].max():.3f}")

    command = [sys.executable, "-m", "jaxpv", "sample", "--example", "rtc-france"]
    warm, _ = warm_seconds(lambda: subprocess.run(command, check=True, capture_output=True), 3)
    least = jaxpv.sample(jaxpv.example()).to_frame().ess_bulk[0]
    figure("jaxpv sample --example rtc-france, warm cache", f"{warm:.1f} s", f"{least:,.0f} effective draws")

    voltages, currents, _, _ = cec_curves(100)
    jaxpv.sample(voltages[:16], currents[:16], draws=8)
    found = []
    spent = seconds(lambda: found.append(jaxpv.sample(voltages, currents).ok))
    figure("100 module curves of 100 points", f"{100 * 60 / spent:.0f} a minute", f"{found[0].sum()} ok")
