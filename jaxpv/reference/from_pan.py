"""`jaxpv.read_pan`."""

import math
from collections.abc import Mapping

import equinox as eqx
import numpy as np

from jaxpv._runtime.precision import Values
from jaxpv.errors import InputError
from jaxpv.models import BishopDiode, PVsyst, SingleDiode, thermal_voltage
from jaxpv.models.laws.law import STANDARD_IRRADIANCE, STANDARD_TEMPERATURE
from jaxpv.models.thermal import HOTTEST
from jaxpv.reading.parse.cells import parse_number
from jaxpv.reading.side_tables.pan import entries_of, pan_text
from jaxpv.reading.sources import Readable, only_source
from jaxpv.reference.arguments import held_fields
from jaxpv.reference.base import Reference, has_doubtful_alpha, is_unphysical
from jaxpv.reference.technologies import SILICON, built_in_voltage, technology_named
from jaxpv.verdicts import Notice

_POSITIVE = ("NCelS", "Isc", "Voc", "RShunt", "Gamma", "Rp_0", "Rp_Exp")
_DEFAULTS = {"GRef": STANDARD_IRRADIANCE, "TRef": STANDARD_TEMPERATURE, "muGamma": 0.0, "D2MuTau": 0.0}
_POWER_TOLERANCE = 0.03
_GAMMA_TOLERANCE, _PLAUSIBLE_GAMMA = 0.1, -0.8
"""In %/K, over `_HOTTER` kelvin."""
_HOTTER = 20.0


class _PanModule(Reference):
    """A module that remembers its file, so that saving it loses nothing."""

    _text: str = eqx.field(static=True)
    _assumed: tuple[str, ...] = eqx.field(static=True)

    def _flags(self) -> dict[Notice, Values]:
        stated, named = entries_of(self._text), self.to_pvlib()
        i_mp, v_mp, gamma = (parse_number(stated.get(key)) or math.nan for key in ("imp", "vmp", "mupmpreq"))
        power, hot = self.at(STANDARD_IRRADIANCE, self.law.temperature + np.array([0, _HOTTER])).key_points().p_mp
        own_gamma = 100 * (hot / power - 1) / _HOTTER
        misses_heat = abs(own_gamma - gamma) > _GAMMA_TOLERANCE or not _PLAUSIBLE_GAMMA < own_gamma < 0
        return super()._flags() | {
            Notice.COEFFICIENTS_ASSUMED: bool(self._assumed),
            Notice.UNPHYSICAL_IDEALITY: is_unphysical(named["gamma_ref"]),
            Notice.DOUBTFUL_ALPHA: has_doubtful_alpha(self),
            Notice.LAW_MISSES: misses_heat or abs(power / (i_mp * v_mp) - 1) > _POWER_TOLERANCE,
        }

    def _module_names(self) -> np.ndarray:
        return np.array(entries_of(self._text).get("model", ""), object)

    def _pan_text(self) -> str:
        return self._text

    def _columns(self) -> dict[str, np.ndarray]:
        return super()._columns() | {"assumed": np.array([";".join(self._assumed)], object)}

    def __repr__(self) -> str:
        return f"<Reference: {'; '.join(filter(None, [repr(self._module_names().item()), self.warnings]))}>"


def read_pan(path: Readable, *, band_gap: float | None = None) -> Reference:
    """The module in one of PVsyst's text PAN files, under PVsyst's law.

    The file holds no photocurrent or saturation current, so they are those that give its Isc and Voc.

    Args:
        path: A path or an open file.
        band_gap: In eV. By default PVsyst's for the file's technology.
    """
    source = only_source(path)
    band_gap = held_fields(PVsyst, band_gap=band_gap).get("band_gap")
    try:
        return _module_of(pan_text(source.read_bytes()), band_gap)
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None


def _numbers(stated: Mapping[str, str]) -> dict[str, float]:
    found: dict[str, float] = {}
    for key in (*_POSITIVE, "RSerie", "muISC", *_DEFAULTS):
        text = stated.get(key.casefold())
        usual = {"Rp_0": 4 * found.get("RShunt", 0), "Rp_Exp": 5.5, **_DEFAULTS}.get(key)
        number = usual if text is None else parse_number(text)
        if number is None and text is None:
            raise InputError(f"it has no {key}. Open it in PVsyst and save it again, which adds the model's entries.")
        is_low = number is not None and (
            number <= 0 if key in _POSITIVE else number < 0 and key in ("RSerie", "D2MuTau")
        )
        if number is None or not math.isfinite(number) or is_low or (key == "NCelS" and number % 1):
            raise InputError(f"{key}={text} is no possible value.")
        found[key] = number
    if found["GRef"] != STANDARD_IRRADIANCE or not -HOTTEST < found["TRef"] < HOTTEST:
        raise InputError(f"its reference must be at 1000 W/m² and in °C, not {found['GRef']:g} and {found['TRef']:g}.")
    return found


def _module_of(text: str, band_gap: float | None) -> Reference:
    stated = entries_of(text)
    pan, technology = _numbers(stated), technology_named(stated.get("technol", ""))
    assumed = [name for key, name in (("rp_0", "R_sh_0"), ("rp_exp", "R_sh_exp")) if key not in stated]
    assumed += ["band_gap"] * (band_gap is None and technology is None)
    law = PVsyst(
        cells_in_series=pan["NCelS"],
        R_sh_0=pan["Rp_0"],
        alpha_sc=pan["muISC"] / 1000,
        band_gap=band_gap or (technology or SILICON).band_gap,
        mu_gamma=pan["muGamma"],
        R_sh_exp=pan["Rp_Exp"],
        temperature=pan["TRef"],
    )
    thermal = pan["Gamma"] * thermal_voltage(pan["TRef"], pan["NCelS"])
    # The law cannot fall from its dark resistance to less than this.
    shunt = max(pan["RShunt"], pan["Rp_0"] * math.exp(-pan["Rp_Exp"]))
    built_in = built_in_voltage(pan["Voc"], pan["NCelS"])
    junction, current = np.array([pan["Isc"] * pan["RSerie"], pan["Voc"]]), np.array([pan["Isc"], 0.0])
    with np.errstate(all="ignore"):
        collected = 1 - pan["D2MuTau"] / (built_in - junction) if pan["D2MuTau"] else np.ones(2)
        diode, drawn = np.expm1(junction / thermal), current + junction / shunt
        determinant = collected[0] * diode[1] - collected[1] * diode[0]
        photocurrent = (drawn[0] * diode[1] - drawn[1] * diode[0]) / determinant
        saturation = (drawn[0] * collected[1] - drawn[1] * collected[0]) / determinant
    if not (0 < photocurrent < math.inf and 0 < saturation < math.inf):
        raise InputError("no circuit has its Isc and Voc with its RSerie, RShunt, Gamma and NCelS.")
    fields = photocurrent, saturation, pan["RSerie"], shunt, thermal
    model = BishopDiode(*fields, pan["D2MuTau"], built_in) if pan["D2MuTau"] else SingleDiode(*fields)
    return _PanModule(model, law, text, tuple(assumed))
