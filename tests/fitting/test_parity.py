"""`fit_traceable` and `fit` are one search: on measured curves they give one result."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxpv

pytestmark = pytest.mark.slow


@pytest.fixture
def instruments(shared_data):
    table = pd.read_csv(shared_data / "instruments" / "expected.csv")
    return jaxpv.Curves.concatenate(
        [jaxpv.read(shared_data / "instruments" / name) for name in table.file[table.curves > 0]]
    )


def assert_alike(curves, **options):
    """Gaps pad the curves to one of two lengths, so that two programs serve them."""
    fit, longest = jaxpv.fit(curves, **options), max(len(curve.voltage) for curve in curves)
    traced = []
    for curve, temperature, cells in zip(curves, fit.temperature, fit.cells_in_series, strict=True):
        width = min(longest, 512) if len(curve.voltage) <= 512 else longest
        points = (np.pad(values, (0, width - len(values)), constant_values=np.nan) for values in curve)
        traced.append(jaxpv.fit_traceable(*points, temperature=temperature, cells_in_series=cells, **options))
    traced = jax.tree.map(lambda *leaves: np.array(leaves), *traced)

    np.testing.assert_allclose(traced.rmse, fit.rmse, rtol=1e-6)
    np.testing.assert_array_equal(traced.ok, fit.ok)
    np.testing.assert_array_equal(traced.good, fit.quality == "good")
    has_bars = np.isfinite(list(fit.stderr.values())).all(axis=0)
    assert has_bars.any()
    for name, expected in fit.stderr.items():
        np.testing.assert_allclose(traced.stderr[name][has_bars], expected[has_bars], rtol=0.02, err_msg=name)


@pytest.mark.parametrize("model", ["single", "opposed", "leaky"])
def test_on_every_curve_from_instruments(instruments, model):
    assert len(instruments) == 76
    assert_alike(instruments, model=model)


def test_with_a_loss_a_weighting_and_no_noise_model(instruments):
    short = instruments[instruments.to_frame().points.to_numpy() <= 104]
    assert_alike(short, loss="robust", weighting="relative", noise_model="independent")
