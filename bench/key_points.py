"""Key points beside pvlib's `singlediode`."""

import functools

import numpy as np
import pvlib

import jaxpv
from bench.timing import figure, heading, rate, warm_seconds

_CIRCUITS = 100_000
_BRACKETING_CIRCUITS = 2000


def main() -> None:
    heading("Key points of 100,000 circuits drawn from the CEC library")
    library = pvlib.pvsystem.retrieve_sam("CECMod").T.sample(_CIRCUITS, replace=True, random_state=0)
    circuits = library[["I_L_ref", "I_o_ref", "R_s", "R_sh_ref", "a_ref"]].to_numpy(float).T.copy()
    model = jaxpv.SingleDiode(*circuits)
    warm, compiling = warm_seconds(model.key_points)
    ours = _CIRCUITS / warm
    rate("SingleDiode.key_points", ours, note=f"compiling {compiling:.1f} s")
    for method in ("lambertw", "newton", "chandrupatla", "brentq"):
        count = _BRACKETING_CIRCUITS if method == "brentq" else _CIRCUITS
        peer = functools.partial(pvlib.pvsystem.singlediode, *circuits[:, :count], method=method)
        rate(f"pvlib singlediode, {method}", count / warm_seconds(peer, 3)[0], ours)
    power = pvlib.pvsystem.singlediode(*circuits, method="newton").p_mp.to_numpy()
    figure("worst difference in Pmp from newton", f"{np.abs(model.key_points().p_mp / power - 1).max():.1e}")
