"""The California Energy Commission's law."""

from typing import Any

from jax import Array

from jaxpv._runtime.precision import Values
from jaxpv.models.laws.desoto import DeSoto
from jaxpv.models.laws.law import coefficient
from jaxpv.models.laws.roles import photocurrents


class CEC(DeSoto):
    """Dobos, J. Sol. Energy Eng. 134 (2012) 021011, as in pvlib's `calcparams_cec`.

    Attributes:
        adjust: The percentage taken off `alpha_sc` in De Soto's law.
    """

    adjust: Values = coefficient("%", default=0.0)

    def changes(self, reference: Any, suns: Array, warmer: Array) -> dict[str, Array]:
        rise = self.alpha_sc * (1 - self.adjust / 100) * warmer
        return super().changes(reference, suns, warmer) | photocurrents(reference, suns, rise)

    def to_pvlib(self, reference: Any) -> dict[str, Values]:
        return super().to_pvlib(reference) | {"Adjust": self.adjust}
