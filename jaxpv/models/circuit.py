"""The base class of every equivalent circuit."""

import dataclasses
import inspect
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv._runtime.elementwise import elementwise
from jaxpv._runtime.precision import Values
from jaxpv.errors import InputError
from jaxpv.models.maximum_power import highest_power
from jaxpv.models.parameters import METADATA_KEY, Parameter
from jaxpv.models.roots import decreasing_root
from jaxpv.models.sweep import Sweep
from jaxpv.models.transforms import transform_of

_OF_ONE_CIRCUIT = ("extra_starts", "contains", "interchangeable", "derived_units", "solve_derived")
_FOR_ONE_EQUATION = (
    "solve_current", "solve_current_near", "solve_voltage", "solve_maximum_power", "solve_key_points", *_OF_ONE_CIRCUIT
)  # fmt: skip
_FOR_ONE_SET_OF_FIELDS = ("first_guess", "random_guess", *_OF_ONE_CIRCUIT)


class KeyPoints(NamedTuple):
    """The figures of merit of a curve. In darkness all are 0.

    Attributes:
        i_sc: The current at short circuit, in A.
        v_oc: The voltage at open circuit, in V.
        i_mp: The current at the maximum power, in A.
        v_mp: The voltage there, in V.
        p_mp: The maximum power, in W.
        fill_factor: `p_mp / (i_sc·v_oc)`, as a fraction.
    """

    i_sc: Values
    v_oc: Values
    i_mp: Values
    v_mp: Values
    p_mp: Values
    fill_factor: Values


def with_power(i_sc: Array, v_oc: Array, i_mp: Array, v_mp: Array) -> KeyPoints:
    """These key points, with the power and the fill factor that follow from them."""
    lit = (i_sc > 0) & (v_oc > 0)
    fill_factor = jnp.where(lit, (v_mp / jnp.where(lit, v_oc, 1)) * (i_mp / jnp.where(lit, i_sc, 1)), 0)
    p_mp = v_mp * i_mp
    return KeyPoints(i_sc, v_oc, i_mp, v_mp, p_mp, jnp.where(jnp.isnan(p_mp), jnp.nan, fill_factor))


