"""Which curves of a joint fit have which parameters in common."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from jaxpv.curves import Curves
from jaxpv.errors import InputError, check_choice
from jaxpv.fitting.prepare.constraints import Constraints
from jaxpv.fitting.problem.coordinates import Coordinates
from jaxpv.models import Circuit
from jaxpv.models.fields import reported
from jaxpv.models.transforms import SMALLEST


@dataclasses.dataclass(frozen=True)
class Sharing:
    """Which parameters are shared, which of them as ideality factors, and each curve's group."""

    is_shared: np.ndarray
    by_ideality: np.ndarray
    group: np.ndarray

    def largest(self, values: np.ndarray, usable: np.ndarray) -> np.ndarray:
        """For each curve, the largest value among the usable curves of its group."""
        top = np.zeros(self.group.max(initial=0) + 1)
        np.maximum.at(top, self.group[usable], values[usable])
        return np.where(usable, top[self.group], values)

    def unpivoted(self, circuit: type[Circuit], constraints: Constraints, current_scale: np.ndarray) -> np.ndarray:
        """Lower bounds that make a saturation current its own coordinate if it is shared and its diode's n is not."""
        names, lower = list(circuit.parameters()), constraints.lower.copy()
        for k, declared in enumerate(circuit.parameters().values()):
            if (
                declared.thermal_voltage
                and self.is_shared[k]
                and not self.is_shared[names.index(declared.thermal_voltage)]
            ):
                lower[:, k] = np.fmax(lower[:, k], SMALLEST * current_scale)
        return lower

    def by_temperature(self, circuit: type[Circuit], box: Coordinates, warmth: np.ndarray) -> Coordinates:
        """Coordinates in which equal values mean equal ideality factors, given each curve's relative Ns·kT/q."""
        names = list(circuit.parameters())
        factor = np.where(self.by_ideality, warmth[:, None], 1)
        partners = [names.index(one.thermal_voltage or name) for name, one in circuit.parameters().items()]
        return Coordinates(box.scale * factor, box.pivot * factor[:, partners], box.lower * factor, box.upper * factor)


def read_sharing(circuit: type[Circuit], curves: Curves, shared: object, group: ArrayLike | None) -> Sharing | None:
    """Check the `shared` and `group` options."""
    declared = circuit.parameters()
    if shared is None or (isinstance(shared, Sequence) and not shared):
        if group is not None:
            raise InputError("group needs shared, which names the parameters that a group has in common.")
        return None
    if not isinstance(shared, (str, Sequence, set)):
        raise InputError('shared must be a list of parameter names, or "all".')
    names = {shared} if isinstance(shared, str) else set(shared)
    if names == {"all"}:
        names = set(reported(circuit))
    for name in names:
        check_choice("parameter in shared:", name, circuit.names())
    by_ideality = np.array([one.ideality in names for one in declared.values()])
    return Sharing(np.isin(list(declared), list(names)) | by_ideality, by_ideality, read_groups(curves, group)[1])


def read_groups(curves: Curves, group: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
    """The distinct labels of the `group` option in rising order, and each curve's position among them."""
    if isinstance(group, str):
        group = curves.details[check_choice("group column", group, curves.details)]
    labels = np.zeros(len(curves), int) if group is None else np.asarray(group)
    if labels.shape != (len(curves),):
        raise InputError(f"group must name a column, or give a label for each of the {len(curves)} curves.")
    return np.unique(labels.astype(str) if labels.dtype == object else labels, return_inverse=True)
