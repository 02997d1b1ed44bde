"""The probabilistic model, in NumPyro."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array

from jaxpv._runtime.precision import Values
from jaxpv.bayes.kalman import Filter, surprises
from jaxpv.bayes.priors import NOISE, Priors, default_noise_prior, default_prior, read_priors
from jaxpv.errors import InputError, check_choice
from jaxpv.models import Circuit, Sweep, thermal_voltage
from jaxpv.models.registry import find_circuit
from jaxpv.models.sweep import scales_of

LIKELIHOODS = ("normal", "student")
STUDENT_DEGREES = 4.0


class Assumptions(NamedTuple):
    """All that the model needs beside the points. `string_voltage` is Ns·kT/q, and `numpyro_model` has the others."""

    circuit: type[Circuit]
    objective: str
    likelihood: str
    priors: Priors
    fixed: Mapping[str, Values]
    sigma: Values
    noise_shape: Values
    string_voltage: Values
    kalman: Filter | None = None
    """The filter of the errors over `noise_shape`, if they are not independent and alike."""


class Density(NamedTuple):
    """The logarithms of the priors and of the likelihood, and the errors in units of their noise."""

    prior: Array
    likelihood: Array
    errors: Array


def site_names(circuit: type[Circuit], priors: Priors) -> list[str]:
    """Each parameter's sample site: its ideality factor if the prior is on that, else its own name."""
    return [
        one.ideality if one.ideality and one.ideality in priors else name for name, one in circuit.parameters().items()
    ]


def numpyro_model(
    voltage: Values,
    current: Values = None,
    *,
    model: str | type[Circuit] = "single",
    objective: str = "current",
    priors: str | Priors | None = None,
    fixed: Mapping[str, Values] | None = None,
    sigma: Values = None,
    noise_shape: Values = None,
    likelihood: str = "normal",
    temperature: Values = 25.0,
    cells_in_series: Values = 1,
    measured: Values = True,
) -> Circuit:
    """The NumPyro model of one curve with independent noise, as `jaxpv.sample` has it, for models of your own.

    It has a sample site for each free parameter, `noise` unless `sigma` is given, and `observed`, and
    it returns the circuit. The curve must be in jaxpv's orientation. Sample it in float64, from the
    least-squares optimum: from NumPyro's default start, chains can agree on a flat line.

    Under `Predictive`, `observed` is drawn anew, and the curve only gives the default priors their scale. The measured
    values may also be None, and that scale is then 1 A, or 1 V under the voltage objective.

    Args:
        noise_shape: What the inferred noise is multiplied by at each point.
        measured: False at entries that are only padding.

    The other arguments are those of `jaxpv.sample`.
    """
    circuit = find_circuit(model)
    assumptions = Assumptions(
        circuit,
        check_choice("objective", objective, ("current", "voltage")),
        check_choice("likelihood", likelihood, LIKELIHOODS),
        read_priors(circuit, priors),
        fixed or {},
        sigma,
        noise_shape,
        thermal_voltage(temperature, cells_in_series),
    )
    given, observed = (voltage, current) if objective == "current" else (current, voltage)
    if given is None:
        raise InputError(f"Under the {objective} objective, only the {objective} may be None.")
    # Predictive masks the whole model, and a call that wants no density has no use for the measurements.
    is_drawn = observed is None or numpyro.get_mask() is False
    observed = jnp.ones_like(given, float) if observed is None else observed

    def sample(name: str, distribution: dist.Distribution, obs: Values = None) -> Values:
        return numpyro.sample(name, distribution, obs=None if is_drawn else obs)

    voltage, current = (given, observed) if objective == "current" else (observed, given)
    return _generate(sample, assumptions, voltage, current, measured)


def log_density(
    assumptions: Assumptions, sweep: Sweep, sites: Mapping[str, Array], shares: Mapping[str, Array]
) -> Density:
    """The model's density, given each site's value. Of a prior that `shares` names, only that fraction counts.

    NumPyro's `log_density` would do it with a stack of handlers that all threads share.
    """
    terms, errors, measured = [], [], sweep.measured

    def score(name: str, distribution: dist.Distribution, obs: Array | None = None) -> Array:
        value = sites[name] if obs is None else obs
        term = distribution.log_prob(value).sum()
        terms.append(jnp.where(shares[name] > 0, shares[name] * term, 0) if name in shares else term)
        if obs is not None:
            errors.append(jnp.where(measured, (obs - distribution.base_dist.loc) / distribution.base_dist.scale, 0))
        return value

    _generate(score, assumptions, sweep.voltage, sweep.current, measured)
    return Density(sum(terms[1:-1], terms[0]), terms[-1], errors[0])


def _generate(
    sample: Callable[..., Values], assumptions: Assumptions, voltage: Values, current: Values, measured: Values
) -> Circuit:
    """The model, with `sample` in the place of `numpyro.sample`."""
    circuit, objective, likelihood, priors, fixed, sigma, noise_shape, string_voltage, kalman = assumptions
    voltage_scale, current_scale = scales_of(jnp.asarray(voltage), jnp.asarray(current))
    values = {}
    for (name, declared), site in zip(circuit.parameters().items(), site_names(circuit, priors), strict=True):
        thermal = declared.cells * string_voltage
        if name in fixed or declared.ideality in fixed:
            values[name] = fixed[name] if name in fixed else fixed[str(declared.ideality)] * thermal
        else:
            prior = priors[site] if site in priors else default_prior(declared, voltage_scale, current_scale)
            values[name] = sample(site, prior) * (1 if site == name else thermal)
    device = circuit(**{name: jnp.asarray(value, voltage_scale.dtype) for name, value in values.items()})

    if objective == "current":
        expected, observed, scale = device.solve_current_near(voltage, current), current, current_scale
    else:
        expected, observed, scale = device.solve_voltage(current), voltage, voltage_scale
    if sigma is None:
        prior = priors[NOISE] if NOISE in priors else default_noise_prior(scale if noise_shape is None else 1.0)
        sigma = sample(NOISE, prior) * (1 if noise_shape is None else noise_shape)
    if kalman is not None:
        shape = 1 if noise_shape is None else noise_shape
        expected = observed - shape * surprises(kalman, (observed - expected) / shape)
        sigma = sigma * jnp.sqrt(kalman.variance)
    sample("observed", scatter(likelihood, expected, sigma).mask(measured), obs=observed)
    return device


def scatter(likelihood: str, expected: Values, sigma: Values) -> dist.Distribution:
    """The distribution of the measured values."""
    return dist.Normal(expected, sigma) if likelihood == "normal" else dist.StudentT(STUDENT_DEGREES, expected, sigma)
