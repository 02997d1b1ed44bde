"""A fit that is a JAX function: the stages of `jaxpv.fit` on one traced curve, and an implicit derivative."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpv._runtime.arrays import take
from jaxpv._runtime.precision import Values, as_values, call, is_traced
from jaxpv.curves import Curves
from jaxpv.errors import InputError, check_integer
from jaxpv.fitting.assess.measuring import measure_traced
from jaxpv.fitting.assess.quality import is_good
from jaxpv.fitting.batching.traced import TracedPoints, padded_with_gaps, traced_batch
from jaxpv.fitting.methods.multistart import MultiStart
from jaxpv.fitting.pipeline import assess
from jaxpv.fitting.prepare.constraints import read_constraints
from jaxpv.fitting.prepare.request import Request, check_options
from jaxpv.fitting.prepare.setup import Setup, prepare
from jaxpv.fitting.problem.coordinates import decode, is_on_bound, stack
from jaxpv.fitting.problem.objective import Problem, cost, divisor, errors_of, weighted
from jaxpv.fitting.result import ByName
from jaxpv.fitting.search import Best, search
from jaxpv.fitting.solvers.reweighting import Reweighting
from jaxpv.models import Circuit, KeyPoints
from jaxpv.models.registry import find_circuit, parameter_units
from jaxpv.options.fit import FitOptions


class _Unpacked(NamedTuple):
    model: Circuit
    rmse: Values
    ok: Values


class TracedFit(_Unpacked):
    """One curve's fit, as a pytree. It unpacks into `model`, `rmse` and `ok`.

    Attributes:
        model: The fitted circuit.
        rmse: The root mean square error, in the objective's unit.
        ok: Whether the fit converged.
        stderr: The standard errors by name, as in `Fit.stderr`. They are constants to `grad`.
        good: Whether `Fit.quality` would be "good".
    """

    stderr: Any = None
    good: Values = None

    def _judged(self, stderr: ByName | None, good: Values) -> Self:
        self.stderr, self.good = stderr, good
        return self

    def _replace(self, **fields: Values) -> Self:
        return type(self)(**self._asdict() | fields)._judged(self.stderr, self.good)


def _from_leaves(model: Circuit, rmse: Values, ok: Values, stderr: ByName, good: Values) -> TracedFit:
    return TracedFit(model, rmse, ok)._judged(stderr, good)


_LEAVES = (*TracedFit._fields, "stderr", "good")
jax.tree_util.register_pytree_with_keys(
    TracedFit,
    lambda fit: ([(jax.tree_util.GetAttrKey(name), getattr(fit, name)) for name in _LEAVES], None),
    lambda _, leaves: _from_leaves(*leaves),
)


class _Numbers(NamedTuple):
    """The arguments that may be traced."""

    voltage: Values
    current: Values
    sigma: Values
    temperature: Values
    cells_in_series: Values
    limits: dict[str, Any]


def fit_traceable(
    voltage: Values,
    current: Values,
    *,
    model: str | type[Circuit] = "single",
    objective: str = "current",
    temperature: Values = 25.0,
    cells_in_series: Values = 1,
    fixed: Mapping[str, Values] | None = None,
    bounds: Mapping[str, tuple[Values, Values]] | None = None,
    start: Mapping[str, Values] | Circuit | None = None,
    sigma: Values = None,
    extra_starts: int | None = None,
    seed: int = 0,
    loss: str = "squared",
    weighting: str = "uniform",
    noise_model: str = "auto",
) -> TracedFit:
    """Fit one curve as `jaxpv.fit` does, under `jit`, `vmap`, `grad` and `shard_map`.

    The circuit and the RMSE can be differentiated to any order with respect to the data, `sigma`, `fixed` and
    `bounds`, by the implicit function theorem. A parameter on a bound moves with that bound.

    The arguments are those of `jaxpv.fit`, for one curve. NaN is no point. Values cannot be checked while they are
    traced, so look at `ok`.

    Args:
        extra_starts: Random starts to try besides the first guess. By default the circuit's own number.

    >>> import jaxpv
    >>> voltage, current = jaxpv.example()[0]
    >>> fit = fit_traceable(voltage, current, temperature=33)
    >>> print(f"{fit.rmse:.6e} {fit.stderr.n:.4f} {fit.good}")
    7.730063e-04 0.0108 True
    """
    circuit, voltage, current = find_circuit(model), as_values(voltage, "voltage"), as_values(current, "current")
    if np.ndim(voltage) != 1 or np.shape(voltage) != np.shape(current):
        raise InputError("fit_traceable takes one curve, as two 1-D arrays of one length. For a batch, use jax.vmap.")
    choices: dict[str, Any] = {
        "objective": objective,
        "loss": loss,
        "weighting": weighting,
        "noise_model": noise_model,
        "seed": seed,
    }
    check_options(FitOptions(**choices, sigma=sigma))
    extra_starts = None if extra_starts is None else check_integer("extra_starts", extra_starts, 0)
    limits = {"fixed": fixed, "bounds": bounds, "start": start.to_dict() if isinstance(start, Circuit) else start}
    read_constraints(circuit, np.ones(1), **limits)  # while some values can still be checked
    limits = {option: {name: _numbers(one) for name, one in (given or {}).items()} for option, given in limits.items()}
    if sigma is not None:
        sigma = as_values(sigma, "sigma")
        sigma = padded_with_gaps(sigma * np.ones(len(voltage), np.float32))
    points = padded_with_gaps(voltage), padded_with_gaps(current), sigma
    numbers = _Numbers(*points, as_values(temperature), as_values(cells_in_series), limits)
    return call(_fit, (circuit, tuple(choices.items()), extra_starts), numbers)


def _numbers(given: Values) -> Values:
    """A value, or a pair of bounds, as floats."""
    if isinstance(given, (tuple, list)) or np.size(given) == 2:
        return tuple(None if end is None else as_values(end) for end in given)
    return given if is_traced(given) else as_values(given)


def _fit(circuit: type[Circuit], choices: tuple, extra_starts: int | None, numbers: _Numbers) -> TracedFit:
    def setup_for(numbers: _Numbers) -> Setup:
        points = TracedPoints.oriented(numbers.voltage, numbers.current)
        options = FitOptions(**dict(choices), **numbers.limits, method=MultiStart(extra_starts=extra_starts))
        sigma = None if numbers.sigma is None else numbers.sigma[points.origin]
        conditions = numbers.temperature.reshape(1), numbers.cells_in_series.reshape(1)
        curves = Curves(points, {}, np.zeros(1, int), points.counts)
        return prepare(circuit, Request(curves, options, *conditions, sigma, None))

    setup = setup_for(lax.stop_gradient(numbers))
    batch = traced_batch(setup.scaled)
    best = search(setup, batch)
    outcome = assess(setup, batch, best)
    outcome = dataclasses.replace(outcome, status=batch.xp.where(setup.status == 0, outcome.status, setup.status))
    is_fitted = (setup.status == 0) & jnp.isfinite(outcome.mean_square)
    names = *parameter_units(circuit), *KeyPoints._fields
    stderr = ByName({name: jnp.where(is_fitted, outcome.stderr[name], np.nan)[0] for name in names})
    good = is_good(outcome, measure_traced(batch))[0]
    return TracedFit(*_differentiable(setup_for(numbers), best), outcome.status[0] == 0)._judged(stderr, good)


def _differentiable(setup: Setup, best: Best) -> tuple[Circuit, Array]:
    """The best circuit and its RMSE as functions of the setup: the point at which the cost's gradient is zero."""
    recipe, batch = setup.recipe, traced_batch(setup.scaled)
    problem, found, searched = take((batch.problem, best.solution.x, best.box), 0)
    sweep, box = problem.sweep, problem.coordinates
    free = ~is_on_bound(searched, found)
    # A bound that the search has widened is a constant.
    bound = jnp.where(found <= searched.lower, box.lower, box.upper)
    is_given = jnp.where(found <= searched.lower, searched.lower == box.lower, searched.upper == box.upper)
    bound = jnp.where(free, 0, jnp.where(is_given, bound, found))

    def stationarity(x: Array) -> Array:
        weighed = _with_scale_of_loss(setup, problem, jnp.where(free, x, bound))
        return jnp.where(free, jax.grad(lambda x: cost(recipe, jnp.where(free, x, bound), weighed))(x), x - bound)

    x = lax.custom_root(stationarity, found, _polish if recipe.loss == "squared" else lambda _, x: x, _solve_linear)
    exact = lax.stop_gradient(stack(decode(recipe.circuit, box, x, exact=True)))
    model = recipe.circuit(*jnp.where(jnp.isinf(exact), exact, stack(decode(recipe.circuit, box, x))))
    mean_square = sweep.mean(errors_of(recipe.objective, model, sweep) ** 2)
    return model, jnp.where(mean_square == 0, 0, jnp.sqrt(jnp.where(mean_square == 0, 1, mean_square)))


