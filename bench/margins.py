"""The lead over the single diode that noise alone lends some other circuit. `auto` asks for the largest."""

import dataclasses

import numpy as np

import jaxpv
from bench.noise import KINDS, noisy_repeats
from bench.timing import figure, heading
from jaxpv.fitting.batching.batch import PIECE
from jaxpv.fitting.pipeline import fit_circuit
from jaxpv.fitting.prepare.request import Request
from jaxpv.fitting.selection.contest import Contest
from jaxpv.fitting.selection.standings import leaves_a_pattern
from jaxpv.options.fit import FitOptions

_CURVES, _POINTS = 1000, (30, 100)
_FALSE_CHOICES = 0.01


def leads(kind: str, points: int, count: int) -> np.ndarray:
    """For each true single diode, the lead of its best rival; 0 if none is tried."""
    curves = jaxpv.Curves.from_arrays(*noisy_repeats(kind, count, points, seed=1))
    first = fit_circuit(jaxpv.SingleDiode, dataclasses.replace(Request.checked(curves, FitOptions()), ladder=(PIECE,)))
    found, rows = np.zeros(count), np.flatnonzero(leaves_a_pattern(first))
    if rows.size:
        contest = Contest(first.take(rows))
        contest.run()
        criterion = contest.table().criterion
        found[rows] = criterion[0] - np.nanmin(criterion, axis=0)
    return found


def main() -> None:
    heading(f"The lead that {100 * _FALSE_CHOICES:.0f} % of {_CURVES:,} single diodes exceed, at {_POINTS} points")
    for kind in KINDS:
        limits = (np.quantile(leads(kind, points, _CURVES), 1 - _FALSE_CHOICES) for points in _POINTS)
        figure(kind, ", ".join(f"{limit:.0f}" for limit in limits))
