"""The host's time for each curve of a GPU's batch, which bounds what any card could do."""

import threading
from unittest import mock

import jax

import jaxpv
from bench import gpu_jobs
from bench.timing import figure, heading, in_turns, with_range
from jaxpv._runtime.programs import Program

_CURVES = 131_072
"""They are one batch, so that each program is called in the same order every time."""


def main() -> None:
    heading(f"The host's share of {_CURVES:,} fits in the sizes of a GPU, whose kernels answer at once")
    device, call, lock = gpu_jobs.posing_as_gpus(), Program.__call__, threading.Lock()
    for name, drift in (("white", 0.0), ("drifting", 0.3)):
        curves, answers = gpu_jobs.module_curves(_CURVES, drift=drift), {}

        def answer(program: Program, *arrays: object, answers: dict = answers) -> object:
            # A call is known by its count of lanes and by its first voltages.
            key = program, *(leaf.ravel()[:64].tobytes() for leaf in jax.tree.leaves(arrays) if leaf.flags.c_contiguous)
            with lock:
                if key not in answers:
                    answers[key] = jax.block_until_ready(call(program, *arrays))
            return answers[key]

        with mock.patch.object(Program, "__call__", answer):
            (spent,) = in_turns(lambda curves=curves: jaxpv.fit(*curves, device=device))
        figure(f"µs a curve, {name} noise", with_range(1e6 * spent / _CURVES))
