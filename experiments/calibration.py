"""Simulation-based calibration of `jaxpv.sample` (Talts et al., arXiv:1804.06788).

Parameters are drawn from the priors and curves from those. If the sampler is right, the truth's rank
among each posterior's draws is uniform. The priors put many optima on a bound and leave many shunts open.
"""

import numpy as np
import numpyro.distributions as dist
import pvlib
from scipy import stats

import jaxpv

PRIORS = {
    "photocurrent": (dist.Uniform(0.6, 0.9), stats.uniform(0.6, 0.3)),
    "saturation_current": (dist.LogNormal(-15.0, 0.7), stats.lognorm(0.7, scale=np.exp(-15))),
    "resistance_series": (dist.HalfNormal(0.02), stats.halfnorm(scale=0.02)),
    "resistance_shunt": (dist.LogNormal(5.0, 1.5), stats.lognorm(1.5, scale=np.exp(5))),
    "n": (dist.Uniform(1.4, 1.6), stats.uniform(1.4, 0.2)),
    "noise": (dist.LogNormal(-6.0, 0.7), stats.lognorm(0.7, scale=np.exp(-6))),
}
_KEPT = 99


def calibrate(curves: int, draws: int = 1000, seed: int = 0) -> tuple[dict[str, np.ndarray], jaxpv.Posterior]:
    """The truth's rank among 99 well-spaced draws, for each quantity and curve."""
    rng = np.random.default_rng(seed)
    truth = {name: peer.rvs((curves, 1), random_state=rng) for name, (_, peer) in PRIORS.items()}
    voltage = np.linspace(-0.1, 0.6, 26)
    *circuit, n, noise = truth.values()
    current = pvlib.pvsystem.i_from_v(voltage, *circuit, n * jaxpv.thermal_voltage()) + noise * rng.standard_normal(
        (curves, 26)
    )
    posterior = jaxpv.sample(voltage, current, priors={name: prior for name, (prior, _) in PRIORS.items()}, draws=draws)
    kept = np.linspace(0, 4 * draws - 1, _KEPT).astype(int)
    return {
        name: (posterior.samples[name].reshape(curves, -1)[:, kept] < values).sum(axis=1)
        for name, values in truth.items()
    }, posterior


def uniformity(ranks: np.ndarray, bins: int = 10) -> tuple[np.ndarray, float]:
    """The histogram of ranks, and the χ² test's p-value of its being flat."""
    counts = np.bincount(ranks * bins // (_KEPT + 1), minlength=bins)
    return counts, stats.chisquare(counts).pvalue


def main() -> None:
    ranks, posterior = calibrate(2000)
    print(f"2,000 generated curves; {posterior.ok.sum()} posteriors pass every check. Ranks in ten bins:")
    for name, values in ranks.items():
        counts, p_value = uniformity(values)
        print(f"  {name:<20}{' '.join(f'{count:3}' for count in counts)}   p = {p_value:.3f}")


if __name__ == "__main__":
    main()
