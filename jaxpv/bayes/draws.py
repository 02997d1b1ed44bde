"""From a sampler's draws to the quantities that are reported."""

import numpy as np

from jaxpv.bayes.priors import Priors
from jaxpv.fitting.prepare.setup import Setup
from jaxpv.models import Circuit, KeyPoints
from jaxpv.models.fields import interchangeable_columns, sorted_parts


def ordered(circuit: type[Circuit], setup: Setup, priors: Priors, values: np.ndarray) -> np.ndarray:
    """Sort each draw's interchangeable parts, if nothing that the user said tells them apart."""
    declared = circuit.parameters()
    parts = [name for part in circuit.interchangeable for name in part]
    if not parts or any(name in priors or declared[name].ideality in priors for name in parts):
        return values
    columns = interchangeable_columns(circuit)
    if setup.sharing and (setup.sharing.is_shared[columns] != setup.sharing.is_shared[columns[0]]).any():
        return values
    for ends in (setup.constraints.lower[:, columns], setup.constraints.upper[:, columns]):
        if not np.array_equal(ends, ends[:, :1].repeat(len(columns), axis=1), equal_nan=True):
            return values
    return sorted_parts(circuit, values)


def by_name(circuit: type[Circuit], values: np.ndarray, string_voltage: np.ndarray) -> dict[str, np.ndarray]:
    """Each parameter, ideality factor, derived figure and key point, from (curve, chain, draw, parameter)."""
    named = dict(zip(circuit.parameters(), np.moveaxis(values, -1, 0), strict=True))
    drawn = circuit(**named)
    points = drawn.key_points()
    idealities = {
        one.ideality: named[name] / (one.cells * string_voltage[:, None, None])
        for name, one in circuit.parameters().items()
        if one.ideality
    }
    return {
        **named,
        **idealities,
        **drawn.derived(),
        **{name: getattr(points, name) for name in KeyPoints._fields if name not in ("i_mp", "v_mp")},
    }
