import numpy as np
import pvlib
import pytest
import scipy.optimize

import jaxpv
from bench import references
from tests.devices import CELL, KT_25, cell_curve, values

DEVICE = ["saturation_current", "resistance_series", "resistance_shunt", "n"]


def test_sharing_everything_is_one_fit_to_all_points():
    voltage, current = cell_curve(20, noise=1e-3, repeats=5)
    joint, pooled = jaxpv.fit(voltage, current, shared="all"), jaxpv.fit(np.tile(voltage, 5), current.ravel())
    np.testing.assert_allclose(values(joint.model), [values(pooled.model)] * 5, rtol=1e-5)
    np.testing.assert_allclose(joint.stderr.n, pooled.stderr.n, rtol=1e-4)


@pytest.mark.parametrize("shared", [DEVICE, ["saturation_current"], ["n", "resistance_series"]])
def test_dark_and_lit_curves_match_scipy(shared):
    curves = [
        cell_curve(points, 1e-3, points, photocurrent=light, high=0.62)
        for points, light in [(30, 0.05), (70, 0.76), (50, 0.4)]
    ]
    fit = jaxpv.fit(*zip(*curves, strict=True), shared=shared)
    truth = np.array([[light, *list(CELL.values())[1:]] for light in (0.05, 0.76, 0.4)])
    is_shared = np.isin(["photocurrent", *DEVICE], shared)
    _, unknown = np.unique(np.where(is_shared, np.arange(5), np.arange(15).reshape(3, 5)), return_inverse=True)

    def residuals(x):
        return np.concatenate(
            [pvlib.pvsystem.i_from_v(v, *p) - i for (v, i), p in zip(curves, truth * np.exp(x[unknown]), strict=True)]
        )

    peer = scipy.optimize.least_squares(
        residuals, np.zeros(unknown.max() + 1), jac="3-point", ftol=1e-15, xtol=1e-15, gtol=1e-15
    )
    expected = truth * np.exp(peer.x[unknown])
    relative = np.sqrt(np.diag(np.linalg.inv(peer.jac.T @ peer.jac)) * 2 * peer.cost / (150 - peer.x.size))[unknown]
    assert fit.ok.all()
    np.testing.assert_allclose(values(fit.model), expected, rtol=1e-4)
    np.testing.assert_allclose(np.transpose([fit.stderr[name] for name in CELL]), relative * expected, rtol=1e-3)


def test_a_truly_dark_curve_beside_a_lit_one():
    voltage, current = zip(cell_curve(photocurrent=0.0), cell_curve(), strict=True)
    fit = jaxpv.fit(voltage, current, shared=DEVICE, weighting="relative")
    np.testing.assert_allclose(
        values(fit.model), [[0, *list(CELL.values())[1:]], list(CELL.values())], rtol=1e-7, atol=1e-12
    )


def test_ideality_is_shared_across_temperatures():
    celsius = np.array([0, 25, 70])
    current = [
        cell_curve(noise=1e-4, seed=k, nNsVth=1.5 * KT_25 * (t + 273.15) / 298.15)[1] for k, t in enumerate(celsius)
    ]
    fit = jaxpv.fit(cell_curve()[0], current, temperature=celsius, shared=["n", "saturation_current"])
    np.testing.assert_allclose(fit.values.n, fit.values.n[0], rtol=1e-13)
    np.testing.assert_allclose(fit.values.saturation_current, fit.values.saturation_current[0], rtol=1e-12)
    assert fit.values.n[0] == pytest.approx(1.5, abs=4 * fit.stderr.n[0])


def test_groups_and_bad_curves_stay_apart():
    voltage, first = cell_curve(noise=1e-3, repeats=3)
    _, second = cell_curve(noise=1e-3, repeats=2, nNsVth=0.042)
    current = [first[0], second[0], first[1], first[0] * np.nan, second[1], first[2]]
    fit = jaxpv.fit(jaxpv.Curves.from_arrays(voltage, current, cell=list("abaaba")), shared="all", group="cell")
    assert fit.ok.tolist() == [True, True, True, False, True, True]
    alone = [values(jaxpv.fit(voltage, currents, shared="all").model)[0] for currents in (first, second)]
    np.testing.assert_allclose(values(fit.model)[:2], alone, rtol=1e-9)


def test_a_shared_parameter_cannot_be_fixed_at_two_values():
    with pytest.raises(jaxpv.InputError, match="differ between"):
        jaxpv.fit(*cell_curve(repeats=2), shared="all", fixed={"n": [1, 2]})


@pytest.mark.parametrize("case", references.BEST_IVCURVES_SCORE)
def test_ivcurves_scores(shared_data, case):
    voltage, current, truth = references.ivcurves_case(case)
    fit = jaxpv.fit(voltage, current, cells_in_series=truth.cells_in_series, shared="all")
    assert references.ivcurves_score(fit, truth) < references.BEST_IVCURVES_SCORE[case]


def test_a_shared_parameter_has_one_error_bar_though_some_shunts_are_on_their_bound(shared_data):
    curves = jaxpv.read(shared_data / "instruments" / "oriel.txt")
    fit = jaxpv.fit(curves, shared="n")
    assert set(fit.to_frame().at_bound) == {"", "resistance_shunt"}
    np.testing.assert_allclose(fit.stderr.n, fit.stderr.n[0], rtol=1e-12)
    without_one = [jaxpv.fit(curves[np.arange(15) != k], shared="n").values.n[0] for k in range(15)]
    assert fit.stderr.n[0] == pytest.approx(np.std(without_one) * np.sqrt(14), rel=0.25)
