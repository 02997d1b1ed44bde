"""Wright omega beside SciPy's."""

import mpmath
import numpy as np
import scipy.special

from bench.timing import figure, heading, in_turns, rate
from jaxpv.special import wright_omega


def main() -> None:
    heading("Wright omega, 2,000,000 values from -30 to 30, NumPy in and out")
    x = np.random.default_rng(0).uniform(-30, 30, 2_000_000)
    ours, theirs = in_turns(lambda: wright_omega(x), lambda: scipy.special.wrightomega(x))
    rate("jaxpv", x.size / ours)
    rate("SciPy wrightomega", x.size / theirs, x.size / ours)

    wide = np.concatenate([np.linspace(-700, 30, 1500), np.geomspace(30, 1e300, 500)])
    with mpmath.workdps(40):
        exact = np.array([float(mpmath.lambertw(mpmath.exp(value)).real) for value in wide])
    for name, function in (("jaxpv", wright_omega), ("SciPy", scipy.special.wrightomega)):
        figure(
            f"{name}, worst error from -700 to 1e300",
            f"{np.abs(function(wide) / exact - 1).max():.1e}",
            "relative to mpmath",
        )
