"""Rebuilding circuits from a saved table of results."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from jaxpv.errors import InputError, as_floats
from jaxpv.models import Circuit
from jaxpv.models.registry import CIRCUITS, circuit_name, find_circuit
from jaxpv.storage.load import ResultPaths, read_results

if TYPE_CHECKING:
    import pandas as pd


def read_circuits(
    results: "ResultPaths | pd.DataFrame", *, model: type[Circuit] | None = None
) -> Circuit | list[Circuit]:
    """The circuits of saved fits, datasheets or draws, as `Fit.model` gives them.

    Args:
        results: Whatever `jaxpv.read_results` takes, or some rows of what it gave.
        model: The class, if the circuit is your own.

    Returns:
        One circuit whose fields have an entry a row; or a list with a circuit a row, if they are of several kinds.
        A row that could not be fitted has NaN.
    """
    import pandas as pd

    frame = results if isinstance(results, (pd.DataFrame, Mapping)) else read_results(results)
    known = CIRCUITS if model is None else {circuit_name(find_circuit(model)): model, **CIRCUITS}
    names = frame["model"].to_numpy() if "model" in frame else np.full(len(frame), _implied_name(frame, known))
    batches = {name: _batch_of(name, frame, known) for name in dict.fromkeys(names.tolist())}
    if len(batches) == 1:
        return batches[names[0]]
    return [batches[name][row] for row, name in enumerate(names)]


def _implied_name(frame: "pd.DataFrame", known: dict[str, type[Circuit]]) -> str:
    """The circuit of a table that names none: of those whose parameters it has, the one with the most."""
    complete = [name for name, circuit in known.items() if set(circuit.parameters()) <= set(frame)]
    if not complete:
        raise InputError("The table holds no circuit's parameters. If the circuit is your own, give it as model=.")
    return max(complete, key=lambda name: len(known[name].parameters()))


def _batch_of(name: str, frame: "pd.DataFrame", known: dict[str, type[Circuit]]) -> Circuit:
    if name not in known:
        raise InputError(f"The table's circuit {name!r} is not built in. Give its class as model=.")
    circuit = known[name]
    if missing := [field for field in circuit.parameters() if field not in frame]:
        raise InputError(f"The table lacks {', '.join(missing)}. It must hold fits, datasheets or draws.")
    return circuit(**{field: as_floats(field, frame[field]) for field in circuit.parameters()})
