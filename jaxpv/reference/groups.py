"""The result of `fit_reference` with `group`: one module for each."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import numpy as np

from jaxpv._runtime.precision import Values
from jaxpv.errors import InputError
from jaxpv.models import BishopDiode
from jaxpv.reference.result import ReferenceFit
from jaxpv.tabular import columns_of

if TYPE_CHECKING:
    import pandas as pd


class ReferenceFits(ReferenceFit):
    """Each attribute has one entry a module. `fits[name]` is one module's fit, as is `fits[position]`."""

    _modules: tuple[ReferenceFit, ...]
    _names: tuple[Any, ...] = eqx.field(static=True)

    def _each(self, get: Callable[[ReferenceFit], object]) -> np.ndarray:
        return np.fromiter(map(get, self._modules), object)

    @property
    def status(self) -> Values:
        return self._each(lambda one: one.status)

    @property
    def warnings(self) -> Values:
        return self._each(lambda one: one.warnings)

    @property
    def left_out(self) -> Values:
        return self._each(lambda one: one.left_out)

    def errors(self) -> "pd.DataFrame":
        """The rows of each module's `errors()`, under its name."""
        import pandas as pd

        return pd.concat([one.errors() for one in self._modules], keys=self._names, names=["name", None])

    def __len__(self) -> int:
        return len(self._modules)

    def __iter__(self) -> Iterator[ReferenceFit]:
        return iter(self._modules)

    def __getitem__(self, index: int | str) -> ReferenceFit:
        names = list(map(str, self._names))
        if isinstance(index, str) and index not in names:
            raise InputError(f"No module is named {index!r}.")
        return self._modules[names.index(index) if isinstance(index, str) else index]

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {one!r}" for name, one in zip(self._names, self._modules, strict=True))

    def _module_names(self) -> np.ndarray:
        return np.array(self._names, object if isinstance(self._names[0], str) else None)

    def _measurements(self) -> "pd.DataFrame":
        return self._modules[0].errors()

    def _columns(self) -> dict[str, np.ndarray]:
        rows = [columns_of(one) for one in self._modules]
        return {"name": self._module_names()} | {key: np.concatenate([row[key] for row in rows]) for key in rows[0]}


def stacked(names: np.ndarray, modules: Sequence[ReferenceFit]) -> ReferenceFits:
    """One result for all. If some have the thin-film term, the others get one of zero."""
    if len({type(one.model) for one in modules}) > 1:
        modules = [one if isinstance(one.model, BishopDiode) else _with_thin_film(one) for one in modules]
    each = [(one.model, one.law, one.n, one.rmse, one.ok, one.curves_used, one._stderr) for one in modules]
    fields = jax.tree.map(lambda *leaves: np.array(leaves), *each)
    assumed: Any = tuple(one.assumed for one in modules)
    return ReferenceFits(*fields, None, assumed, False, tuple(modules), tuple(names.tolist()))  # type: ignore[call-arg]


def _with_thin_film(module: ReferenceFit) -> ReferenceFit:
    model = BishopDiode.from_contained(module.model)
    return dataclasses.replace(module, model=model, _stderr=module._stderr | {"d2mutau": 0.0})
