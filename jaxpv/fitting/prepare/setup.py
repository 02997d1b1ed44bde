"""From curves and the user's options to problems that a solver can take."""

import dataclasses
import functools
from typing import TYPE_CHECKING

import numpy as np

from jaxpv._runtime.arrays import namespace_of
from jaxpv.curves.container import points_of
from jaxpv.curves.darkness import is_dark
from jaxpv.curves.points import Points
from jaxpv.fitting.batching import find_devices
from jaxpv.fitting.batching.batch import ScaledCurves
from jaxpv.fitting.prepare.constraints import Constraints, read_constraints
from jaxpv.fitting.prepare.physical import with_physical_bounds
from jaxpv.fitting.prepare.request import Request
from jaxpv.fitting.prepare.sharing import Sharing, read_sharing
from jaxpv.fitting.problem.coordinates import make_coordinates
from jaxpv.fitting.problem.objective import Recipe
from jaxpv.models import Circuit
from jaxpv.models.fields import innermost
from jaxpv.models.sweep import current_scale_of, has_reverse_bias, voltage_scale_of
from jaxpv.options.fit import FitOptions
from jaxpv.verdicts import STATUSES

if TYPE_CHECKING:
    from jaxpv.optimize.gradient import Optimizer

_OF_THE_FINAL_FIT = ("method", "evaluations", "polish", "search", "shared", "group", "start_only")
"""The options that a fit which only supplies a start goes without."""


@dataclasses.dataclass(frozen=True)
class Setup:
    """A request made ready for one circuit.

    Attributes:
        status: Each curve's index in STATUSES, 0 if it can be fitted.
        is_dark: Whether each curve was measured in the dark.
        unseen: By (curve, parameter), those that are held at their defaults because the sweep cannot see them.
    """

    request: Request
    recipe: Recipe
    scaled: ScaledCurves
    constraints: Constraints
    sharing: Sharing | None
    status: np.ndarray
    is_dark: np.ndarray
    unseen: np.ndarray

    @property
    def has_full_start(self) -> bool:
        """Whether the user gave a start for every parameter, or fixed it."""
        circuit, fixed = self.recipe.circuit, self.request.options.fixed or {}
        is_fixed = [name in fixed or one.ideality in fixed for name, one in circuit.parameters().items()]
        return bool((self.constraints.has_start | is_fixed).all())

    @functools.cached_property
    def contained(self) -> "Setup":
        """The setup of the simpler circuit that this one contains, within this one's bounds, for each curve alone."""
        circuit = self.recipe.circuit
        return _for_a_start(circuit.contains or circuit, with_physical_bounds(circuit, self.request))

    @functools.cached_property
    def innermost(self) -> "Setup":
        """The setup of the simplest circuit that this one contains, within the user's bounds only."""
        return _for_a_start(innermost(self.recipe.circuit), self.request)


def prepare(circuit: type[Circuit], request: Request, optimizer: "Optimizer | None" = None) -> Setup:
    """Check what depends on the circuit, and give each curve its scales, box and weights."""
    points, string_voltage = points_of(request.curves), request.string_voltage
    options, xp = with_physical_bounds(circuit, request).options, points.xp
    constraints = read_constraints(circuit, string_voltage, options.fixed, options.bounds, options.start)
    sharing = read_sharing(circuit, request.curves, options.shared, options.group)
    constraints, unseen = _holding_unseen(circuit, constraints, request, sharing)
    own = ~constraints.fixed & ~(sharing.is_shared if sharing else np.False_)
    status, voltage_scale, current_scale = _inspect(points, xp.maximum(own.sum(axis=1), 2))
    dark = is_dark(points, current_scale) & (status == 0)
    if not options.start_only:
        constraints = _without_light(circuit, constraints, dark, sharing)
    lower, usable = constraints.lower, status == 0
    if sharing:
        voltage_scale, current_scale = (sharing.largest(scale, usable) for scale in (voltage_scale, current_scale))
        lower = sharing.unpivoted(circuit, constraints, current_scale)
    with np.errstate(all="ignore"):
        box = make_coordinates(circuit, voltage_scale, current_scale, lower, constraints.upper)
    if sharing:
        box = sharing.by_temperature(circuit, box, string_voltage / sharing.largest(string_voltage, usable))
    floor = None if options.weighting == "uniform" else _current_floor(points)
    sigma = request.sigma
    if options.weighting == "relative" and floor is not None:
        sigma, floor = xp.hypot(points.current, points.spread(floor)), None
    devices = find_devices(options.device)
    scaled = ScaledCurves(points, voltage_scale, current_scale, box, devices, sigma, floor, request.ladder)
    recipe = Recipe(circuit, options.objective, options.loss, optimizer)
    return Setup(request, recipe, scaled, constraints, sharing, status, dark, unseen)


