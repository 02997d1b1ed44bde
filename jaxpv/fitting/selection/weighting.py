"""Choosing the weights, so that a curve is fitted where it matters."""

import numpy as np

from jaxpv.fitting.assess.diagnoses import ignores_small_currents
from jaxpv.fitting.assess.findings import Part
from jaxpv.fitting.assess.quality import local_error
from jaxpv.fitting.engine.request import Request
from jaxpv.fitting.pipeline import fit_circuit
from jaxpv.models import Circuit
from jaxpv.options.declaration import Unset

_CLEARLY_BETTER = 0.8


def first_fits(circuit: type[Circuit], request: Request) -> tuple[list[Part], np.ndarray]:
    """The fits of the simplest circuit, in a part for each weighting; and each curve's evaluations."""
    everyone = np.arange(len(request.curves))
    plain = Part(everyone, request, fit_circuit(circuit, request.limited_to(circuit)))
    evaluations, rows = plain.outcome.solved.evaluations.copy(), np.flatnonzero(ignores_small_currents(*plain[1:]))
    if not (rows.size and isinstance(request.options.weighting, Unset)):
        return [plain], evaluations
    weighted = request.take(rows).changed(weighting="relative")
    relative = Part(rows, weighted, fit_circuit(circuit, weighted.limited_to(circuit)))
    evaluations[rows] += relative.outcome.solved.evaluations
    is_better = local_error(relative.outcome) < _CLEARLY_BETTER * local_error(plain.outcome)[rows]
    parts = plain.take(np.setdiff1d(everyone, rows[is_better])), relative.take(np.flatnonzero(is_better))
    return [part for part in parts if part.rows.size], evaluations
