"""A module's parameters as the solver moves them.

The coordinates are those of `jaxpv.fit` for the single diode, then the thin-film term, and then the law's fields.
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv._runtime.precision import Values
from jaxpv.models import BishopDiode, Circuit, Law, SingleDiode
from jaxpv.models.laws.law import translate
from jaxpv.optimize.levenberg_marquardt import with_jacobian

CIRCUIT_NAMES = (*SingleDiode.parameters(), "d2mutau")
_LEAST_CONDUCTANCE = 1e-5
"""Under a law whose dark shunt is a multiple of the lit one, which therefore must be finite."""


class Scales(NamedTuple):
    """About the module's Isc and Voc at the reference, and its built-in voltage."""

    current: Values
    voltage: Values
    built_in: Values


class Data(NamedTuple):
    """What compiled code sees. `observed` is for the recipe's `misses`."""

    scales: Scales
    irradiance: Values
    temperature: Values
    observed: Any


@dataclasses.dataclass(frozen=True)
class Recipe:
    """What a fit is compiled for. `misses` gives the weighted errors of the circuits at the data's conditions."""

    law: type[Law]
    has_thin_film: bool
    misses: Callable[[Circuit, Any], Array]

    @property
    def names(self) -> tuple[str, ...]:
        """Of the coordinates."""
        return *CIRCUIT_NAMES, *self.law.coefficients()

    def values(self, x: Values, scales: Scales) -> dict[str, Values]:
        """The parameters by name, in SI units."""
        current, voltage, _ = scales
        exp, ohms = jnp.exp if isinstance(x, Array) else np.exp, voltage / current
        shunt = ohms / (x[3] + 1e-60)
        circuit = x[0] * current, current * exp(x[1] - x[4]), x[2] * ohms, shunt, voltage / x[4], x[5] * voltage
        units = [{"current": current, "shunt": shunt}.get(str(one.per), 1) for one in self.law.coefficients().values()]
        return dict(zip(self.names, [*circuit, *(x[6 + k] * unit for k, unit in enumerate(units))], strict=True))

    def module(self, values: Mapping[str, Values], scales: Scales) -> tuple[Circuit, Law]:
        """The circuit at the reference, and the law."""
        five = {name: values[name] for name in SingleDiode.parameters()}
        thin_film = {"d2mutau": values["d2mutau"], "NsVbi": scales.built_in}
        model = BishopDiode(**five, **thin_film) if self.has_thin_film else SingleDiode(**five)
        return model, self.law(**{name: values[name] for name in self.law.coefficients()})

    def limits(self) -> np.ndarray:
        """The lower and the upper bounds."""
        declared = self.law.coefficients().values()
        conductance = _LEAST_CONDUCTANCE if any(one.per == "shunt" for one in declared) else 0.0
        circuit = [(0, np.inf), (-np.inf, np.inf), (0, np.inf), (conductance, np.inf), (0.01, 500), (0, 0.3)]
        return np.array([*circuit, *(one.limits for one in declared)], float).T

    def __call__(self, x: Array, data: Data) -> Array:
        model, law = self.module(self.values(x, data.scales), data.scales)
        return self.misses(translate(model, law, data.irradiance, data.temperature), data.observed)


def linearised(recipe: Recipe, x: Array, data: Data) -> tuple[Array, Array, Array]:
    """The errors; and by the coordinates, their derivatives and those of the parameters followed by Pmp."""

    def reported(x: Array) -> Array:
        values = recipe.values(x, data.scales)
        return jnp.stack([*values.values(), recipe.module(values, data.scales)[0].solve_key_points().p_mp])

    return *with_jacobian(lambda x: recipe(x, data), x), with_jacobian(reported, x)[1]
