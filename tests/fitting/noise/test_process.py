"""The recursions against the dense covariance matrix that they stand for."""

import numpy as np
import pytest
import scipy.linalg

from jaxpv.fitting.noise.process import Noise, covariance_of_sums, kalman_filter, surprises, surprises_of_one

POINTS = 37
RNG = np.random.default_rng(0)
WHITE, DRIFT, SERIES = RNG.uniform(0.1, 2, POINTS), RNG.uniform(0, 3, POINTS), RNG.standard_normal((POINTS, 3))


def dense(memory):
    return np.diag(WHITE) + np.outer(DRIFT, DRIFT) * scipy.linalg.toeplitz(memory ** np.arange(POINTS))


@pytest.mark.parametrize("memory", [0.2, 0.98])
def test_surprises_are_those_of_the_cholesky_factor_without_the_unseen_points(x64, memory):
    is_seen = np.arange(POINTS) % 7 != 3
    kalman = kalman_filter(Noise(WHITE, DRIFT, np.float64(memory)), is_seen)
    factor = np.linalg.cholesky(dense(memory)[np.ix_(is_seen, is_seen)])
    expected = np.diag(factor)[:, None] * np.linalg.solve(factor, SERIES[is_seen])
    np.testing.assert_allclose(kalman.variance[is_seen], np.diag(factor) ** 2, rtol=1e-12)
    np.testing.assert_allclose(surprises(kalman, SERIES)[is_seen], expected, atol=1e-12)
    np.testing.assert_allclose(surprises_of_one(kalman, SERIES[:, 0])[is_seen], expected[:, 0], atol=1e-12)


def test_the_covariance_of_sums(x64):
    found = covariance_of_sums(Noise(WHITE, DRIFT, np.float64(0.9)), SERIES)
    np.testing.assert_allclose(found, SERIES.T @ dense(0.9) @ SERIES, rtol=1e-12)
