"""From the arrays of `find_figures` to the values and error bars that users see."""

import numpy as np

from jaxpv.fitting.assess.outcome import figure_names
from jaxpv.fitting.batching.batch import Batch
from jaxpv.fitting.noise.screening import chi_square_limit
from jaxpv.fitting.prepare.setup import Setup
from jaxpv.fitting.solvers.sets import SharingSets
from jaxpv.models import Circuit

_CHANCE = 0.01


@np.errstate(all="ignore")
def by_name(
    setup: Setup, batch: Batch, figures: np.ndarray, stderr: np.ndarray
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The figures and their errors, with the ideality factors added."""
    circuit, xp, constraints = setup.recipe.circuit, batch.xp, setup.constraints
    values, errors = (dict(zip(figure_names(circuit), one.T, strict=True)) for one in (figures, stderr))
    tolerance, string_voltage = 2e-5 if batch.dtype == np.float32 else 1e-12, setup.request.string_voltage[batch.rows]
    for k, (name, one) in enumerate(circuit.parameters().items()):
        # The way through coordinates rounds, and a fixed or bounded value should come back as it was given.
        for bound in (constraints.lower[batch.rows, k], constraints.upper[batch.rows, k]):
            values[name] = xp.where(abs(values[name] / bound - 1) <= tolerance, bound, values[name])
        if one.ideality:
            thermal = one.cells * string_voltage
            as_typed = (values[name] / thermal).round(12)
            values[one.ideality] = xp.where(as_typed * thermal == values[name], as_typed, values[name] / thermal)
            errors[one.ideality] = errors[name] / thermal
    return values, errors


@np.errstate(all="ignore")
def unsupported(circuit: type[Circuit], batch: Batch, gain: np.ndarray) -> np.ndarray:
    """By (lane, parameter), what the circuit adds to the one that it contains, if noise alone could gain as much in χ².

    The curvature cannot tell: a part that only imitates the diode, or follows a few points, has finite error bars.
    """
    declared, inner = circuit.parameters(), (circuit.contains or circuit).parameters()
    is_added = np.array([name not in inner and inner.keys() <= declared.keys() for name in declared])
    if not is_added.any():
        return np.zeros(len(declared), bool)
    limits = batch.xp.asarray(chi_square_limit(np.arange(len(declared) + 1), _CHANCE))
    is_added = is_added & batch.coordinates.is_movable
    return is_added & (gain < limits[is_added.sum(axis=1)])[:, None]


@np.errstate(all="ignore")
def alike_in_each_set(sets: SharingSets, figures: np.ndarray, stderr: np.ndarray, undetermined: np.ndarray) -> None:
    """Give each shared parameter one error bar, in place.

    A row's bar is wider where one of that curve's own parameters is on a bound, since it counts as free there. The
    narrowest row has them all held, as a fit to other noise would, and agrees with a jackknife over the curves.
    """
    shared = np.flatnonzero(sets.is_tied)
    size = np.where(np.isfinite(figures[:, shared]) & (figures[:, shared] != 0), np.abs(figures[:, shared]), 1)
    stderr[:, shared] = size * sets.by_set(np.fmin.reduce, stderr[:, shared] / size)[sets.index]
    undetermined[:, shared] = sets.by_set(np.all, undetermined[:, shared])[sets.index]
