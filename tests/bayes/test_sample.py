import contextlib
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import arviz
import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from scipy import stats

import jaxpv
from bench.generated import double_current, olikh_curve, opposed_current
from bench.references import RTC_DOUBLE_BOUNDS
from examples.custom_circuit import LosingCollection
from experiments import calibration, tada
from jaxpv._runtime.devices import find_devices
from jaxpv.bayes import numpyro_model
from jaxpv.bayes.mixing import statistics_of
from tests.devices import CELL, cell_curve

pytestmark = pytest.mark.slow

RTC = jaxpv.example()[0]


@pytest.fixture(scope="module")
def posterior():
    return tada.sample(*RTC)


def covers(posterior, truth):
    """Whether each value lies within the middle 99 % of its draws."""
    ends = {name: np.quantile(posterior.samples[name], [0.005, 0.995]) for name in truth}
    return all(ends[name][0] <= value <= ends[name][1] for name, value in truth.items())


@pytest.mark.parametrize("seed", range(3))
def test_tadas_table_1(seed):
    distance, ratio, r_hat = tada.against_table_1(seed)
    assert distance < 0.25 and ratio < 0.15 and r_hat < 1.01


def test_shapes_summary_and_no_second_compilation(posterior, caplog):
    assert posterior.ok and posterior.warnings == ""
    assert posterior.samples["n"].shape == (4, 2000)
    row = posterior.summary().loc["p_mp"]
    np.testing.assert_allclose(
        [row["mean"], row.lower], [posterior.samples.p_mp.mean(), np.quantile(posterior.samples.p_mp, 0.025)], rtol=1e-5
    )
    # Neither curve fails the tests for white noise by chance, which would need a noise model.
    with jax.log_compiles():
        again, other = tada.sample(*RTC), tada.sample(*cell_curve(30, 1e-3, seed=1))
    assert "Compiling" not in caplog.text
    np.testing.assert_array_equal(again.samples["n"], posterior.samples["n"])
    assert other.ok


def test_diagnostics_agree_with_arviz():
    rng = np.random.default_rng(0)
    draws = np.exp(np.cumsum(rng.standard_normal((4, 600)), axis=1) * 0.05 + rng.standard_normal((4, 600)))
    for values in (draws, draws + rng.standard_normal((4, 600)) * 30, np.log(draws[:, 1:]).round(1)):
        expected = (
            arviz.rhat(values),
            arviz.ess(values, method="bulk"),
            arviz.ess(values, method="tail", prob=(0.05, 0.95)),
        )
        found = statistics_of(values, find_devices())
        quantiles = np.quantile(values, [0.5, 0.025, 0.975], method="nearest")
        np.testing.assert_allclose(found[:5], [values.mean(), values.std(ddof=1), *quantiles], rtol=1e-12)
        assert found[5] == pytest.approx(float(expected[0]), rel=1e-6)
        np.testing.assert_allclose(found[6:], np.array(expected[1:], float), rtol=0.1)


def test_export_saving_and_plots(posterior, tmp_path, monkeypatch):
    np.testing.assert_array_equal(posterior.to_arviz().posterior["n"], posterior.samples["n"])
    posterior.save(tmp_path / "draws.csv")
    stored = jaxpv.read_results(tmp_path / "draws.csv")
    np.testing.assert_array_equal(stored.n[stored.chain == 2], posterior.samples["n"][2])
    assert [len(posterior.plot(kind).axes) for kind in ("curve", "trace", "pairs")] == [2, 10, 15]
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(jaxpv.InputError, match=r'pip install ".\[arviz\]"'):
        posterior.to_arviz()


def test_calibration():
    ranks, posterior = calibration.calibrate(48, draws=250)
    assert posterior.samples["n"].shape == (48, 4, 250)
    assert min(calibration.uniformity(values, bins=5)[1] for values in ranks.values()) > 0.005


def test_without_information_the_posterior_is_the_prior():
    """Any error in the Jacobian of a logarithm, a reciprocal or a wall would tilt these."""
    priors = {name: pair for name, pair in calibration.PRIORS.items() if name != "noise"}
    posterior = jaxpv.sample(*RTC, sigma=1e4, priors={name: prior for name, (prior, _) in priors.items()}, draws=4000)
    for name, (_, peer) in priors.items():
        assert stats.kstest(posterior.samples[name][:, ::8].ravel(), peer.cdf).pvalue > 0.003, name


def test_bounds_open_shunts_and_bad_curves_in_a_batch():
    changes = [{"resistance_series": 0.0}, {"resistance_shunt": np.inf}, {"photocurrent": 0.0}, {}]
    currents = [cell_curve(30, 1e-3, **change)[1] for change in changes]
    posterior = jaxpv.sample(cell_curve(30)[0], [*currents, currents[0] * np.nan])
    assert list(posterior.status) == ["ok"] * 4 + ["no_points"]
    summary = posterior.summary()
    for row in range(4):
        assert (
            summary.lower[row, "nNsVth"] - summary.sd[row, "nNsVth"]
            < CELL["nNsVth"]
            < summary.upper[row, "nNsVth"] + summary.sd[row, "nNsVth"]
        )
    assert summary.upper[0, "resistance_series"] < 1e-3 and summary.lower[1, "resistance_shunt"] > 200
    assert len(posterior.to_frame()) == 5


