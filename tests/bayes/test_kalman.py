"""The filter against the dense covariance matrix that it stands for."""

import numpy as np
import pytest
import scipy.linalg

from jaxpv.bayes.kalman import kalman_filter, surprises
from jaxpv.fitting.noise.estimation import Noise


@pytest.mark.parametrize("memory", [0.2, 0.98])
def test_surprises_are_those_of_the_cholesky_factor_without_the_unseen_points(x64, memory):
    rng, places = np.random.default_rng(0), np.arange(37)
    white, drift, errors, is_seen = rng.uniform(0.1, 2, 37), rng.uniform(0, 3, 37), rng.normal(size=37), places % 7 != 3
    dense = np.diag(white) + np.outer(drift, drift) * scipy.linalg.toeplitz(memory**places)
    factor = np.linalg.cholesky(dense[np.ix_(is_seen, is_seen)])
    kalman = kalman_filter(Noise(white, drift, np.float64(memory)), is_seen)
    np.testing.assert_allclose(kalman.variance[is_seen], np.diag(factor) ** 2, rtol=1e-12)
    expected = np.diag(factor) * np.linalg.solve(factor, errors[is_seen])
    np.testing.assert_allclose(surprises(kalman, errors)[is_seen], expected, atol=1e-12)
