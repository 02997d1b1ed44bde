"""The last stage: each curve's parameters and key points, with their error bars."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpv._runtime.compilation import materialise
from jaxpv._runtime.precision import call
from jaxpv.fitting.assess.covariance import Information, covariance_of, product
from jaxpv.fitting.assess.probing import Probed, is_worth_probing, probe_key_points
from jaxpv.fitting.batching.batch import Batch
from jaxpv.fitting.batching.kernels import needs
from jaxpv.fitting.problem.coordinates import Coordinates, decode, is_on_bound, stack
from jaxpv.fitting.problem.objective import Problem
from jaxpv.models import Circuit
from jaxpv.models.circuit import with_power
from jaxpv.models.transforms import transform_of


class Figures(NamedTuple):
    """What is reported of each lane.

    Attributes:
        values: Its parameters, key points and derived figures. `stderr` has their standard errors.
        at_bound: A flag for each parameter, as is `undetermined`.
        covariance: The covariance of its coordinates.
    """

    values: np.ndarray
    stderr: np.ndarray
    at_bound: np.ndarray
    undetermined: np.ndarray
    covariance: np.ndarray


def find_figures(circuit: type[Circuit], batch: Batch, x: np.ndarray, information: Information) -> Figures:
    """Carry each lane's covariance to its figures, to first order."""

    def by_own_solvers(some: Batch, _: Figures | None, x: np.ndarray, information: Information) -> Figures:
        return some.run(carry_to_figures, circuit, x, information, None)

    if not is_worth_probing(circuit, batch):
        return by_own_solvers(batch, None, x, information)
    probed, is_found = probe_key_points(circuit, batch, x)
    figures = batch.run(carry_to_figures, circuit, x, information, probed)
    return batch.revise(~is_found & np.isfinite(x).all(axis=1), by_own_solvers, figures, x, information)


@needs(points=False, weights=False)
def carry_to_figures(
    circuit: type[Circuit], problem: Problem, x: Array, information: Information, probed: Probed | None
) -> Figures:
    """The kernel. It solves for the key points unless they are given."""
    figures, jacobian = materialise(_figures_and_jacobian(circuit, problem.coordinates, x, probed))
    exact = stack(decode(circuit, problem.coordinates, x, exact=True))
    # With the lanes last, the small matrices are vectorised across them.
    box, x, information = jax.tree.map(lambda leaf: jnp.moveaxis(leaf, 0, -1), (problem.coordinates, x, information))
    covariance, white_covariance, is_singular = covariance_of(circuit, box, x, information)
    declared, size = circuit.parameters().values(), len(x)

    # Relative slopes, since the square of an infinite shunt's stand-in would overflow.
    unit = jnp.where(figures == 0, 1, jnp.abs(figures))
    slopes = materialise(jacobian / unit)

    def carried(covariance: Array, slopes: Array) -> Array:
        return jnp.sqrt(jnp.abs((product(covariance, slopes) * slopes).sum(0)))

    def column(values: list[float]) -> Array:
        return jnp.asarray(values, x.dtype)[:, None]

    is_linear = np.array([transform_of(one).reaches_zero for one in declared])[:, None]
    ranges = box.scale * column([one.typical[1] - one.typical[0] for one in declared])
    # A bar that only drift or misfit makes wide is still given, so that it shows how wide.
    looseness = carried(white_covariance, slopes[:, :size]) * jnp.where(is_linear, unit[:size] / ranges, 1)
    is_loose = ~(looseness <= column([transform_of(one).loosest for one in declared]))
    at_bound = box.is_movable & is_on_bound(box, x)
    undetermined = box.is_movable & ~at_bound & (is_singular | is_loose)

    relative = carried(covariance, slopes)
    is_untrusted = jnp.concatenate([at_bound | undetermined, ~(relative[size:] < jnp.inf)])
    is_fixed = jnp.concatenate([~box.is_movable, jnp.zeros_like(is_untrusted[size:])])
    stderr = jnp.where(is_fixed, 0, jnp.where(is_untrusted, jnp.inf, relative * unit))
    results = jnp.concatenate([exact.T, figures[size:]]), stderr, at_bound, undetermined, covariance
    return Figures._make(jnp.moveaxis(one, -1, 0) for one in results)


def _figures_and_jacobian(
    circuit: type[Circuit], box: Coordinates, x: Array, probed: Probed | None = None
) -> tuple[Array, Array]:
    """By (figure, lane) and (coordinate, figure, lane). Under `vmap`, the solvers would take twice as long to trace."""

    def figures(x: Array) -> Array:
        model = materialise(decode(circuit, box, x))
        if probed is None:
            points = model.solve_key_points()
        else:
            points = with_power(*(probed.values + (probed.jacobian * (x - lax.stop_gradient(x))[:, None]).sum(2)).T)
        return jnp.stack(materialise([*model.to_dict().values(), *points, *model.solve_derived(points)]))

    values, linear = jax.linearize(figures, x)
    return values, jax.vmap(lambda one: linear(one + jnp.zeros_like(x)))(jnp.eye(x.shape[1], dtype=x.dtype))


def correlations(circuit: type[Circuit], box: Coordinates, x: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Each curve's matrix of correlations among its parameters and key points."""
    return call(_correlations, (circuit,), box, x, covariance)


def _correlations(circuit: type[Circuit], box: Coordinates, x: Array, covariance: Array) -> Array:
    jacobian = jnp.moveaxis(_figures_and_jacobian(circuit, box, x)[1], -1, 0)
    jacobian /= jnp.abs(jacobian).max(1, keepdims=True)
    products = jacobian.mT @ covariance @ jacobian
    spread = jnp.sqrt(jnp.diagonal(products, axis1=1, axis2=2))
    return jnp.clip(products / spread[:, None] / spread[..., None], -1, 1)
