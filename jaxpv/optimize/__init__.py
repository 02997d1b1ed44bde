"""Optimizers for any JAX objective. Nothing here knows of solar cells."""

from jaxpv.optimize.levenberg_marquardt import Solution, Status, least_squares

__all__ = ["Solution", "Status", "least_squares"]