def _for_a_start(circuit: type[Circuit], request: Request) -> Setup:
    defaults = {name: getattr(FitOptions, name) for name in _OF_THE_FINAL_FIT}
    return prepare(circuit, request.limited_to(circuit).changed(**defaults))


def _current_floor(points: Points) -> np.ndarray:
    """The size of each curve's current near 0 V: Isc in the light, and the leakage or noise in the dark."""
    xp, size = points.xp, abs(points.current)
    below_zero, least = (
        points.reduce(np.add, points.voltage < 0, 0),
        points.reduce(np.minimum, xp.where(size > 0, size, np.inf)),
    )

    def near_zero(rows: np.ndarray) -> np.ndarray:
        first, last = points.offsets[rows, None], points.offsets[rows + 1, None] - 1
        typical = xp.median(size[xp.clip(first + below_zero[rows, None] + np.arange(-2, 3), first, last)], axis=1)
        return xp.where(typical > 0, typical, least[rows])

    return points.only_where(points.counts > 0, near_zero, 1.0)


def _holding_unseen(
    circuit: type[Circuit], constraints: Constraints, request: Request, sharing: Sharing | None
) -> tuple[Constraints, np.ndarray]:
    """The constraints with what needs reverse bias held, for the curves that have none; and which those are."""
    declared = circuit.parameters().values()
    at_risk = np.array([one.needs_reverse_bias for one in declared]) & ~constraints.is_limited
    if not at_risk.any():
        return constraints, np.zeros(constraints.lower.shape, bool)
    points = points_of(request.curves)
    first, last = points.ends()
    is_seen = (has_reverse_bias(first, voltage_scale_of(first, last)) & (first < -request.least_reverse_bias))[:, None]
    if sharing:
        is_seen = is_seen | (sharing.is_shared & (sharing.largest(is_seen[:, 0], points.counts > 0) > 0)[:, None])
    unseen, defaults = at_risk & ~is_seen, np.array([one.default for one in declared], float)
    held = points.xp.where(points.xp.isnan(constraints.start), defaults, constraints.start)
    lower, upper = (points.xp.where(unseen, held, end) for end in (constraints.lower, constraints.upper))
    return constraints._replace(lower=lower, upper=upper), unseen


def _without_light(
    circuit: type[Circuit], constraints: Constraints, dark: np.ndarray, sharing: Sharing | None
) -> Constraints:
    """The constraints with the sources of dark curves held at zero. Left free, one would only patch a misfit."""
    is_source = np.array([one.is_source for one in circuit.parameters().values()])
    held = dark[:, None] & is_source & ~constraints.is_limited & ~(sharing.is_shared if sharing else np.False_)
    lower, upper = (namespace_of(held).where(held, 0.0, end) for end in (constraints.lower, constraints.upper))
    return constraints._replace(lower=lower, upper=upper)


def _inspect(points: Points, needed: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each curve's status, given how many distinct voltages it needs, and its voltage and current scales."""
    first, last, repeats, top, bottom, forward, _ = points.survey
    distinct = points.counts - repeats
    faults = {
        "no_points": points.counts == 0,
        "constant_voltage": (distinct == 1) & (points.counts >= needed),
        "too_few_points": distinct < needed,
        "constant_current": top == bottom,
    }
    xp = points.xp
    status = xp.select(list(faults.values()), [STATUSES.index(name) for name in faults])
    voltage_scale = xp.where(status == 0, voltage_scale_of(first, last), 1)
    return status, voltage_scale, xp.where(status == 0, current_scale_of(xp.maximum(top, -bottom), forward), 1)
