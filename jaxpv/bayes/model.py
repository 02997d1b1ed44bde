"""The probabilistic model, in NumPyro."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

from jaxpv._runtime.precision import Values
from jaxpv.bayes.priors import NOISE, default_noise_prior, default_prior, read_priors
from jaxpv.errors import check_choice
from jaxpv.models import Circuit, thermal_voltage
from jaxpv.models.registry import find_circuit
from jaxpv.models.sweep import voltage_scale_of

LIKELIHOODS = ("normal", "student")
STUDENT_DEGREES = 4.0


def site_names(circuit: type[Circuit], priors: Mapping[str, Any]) -> list[str]:
    """Each parameter's sample site: its ideality factor if the prior is on that, else its own name."""
    return [
        one.ideality if one.ideality and one.ideality in priors else name for name, one in circuit.parameters().items()
    ]


def numpyro_model(
    voltage: Values,
    current: Values,
    *,
    model: str | type[Circuit] = "single",
    objective: str = "current",
    priors: Any = None,
    fixed: Mapping[str, Values] | None = None,
    sigma: Values = None,
    noise_shape: Values = None,
    likelihood: str = "normal",
    temperature: Values = 25.0,
    cells_in_series: Values = 1,
    measured: Values = True,
) -> Circuit:
    """The NumPyro model of one curve that `jaxpv.sample` samples, for use in models of your own.

    It has a sample site for each free parameter, `noise` unless `sigma` is given, and `observed`, and
    it returns the circuit. The curve must be in jaxpv's orientation. Sample it in float64, from the
    least-squares optimum: from NumPyro's default start, chains can agree on a flat line.

    Args:
        noise_shape: What the inferred noise is multiplied by at each point.
        measured: False at entries that are only padding.

    The other arguments are those of `jaxpv.sample`.
    """
    circuit, fixed = find_circuit(model), fixed or {}
    priors, string_voltage = read_priors(circuit, priors), thermal_voltage(temperature, cells_in_series)
    voltage_scale, current_scale = voltage_scale_of(jnp.min(voltage), jnp.max(voltage)), jnp.max(jnp.abs(current))
    values = {}
    for (name, declared), site in zip(circuit.parameters().items(), site_names(circuit, priors), strict=True):
        if name in fixed or declared.ideality in fixed:
            values[name] = fixed[name] if name in fixed else fixed[str(declared.ideality)] * string_voltage
        else:
            prior = priors[site] if site in priors else default_prior(declared, voltage_scale, current_scale)
            values[name] = numpyro.sample(site, prior) * (1 if site == name else string_voltage)
    device = circuit(**{name: jnp.asarray(value, voltage_scale.dtype) for name, value in values.items()})

    if check_choice("objective", objective, ("current", "voltage")) == "current":
        expected, observed, scale = device.solve_current_near(voltage, current), current, current_scale
    else:
        expected, observed, scale = device.solve_voltage(current), voltage, voltage_scale
    if sigma is None:
        prior = priors[NOISE] if NOISE in priors else default_noise_prior(scale if noise_shape is None else 1.0)
        sigma = numpyro.sample(NOISE, prior) * (1 if noise_shape is None else noise_shape)
    is_normal = check_choice("likelihood", likelihood, LIKELIHOODS) == "normal"
    errors = dist.Normal(expected, sigma) if is_normal else dist.StudentT(STUDENT_DEGREES, expected, sigma)
    numpyro.sample("observed", errors.mask(measured), obs=observed)
    return device
