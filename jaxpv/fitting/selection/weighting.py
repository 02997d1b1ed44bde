"""Choosing the weights, so that a curve is fitted where it matters."""

import numpy as np

from jaxpv._runtime.arrays import take
from jaxpv.fitting.assess.diagnoses import ignores_small_currents
from jaxpv.fitting.assess.outcome import Outcome
from jaxpv.fitting.assess.quality import is_good, local_error
from jaxpv.fitting.pipeline import fit_circuit
from jaxpv.fitting.prepare.request import Request
from jaxpv.models import Circuit
from jaxpv.options.declaration import Unset

_CLEARLY_BETTER = 0.8


def first_fits(circuit: type[Circuit], request: Request) -> tuple[list[Outcome], np.ndarray]:
    """The fits of the simplest circuit, in an outcome for each weighting; and each curve's evaluations."""
    everyone = np.arange(len(request.curves))
    plain = fit_circuit(circuit, request.limited_to(circuit)).placed(everyone, request)
    evaluations, rows = plain.evaluations.copy(), np.flatnonzero(ignores_small_currents(plain))
    if not (rows.size and isinstance(request.options.weighting, Unset)):
        return [plain], evaluations
    weighted = request.take(rows).changed(weighting="relative")
    relative = fit_circuit(circuit, weighted.limited_to(circuit)).placed(rows, weighted)
    evaluations[rows] += relative.evaluations
    is_better = local_error(relative) < _CLEARLY_BETTER * local_error(plain)[rows]
    measured = request.curves.measured
    is_better &= is_good(relative, take(measured, rows)) | ~is_good(plain, measured)[rows]
    outcomes = plain.take(np.setdiff1d(everyone, rows[is_better])), relative.take(np.flatnonzero(is_better))
    return [one for one in outcomes if one.rows.size], evaluations
