"""Reading a long CSV beside pandas."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import jaxpv
from bench.generated import cec_curves
from bench.timing import figure, heading, side_by_side


def main() -> None:
    heading("Reading a long CSV of 1,000,000 rows (10,000 curves)")
    voltage, current, _, _ = cec_curves(10_000)
    table = pd.DataFrame(
        {
            "curve": np.repeat(np.arange(10_000), 100),
            "voltage_V": voltage.ravel(),
            "current_A": current.ravel(),
        }
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "curves.csv")
        for name, digits in (("4 decimals", "%.4f"), ("all digits", None)):
            table.to_csv(path, index=False, float_format=digits)
            ours, theirs = side_by_side(lambda: jaxpv.read(path), lambda: pd.read_csv(path))
            figure(
                f"jaxpv.read, {name}",
                f"{ours:.3f} s",
                f"{ours / theirs:.2f} times the time of pandas.read_csv",
            )
