import jax
import jax.numpy as jnp
import numpy as np

from jaxpv.fitting.noise import estimation


def test_the_smoothers_gradient_is_that_of_the_dense_restricted_likelihood():
    rng, points = np.random.default_rng(0), 24
    columns, shapes = rng.standard_normal((points, 4)), rng.uniform(0.2, 2, (points, 3))
    position, is_seen = rng.uniform(-1, 1.5, 7), np.arange(points) % 7 != 3
    seen, presence = np.flatnonzero(is_seen), np.array(estimation._PRESENCE)

    def deviance(position):
        memory = jnp.exp(-jnp.exp(-position[-1]))
        white, steps = jnp.exp(position[:-1]).reshape(2, 3) @ shapes[seen].T
        drift = jnp.sqrt(steps / (1 - memory**2))
        covariance = jnp.diag(white) + jnp.outer(drift, drift) * memory ** np.abs(seen[:, None] - seen)
        products = columns[seen].T @ jnp.linalg.solve(covariance, columns[seen])
        whole, restricted, spread = (jnp.linalg.slogdet(one)[1] for one in (products, products[:3, :3], covariance))
        prior = estimation._FORGETTING * (position[-1] - np.log(len(seen) / 4)) ** 2 - presence @ position[:-1]
        return spread + restricted + (len(seen) - 3 - presence.sum()) * (whole - restricted) + prior

    with jax.enable_x64(True):
        series = estimation._Series(*(one[..., None] for one in (columns, shapes, is_seen, np.zeros(3, bool))))
        found = jax.jit(estimation._profile)(position[:, None], series)[0][:, 0]
        np.testing.assert_allclose(found, jax.jit(jax.grad(deviance))(position), rtol=1e-8)
