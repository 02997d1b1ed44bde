"""Posteriors beside plain NumPyro."""

import functools
import subprocess
import sys

import jax
import numpy as np
from numpyro.infer import MCMC, NUTS, init_to_value

import jaxpv
from bench.generated import cec_curves
from bench.timing import figure, heading, rate, seconds, warm_seconds
from jaxpv.bayes import numpyro_model
from jaxpv.bayes.checks import mixing

_NAMES = ("photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "n")


def _least_effective(draws: dict[str, np.ndarray]) -> float:
    return mixing(np.stack([draws[name] for name in _NAMES], axis=-1)).ess_bulk.min()


def main() -> None:
    heading("RTC France with Tada's priors, 4 chains of 500 + 2,000 steps: effective draws a second")
    voltage, current = jaxpv.example()[0]
    options = {"priors": "tada", "temperature": 33.0}
    warm, compiling = warm_seconds(lambda: jaxpv.sample(voltage, current, **options).ok, 3)
    posterior = jaxpv.sample(voltage, current, **options)
    ours = _least_effective(posterior.samples) / warm
    rate("jaxpv.sample", ours, note=f"{warm:.1f} s; compiling {compiling:.0f} s")

    with jax.enable_x64(True):
        optimum = {**{name: posterior.fit.values[name] for name in _NAMES}, "noise": posterior.fit.rmse}
        model = functools.partial(numpyro_model, jax.numpy.asarray(voltage), jax.numpy.asarray(current), **options)

        @jax.jit
        def plain(key: jax.Array) -> dict[str, jax.Array]:
            kernel = NUTS(model, dense_mass=True, init_strategy=init_to_value(values=optimum))
            chains = MCMC(
                kernel, num_warmup=500, num_samples=2000, num_chains=4, chain_method="vectorized", progress_bar=False
            )
            chains.run(key)
            return chains.get_samples(group_by_chain=True)

        draws = jax.device_get(plain(jax.random.key(0)))
        theirs = seconds(lambda: jax.device_get(plain(jax.random.key(0))))
    rate(
        "NumPyro, dense mass, from the optimum",
        _least_effective(draws) / theirs,
        ours,
        f"{theirs:.1f} s, without compiling",
    )

    command = [sys.executable, "-m", "jaxpv", "sample", "--example", "rtc-france"]
    warm, _ = warm_seconds(lambda: subprocess.run(command, check=True, capture_output=True), 3)
    least = jaxpv.sample(jaxpv.example()).to_frame().ess_bulk[0]
    figure("jaxpv sample --example rtc-france, warm cache", f"{warm:.1f} s", f"{least:,.0f} effective draws")

    voltages, currents, _, _ = cec_curves(100)
    jaxpv.sample(voltages[:16], currents[:16], draws=8)
    found = []
    spent = seconds(lambda: found.append(jaxpv.sample(voltages, currents).ok))
    figure("100 module curves of 100 points", f"{100 * 60 / spent:.0f} a minute", f"{found[0].sum()} ok")
