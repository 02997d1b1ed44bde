"""Sizes past which a file is refused. All lie far above those of real measurements."""

from jaxpv.errors import InputError

MAX_BYTES = 2**30
MAX_COLUMNS = 100_000
MAX_POINTS = 5_000_000
MAX_IRREGULAR_CELLS = 50_000_000
"""For tables that are read cell by cell: workbooks, and text that isn't one regular table."""


class TooLargeError(InputError):
    """A file is beyond one of the limits."""


def check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise TooLargeError(
            f"it holds more than the limit of {MAX_BYTES // 2**20} MiB for reading at once. Split it, or save it as "
            "plain CSV or Parquet with a curve column and each curve's rows together, which `jaxpv fit` takes in parts."
        )


def check_table(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise TooLargeError(f"it has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Put one point in a row.")
    if rows * columns > MAX_IRREGULAR_CELLS:
        raise TooLargeError(
            f"it spans {rows * columns:,} cells, and the limit is {MAX_IRREGULAR_CELLS:,}. "
            "Split it, or save it as one plain CSV or Parquet table."
        )


def check_points(points: int) -> None:
    if points > MAX_POINTS:
        raise TooLargeError(f"a curve has {points:,} points, and the limit is {MAX_POINTS:,}. Add a curve column.")
