"""The parts of the noise model against the dense matrices that they stand for."""

import jax
import numpy as np
import pytest
import scipy.linalg

from jaxpv.fitting.noise import haar
from jaxpv.fitting.noise.estimation import Noise, covariance_of_sums

PLACES = np.arange(104)
SEEN = {"all": PLACES >= 0, "padded": PLACES < 56, "one over": PLACES < 65, "outliers": PLACES % 11 != 3}


def transformed(is_seen, white):
    """The transform's matrix for the points that are seen, and the coefficients that are."""
    found = jax.jit(haar.transform)(np.diag(1.0 * is_seen), (white * is_seen)[None], is_seen)
    found = jax.tree.map(lambda leaf: np.asarray(leaf)[..., found.is_seen], found)
    return found.values[is_seen].T, found


@pytest.mark.parametrize("kind", SEEN)
def test_the_transform_keeps_volumes_and_knows_the_variances_of_white_noise(x64, kind):
    is_seen = SEEN[kind]
    matrix, found = transformed(is_seen, np.ones(104))
    assert np.linalg.slogdet(matrix)[1] == pytest.approx(0, abs=1e-10)
    np.testing.assert_allclose(found.variances[0], (matrix**2).sum(axis=1), rtol=1e-12)
    rising = np.exp(PLACES / 50)
    np.testing.assert_allclose(transformed(is_seen, rising)[1].variances[0], matrix**2 @ rising[is_seen], rtol=0.15)


@pytest.mark.parametrize("memory", [0.0, 0.5, 0.9, 0.98])
def test_a_drift_leaves_the_coefficients_about_independent(x64, memory):
    matrix, found = transformed(SEEN["all"], np.ones(104))
    dense = matrix @ scipy.linalg.toeplitz(memory**PLACES) @ matrix.T / (1 - memory**2)
    assert np.abs(np.log(found.of_a_drift(memory) * found.variances[0] / np.diag(dense))).mean() < 0.1
    # Plain Haar coefficients lose 0.4 a point at the longest memory.
    assert (np.log(np.diag(dense)).sum() - np.linalg.slogdet(dense)[1]) / 104 < 0.12


def test_the_covariance_of_sums(x64):
    rng = np.random.default_rng(0)
    white, drift, weights = rng.uniform(0.1, 2, 37), rng.uniform(0, 3, 37), rng.standard_normal((3, 37))
    dense = np.diag(white) + np.outer(drift, drift) * scipy.linalg.toeplitz(0.9 ** np.arange(37))
    found = covariance_of_sums(Noise(white, drift, np.float64(0.9)), weights)
    np.testing.assert_allclose(found, weights @ dense @ weights.T, rtol=1e-12)
