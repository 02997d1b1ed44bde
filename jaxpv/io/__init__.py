"""Reading curves from files, and writing results."""

from jaxpv.io.datasheets import read_datasheets
from jaxpv.io.reader import read
from jaxpv.io.reopening import read_results

__all__ = ["read", "read_datasheets", "read_results"]
