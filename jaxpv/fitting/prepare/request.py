"""What a fit is asked to do: its curves and options, checked, with one value a curve or a point where they vary."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from jaxpv.curves import Curves
from jaxpv.curves.arrays import per_curve
from jaxpv.curves.container import for_each_point, points_of, revised
from jaxpv.curves.parts import is_within, only
from jaxpv.curves.points import even_places
from jaxpv.errors import InputError, check_choice, check_integer, snapshot
from jaxpv.fitting.batching.batch import WIDTHS
from jaxpv.fitting.problem.objective import LOSSES, OBJECTIVES
from jaxpv.models import Circuit, thermal_voltage
from jaxpv.models.registry import AUTO
from jaxpv.models.thermal import check_conditions
from jaxpv.options.declaration import Unset, values_of
from jaxpv.options.fit import FitOptions

WEIGHTINGS = ("uniform", "relative", "log")
PRECISIONS = ("float64", "float32", "mixed")
NOISE_MODELS = ("auto", "independent")
STANDARD_TEMPERATURE = 25.0

_ALWAYS_SHOWN = ("temperature", "cells_in_series", "objective", "loss", "weighting", "precision", "seed")
_NEVER_SHOWN = ("model", "method", "device")


@dataclasses.dataclass(frozen=True, eq=False)
class Request:
    """The curves and the options, and beside them those options that were spread over the curves or their points."""

    curves: Curves
    options: FitOptions
    temperature: np.ndarray
    cells_in_series: np.ndarray
    sigma: np.ndarray | None
    sigma_voltage: np.ndarray | None
    ladder: tuple[int, ...] = WIDTHS
    """The widths to which curves are padded."""
    least_reverse_bias: float = 0.0
    """In V: what a sweep needs for a parameter that only reverse bias shows."""

    @classmethod
    def checked(cls, curves: Curves, options: FitOptions) -> Self:
        """Check all that doesn't depend on the circuit or the method."""
        if options.voltage_range is not None:
            curves = only(curves, is_within(curves, options.voltage_range))
        request = cls(
            curves,
            FitOptions(**snapshot(values_of(options))),
            *read_conditions(curves, options.temperature, options.cells_in_series),
            _read_sigma("sigma", curves, options.sigma),
            _read_sigma("sigma_voltage", curves, options.sigma_voltage, may_be_zero=True),
        )
        check_options(options)
        return request

    @property
    def string_voltage(self) -> np.ndarray:
        """Each curve's Ns·kT/q."""
        return thermal_voltage(self.temperature, self.cells_in_series)

    @property
    def estimates_noise(self) -> bool:
        """Whether error bars rest on a model of each curve's own noise."""
        return self.options.noise_model == "auto" and not (self.options.absolute_sigma or self.options.start_only)

    @property
    def weighs_equally(self) -> bool:
        """Whether all points' errors count alike."""
        return self.options.weighting == "uniform" and self.sigma is None

    def changed(self, **options: Any) -> Self:
        """The same curves, conditions and noise, with other options."""
        return dataclasses.replace(self, options=dataclasses.replace(self.options, **options))

    def limited_to(self, circuit: type[Circuit]) -> Self:
        """The request without what it says of parameters that this circuit lacks."""
        known, options = circuit.names(), self.options

        def kept(given: object) -> object:
            if isinstance(given, Mapping):
                return {name: value for name, value in given.items() if name in known}
            return None if isinstance(given, Circuit) and type(given) is not circuit else given

        return self.changed(**{name: kept(getattr(options, name)) for name in ("fixed", "bounds", "start", "search")})

    def thinned(self) -> Self:
        """The request with its curves thinned evenly to the least width."""
        points = points_of(self.curves)
        places, is_filled = even_places(points.counts, self.ladder[0])
        keep = np.zeros(points.voltage.size, bool)
        keep[(points.offsets[:-1, None] + places)[is_filled]] = True
        sigma, sigma_voltage = (None if one is None else one[keep] for one in (self.sigma, self.sigma_voltage))
        curves = revised(self.curves, np.zeros(len(points), np.int64), points.where(keep))
        return dataclasses.replace(self, curves=curves, sigma=sigma, sigma_voltage=sigma_voltage)

    def take(self, rows: np.ndarray) -> Self:
        """The request for some of its curves."""
        count, index = len(self.curves), points_of(self.curves).index_of(rows)

        def of_rows(value: Any) -> Any:
            return np.asarray(value)[rows] if np.shape(value) == (count,) else value

        def by_name(given: object, is_range: bool = False) -> object:
            given = given.to_dict() if isinstance(given, Circuit) else given
            if not isinstance(given, Mapping):
                return given
            return {name: tuple(map(of_rows, one)) if is_range else of_rows(one) for name, one in given.items()}

        options = self.options
        return dataclasses.replace(
            self.changed(
                fixed=by_name(options.fixed),
                bounds=by_name(options.bounds, is_range=True),
                start=by_name(options.start),
                group=of_rows(options.group),
                voltage_range=None if options.voltage_range is None else tuple(map(of_rows, options.voltage_range)),
            ),
            curves=self.curves[rows],
            temperature=self.temperature[rows],
            cells_in_series=self.cells_in_series[rows],
            sigma=None if self.sigma is None else self.sigma[index],
            sigma_voltage=None if self.sigma_voltage is None else self.sigma_voltage[index],
        )

    def settings(self) -> dict[str, object]:
        """The options that always matter, and the others where they were given. One value for all is a number."""
        settings = {}
        for name, given in values_of(self.options).items():
            value = getattr(self, name, given)
            if isinstance(value, np.ndarray) and value.size and (value == value.flat[0]).all():
                value = value.flat[:1].tolist()[0]
            default = getattr(FitOptions, name)
            is_default = value is default or (isinstance(value, str) and value == default)
            is_given = not is_default and not (isinstance(value, Mapping) and not value)
            if name == "weighting" and isinstance(given, Unset) and self.options.model == AUTO:
                continue
            if name in _ALWAYS_SHOWN or (is_given and name not in _NEVER_SHOWN):
                settings[name] = value
        return settings


