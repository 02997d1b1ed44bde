"""Key points beside pvlib's `singlediode`."""

import functools

import numpy as np
import pvlib

import jaxpv
from bench.timing import figure, heading, in_turns, rate

_CIRCUITS = 100_000
_BRACKETING_CIRCUITS = 2000


def main() -> None:
    heading("Key points of 100,000 circuits drawn from the CEC library")
    library = pvlib.pvsystem.retrieve_sam("CECMod").T.sample(_CIRCUITS, replace=True, random_state=0)
    circuits = library[["I_L_ref", "I_o_ref", "R_s", "R_sh_ref", "a_ref"]].to_numpy(float).T.copy()
    model = jaxpv.SingleDiode(*circuits)
    counts = dict.fromkeys(("lambertw", "newton", "chandrupatla"), _CIRCUITS) | {"brentq": _BRACKETING_CIRCUITS}
    peers = [functools.partial(pvlib.pvsystem.singlediode, *circuits[:, :n], method=one) for one, n in counts.items()]
    ours, *times = in_turns(model.key_points, *peers, repeats=3)
    rate("SingleDiode.key_points", _CIRCUITS / ours)
    for (method, count), spent in zip(counts.items(), times, strict=True):
        rate(f"pvlib singlediode, {method}", count / spent, _CIRCUITS / ours)
    power = pvlib.pvsystem.singlediode(*circuits, method="newton").p_mp.to_numpy()
    figure("worst difference in Pmp from newton", f"{np.abs(model.key_points().p_mp / power - 1).max():.1e}")
