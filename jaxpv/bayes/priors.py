"""Prior distributions: weak defaults that scale with the curve, presets, and the user's own."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax.tree_util import PyTreeDef

from jaxpv._runtime.precision import Values
from jaxpv.errors import InputError, check_choice
from jaxpv.models import Circuit, SingleDiode
from jaxpv.models.fields import scale_of
from jaxpv.models.parameters import Parameter

NOISE = "noise"

Priors = Mapping[str, dist.Distribution]
"""By parameter, ideality factor or "noise"."""

_TADA = {
    "photocurrent": (1e-5, 10.0),
    "saturation_current": (1e-10, 1e-3),
    "resistance_series": (1e-3, 1e5),
    "resistance_shunt": (1.0, 1e5),
    "n": (0.5, 500.0),
}
"""The uniform priors of Tada (2021), in A and ohms."""


def default_prior(declared: Parameter, voltage_scale: Values, current_scale: Values) -> dist.Distribution:
    """A prior that covers a parameter's typical range several times over."""
    scale = scale_of(declared, voltage_scale, current_scale)
    low, high = declared.typical
    if declared.coordinate == "linear":
        return (
            dist.HalfNormal(2 * high * scale)
            if declared.limits[0] >= 0
            else dist.Normal(scale * (low + high) / 2, 2 * scale * (high - low))
        )
    if declared.thermal_voltage:
        return dist.LogNormal(jnp.log(scale) - 20, 15.0)
    if declared.coordinate == "reciprocal" and declared.limits[1] == math.inf:
        # Its reciprocal is half-Cauchy too, and so is flat at zero conductance.
        return dist.HalfCauchy(low * scale)
    return dist.LogNormal(jnp.log(scale * math.sqrt(low * high)), max(math.log(high / low) / 2, 1.0))


def default_noise_prior(scale: Values) -> dist.Distribution:
    """Flat for any noise well below a tenth of the curve's scale."""
    return dist.HalfCauchy(0.1 * scale)


def read_priors(circuit: type[Circuit], priors: object) -> dict[str, dist.Distribution]:
    """The user's priors by parameter, ideality factor or "noise"."""
    if isinstance(priors, str):
        check_choice("preset of priors", priors, ("tada",))
        if circuit is not SingleDiode:
            raise InputError("Tada's priors are for the single diode.")
        return {name: dist.Uniform(*ends) for name, ends in _TADA.items()}
    if priors is not None and not isinstance(priors, Mapping):
        raise InputError('priors must be "tada", or a dictionary of NumPyro distributions by parameter.')
    given = dict(priors or {})
    for name, prior in given.items():
        check_choice("parameter in priors:", name, [*circuit.names(), NOISE])
        if not isinstance(prior, dist.Distribution) or prior.shape() != () or prior.is_discrete:
            raise InputError(
                f"The prior of {name} must be one continuous NumPyro distribution, such as Normal(1.3, 0.1)."
            )
    for name, declared in circuit.parameters().items():
        if name in given and declared.ideality in given:
            raise InputError(f"priors has both {name} and {declared.ideality}, which are one parameter.")
    return given


def support_of(prior: dist.Distribution) -> tuple[float, float]:
    """The ends of a prior's support."""
    support = prior.support
    return float(getattr(support, "lower_bound", -np.inf)), float(getattr(support, "upper_bound", np.inf))


class Structure(NamedTuple):
    """What a program needs to make priors from their numbers.

    NumPyro lists a distribution's numbers in an order that changes from one process to the next, and the tree doesn't
    record it. `fields` does, so that no process takes a cached program that another has compiled for another order.
    """

    tree: PyTreeDef
    fields: tuple[tuple[str, ...], ...]


def structure_of(priors: Priors) -> Structure:
    """The structure of the user's priors."""
    tree = jax.tree.structure(dict(priors))
    return Structure(tree, tuple(_fields_in(tree)))


def _fields_in(tree: PyTreeDef) -> Iterator[tuple[str, ...]]:
    kind: Any = (tree.node_data() or (object,))[0]
    if issubclass(kind, dist.Distribution):
        yield kind.gather_pytree_data_fields()
    for child in tree.children():
        yield from _fields_in(child)


def for_each_lane(priors: Priors, lanes: int) -> list[np.ndarray]:
    """The priors' numbers as data, so that other numbers don't compile again."""
    leaves = jax.tree.leaves(dict(priors))
    return [np.broadcast_to(np.asarray(leaf, np.float64), (lanes, *np.shape(leaf))) for leaf in leaves]