def _with_scale_of_loss(setup: Setup, problem: Problem, x: Array) -> Problem:
    """The problem of the last round of reweighting. The loss's scale follows the errors, and so moves with the data."""
    recipe, weights = setup.recipe, Reweighting(setup.recipe, traced_batch(setup.scaled))
    if not weights.scales:
        return problem
    model, sigma = decode(recipe.circuit, problem.coordinates, x), divisor(recipe.objective, problem).reshape(1, -1)
    errors = weighted(recipe.objective, errors_of(recipe.objective, model, problem.sweep), problem)
    return problem._replace(sigma=(sigma * weights.deviation(errors[None], sigma) * weights.scales[-1])[0])


def _solve_linear(linear: Callable[[Array], Array], target: Array) -> Array:
    matrix = jax.vmap(lambda direction: linear(direction + jnp.zeros_like(target)), out_axes=1)
    return jnp.linalg.solve(matrix(jnp.eye(target.size, dtype=target.dtype)), target)


def _polish(stationarity: Callable[[Array], Array], x: Array) -> Array:
    """One Newton step, so that the result is smooth in the data right down to rounding."""
    value, linear = jax.linearize(stationarity, x)
    step = _solve_linear(linear, value)
    return jnp.where((jnp.abs(step) <= 1e-4 * jnp.abs(x)).all(), x - step, x)