def read_conditions(
    curves: Curves, temperature: ArrayLike | None, cells_in_series: ArrayLike | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each curve's temperature and cells in series: as given, else the curve's own, else 25 °C and 1."""

    def choose(name: str, given: ArrayLike | None, default: float) -> np.ndarray:
        if given is not None:
            return per_curve(name, given, len(curves))
        own = per_curve(name, curves.details.get(name, default), len(curves))
        return np.where(np.isnan(own), default, own)

    return check_conditions(
        choose("temperature", temperature, STANDARD_TEMPERATURE),
        choose("cells_in_series", cells_in_series, 1),
    )


def _read_sigma(name: str, curves: Curves, sigma: ArrayLike | None, may_be_zero: bool = False) -> np.ndarray | None:
    """An uncertainty for each point."""
    if sigma is None:
        return None
    values = for_each_point(curves, name, sigma)
    wrong = values[~(np.isfinite(values) & ((values > 0) | (may_be_zero & (values == 0))))]
    if wrong.size:
        raise InputError(f"{name} must be positive and finite at every point, not {wrong[0]:g}.")
    return values


def check_options(options: FitOptions) -> None:
    """Refuse unknown choices, and options that contradict each other."""
    check_choice("objective", options.objective, OBJECTIVES)
    check_choice("loss", options.loss, LOSSES)
    check_choice("weighting", options.weighting, WEIGHTINGS)
    check_choice("precision", options.precision, PRECISIONS)
    check_choice("noise_model", options.noise_model, NOISE_MODELS)
    check_integer("seed", options.seed, 0)
    if options.weighting != "uniform" and options.sigma is not None:
        raise InputError("weighting and sigma both set the weights. Give one of them.")
    if options.weighting != "uniform" and options.objective == "voltage":
        raise InputError('weighting is relative to the current, so it needs objective="current" or "implicit".')
    if options.sigma_voltage is not None and (options.sigma is None or options.objective != "current"):
        raise InputError('sigma_voltage needs sigma, the noise of the current, and objective="current".')
    if options.shared is not None and not options.polish:
        raise InputError("A joint fit needs the polish.")
    if options.shared is not None and options.precision == "float32":
        raise InputError('A joint fit needs float64 to finish. Choose precision="mixed".')
    if options.absolute_sigma and options.sigma is None:
        raise InputError("absolute_sigma needs sigma.")
