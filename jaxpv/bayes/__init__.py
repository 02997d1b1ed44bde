"""Posteriors by NUTS."""

from jaxpv.bayes.api import sample
from jaxpv.bayes.model import numpyro_model
from jaxpv.bayes.result import Posterior

__all__ = ["Posterior", "numpyro_model", "sample"]
