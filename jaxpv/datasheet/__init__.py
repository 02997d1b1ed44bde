"""Circuits from a datasheet's three points and temperature coefficients."""

from jaxpv.datasheet.api import from_datasheet
from jaxpv.datasheet.result import Datasheet

__all__ = ["Datasheet", "from_datasheet"]
