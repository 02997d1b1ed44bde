"""A module whose substrings have different light, each under a bypass diode."""

import functools
import math
import re
import types
from typing import TYPE_CHECKING, ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.precision import Values
from jaxpv.errors import check_integer
from jaxpv.models import guesses, parameters
from jaxpv.models.circuit import Circuit, KeyPoints
from jaxpv.models.circuits.single_diode import SingleDiode
from jaxpv.models.composition.composed import Composed
from jaxpv.models.parts import Cell, Diode, Series, Shunt, Source
from jaxpv.models.sweep import Sweep


class _Substrings(Composed):
    """What the classes for all numbers of substrings share."""

    contains: ClassVar[type[Circuit] | None] = SingleDiode
    _count: ClassVar[int]

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Values: ...

    def _each(self) -> list[SingleDiode]:
        """The substrings without their bypass diodes."""
        pairs = _pairs(self._count)
        share = 1 / self._count
        return [
            SingleDiode(
                getattr(self, light),
                self.saturation_current,
                share * self.resistance_series,
                getattr(self, shunt),
                share * self.nNsVth,
            )
            for light, shunt in pairs
        ]

    def network(self) -> Series:
        def cell(one: SingleDiode) -> Cell:
            parts = Source(one.photocurrent), Diode(one.saturation_current, one.nNsVth), Shunt(one.resistance_shunt)
            return Cell(*parts, resistance=one.resistance_series, bypass=self.bypass_voltage)

        return Series(*map(cell, self._each()))

    def solve_derived(self, points: KeyPoints) -> list[Array]:
        each = jax.tree.map(lambda *leaves: jnp.stack([leaf + 0 * points.p_mp for leaf in leaves]), *self._each())
        brightest = each.photocurrent.max(axis=0)
        light = each.photocurrent / jnp.where(brightest > 0, brightest, 1)
        return [*light, jnp.maximum(each.solve_key_points().p_mp.sum(axis=0) - points.p_mp, 0)]

    @classmethod
    def with_count(cls, count: int) -> type[Circuit]:
        """The class for another number of substrings."""
        return _with_count(check_integer("The number of substrings", count, 2))

    @classmethod
    def from_contained(cls, simpler: Circuit) -> Self:
        (light, saturation, series, shunt, thermal), count = simpler.to_dict().values(), cls._count
        return cls(*(*[light] * count, saturation, series, *[shunt / count] * count, thermal, math.inf))

    @classmethod
    def random_guess(cls, sweep: Sweep, uniform: Array) -> Self:
        """Each photocurrent is read off the step that its substring would make."""
        count, v_oc = cls._count, guesses.open_circuit_voltage(sweep)
        steps = (jnp.arange(count) + 0.55 * uniform[:count] - 0.1) * v_oc / count
        light = jnp.maximum(jnp.interp(steps, sweep.voltage, sweep.current), 0)
        thermal = v_oc / guesses.log_uniform(uniform[-2], 14, 30)
        saturation = jnp.maximum(light.mean(), 1e-3 * sweep.current_scale) * jnp.exp(-v_oc / thermal)
        series = 0.5 * uniform[count + 1] * guesses.largest_series_resistance(sweep)
        shunts = v_oc / sweep.current_scale / count * guesses.log_uniform(uniform[count + 2 : -2], 3, 200)
        bypass = jnp.maximum(0.013 * v_oc * guesses.log_uniform(uniform[-1], 0.5, 2), -1.1 * sweep.voltage[0] / count)
        return cls(*(*light, saturation, series, *shunts, thermal, bypass))


def _pairs(count: int) -> tuple[tuple[str, str], ...]:
    """Each substring's own fields."""
    return tuple((f"photocurrent_{k}", f"resistance_shunt_{k}") for k in range(1, count + 1))


@functools.cache
def _with_count(count: int) -> type[Circuit]:
    pairs = _pairs(count)
    fields = {
        **{light: parameters.photocurrent() for light, _ in pairs},
        "saturation_current": parameters.saturation_current("nNsVth"),
        "resistance_series": parameters.resistance_series(),
        **{shunt: parameters.resistance_shunt((0.3, 1e3)) for _, shunt in pairs},
        "nNsVth": parameters.nNsVth("n", is_physical=True),
        "bypass_voltage": parameters.parameter(
            "V",
            typical=(0.005, 0.05),
            limits=(1e-3, math.inf),
            coordinate="reciprocal",
            symbol="V_by",
            label="bypass diode's drop",
            most_plausible=1.5,
        ),
    }
    about = {
        "__module__": __name__,
        "__doc__": _DOCUMENTATION,
        "__annotations__": dict.fromkeys(fields, Values),
        "_count": count,
        "interchangeable": pairs,
        "derived_units": {**{f"light_{k}": "1" for k in range(1, count + 1)}, "mismatch_loss": "W"},
    }
    name = "Substrings" if count == 3 else f"Substrings{count}"
    return types.new_class(name, (_Substrings,), exec_body=lambda namespace: namespace.update(fields | about))


_DOCUMENTATION = """Equal substrings in series, each with its own light and shunt, and a bypass diode of constant drop.

    V = Σ max(Uk - I·Rs/N, -Vby),    I = Iphk - I0·expm1(N·Uk/nNsVth) - Uk/Rshk

Rs and nNsVth are the whole module's. See Bishop, Solar Cells 25 (1988) 73. A fit puts the dimmest substring first.
`derived()` gives each one's light as a fraction of the brightest's, and `mismatch_loss`: the power in W that they
would add if each were at its own maximum.
"""

Substrings = _with_count(3)


def __getattr__(name: str) -> type[Circuit]:
    """The class for another count by its name, which is how pickle finds it."""
    if match := re.fullmatch(r"Substrings(\d+)", name):
        return _with_count(int(match[1]))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
