"""Comparing optimizers."""

from jaxpv.study.api import compare
from jaxpv.study.result import Study

__all__ = ["Study", "compare"]
