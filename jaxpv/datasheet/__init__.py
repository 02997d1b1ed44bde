"""Circuits from a datasheet's three points and temperature coefficients."""

from jaxpv.datasheet.api import from_datasheet
from jaxpv.datasheet.result import Datasheet
from jaxpv.reference.from_curves import fit_reference
from jaxpv.reference.result import ReferenceFit

# Released programs may import `fit_reference` and its result from here.
__all__ = ["Datasheet", "ReferenceFit", "fit_reference", "from_datasheet"]
