"""Optimizers for any JAX objective. Nothing here knows of solar cells."""

from jaxpv.optimize.algorithm import Algorithm, Cost, Population
from jaxpv.optimize.algorithms import ALGORITHMS
from jaxpv.optimize.arena import Arena
from jaxpv.optimize.levenberg_marquardt import Solution, Status, least_squares
from jaxpv.optimize.population import Best, minimize

__all__ = [
    "ALGORITHMS",
    "Algorithm",
    "Arena",
    "Best",
    "Cost",
    "Population",
    "Solution",
    "Status",
    "least_squares",
    "minimize",
]
