"""Measured curves: their container, orientation, cleaning and key points. Nothing here needs JAX."""

from jaxpv.curves.container import Curve, Curves
from jaxpv.curves.examples import example

__all__ = ["Curve", "Curves", "example"]
