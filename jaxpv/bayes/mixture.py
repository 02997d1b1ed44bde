"""A mixture of Student distributions, each shaped by the posterior's curvature at its own place."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

_DEGREES = 8


class Mixture(NamedTuple):
    """Equally likely parts, in coordinates that have `origin` taken off and are divided by `unit`."""

    origin: np.ndarray
    unit: np.ndarray
    centres: np.ndarray
    precisions: np.ndarray

    @classmethod
    def around(cls, centres: np.ndarray, precisions: np.ndarray, unit: np.ndarray) -> Self:
        """From (part, coordinate) and (part, coordinate, coordinate)."""
        origin = centres.mean(axis=0)
        return cls(origin, unit, (centres - origin) / unit, precisions * unit * unit[:, None])

    @classmethod
    def of(cls, mixtures: Sequence[Self]) -> Self:
        """The parts of all."""
        centres = np.concatenate([one.origin + one.centres * one.unit for one in mixtures])
        precisions = np.concatenate([one.precisions / one.unit / one.unit[:, None] for one in mixtures])
        return cls.around(centres, precisions, mixtures[-1].unit)

    def draw(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Points, and the logarithm of the density at each, up to a constant."""
        (parts, size), factors = self.centres.shape, np.linalg.cholesky(self.precisions)
        part = rng.integers(parts, size=count)
        steps = np.einsum("mba,mb->ma", np.linalg.inv(factors)[part], rng.standard_normal((count, size)))
        z = self.centres[part] + steps / np.sqrt(rng.chisquare(_DEGREES, (count, 1)) / _DEGREES)
        # Each part's squared distance is linear in these terms, which makes all of them one product.
        pull = np.einsum("kab,kb->ka", self.precisions, self.centres)
        terms = np.hstack([(z[:, :, None] * z[:, None]).reshape(count, -1), z])
        distances = terms @ np.hstack([self.precisions.reshape(parts, -1), -2 * pull]).T + (pull * self.centres).sum(1)
        log_heights = np.log(np.einsum("kaa->ka", factors)).sum(axis=1)
        # This is most of the work, and float32 is ample for it once the distances are known.
        kernels = np.exp(np.log1p(distances.astype(np.float32).clip(min=0) / _DEGREES) * (-(_DEGREES + size) / 2))
        density = kernels @ np.exp(log_heights - log_heights.max()).astype(np.float32)
        return self.origin + z * self.unit, np.log(density.astype(float) + 1e-45)
