import numpy as np
import pandas as pd
import pytest

import jaxpv
from bench import references


@pytest.mark.parametrize("folder", ["instruments", "awkward", "misread"])
def test_every_file_reads_as_expected(shared_data, folder):
    for expected in pd.read_csv(shared_data / folder / "expected.csv").itertuples():
        path = shared_data / folder / expected.file
        if not expected.curves:
            with pytest.raises(jaxpv.InputError, match="no curve"):
                jaxpv.read(path)
            continue
        frame = jaxpv.read(path).to_frame()
        assert len(frame) == expected.curves, expected.file
        if np.isnan(expected.v_oc):
            continue
        lit = frame.dropna(subset="measured_v_oc").iloc[0]
        assert lit.measured_v_oc == pytest.approx(expected.v_oc, rel=0.01), expected.file
        assert lit.measured_fill_factor == pytest.approx(expected.fill_factor, rel=0.03), expected.file
        if not np.isnan([expected.i_sc, expected.j_sc]).all():
            i_sc = expected.i_sc if lit.current_unit == "A" else expected.j_sc
            assert lit.measured_i_sc == pytest.approx(i_sc, rel=0.03), expected.file


@pytest.mark.parametrize("name", references.BEST_RMSE)
def test_classic_curves_with_their_columns_in_either_order(shared_data, name):
    voltage, current = references.classic_curve(name)
    expected = jaxpv.Curves.from_arrays(voltage, current)[0]
    for source in (shared_data / "classic" / f"{name}.txt", pd.DataFrame(np.c_[current, voltage])):
        np.testing.assert_array_equal(jaxpv.read(source)[0], expected)


def test_a_day_outdoors_under_a_grid_of_voltages(shared_data):
    path = shared_data / "outdoor" / "curves.csv.gz"
    grid = pd.read_csv(path, index_col=0).dropna(thresh=5)
    curves = jaxpv.read(path)
    assert len(curves) == 940 and curves.details["curve"].tolist() == grid.index.tolist()
    np.testing.assert_allclose(curves[400].current, grid.iloc[400].dropna())
