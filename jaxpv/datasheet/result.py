"""The result of `from_datasheet`."""

import dataclasses

import equinox as eqx
import jax
import numpy as np

from jaxpv._runtime.precision import Values
from jaxpv.datasheet.checks import STATUSES, Sheet
from jaxpv.datasheet.reference import Reference
from jaxpv.errors import InputError
from jaxpv.tabular import Index, Tabular
from jaxpv.verdicts import Notice, warning_codes

_PHYSICAL_IDEALITY = (0.5, 7.0)
"""Wider than a fit's range, since three rounded points leave n far less certain than a curve does."""


class Datasheet(Reference, Tabular):
    """Each module's circuit. A row that cannot be solved has a status, and NaN for its numbers.

    Attributes:
        n: The ideality factor per cell.
        n_min: With `n_max`, the range of n in which both resistances are non-negative.
        n_max: See `n_min`.
        beta_voc_miss: The circuit's coefficient less the wanted one, in V/K; NaN if none was given.
        gamma_pmp_miss: Likewise, in %/K.
    """

    n: Values
    n_min: Values
    n_max: Values
    beta_voc_miss: Values
    gamma_pmp_miss: Values
    _given: Sheet
    _status: Values
    _names: tuple[str, ...] | None = eqx.field(static=True, default=None)

    @property
    def ok(self) -> Values:
        """Whether the circuit is physical and has the datasheet's three points."""
        return self._status == 0

    @property
    def status(self) -> Values:
        """ "ok", or a short reason why not. `jaxpv.advice` explains each."""
        return np.array(STATUSES, object)[np.asarray(self._status, int)]

    @property
    def warnings(self) -> Values:
        """Short codes joined by semicolons."""
        with np.errstate(all="ignore"):
            alpha = np.divide(self._given.alpha_sc, self._given.i_sc)
        flags = {
            Notice.COEFFICIENT_MISSED: (np.abs(self.beta_voc_miss) > 1e-8 * self._given.v_oc)
            | (np.abs(self.gamma_pmp_miss) > 1e-6),
            Notice.DOUBTFUL_ALPHA: ((alpha < 0) | (alpha > 0.0025)) & self.ok,
            Notice.UNPHYSICAL_IDEALITY: (self.n < _PHYSICAL_IDEALITY[0]) | (self.n > _PHYSICAL_IDEALITY[1]),
        }
        return warning_codes(np.asarray(sum(notice.value * np.asarray(flag) for notice, flag in flags.items())))

    def __len__(self) -> int:
        return int(np.size(self._status))

    def __getitem__(self, index: Index) -> "Datasheet":
        """One module by its position or name, or several by a slice, a mask or a list of positions."""
        names = np.array(self._names or (), object)
        if isinstance(index, str):
            if index not in names:
                raise InputError(f"No module is named {index!r}.")
            index = int(np.argmax(names == index))
        shape = np.shape(self._status) or (1,)
        chosen = jax.tree.map(lambda leaf: np.broadcast_to(leaf, shape)[index], self)
        return dataclasses.replace(chosen, _names=self._names and tuple(np.ravel(names.reshape(shape)[index]).tolist()))

    def __repr__(self) -> str:
        return f"<Datasheet: {np.sum(self.ok)} of {np.size(self.ok)} modules ok>"

    def _columns(self) -> dict[str, np.ndarray]:
        """Each module's circuit under jaxpv's names and under pvlib's reference names, and its datasheet."""
        shape = np.shape(self.ok)
        own = {name: getattr(self, name) for name in ("n", "n_min", "n_max", "beta_voc_miss", "gamma_pmp_miss")}
        given = {
            name: values
            for name, values in self._given._asdict().items()
            if name not in ("n", "band_gap", "band_gap_slope")
        }
        columns = {
            "name": np.arange(np.size(self.ok)).reshape(shape)
            if self._names is None
            else np.array(self._names, object).reshape(shape),
            "status": np.asarray(self.status, object),
            "warnings": np.asarray(self.warnings, object),
            **self.model.to_dict(),
            **own,
            **given,
            **self.to_pvlib(),
            "Adjust": self._law.adjust,
        }
        return {name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()}
