"""Circuits and the traced fit under `shard_map` with its default checks."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import Mesh, PartitionSpec

import jaxpv
from jaxpv.models.registry import CIRCUITS
from tests.devices import cell_curve

VOLTAGE, CURRENTS = cell_curve(30, noise=1e-3, repeats=2)
SPLIT, WHOLE = PartitionSpec("curves"), PartitionSpec()


def sharded(function, *specs):
    """The checks are on types, so one device shows what they refuse."""
    return jax.shard_map(function, mesh=Mesh(jax.devices()[:1], ("curves",)), in_specs=specs, out_specs=SPLIT)


@pytest.mark.parametrize("name", CIRCUITS)
def test_every_circuit_passes_the_checks_whichever_argument_is_split(name):
    space = jaxpv.Unconstrained(0.6, 0.76, name)

    def figures(z, points):
        circuit = space.circuit(z)
        return circuit.current(points) + circuit.voltage(points) + circuit.key_points().p_mp

    def total(z, points):
        return sharded(figures, SPLIT, WHOLE)(z, points).sum() + sharded(figures, WHOLE, SPLIT)(z, points).sum()

    assert jax.eval_shape(jax.grad(total), jnp.zeros((2, space.size)), jnp.array([0.1, 0.3])).shape == (2, space.size)


@pytest.mark.slow
def test_the_traced_fit_gives_the_result_of_fit(x64):
    traced = jax.jit(sharded(jax.vmap(jaxpv.fit_traceable, (None, 0)), WHOLE, SPLIT))(VOLTAGE, CURRENTS)
    expected = jaxpv.fit(VOLTAGE, CURRENTS)
    np.testing.assert_allclose(traced.rmse, expected.rmse, rtol=1e-9)
    np.testing.assert_allclose(traced.stderr.n, expected.stderr.n, rtol=1e-4)


@pytest.mark.slow
def test_the_gradient_of_a_richer_fit_passes_the_checks():
    def rmse(current):
        return jaxpv.fit_traceable(VOLTAGE, current, model="leaky", loss="robust").rmse

    slopes = jax.eval_shape(jax.grad(lambda currents: sharded(jax.vmap(rmse), SPLIT)(currents).sum()), CURRENTS)
    assert slopes.shape == CURRENTS.shape
