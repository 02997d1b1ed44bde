"""A million curves from file to file, through the command line."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

import jaxpv
from bench.generated import cec_curves
from bench.timing import figure, heading, seconds, with_range

_BLOCK, _MILLION = 20_000, 1_000_000
# A child starts with its parent's peak, so a small process stands between.
_MEASURED = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def write_curves(path: Path, count: int) -> None:
    """A long table of module curves, each with noise of its own."""
    voltage, exact, parameters, _ = cec_curves(_BLOCK, noise=0)
    schema = pa.schema([("curve", pa.int64()), ("voltage_V", pa.float64()), ("current_A", pa.float64())])
    rng = np.random.default_rng(0)
    with (pyarrow.csv.CSVWriter if path.suffix == ".csv" else pyarrow.parquet.ParquetWriter)(path, schema) as writer:
        for first in range(0, count, _BLOCK):
            current = exact + 1e-3 * parameters[:, :1] * rng.standard_normal(exact.shape)
            names = np.repeat(first + np.arange(_BLOCK), voltage.shape[1])
            writer.write_table(pa.table([names, voltage.ravel(), current.ravel()], schema))


def run(source: Path, output: Path) -> tuple[float, float]:
    """The seconds and the peak resident bytes of `jaxpv fit`."""
    command = [sys.executable, "-c", _MEASURED, sys.executable, "-m", "jaxpv", "fit", source, "-o", output]
    environment, start = {**os.environ, "JAXPV_CACHE_DIR": str(source.parent)}, time.perf_counter()
    peak = subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout
    return time.perf_counter() - start, float(peak)


def from_the_shell() -> None:
    heading("jaxpv fit from file to file, curves of 100 points, with a warm cache")
    with tempfile.TemporaryDirectory() as folder:
        for suffix in (".parquet", ".csv"):
            source, output, costs = Path(folder, f"curves{suffix}"), Path(folder, f"fits{suffix}"), []
            for count in (100_000, _MILLION):
                write_curves(source, count)
                if not costs:
                    run(source, output)
                    plain = jaxpv.fit(jaxpv.read(source)).to_frame()
                    pd.testing.assert_frame_equal(jaxpv.read_results(output), plain, check_dtype=False, rtol=1e-12)
                costs.append(run(source, output))
                note = f"{costs[-1][1] / 1e9:.2f} GB of memory, from a file of {source.stat().st_size / 1e9:.2f} GB"
                figure(f"{count:,} curves, {suffix} to {suffix}", f"{costs[-1][0]:.1f} s", note)
            longer, larger = np.divide(costs[1], costs[0])
            figure("  ten times the curves take", f"{longer:.1f}", f"times the time and {larger:.2f} times the memory")
            source.unlink()


def against_the_fit() -> None:
    heading("A million curves from Parquet to Parquet, in this process")
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "curves.parquet"), Path(folder, "fits.parquet")
        write_curves(source, _BLOCK)
        jaxpv.fit_files(source, output)
        write_curves(source, _MILLION)
        voltage, current, *_ = cec_curves(_BLOCK)

        def alone() -> None:
            for _ in range(_MILLION // _BLOCK):
                jaxpv.fit(voltage, current)

        jaxpv.fit(voltage, current)
        times = np.array([[seconds(alone), seconds(lambda: jaxpv.fit_files(source, output))] for _ in range(3)]).T
    figure("its time, over that of the fits alone", with_range(times[1] / times[0]), f"{np.median(times[1]):.0f} s")


def main() -> None:
    against_the_fit()
    from_the_shell()
