"""Long tables of curves, and what a plain run makes of them."""

import numpy as np
import pandas as pd

import jaxpv
from tests.devices import cell_curve

POINTS = 60


def long_table(count):
    voltage, current = cell_curve(POINTS, noise=1e-3, repeats=count)
    names = np.repeat(np.arange(count), POINTS)
    return pd.DataFrame({"curve": names, "V (V)": np.tile(voltage, count), "I (A)": current.ravel()})


def assert_rows_of_a_plain_run(output, paths, read=None, **options):
    plain = jaxpv.fit(jaxpv.read(paths, **(read or {})), **options).to_frame()
    found = jaxpv.read_results(output)
    pd.testing.assert_frame_equal(found, plain, check_dtype=False, check_like=True, rtol=1e-12, atol=0)
