"""`jaxpv.sample`."""

import dataclasses
from collections.abc import Sequence

from numpy.typing import ArrayLike

from jaxpv._runtime.devices import confined_to, cpu_if_present, find_devices
from jaxpv.bayes.attempts import Sampling
from jaxpv.bayes.launch import within_supports
from jaxpv.bayes.model import LIKELIHOODS
from jaxpv.bayes.priors import NOISE, Priors, read_priors
from jaxpv.bayes.result import Posterior
from jaxpv.curves.container import CurveData, as_curves
from jaxpv.errors import InputError, check_choice, check_integer, snapshot
from jaxpv.fitting.api import fit_request
from jaxpv.fitting.prepare.physical import with_physical_bounds
from jaxpv.fitting.prepare.request import Request
from jaxpv.fitting.prepare.setup import prepare
from jaxpv.fitting.result import Fit, only_outcome
from jaxpv.models import Circuit
from jaxpv.models.registry import find_circuit
from jaxpv.options.common import ByParameter, DeviceChoice, Model, Ranges, VoltageRange
from jaxpv.options.declaration import documented, options_among, values_of
from jaxpv.options.fit import FitOptions
from jaxpv.options.sample import SampleOptions


@documented(SampleOptions)
def sample(
    voltage: CurveData,
    current: ArrayLike | None = None,
    *,
    model: Model = "single",
    objective: str = "current",
    likelihood: str = "normal",
    weighting: str = "uniform",
    temperature: ArrayLike | None = None,
    cells_in_series: ArrayLike | None = None,
    fixed: ByParameter | None = None,
    bounds: Ranges | None = None,
    priors: str | Priors | None = None,
    sigma: ArrayLike | None = None,
    chains: int = 4,
    draws: int = 2000,
    warmup: int = 500,
    target_acceptance: float = 0.85,
    device: DeviceChoice = None,
    progress: bool = False,
    seed: int = 0,
    noise_model: str = "auto",
    voltage_range: VoltageRange | None = None,
    shared: str | Sequence[str] | None = None,
    group: ArrayLike | None = None,
) -> Posterior:
    """Sample the posterior of a circuit's parameters for one curve or many. No start values are needed.

    NUTS is tried first, again with a higher acceptance if it diverges, and then independence Metropolis.
    The data and the circuit options are those of `jaxpv.fit`. `bounds` cut the priors off.
    With `shared`, each group of curves has one joint posterior, which only NUTS samples.

    Args:
        {options}

    Returns:
        The posterior. Look at its `ok`: chains that agree can still be wrong, so it checks more than that.
    """
    options = options_among(SampleOptions, locals())
    circuit = find_circuit(model)
    checked = _checked_priors(circuit, options)
    curves, is_single = as_curves(voltage, current)
    if device is None and len(curves) == 1 and find_devices().is_accelerator:
        # One curve's chains are thousands of tiny steps in a row, and a GPU would wait for the host at each.
        options = dataclasses.replace(options, device=cpu_if_present())
    common = {name: value for name, value in values_of(options).items() if hasattr(FitOptions, name)}
    request = Request.checked(curves, FitOptions(**common, loss="squared" if likelihood == "normal" else "robust"))
    # As the user's own bounds, the physical ones never widen.
    request = with_physical_bounds(circuit, within_supports(circuit, request, checked))
    with confined_to(options.device):
        fit = fit_request(request, circuit, is_single)
        sampled = Sampling(prepare(circuit, request), only_outcome(fit), checked, options).run()
    return Posterior(fit, _settings(fit, options, int(sampled.unknowns.max(initial=0))), sampled, is_single)


def _checked_priors(circuit: type[Circuit], options: SampleOptions) -> Priors:
    """The user's priors, after checking the options that a fit lacks."""
    check_choice("objective", options.objective, ("current", "voltage"))
    check_choice("likelihood", options.likelihood, LIKELIHOODS)
    check_choice("weighting", options.weighting, ("uniform", "relative"))
    for name, least in (("chains", 1), ("draws", 8), ("warmup", 0)):
        check_integer(name, getattr(options, name), least)
    if not 0 < options.target_acceptance < 1:
        raise InputError(f"target_acceptance must lie between 0 and 1, not {options.target_acceptance}.")
    priors = read_priors(circuit, options.priors)
    if NOISE in priors and options.sigma is not None:
        raise InputError("sigma gives the noise, so it takes no prior. Give one of them.")
    return priors


def _settings(fit: Fit, options: SampleOptions, unknowns: int) -> dict[str, object]:
    """The settings of the fit that the user chose, and those of the sampler."""
    settings = {
        name: one for name, one in fit.settings.items() if name not in ("method", "loss", "bounds", "precision")
    }
    if options.bounds:
        settings["bounds"] = options.bounds
    for name in ("likelihood", "chains", "draws", "warmup", "target_acceptance"):
        settings[name] = getattr(options, name)
    settings["unknowns"] = unknowns
    if options.priors:
        settings["priors"] = options.priors
    return snapshot(settings)