def test_fixed_parameters_and_outliers():
    voltage, current = cell_curve(30, 1e-3)
    current[[5, 20]] += 0.2
    posterior = jaxpv.sample(voltage, current, likelihood="student", fixed={"resistance_shunt": 53.7}, draws=1000)
    assert posterior.ok and covers(posterior, CELL)
    assert posterior.summary().sd["resistance_shunt"] == 0
    assert posterior.summary().upper["noise"] < 2.5e-3


def test_a_prior_that_fights_the_data_is_caught_although_the_chains_agree():
    posterior = jaxpv.sample(*RTC, priors={"n": dist.Normal(2.5, 0.001)})
    assert posterior.status == "poor_fit"
    assert posterior.summary().r_hat.max() < 1.01


def test_too_short_a_run_says_so():
    assert "low_ess" in jaxpv.sample(*cell_curve(30, 1e-3), draws=40).warnings


def test_two_diodes_that_the_data_cannot_tell_apart_stay_in_order_and_in_bounds():
    posterior = jaxpv.sample(*RTC, model="double", temperature=33, bounds=RTC_DOUBLE_BOUNDS)
    assert posterior.ok
    # The best known single diode, which this circuit contains.
    assert covers(posterior, {"photocurrent": 0.760788, "resistance_series": 0.0365469, "resistance_shunt": 52.8898})
    assert np.all(posterior.samples["n_1"] <= posterior.samples["n_2"]) and posterior.samples["n_2"].max() <= 2
    assert posterior.summary()["mean"]["p_mp"] == pytest.approx(0.3107, abs=1e-3)


TWO_DIODES = {
    "double": (double_current, np.linspace(-0.1, 0.62, 81), [0.76, 2e-10, 5e-6, 0.036, 55, 0.027, 0.055], 2e-6),
    "opposed": (opposed_current, *olikh_curve()[::2], 2e-8),
}


@pytest.mark.parametrize("model", TWO_DIODES)
def test_two_diode_posteriors_hold_the_truth_and_are_as_wide_as_the_noise_makes_them(model):
    current_of, voltage, truth, noise = TWO_DIODES[model]
    measured = current_of(voltage, truth) + noise * np.random.default_rng(0).standard_normal(voltage.size)
    posterior = jaxpv.sample(voltage, measured, model=model, draws=1000)
    names = list(posterior.fit.model.parameters())
    assert posterior.ok and posterior.warnings == ""
    assert covers(posterior, {**dict(zip(names, truth, strict=True)), "noise": noise})
    # The Cramér-Rao bound, by central differences of a curve that owes nothing to jaxpv.
    steps = 1e-5 * np.diag(truth)
    slopes = np.array([current_of(voltage, truth + step) - current_of(voltage, truth - step) for step in steps]) / 2e-5
    bound = noise * np.sqrt(np.diag(np.linalg.inv(slopes @ slopes.T))) * truth
    np.testing.assert_allclose(posterior.summary().sd[names], bound, rtol=0.15)


def test_two_threads_sample_at_once():
    """The prior keeps both threads inside their models together, where they used to share NumPyro's handlers."""
    both = threading.Barrier(2)

    def sample(seed):
        class Waiting(dist.Normal):
            def log_prob(self, value):
                with contextlib.suppress(threading.BrokenBarrierError):
                    both.wait(timeout=5)
                return super().log_prob(value)

        return jaxpv.sample(*RTC, temperature=33, priors={"n": Waiting(1.5, 10.0)}, draws=250, warmup=250, seed=seed)

    with ThreadPoolExecutor(2) as threads:
        for posterior in threads.map(sample, range(2)):
            assert posterior.samples["n"].mean() == pytest.approx(1.477, abs=0.004)


def test_a_users_circuit():
    truth = LosingCollection(0.02, 1e-12, 3.0, 0.037, 1.5)
    voltage = np.linspace(0, 0.9, 60)
    current = truth.current(voltage) + 2e-5 * np.random.default_rng(0).standard_normal(60)
    posterior = jaxpv.sample(voltage, current, model=LosingCollection, draws=500)
    assert posterior.ok and covers(posterior, truth.to_dict())


def test_the_public_model_has_the_stated_density(x64):
    voltage, current = cell_curve(20, 1e-3)
    values = {**CELL, "noise": 2e-3}
    trace = handlers.trace(handlers.substitute(numpyro_model, values)).get_trace(voltage, current)
    assert list(trace) == [*values, "observed"]
    expected = stats.norm(cell_curve(20)[1], 2e-3).logpdf(current)
    np.testing.assert_allclose(trace["observed"]["fn"].log_prob(current), expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": "flat"}, "tada"),
        ({"priors": {"m": dist.Normal()}}, "noise"),
        ({"priors": {"n": (1, 2)}}, "NumPyro distribution"),
        ({"priors": {"n": dist.Uniform(3, 4)}, "bounds": {"n": (1, 2)}}, "allows no value"),
        ({"priors": {"noise": dist.HalfNormal()}, "sigma": 1}, "one of them"),
        ({"priors": "tada", "model": "double"}, "single diode"),
        ({"fixed": CELL}, "nothing to sample"),
        ({"chains": 0}, "at least 1"),
        ({"likelihood": "cauchy"}, "normal, student"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(jaxpv.InputError, match=message):
        jaxpv.sample(*RTC, **options)
