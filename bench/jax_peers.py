"""Peers that run on JAX. They get the compiler options and the cores that jaxpv has."""

import importlib.util
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxpv
from jaxpv._runtime.compilation import compiler_options
from jaxpv._runtime.devices import find_devices
from jaxpv._runtime.threads import map_in_threads

HAS_OPTIMISTIX = importlib.util.find_spec("optimistix") is not None


def jit_like_ours(function: Callable[..., Any]) -> Callable[..., Any]:
    """With the compiler options of jaxpv's programs."""
    return jax.jit(function, compiler_options=compiler_options(jax.default_backend()))


def optimistix_fits() -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """The RMSEs of its Levenberg-Marquardt under `vmap`, on jaxpv's circuit, from the bare loop's start."""
    import lineax
    import optimistix

    # With its default, QR, calls from two threads deadlock in jaxlib's LAPACK.
    solver = optimistix.LevenbergMarquardt(1e-5, 1e-7, linear_solver=lineax.Normal(lineax.Cholesky()))

    def residuals(x: jax.Array, points: tuple[jax.Array, jax.Array]) -> jax.Array:
        circuit = jaxpv.SingleDiode(x[0], jnp.exp(x[1] - x[4]), jnp.abs(x[2]), 1 / jnp.abs(x[3]), 1 / x[4])
        return circuit.current(points[0]) - points[1]

    def fit(voltage: jax.Array, current: jax.Array) -> jax.Array:
        points = voltage / voltage[-1], current / current[0]
        found = optimistix.least_squares(residuals, solver, jnp.array([1, 0, 0.07, 0.01, 24]), points, throw=False)
        return current[0] * jnp.sqrt(jnp.mean(residuals(found.value, points) ** 2))

    compiled = jit_like_ours(jax.vmap(fit))

    def run(group: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        with jax.enable_x64(True):
            return np.asarray(compiled(*group))

    def fits(voltage: np.ndarray, current: np.ndarray) -> np.ndarray:
        # In jaxpv's groups, so that a slow curve holds up no more of the others.
        size = find_devices().sizes.group_lanes
        groups = [(voltage[k : k + size], current[k : k + size]) for k in range(0, len(voltage), size)]
        return np.concatenate(map_in_threads(run, groups))

    return fits
