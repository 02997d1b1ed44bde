"""Fitting circuits to curves."""

from jaxpv.fitting.api import fit
from jaxpv.fitting.result import Fit
from jaxpv.fitting.traceable import TracedFit, fit_traceable

__all__ = ["Fit", "TracedFit", "fit", "fit_traceable"]
