"""One circuit's results for some curves."""

import dataclasses
from collections.abc import Sequence
from typing import Self

import jax
import numpy as np

from jaxpv._runtime.arrays import put, take
from jaxpv.fitting.assess.errors import ErrorMeasures
from jaxpv.fitting.assess.figures import correlations
from jaxpv.fitting.assess.symptoms import Symptoms
from jaxpv.fitting.noise.screening import Screening
from jaxpv.fitting.prepare.request import Request
from jaxpv.fitting.prepare.setup import Setup
from jaxpv.fitting.problem.coordinates import Coordinates
from jaxpv.models import Circuit, KeyPoints
from jaxpv.models.fields import reported


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Outcome:
    """Arrays with one entry for each of the request's curves. Those that could not be fitted have NaN.

    Attributes:
        rows: Where the curves stand among all those of a `Fit`. They rise.
        status: Each curve's index in STATUSES.
        figures: Parameters, ideality factors, key points and derived figures by name.
        at_bound: By (curve, parameter), as is `undetermined`.
        covariance: The covariance of the coordinates `x`.
        mean_square: The mean of the squared weighted errors, without outliers.
        deviance: Minus twice the logarithm of the errors' likelihood, up to a constant for each curve.
    """

    circuit: type[Circuit] = dataclasses.field(metadata={"static": True})
    request: Request = dataclasses.field(metadata={"static": True})
    rows: np.ndarray
    status: np.ndarray
    is_dark: np.ndarray
    current_scale: np.ndarray
    box: Coordinates
    x: np.ndarray
    converged: np.ndarray
    evaluations: np.ndarray
    figures: dict[str, np.ndarray]
    stderr: dict[str, np.ndarray]
    at_bound: np.ndarray
    undetermined: np.ndarray
    covariance: np.ndarray
    mean_square: np.ndarray
    deviance: np.ndarray
    measures: ErrorMeasures
    symptoms: Symptoms
    screening: Screening

    @property
    def model(self) -> Circuit:
        """The fitted circuits."""
        return self.circuit(**{name: self.figures[name] for name in self.circuit.parameters()})

    @property
    def unknowns(self) -> np.ndarray:
        """How many parameters were free."""
        return self.box.is_movable.sum(axis=1)

    def take(self, places: np.ndarray) -> Self:
        """The results at some of its own places."""
        if np.array_equal(places, np.arange(len(self.rows))):
            return self
        return dataclasses.replace(take(self, places), request=self.request.take(places))

    def at(self, rows: np.ndarray) -> Self:
        """The results for some of its `rows`."""
        return self.take(np.searchsorted(self.rows, rows))

    def placed(self, rows: np.ndarray, request: Request | None = None) -> Self:
        """The same results for curves that stand at other rows, and perhaps as the answer to another request."""
        return dataclasses.replace(self, rows=rows, request=request or self.request)

    def named(self, flags: np.ndarray) -> np.ndarray:
        """The parameters that each row of flags marks, joined by semicolons."""
        names = list(reported(self.circuit))
        if not flags.any():
            return np.broadcast_to(np.array("", object), len(flags))
        distinct, position = np.unique(flags @ 2 ** np.arange(len(names)), return_inverse=True)
        texts = [";".join(name for k, name in enumerate(names) if bits >> k & 1) for bits in distinct.tolist()]
        return np.array(texts, object)[position]

    def correlation(self, names: Sequence[str]) -> np.ndarray:
        """(curve, name, name); NaN where a quantity is absent, fixed or has no error bar."""
        position = {name: k for k, name in enumerate(figure_names(self.circuit))}
        position |= {one.ideality: position[name] for name, one in self.circuit.parameters().items() if one.ideality}
        matrix = correlations(self.circuit, self.box, self.x, self.covariance)
        order = [position.get(name, 0) for name in names]
        stderr = np.stack([self.stderr.get(name, np.zeros(len(matrix))) for name in names], axis=1)
        known = (stderr > 0) & (stderr < np.inf)
        return np.where(known[:, None] & known[..., None], matrix[:, order][..., order], np.nan)


def figure_names(circuit: type[Circuit]) -> list[str]:
    """The names of what `find_figures` gives, in its order."""
    return [*circuit.parameters(), *KeyPoints._fields, *circuit.derived_units]


def gathered(setup: Setup, batches: Sequence[Outcome]) -> Outcome:
    """The outcomes of a setup's batches in the order of its curves. One with no finite fit keeps only its status."""
    is_finite = [np.isfinite(one.mean_square) for one in batches]
    if len(batches) == 1 and is_finite[0].sum() == len(setup.status):
        return batches[0]
    everyone = _blank(setup)
    for one, is_kept in zip(batches, is_finite, strict=True):
        put(everyone, one.rows[is_kept], take(one, is_kept))
        everyone.status[one.rows] = one.status
    return everyone


def _blank(setup: Setup) -> Outcome:
    circuit, (count, size) = setup.recipe.circuit, setup.constraints.lower.shape

    def missing(*shape: int) -> np.ndarray:
        return np.full((count, *shape), np.nan)

    names = {*figure_names(circuit), *circuit.names()}
    return Outcome(
        circuit,
        setup.request,
        np.arange(count),
        setup.status.copy(),
        setup.is_dark.copy(),
        setup.scaled.current_scale.copy(),
        jax.tree.map(np.copy, setup.scaled.coordinates),
        x=missing(size),
        converged=np.zeros(count, bool),
        evaluations=np.zeros(count, np.int64),
        figures={name: missing() for name in names},
        stderr={name: missing() for name in names},
        at_bound=np.zeros((count, size), bool),
        undetermined=np.zeros((count, size), bool),
        covariance=missing(size, size),
        mean_square=missing(),
        deviance=missing(),
        measures=ErrorMeasures(*(missing() for _ in ErrorMeasures._fields)),
        symptoms=Symptoms(np.zeros(count, np.int64), missing(), missing(), missing()),
        screening=Screening(*(missing() for _ in Screening._fields)),
    )
