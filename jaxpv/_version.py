import time

__version__ = "0.2.0"

SIGNATURE = "Made by jaxpv"
"""It marks plots and reports, so that they are not taken for data when their folder is read."""

IMPORT_TIME = time.time()
"""A source file that has changed since then may not be the code that runs."""
