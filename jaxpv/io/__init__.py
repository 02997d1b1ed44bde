"""Reading curves from files, and writing results."""

from jaxpv.io.reader import read
from jaxpv.io.results import read_results

__all__ = ["read", "read_results"]
