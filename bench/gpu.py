"""For anyone who has a card: check its results against the CPU's, and time it with and without CUDA graphs.

With no card, the CPU's devices pose as GPUs on small jobs. That tests this script, and times no GPU.
"""

import os
import subprocess
import sys

import jax
import numpy as np

import jaxpv
from bench import gpu_jobs
from bench.timing import figure, heading, rate, seconds

GRAPHS = "--xla_gpu_enable_command_buffer=FUSION,CONDITIONAL,WHILE,DYNAMIC_SLICE_FUSION"
"""With it, XLA runs a whole descent as one CUDA graph, where the host would drive each loop."""

_HAS_CARD = jax.default_backend() != "cpu"
_BATCHES = (4096, 32_768, 262_144) if _HAS_CARD else (64,)
_RUNS, _EVALUATIONS, _POSTERIORS = (512, 50_000, 64) if _HAS_CARD else (6, 2000, 2)


def _check(name: str, difference: float, most: float) -> None:
    figure(name, f"{difference:.1e}", f"at most {most:.0e}")
    if not difference <= most:
        sys.exit("That is a wrong result, so nothing more is timed. Please report it, with the lines above.")


def _fits(device: object) -> None:
    curves = gpu_jobs.module_curves(_BATCHES[0], drift=0.3)
    ours, exact = (jaxpv.fit(*curves, device=one) for one in (device, "cpu:0"))
    _check("RMSE, relative to the CPU's", np.abs(ours.rmse / exact.rmse - 1).max(), 1e-9)
    _check("n, in the CPU's error bars", np.abs((ours.values.n - exact.values.n) / exact.stderr.n).max(), 1e-3)
    _check("its error bar, for 99 % of the curves", np.quantile(abs(ours.stderr.n / exact.stderr.n - 1), 0.99), 1e-3)
    for count in _BATCHES:
        for name, drift in (("white", 0.0), ("drifting", 0.3)):
            curves = gpu_jobs.module_curves(count, drift=drift)
            spent = [seconds(lambda curves=curves: jaxpv.fit(*curves, device=device)) for _ in range(4)]
            rate(f"{count:,} fits, {name} noise", count / np.median(spent[1:]), note=f"the first: {spent[0]:.1f} s")


def _studies(device: object) -> None:
    # Rounding sends a long run another way, so these are short.
    ours, exact = (gpu_jobs.study(one, _RUNS, 600).to_frame().error for one in (device, "cpu:0"))
    _check("DE's RMSE relative to the CPU's, 90 % of the runs", np.quantile(abs(ours / exact - 1), 0.9), 1e-6)
    spent = min(seconds(lambda: gpu_jobs.study(device, _RUNS, _EVALUATIONS)) for _ in range(2))
    rate(f"evaluations of DE, in {_RUNS} runs", _RUNS * _EVALUATIONS / spent)


def _posteriors(device: object) -> None:
    draws = gpu_jobs.posteriors(device, _POSTERIORS).samples["n"].reshape(_POSTERIORS, -1)
    exact = jaxpv.fit(*gpu_jobs.module_curves(_POSTERIORS), noise_model="independent", device="cpu:0")
    _check("NUTS's mean n, in the CPU's error bars", np.abs((draws.mean(1) - exact.values.n) / exact.stderr.n).max(), 1)
    spent = seconds(lambda: gpu_jobs.posteriors(device, _POSTERIORS))
    rate(f"posteriors, {_POSTERIORS} at once", _POSTERIORS / spent)


def measure() -> None:
    """XLA reads its flags once, so each setting has a process of its own."""
    for job in (_fits, _studies, _posteriors):
        job(None if _HAS_CARD else gpu_jobs.posing_as_gpus())


def main() -> None:
    cards = f"{jax.local_device_count()} of {jax.devices()[0].device_kind}" + ("" if _HAS_CARD else ", posing as GPUs")
    for name, flag in (("as it is", ""), ("with whole loops as CUDA graphs", GRAPHS)):
        heading(f"{cards}: {name}")
        # A CPU ignores the flag, and would only compile everything again.
        flags = f"{os.environ.get('XLA_FLAGS', '')} {flag}".strip() if _HAS_CARD else os.environ.get("XLA_FLAGS", "")
        command = [sys.executable, "-c", "import bench.gpu; bench.gpu.measure()"]
        if status := subprocess.run(command, env={**os.environ, "XLA_FLAGS": flags}, check=False).returncode:
            sys.exit(status)
