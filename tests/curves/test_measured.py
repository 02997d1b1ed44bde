import numpy as np
import pvlib
import pytest

from bench.generated import cec_curves
from jaxpv import Curves
from tests.devices import CELL, cell_curve


def test_dense_curves_agree_with_astm_e1036():
    curves = cec_curves(30, points=400, noise=3e-4)
    measured = Curves.from_arrays(curves.voltage, curves.current).measured
    peer = [pvlib.ivtools.utils.astm_e1036(*curve) for curve in zip(curves.voltage, curves.current, strict=True)]
    for ours, theirs, tolerance in [("i_sc", "isc", 2e-3), ("v_oc", "voc", 2e-3), ("p_mp", "pmp", 3e-3)]:
        np.testing.assert_allclose(getattr(measured, ours), [row[theirs] for row in peer], rtol=tolerance)
    np.testing.assert_allclose(measured.fill_factor, [row["ff"] for row in peer], rtol=4e-3)


@pytest.mark.parametrize(("points", "noise", "tolerance"), [(25, 0, 5e-3), (300, 0, 3e-4), (2000, 0.01, 6e-3)])
def test_key_points_are_near_the_truth(points, noise, tolerance):
    measured = Curves.from_arrays(*cell_curve(points, noise)).measured
    truth = pvlib.pvsystem.singlediode(**CELL)
    for name in ("i_sc", "v_oc", "p_mp"):
        assert getattr(measured, name)[0] == pytest.approx(truth[name], rel=tolerance)


@pytest.mark.parametrize(
    ("changes", "defined"),
    [
        ({"high": 0.565}, {"i_sc", "v_oc", "p_mp"}),
        ({"high": 0.5}, {"i_sc", "p_mp"}),
        ({"high": 0.3}, {"i_sc"}),
        ({"low": 0.35}, {"v_oc", "p_mp"}),
        ({"photocurrent": 0.0}, {"i_sc"}),
        ({"photocurrent": 0.0, "resistance_shunt": 1e6, "noise": 1e-3}, {"i_sc"}),
    ],
)
def test_what_the_sweep_does_not_reach_is_nan(changes, defined):
    measured = Curves.from_arrays(*cell_curve(**changes)).measured
    assert {name for name in ("i_sc", "v_oc", "p_mp") if np.isfinite(getattr(measured, name)[0])} == defined


def test_repeated_voltages_and_neighbours_change_nothing():
    voltage, current = cell_curve(70)
    alone = Curves.from_arrays(voltage, current).measured
    batch = Curves.from_arrays(
        [voltage, [], np.tile(voltage, 3), voltage[:65]], [current, [], np.tile(current, 3), current[:65]]
    )
    np.testing.assert_allclose(np.array(batch.measured)[:, 0], np.ravel(alone), rtol=1e-12)
    np.testing.assert_allclose(np.array(batch.measured)[:, 2], np.ravel(alone), rtol=1e-3)
