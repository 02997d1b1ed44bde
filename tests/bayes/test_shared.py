"""Joint posteriors."""

import numpy as np
import numpyro.distributions as dist
import pytest

import jaxpv
from tests.devices import CELL, cell_curve

pytestmark = pytest.mark.slow

DEVICE = ["saturation_current", "resistance_series", "resistance_shunt", "n"]
CURVES = [cell_curve(60, 3e-4, seed, photocurrent=light) for seed, light in enumerate([0.76, 0.4, 0.0])]
POINTS = list(zip(*CURVES, strict=True))


def test_a_cell_in_the_dark_and_at_two_intensities_has_the_bars_of_its_joint_fit():
    posterior, fit = jaxpv.sample(*POINTS, shared=DEVICE, draws=1000), jaxpv.fit(*POINTS, shared=DEVICE)
    assert posterior.ok.all() and not any(posterior.warnings)
    assert (posterior.samples.photocurrent[2] == 0).all()
    for name, truth in CELL.items():
        draws = posterior.samples[name]
        assert (draws[0] == draws[1]).all() == (name != "photocurrent")
        assert draws[0].std() == pytest.approx(fit.stderr[name][0], rel=0.15)
        assert draws[0].mean() == pytest.approx(truth, abs=3.5 * draws[0].std())


def test_a_shared_parameters_prior_counts_once():
    """With a prior as narrow as the data's bar, the posterior lies halfway. Three copies would pull it to 3/4."""
    fit = jaxpv.fit(*POINTS, shared=DEVICE)
    value, error = fit.values.resistance_shunt[0], fit.stderr.resistance_shunt[0]
    priors = {"resistance_shunt": dist.Normal(value + 2 * error, error)}
    draws = jaxpv.sample(*POINTS, shared=DEVICE, priors=priors, draws=1000).samples.resistance_shunt[0]
    assert (draws.mean() - value) / (2 * error) == pytest.approx(0.5, abs=0.1)
    assert draws.std() == pytest.approx(error / np.sqrt(2), rel=0.12)


def test_groups_have_posteriors_of_their_own_and_a_bad_curve_has_none():
    other = [cell_curve(60, 3e-4, 5 + k, photocurrent=light, nNsVth=0.042) for k, light in enumerate([0.76, 0.4, 0.0])]
    voltage, current = zip(*CURVES, *other, (CURVES[0][0], np.full(60, np.nan)), strict=True)
    posterior = jaxpv.sample(voltage, current, shared=DEVICE, group=list("aaabbba"), draws=1000)
    assert posterior.ok.tolist() == [True] * 6 + [False]
    np.testing.assert_allclose(posterior.samples.nNsVth.mean(axis=(1, 2)), [0.039] * 3 + [0.042] * 3 + [np.nan], 0.01)
