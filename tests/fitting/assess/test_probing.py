"""Key points from a circuit's residuals, against those of its own solvers, which tests/models holds to mpmath."""

import numpy as np
import pytest

import jaxpv
from bench import selection
from jaxpv.fitting.assess import figures, probing
from jaxpv.models import KeyPoints
from tests.devices import cell_curve


@pytest.mark.parametrize("model", ["double", "opposed", "substrings"])
def test_they_equal_the_solvers_with_their_error_bars(monkeypatch, model):
    (voltage, current, *_), cells = selection.curves_of(model, 20)
    # Half of the sweeps stop early, so that the grid has to be widened.
    current = np.where((np.arange(20) % 2 == 0)[:, None] & (np.arange(current.shape[1]) > 80), np.nan, current)
    found = []

    def noting(*arguments):
        found.append(probing.probe_key_points(*arguments))
        return found[-1]

    monkeypatch.setattr(figures, "probe_key_points", noting)
    probed = jaxpv.fit(voltage, current, model=model, cells_in_series=cells)
    assert sum(is_found.sum() for _, is_found in found) == 20
    monkeypatch.setattr(figures, "is_worth_probing", lambda *_: False)
    solved = jaxpv.fit(voltage, current, model=model, cells_in_series=cells)
    for name in KeyPoints._fields:
        np.testing.assert_allclose(probed.values[name], solved.values[name], rtol=1e-7 if "_mp" in name else 1e-10)
        np.testing.assert_allclose(probed.stderr[name][1::2], solved.stderr[name][1::2], rtol=0.02)
    np.testing.assert_allclose(probed.values.p_mp, solved.values.p_mp, rtol=1e-10)


def test_a_dark_curve_has_none_and_a_faint_one_goes_to_the_solvers():
    voltage, dark = cell_curve(60, 1e-4, photocurrent=0.0)
    fit = jaxpv.fit(voltage, [dark, dark], model="double", fixed={"photocurrent": [0, 1e-9]})
    assert [(fit.values[name][0], fit.stderr[name][0]) for name in KeyPoints._fields] == [(0, 0)] * 6
    assert (fit.values.i_sc[1], fit.values.fill_factor[1]) == pytest.approx((1e-9, 0.25), rel=0.01, abs=0)
