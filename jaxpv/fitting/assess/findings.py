"""All that a fit found, with each curve under the circuit that was named or chosen for it."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxpv.curves.measured import MeasuredKeyPoints
from jaxpv.fitting.assess.outcome import Outcome
from jaxpv.fitting.assess.quality import quality_of
from jaxpv.fitting.engine.measuring import measured_of
from jaxpv.fitting.engine.request import Request
from jaxpv.models import Circuit
from jaxpv.verdicts import Notice


class Part(NamedTuple):
    """The fits of the curves at `rows`, which rise, and what they were asked to do."""

    rows: np.ndarray
    request: Request
    outcome: Outcome

    def take(self, places: np.ndarray) -> "Part":
        """Those at some of its own places."""
        if len(places) == len(self.rows) and (places == np.arange(len(places))).all():
            return self
        return Part(self.rows[places], self.request.take(places), self.outcome.take(places))

    def at(self, rows: np.ndarray) -> "Part":
        """Those of some of its rows."""
        return self.take(np.searchsorted(self.rows, rows))


@dataclasses.dataclass(frozen=True)
class Findings:
    """What `Fit` shows. Each curve is in one of the `parts`, of which there is at least one.

    Attributes:
        circuits: Those whose keys the results have.
        notices: Each curve's warnings as bits.
        evaluations: Each curve's, over all circuits that were tried.
        choice: The keys that say how "auto" chose; none for a named circuit.
    """

    request: Request
    parts: Sequence[Part]
    circuits: Sequence[type[Circuit]]
    notices: np.ndarray
    evaluations: np.ndarray
    choice: Mapping[str, np.ndarray]

    @property
    def chosen(self) -> list[type[Circuit]]:
        """The circuits that some curve has."""
        return [one for one in self.circuits if any(part.outcome.circuit is one for part in self.parts)]

    def pick(self, get: Callable[[Outcome], ArrayLike]) -> np.ndarray:
        """One entry a curve, each from its own fit."""
        return self._gathered(lambda part: get(part.outcome))

    def _gathered(self, get: Callable[[Part], ArrayLike]) -> np.ndarray:
        values = [np.asarray(get(part)) for part in self.parts]
        if len(values) == 1 and values[0].dtype == object and not any(values[0].strides):
            return np.broadcast_to(values[0], len(self.notices))
        gathered = np.empty((len(self.notices), *values[0].shape[1:]), np.result_type(*values))
        for part, own in zip(self.parts, values, strict=True):
            gathered[part.rows if len(values) > 1 else slice(None)] = own
        return gathered

    @functools.cached_property
    def quality(self) -> np.ndarray:
        """The word for each curve. It needs the measured key points, so it waits until it is asked for."""
        measured, has_diode = np.array(measured_of(self.request)), self.notices & Notice.NO_DIODE.value == 0
        return self._gathered(
            lambda part: quality_of(
                part.outcome, part.request, MeasuredKeyPoints(*measured[:, part.rows]), has_diode[part.rows]
            )
        )

    def take(self, rows: np.ndarray) -> "Findings":
        """Those of some curves."""
        parts = []
        for part in self.parts:
            places = np.flatnonzero(np.searchsorted(part.rows, rows) < np.searchsorted(part.rows, rows, "right"))
            parts.append(part.at(rows[places])._replace(rows=places))
        parts = [part for part in parts if part.rows.size] or parts[:1]
        choice = {name: values[rows] for name, values in self.choice.items()}
        request = parts[0].request if len(self.parts) == 1 and not choice else self.request.take(rows)
        return Findings(request, parts, self.circuits, self.notices[rows], self.evaluations[rows], choice)
