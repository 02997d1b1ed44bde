import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.optimize

from jaxpv import InputError
from jaxpv.optimize import Status, least_squares

TIME = np.linspace(0, 4, 30)


def decay(x, observed):
    return x[0] * jnp.exp(-x[1] * jnp.linspace(0, 4, 30, dtype=x.dtype)) + x[2] - observed


def rosenbrock(x, _):
    return jnp.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def noisy_decays(count):
    rng = np.random.default_rng(0)
    amplitude, rate, floor = rng.uniform([1, 0.3, -0.3], [3, 2, 0.3], (count, 3)).T[:, :, None]
    return amplitude * np.exp(-rate * TIME) + floor + 0.05 * rng.standard_normal((count, TIME.size))


def test_bounded_batch_matches_scipy():
    observed, lower, upper = noisy_decays(20), [0, 0.6, 0], [2.5, 1.5, np.inf]
    found = least_squares(decay, np.ones((20, 3)), observed, lower=lower, upper=upper)
    assert np.all(found.status == Status.CONVERGED)
    assert (found.x == lower).any() and (found.x == upper).any()
    for x, row in zip(found.x, observed, strict=True):
        expected = scipy.optimize.least_squares(
            lambda x, row=row: x[0] * np.exp(-x[1] * TIME) + x[2] - row,
            np.ones(3),
            bounds=(lower, upper),
            ftol=1e-15,
            xtol=1e-15,
            gtol=1e-15,
        )
        np.testing.assert_allclose(x, expected.x, atol=1e-5)


def test_exact_problem_is_solved_to_rounding():
    np.testing.assert_allclose(least_squares(rosenbrock, [-1.2, 1.0]).x, [1, 1], rtol=1e-14)


def test_equal_bounds_hold_an_unknown():
    found = least_squares(rosenbrock, [-1.2, 1.0], lower=[3, -np.inf], upper=[3, np.inf])
    np.testing.assert_allclose(found.x, [3, 9])


def test_step_limit_is_reported():
    found = least_squares(rosenbrock, [-1.2, 1.0], max_steps=2)
    assert (found.status, found.steps) == (Status.OUT_OF_STEPS, 2)


def test_a_nan_problem_leaves_the_others_alone():
    observed = noisy_decays(20)
    clean = least_squares(decay, np.ones((20, 3)), observed)
    observed[3, 5] = np.nan
    spoilt = least_squares(decay, np.ones((20, 3)), observed)
    assert spoilt.status[3] == Status.NOT_FINITE
    np.testing.assert_array_equal(np.delete(spoilt.x, 3, 0), np.delete(clean.x, 3, 0))


def test_steps_into_nan_are_rejected():
    found = least_squares(lambda x, _: jnp.log(x) + 5, [3.0])
    assert found.x[0] == pytest.approx(np.exp(-5))


def test_an_unknown_without_effect_stays_put():
    np.testing.assert_allclose(least_squares(lambda x, _: x[:1] - 2, [0.0, 7.0]).x, [2, 7])


def test_float32_under_jit_and_vmap():
    observed = noisy_decays(20)
    lower = [0, 0.1, -1]  # keeps out a valley that runs to infinity
    solve = jax.jit(jax.vmap(lambda row: least_squares(decay, jnp.ones(3), row, lower=lower)))
    found = solve(jnp.asarray(observed))
    assert found.x.dtype == jnp.float32
    np.testing.assert_allclose(
        found.cost, least_squares(decay, np.ones((20, 3)), observed, lower=lower).cost, rtol=1e-4
    )


def test_inverted_bounds_are_refused():
    with pytest.raises(InputError, match="above"):
        least_squares(rosenbrock, [0.0, 0.0], lower=1, upper=0)
