"""The result of `from_datasheet`."""

import dataclasses

import equinox as eqx
import jax
import numpy as np

from jaxpv._runtime.precision import Values, is_traced
from jaxpv.datasheet.checks import STATUSES, Sheet, find_doubts
from jaxpv.errors import InputError
from jaxpv.reference.base import Reference, is_unphysical
from jaxpv.tabular import Index
from jaxpv.verdicts import Notice


class Datasheet(Reference):
    """Each module's circuit. A row that cannot be solved has a status, and NaN for its numbers.

    Attributes:
        n: The ideality factor per cell.
        n_min: With `n_max`, the range of n in which the three points need no negative resistance.
        n_max: See `n_min`.
        i_sc_miss: The circuit's Isc less the datasheet's, in A; 0 unless it gave way.
        beta_voc_miss: The circuit's coefficient less the wanted one, in V/K; NaN if none was given.
        gamma_pmp_miss: Likewise, in %/K.
    """

    n: Values
    n_min: Values
    n_max: Values
    i_sc_miss: Values
    beta_voc_miss: Values
    gamma_pmp_miss: Values
    _given: Sheet
    _status: Values
    _names: tuple[str, ...] | None = eqx.field(static=True, default=None)

    @property
    def ok(self) -> Values:
        """Whether the circuit is physical, and has the datasheet's Voc and maximum power point."""
        return self._status == 0

    @property
    def status(self) -> Values:
        """ "ok", or a short reason why not. `jaxpv.advice` explains each."""
        return np.array(STATUSES, object)[np.asarray(self._status, int)]

    def to_pvlib(self) -> dict[str, Values]:
        """The keywords of pvlib's `calcparams_desoto`; with `Adjust` where there is one, those of `calcparams_cec`."""
        has_adjust = is_traced(self.law) or np.any(np.nan_to_num(self._adjust()))
        return {name: value for name, value in super().to_pvlib().items() if has_adjust or name != "Adjust"}

    def _adjust(self) -> Values:
        return getattr(self.law, "adjust", np.where(self.ok, 0.0, np.nan))

    def _flags(self) -> dict[Notice, Values]:
        given = self._given
        # Coefficients that leave no series resistance mean a Vmp too near Voc. A given n may rightly leave none.
        lacks_series = (self.model.resistance_series < 1e-9 * given.v_oc / given.i_sc) & np.isnan(given.n)
        with np.errstate(all="ignore"):
            doubts = find_doubts(given, self._adjust(), self.model.resistance_shunt, lacks_series)
        tolerance = 1e-8 if np.result_type(self.n) == np.float64 else 1e-5
        return {
            Notice.UNPHYSICAL_IDEALITY: is_unphysical(self.n),
            Notice.COEFFICIENT_MISSED: (np.abs(self.beta_voc_miss) > tolerance * given.v_oc)
            | (np.abs(self.gamma_pmp_miss) > 100 * tolerance),
            Notice.BAND_GAP_CHANGED: np.abs(self.to_pvlib()["EgRef"] - given.band_gap) > tolerance,
            Notice.I_SC_CHANGED: np.abs(self.i_sc_miss) > 0,
            **{notice: applies & self.ok for notice, applies in doubts.items()},
        }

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
        codes = sorted({code for codes in set(np.ravel(self.warnings)) for code in codes.split(";")} - {""})
        return f"<Datasheet: {'; '.join([f'{np.sum(self.ok)} of {np.size(self.ok)} modules ok', *codes])}>"

    def _module_names(self) -> np.ndarray:
        shape = np.shape(self.ok)
        return (np.arange(len(self)) if self._names is None else np.array(self._names, object)).reshape(shape)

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
            "name": self._module_names(),
            "status": np.asarray(self.status, object),
            "warnings": np.asarray(self.warnings, object),
            **self.model.to_dict(),
            **own,
            **given,
            **self.to_pvlib(),
            "Adjust": self._adjust(),
            "i_sc_miss": self.i_sc_miss,
        }
        return {name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()}
