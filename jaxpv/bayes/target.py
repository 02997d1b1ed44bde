"""What the samplers sample: one curve's posterior, in the coordinates in which its parameters move."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpv._runtime.compilation import materialise
from jaxpv._runtime.precision import Values
from jaxpv.bayes.kalman import Filter
from jaxpv.bayes.model import Assumptions, log_density, scatter, site_names
from jaxpv.bayes.priors import NOISE, Structure
from jaxpv.fitting.problem.objective import Problem
from jaxpv.models import Circuit
from jaxpv.models.transforms import transform_of


class Design(NamedTuple):
    """What the compiled sampler is specialised for. `priors` is the structure of the user's."""

    circuit: type[Circuit]
    objective: str
    likelihood: str
    priors: Structure
    free: tuple[int, ...]
    infers_noise: bool
    chains: int
    warmup: int


class Lane(NamedTuple):
    """One curve's numbers beside its `Problem`.

    Attributes:
        whitening: Its `Whitening`, or None in a set.
        optimum: The parameters that fit best under its noise, the fixed ones too.
        least_errors: The optimum's errors, made independent and alike, in the unit of the noise.
        kalman: The filter of its noise, or None if that is white.
        softening: What the logarithm of a likelihood's ratio to the optimum's is divided by. Above 1 it stands for
            the doubt about a noise that was only estimated, and for a misfit.
        shares: In a set, the curve's share of each parameter's prior: 1 for its own, less for a shared one, and 0
            for one that it holds.
    """

    whitening: Any
    optimum: Values
    prior_numbers: list[Values]
    string_voltage: Values
    least_errors: Values
    kalman: Filter | None
    softening: Values
    shares: Values = None

    def log_density(self, design: Design, problem: Problem, x: Array) -> Array:
        """The logarithm of the posterior's density."""
        base, gain, _ = height_at(design, problem, self, x)
        return base + gain / self.softening

    def parameters(self, design: Design, problem: Problem, x: Array) -> tuple[Array, Array]:
        """The circuit's parameters and the noise level."""
        return parameters_at(design, problem, self, x)[:2]


class Draws(NamedTuple):
    """Arrays of (chain, draw, ...)."""

    values: Values
    noise: Values
    diverging: Values
    steps: Values
    energy: Values


def blank_draws(circuit: type[Circuit], shape: tuple[int, ...], members: tuple[int, ...] = ()) -> Draws:
    """Room for the draws of (lane, chain, draw). `members` holds the number of curves, if a lane is a set."""
    values, noise = np.full((*shape, *members, len(circuit.parameters())), np.nan), np.full((*shape, *members), np.nan)
    return Draws(values, noise, np.zeros(shape, bool), np.zeros(shape, int), np.full(shape, np.nan))


class Height(NamedTuple):
    """The logarithm of the density is `base + gain / softening`. The gain is the likelihood's over the optimum."""

    base: Array
    gain: Array
    errors: Array


def parameters_at(design: Design, problem: Problem, lane: Lane, x: Array) -> tuple[Array, Array, Array]:
    """All the circuit's parameters, the noise level, and the logarithm of their Jacobian by x."""
    declared, values = list(design.circuit.parameters().values()), list(lane.optimum)
    log_jacobian = log_noise = x[-1] if design.infers_noise else jnp.zeros_like(x[-1])
    for position, k in zip(x, design.free, strict=False):
        transform = transform_of(declared[k])
        value, log_slope = transform.value(position, problem.coordinates.scale[k]), transform.log_slope(position)
        if lane.shares is not None:
            value, log_slope = jnp.where(lane.shares[k] > 0, value, values[k]), lane.shares[k] * log_slope
        values[k], log_jacobian = value, log_jacobian + log_slope
    return jnp.stack(values), jnp.exp(log_noise), log_jacobian


def height_at(design: Design, problem: Problem, lane: Lane, x: Array) -> Height:
    """The density of the public model in x."""
    values, noise, log_jacobian = materialise(parameters_at(design, problem, lane, x))
    priors, names = jax.tree.unflatten(design.priors.tree, lane.prior_numbers), list(design.circuit.parameters())
    sites = {NOISE: noise}
    for k, site in enumerate(site_names(design.circuit, priors)):
        sites[site] = values[k] / (
            1 if site == names[k] else design.circuit.parameters()[names[k]].cells * lane.string_voltage
        )
    fixed = {name: values[k] for k, name in enumerate(names) if k not in design.free}
    sigma, noise_shape = (None, problem.sigma) if design.infers_noise else (problem.sigma, None)
    assumptions = Assumptions(
        design.circuit, design.objective, design.likelihood, priors, fixed, sigma, noise_shape, lane.string_voltage
    )._replace(kalman=lane.kalman)
    sweep = problem.sweep
    shares = {} if lane.shares is None else dict(zip(site_names(design.circuit, priors), lane.shares, strict=True))
    prior, likelihood, errors = log_density(assumptions, sweep, sites, shares)
    highest = scatter(design.likelihood, 0.0, noise).mask(sweep.measured).log_prob(lane.least_errors).sum()
    return Height(prior + log_jacobian + highest, likelihood - highest, errors)
