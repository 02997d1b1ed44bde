"""Circuits at reference conditions: from a datasheet, or from curves at known conditions."""

from jaxpv.datasheet.api import from_datasheet
from jaxpv.datasheet.result import Datasheet
from jaxpv.datasheet.series import ReferenceFit, fit_reference

__all__ = ["Datasheet", "ReferenceFit", "fit_reference", "from_datasheet"]
