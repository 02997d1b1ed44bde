"""The plain fit of a circuit that has a good start.

Its kernels follow each other on the device, with one upload before them and one download after. Only the curves that
they leave in doubt take a second pass.
"""

import numpy as np

from jaxpv._runtime.lanes import fetch
from jaxpv.fitting.assess.error_bars import Information
from jaxpv.fitting.assess.judging import judge, unknown_meat, white_information
from jaxpv.fitting.assess.outcome import Solved
from jaxpv.fitting.assess.summary import launch_summary
from jaxpv.fitting.engine.batch import Batch, put, take
from jaxpv.fitting.engine.setup import Setup
from jaxpv.fitting.engine.weights import Reweighting
from jaxpv.fitting.methods import Method
from jaxpv.fitting.methods.method import launch_start
from jaxpv.fitting.methods.multistart import MultiStart, from_a_good_start, settle
from jaxpv.optimize import Status


def is_plain(method: Method, setup: Setup) -> bool:
    """Whether one descent and its summary are all that most curves need."""
    options, recipe = setup.request.options, setup.recipe
    is_reweighted = recipe.loss != "squared" or options.sigma_voltage is not None
    is_special = setup.sharing or options.start_only or options.absolute_sigma or options.precision == "mixed"
    return type(method) is MultiStart and not (recipe.circuit.extra_starts or is_reweighted or is_special)


def fit_plainly(setup: Setup, batch: Batch, given: np.ndarray) -> Solved:
    """Each lane's best fit, judged."""
    recipe = setup.recipe
    found, in_doubt, variance = from_a_good_start(recipe, batch, launch_start(setup, batch, given))
    summary = launch_summary(recipe, batch, found.x, Information(found.hessian, variance, unknown_meat(batch)))
    found, in_doubt, summary = fetch((found, in_doubt, summary))
    lanes = np.flatnonzero(in_doubt | (found.status != Status.CONVERGED))
    if lanes.size:
        hard, rng = batch.select(lanes), np.random.default_rng(setup.request.options.seed)
        best = settle(recipe, hard, take(found, lanes), in_doubt[lanes], rng)
        information = white_information(setup, hard, hard.counts, None, best)[0]
        put((found, summary), lanes, (best, fetch(launch_summary(recipe, hard, best.x, information))))
    return judge(setup, Reweighting(recipe, batch, None), None, found, summary)
