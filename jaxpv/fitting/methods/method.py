"""The base class of the ways to find a fit."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from jaxpv.errors import InputError
from jaxpv.fitting.batching.batch import Batch
from jaxpv.fitting.prepare.setup import Setup
from jaxpv.fitting.solvers.starts import first_draws, guessed_start
from jaxpv.models import Circuit
from jaxpv.optimize import Solution
from jaxpv.options.fit import FitOptions

if TYPE_CHECKING:
    from jaxpv.optimize.gradient import Optimizer


class Method:
    """A way to find each curve's best coordinates. A subclass writes `solve`; the search owns everything else.

    Reweighting, mixed precision, joint fits, error bars and warnings then work with it.
    """

    uses_start: ClassVar[bool] = True
    """False if `solve` ignores its start. Later rounds of reweighting then go downhill from its first result."""

    @property
    def name(self) -> str:
        """For the record of a fit."""
        return type(self).__name__.lower()

    @property
    def optimizer(self) -> "Optimizer | None":
        """What takes the steps of each descent, in place of Levenberg-Marquardt."""
        return None

    def check(self, circuit: type[Circuit], options: FitOptions) -> None:
        """Refuse a circuit or an option that this method cannot serve."""
        if options.evaluations is not None or not options.polish or options.search:
            raise InputError("evaluations, polish and search are options of the population methods, such as de.")

    def start(self, setup: Setup, batch: Batch, given: np.ndarray) -> np.ndarray:
        """Each lane's first coordinates. `given` holds the values that are already chosen, and NaN for the others."""
        # It sees all points only if it is the result.
        circuit, run = setup.recipe.circuit, batch.run if setup.request.options.start_only else batch.run_thinned
        return run(guessed_start, circuit, given, first_draws(circuit, given.shape))

    def solve(self, setup: Setup, batch: Batch, start: np.ndarray) -> Solution:
        """The best fit that it finds for each lane, in NumPy arrays."""
        raise NotImplementedError(f"{type(self).__name__} must define solve(self, setup, batch, start).")