class Circuit(eqx.Module):
    """An equivalent circuit. Its fields broadcast against each other and against arguments.

    A subclass declares its fields with `jaxpv.models.parameters` and writes `equation`. Everything
    else has a general default, which a subclass may replace with a closed form or a better guess.
    Those methods receive JAX arrays of one dtype. A subclass of a built-in circuit that writes its own
    `equation` gets the general defaults back.
    """

    extra_starts: ClassVar[int] = 8
    """How many random starts every fit tries besides the first guess."""

    contains: ClassVar["type[Circuit] | None"] = None
    """A simpler circuit that is a special case of this one. Its fit, through `from_contained`, is a start."""

    interchangeable: ClassVar[tuple[tuple[str, ...], ...]] = ()
    """Groups of fields that can swap places. A fit orders them by their first field."""

    derived_units: ClassVar[Mapping[str, str]] = {}
    """The name and unit of each figure from `solve_derived`. A fit reports them, with error bars."""

    def current(self, voltage: Values) -> Values:
        """The current in A at a voltage in V. It is positive when the device delivers power."""
        return _current(self, voltage)

    def voltage(self, current: Values) -> Values:
        """The voltage in V at a current in A. It is infinite for a current that cannot flow."""
        return _voltage(self, current)

    def key_points(self) -> KeyPoints:
        """Short circuit, open circuit, maximum power point and fill factor."""
        return _key_points(self)

    def derived(self) -> dict[str, Values]:
        """The figures that this kind of circuit has besides its key points, by name."""
        return dict(zip(self.derived_units, _derived(self), strict=True)) if self.derived_units else {}

    def to_dict(self) -> dict[str, Values]:
        """The parameters by name. For `SingleDiode` these are the arguments of pvlib's functions."""
        return {name: getattr(self, name) for name in self.parameters()}

    def __getitem__(self, index: Any) -> Self:
        """Index a batch of circuits as an array: `model[3]`, or `model[:, None]` to add an axis."""
        shape = np.broadcast_shapes(*(np.shape(leaf) for leaf in jax.tree.leaves(self)))
        return jax.tree.map(
            lambda leaf: (jnp if isinstance(leaf, Array) else np).broadcast_to(leaf, shape)[index], self
        )

    @classmethod
    def parameters(cls) -> dict[str, Parameter]:
        """What each field declares, in order."""
        fields = dataclasses.fields(cls)
        return {field.name: field.metadata[METADATA_KEY] for field in fields if METADATA_KEY in field.metadata}

    @classmethod
    def names(cls) -> list[str]:
        """The fields, and then the ideality factors that may stand for some of them."""
        return [*cls.parameters(), *(one.ideality for one in cls.parameters().values() if one.ideality)]

    def __init_subclass__(cls, **options: object) -> None:
        """Take from a subclass what it inherited for another equation, or for other fields."""
        super().__init_subclass__(**options)

        def depth(name: str) -> int:
            return next(k for k, base in enumerate(cls.__mro__) if name in vars(base))

        for name in _FOR_ONE_EQUATION:
            if depth("equation") < depth(name):
                setattr(cls, name, vars(Circuit)[name])
        inherited = [set(base.parameters()) for base in cls.__bases__ if issubclass(base, Circuit)]
        own = {name for name, value in vars(cls).items() if isinstance(value, dataclasses.Field)}
        if any(inherited) and not any(own <= names for names in inherited):
            # A base that has the equation but no fields, such as `Composed`, has guesses that suit any fields.
            author = cls.__mro__[depth("equation")]
            is_general = author is not cls and issubclass(author, Circuit) and not author.parameters()
            for name in set(_FOR_ONE_SET_OF_FIELDS) - set(vars(cls)):
                setattr(cls, name, inspect.getattr_static(author if is_general else Circuit, name))

    def __check_init__(self) -> None:
        for name, declared in self.parameters().items():
            value = getattr(self, name)
            if isinstance(value, Array) or declared.limits[0] < 0:
                continue
            positive = transform_of(declared).reverses
            if np.any(value <= 0 if positive else value < 0):
                rule = "must be positive" if positive else "cannot be negative"
                raise InputError(f"{name} {rule}, but it is {np.nanmin(value):g}.")

    def equation(self, voltage: Array, current: Array) -> Array:
        """The current in A by which a point misses the curve. It falls as either argument rises."""
        raise NotImplementedError(f"{type(self).__name__} must define equation(self, voltage, current).")

    def solve_current(self, voltage: Array) -> Array:
        """The root of `equation` in the current."""
        return decreasing_root(_in_current, (self, voltage), jnp.zeros_like(voltage), -jnp.inf, jnp.inf)

    def solve_current_near(self, voltage: Array, measured: Array) -> Array:
        """`solve_current` during a fit, when the measured current is a good start for an iteration."""
        return self.solve_current(voltage)

    def solve_voltage(self, current: Array) -> Array:
        """The root of `equation` in the voltage."""
        return decreasing_root(_in_voltage, (self, current), jnp.zeros_like(current), -jnp.inf, jnp.inf)

    def solve_maximum_power(self, i_sc: Array, v_oc: Array) -> tuple[Array, Array]:
        """Voltage and current at the highest maximum of the power."""
        return highest_power(type(self).solve_current, self, v_oc)

    def solve_key_points(self) -> KeyPoints:
        """The key points, from the three solvers above."""
        zero = jnp.zeros_like(jnp.broadcast_arrays(*jax.tree.leaves(self))[0])
        i_sc, v_oc = self.solve_current(zero), self.solve_voltage(zero)
        v_mp, i_mp = self.solve_maximum_power(i_sc, v_oc)
        return with_power(i_sc, v_oc, i_mp, v_mp)

    def solve_derived(self, points: KeyPoints) -> list[Array]:
        """The figures that `derived_units` names, in its order."""
        return []

    @classmethod
    def from_contained(cls, simpler: "Circuit") -> Self:
        """This circuit with the same curve as a simpler one."""
        raise NotImplementedError(f"{cls.__name__} names a circuit that it contains, so it must define from_contained.")

    @classmethod
    def first_guess(cls, sweep: Sweep) -> Self | None:
        """A start for fitting one curve. Unless it is defined, the middle one of the random guesses serves."""
        return None

    @classmethod
    def random_guess(cls, sweep: Sweep, uniform: Array) -> Self | None:
        """A further start, from one number in [0, 1) a parameter. None draws from the typical ranges."""
        return None


def _in_current(current: Array, data: tuple[Circuit, Array]) -> Array:
    return data[0].equation(data[1], current)


def _in_voltage(voltage: Array, data: tuple[Circuit, Array]) -> Array:
    return data[0].equation(voltage, data[1])


@elementwise
def _current(circuit: Circuit, voltage: Array) -> Array:
    return circuit.solve_current(voltage)


@elementwise
def _voltage(circuit: Circuit, current: Array) -> Array:
    return circuit.solve_voltage(current)


@elementwise
def _key_points(circuit: Circuit) -> KeyPoints:
    return circuit.solve_key_points()


@elementwise
def _derived(circuit: Circuit) -> list[Array]:
    return circuit.solve_derived(circuit.solve_key_points())
