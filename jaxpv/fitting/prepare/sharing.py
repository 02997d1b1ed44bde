"""Which curves of a joint fit have which parameters in common."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from jaxpv.curves import Curves
from jaxpv.curves.container import points_to_show
from jaxpv.errors import InputError, check_choice
from jaxpv.fitting.prepare.constraints import Constraints
from jaxpv.fitting.problem.coordinates import Coordinates
from jaxpv.models import Circuit
from jaxpv.models.fields import reported
from jaxpv.models.transforms import SMALLEST
from jaxpv.tabular import columns_of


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


def shared_names(shared: object) -> set[str]:
    """The names in the `shared` option."""
    if shared is not None and not isinstance(shared, (str, Sequence, set)):
        raise InputError('shared must be a list of parameter names, or "all".')
    return set() if not shared else {shared} if isinstance(shared, str) else set(shared)


def read_sharing(circuit: type[Circuit], curves: Curves, shared: object, group: ArrayLike | None) -> Sharing | None:
    """Check the `shared` and `group` options."""
    declared, names = circuit.parameters(), shared_names(shared)
    if not names:
        if group is not None:
            raise InputError('group needs shared, which names the parameters that it has in common, or model="auto".')
        return None
    if names == {"all"}:
        names = set(reported(circuit))
    for name in names:
        check_choice("parameter in shared:", name, circuit.names())
    by_ideality = np.array([one.ideality in names for one in declared.values()])
    return Sharing(np.isin(list(declared), list(names)) | by_ideality, by_ideality, read_groups(curves, group)[1])


def read_groups(curves: Curves, group: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
    """The distinct labels of the `group` option in rising order, and each curve's position among them."""
    if isinstance(group, str):
        check_choice("group column", group, dict.fromkeys([*curves.details, "sample", "all"]))
        group = curves.details[group] if group in curves.details else _samples_of(curves) if group == "sample" else None
    labels = np.zeros(len(curves), int) if group is None else np.asarray(group)
    if labels.shape != (len(curves),):
        raise InputError(f"group must name a column, or give a label for each of the {len(curves)} curves.")
    return np.unique(labels.astype(str) if labels.dtype == object else labels, return_inverse=True)


def _samples_of(curves: Curves) -> np.ndarray:
    """Each curve's sample, as reports read it from the folders and names."""
    from jaxpv.views.cells.pixels import pixels_of
    from jaxpv.views.fits.shown import Shown

    shown = Shown(columns_of(curves), points_to_show(curves.__getitem__))
    return pixels_of(shown).sample if shown.size else np.empty(0, object)
