"""Reading a long CSV beside pandas."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import jaxpv
from bench.generated import cec_curves
from bench.timing import figure, heading, seconds, side_by_side


def small_files() -> None:
    heading("Reading a folder of small files (100 points each)")
    voltage, current, _, _ = cec_curves(10_000)
    for count in (1_000, 10_000):
        with tempfile.TemporaryDirectory() as folder:
            for k in range(count):
                points = np.c_[voltage[k], current[k]]
                np.savetxt(Path(folder, f"{k}.csv"), points, "%.5f", ",", header="V (V),I (A)", comments="")
            time = seconds(lambda folder=folder: jaxpv.read(folder))
            figure(f"{count:,} files", f"{time:.1f} s", f"{1000 * time / count:.2f} ms a file")


def main() -> None:
    small_files()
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
