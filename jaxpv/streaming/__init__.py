"""Fitting input of any size chunk by chunk, here or on a Dask cluster."""

from jaxpv.streaming.api import fit_files
from jaxpv.streaming.job import Totals

__all__ = ["Totals", "fit_files"]
