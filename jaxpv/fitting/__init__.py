"""Fitting circuits to curves."""

from jaxpv.fitting.api import fit
from jaxpv.fitting.result import Fit

__all__ = ["Fit", "fit"]
