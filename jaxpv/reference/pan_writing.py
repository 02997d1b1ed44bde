"""Writing PVsyst's text PAN files."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxpv._version import SIGNATURE
from jaxpv.errors import InputError
from jaxpv.models import BishopDiode, Circuit, Law, PVsyst, SingleDiode
from jaxpv.models.laws.law import STANDARD_IRRADIANCE
from jaxpv.reading.parse.cells import parse_number
from jaxpv.reading.side_tables.pan import entries_of, with_entries
from jaxpv.reference.technologies import TECHNOLOGIES, built_in_voltage, technology_named
from jaxpv.storage.destinations import check_destination, replacing
from jaxpv.storage.write import PAN_SUFFIX

_SAME_BAND_GAP = 0.002
"""In eV. It takes in silicon's 1.121, which moves Voc at 65 °C by 0.02 %."""
_TEMPLATE = """\
PVObject_=pvModule
  Version=7.2

  PVObject_Commercial=pvCommercial
    Manufacturer=Unknown
    Model={name}
    DataSource={source}
  End of PVObject pvCommercial

  NCelP=1
End of PVObject pvModule
"""

At = Callable[..., Circuit]
"""From an irradiance and a temperature to the circuit there."""


def write_pan(model: Any, law: Law, at: At, path: Path, original: str | None) -> None:
    """Write one module. Of the `original` file that it was read from, all that still holds is kept."""
    if type(law) is not PVsyst:
        raise InputError('A PAN file holds PVsyst\'s law. Fit with law="pvsyst", or --law pvsyst.')
    if type(model) not in (SingleDiode, BishopDiode) or any(
        np.size(leaf) > 1 for leaf in jax.tree.leaves((model, law))
    ):
        raise InputError("A PAN file holds one module, as a single diode with or without the thin-film term.")
    check_destination(path, [PAN_SUFFIX])
    text = original or _TEMPLATE.format(name=re.sub(r"[^\w .()+-]", "_", path.stem), source=SIGNATURE)
    stated = entries_of(text)
    numbers = _circuit_entries(model, law, at)
    if not all(map(math.isfinite, numbers.values())):
        raise InputError("A PAN file needs finite numbers, the shunt resistances among them.")
    changed = {key: value for key, value in numbers.items() if not _says(stated.get(key.casefold(), "0"), value)}
    if not original:
        changed = {key: value for key, value in numbers.items() if value or key != "D2MuTau"}
    if changed:
        changed |= _summary(law, at)
    entries = {key: np.format_float_positional(value, 12, fractional=False, trim="-") for key, value in changed.items()}
    technology = _technology_word(law, stated.get("technol", ""))
    with replacing(path) as file:
        file.write(with_entries(text, {"Technol": technology} | entries).replace("\n", "\r\n").encode())


def _says(text: str, value: float) -> bool:
    return math.isclose(parse_number(text) or 0, value, rel_tol=1e-10)


def _circuit_entries(model: Any, law: PVsyst, at: At) -> dict[str, float]:
    """The entries from which the circuit follows."""
    points, named = at().key_points(), {name: np.ravel(value)[0] for name, value in law.to_pvlib(model).items()}
    i_sc, v_oc = np.ravel(points.i_sc)[0], np.ravel(points.v_oc)[0]
    expected = built_in_voltage(v_oc, named["cells_in_series"]) if math.isfinite(v_oc) else math.nan
    if named.get("d2mutau") and not math.isclose(named["NsVbi"], expected):
        raise InputError(f"A PAN file holds no built-in voltage, and would be read with NsVbi = {expected:g} V.")
    return {
        "NCelS": named["cells_in_series"],
        "GRef": STANDARD_IRRADIANCE,
        "TRef": named["temp_ref"],
        "Isc": i_sc,
        "Voc": v_oc,
        "muISC": 1000 * named["alpha_sc"],
        "RShunt": named["R_sh_ref"],
        "Rp_0": named["R_sh_0"],
        "Rp_Exp": named["R_sh_exp"],
        "RSerie": named["R_s"],
        "Gamma": named["gamma_ref"],
        "muGamma": named["mu_gamma"],
        "D2MuTau": named.get("d2mutau", 0.0),
    }


def _summary(law: PVsyst, at: At) -> dict[str, float]:
    """The entries that a datasheet would give, from the circuit."""
    points = at(STANDARD_IRRADIANCE, law.temperature + np.array([-1.0, 0.0, 1.0])).key_points()
    return {
        "PNom": round(points.p_mp[1], 2),
        "Imp": points.i_mp[1],
        "Vmp": points.v_mp[1],
        "muVocSpec": round(1000 * (points.v_oc[2] - points.v_oc[0]) / 2, 2),
        "muPmpReq": round(100 * (points.p_mp[2] - points.p_mp[0]) / 2 / points.p_mp[1], 4),
    }


def _technology_word(law: PVsyst, stated: str) -> str:
    band_gap = float(np.ravel(law.band_gap)[0])
    fitting = next((one for one in TECHNOLOGIES if abs(one.band_gap - band_gap) <= _SAME_BAND_GAP), None)
    if stated and technology_named(stated) in (fitting, None):
        return stated
    if fitting is None:
        known = ", ".join(f"{one.band_gap} ({one.word})" for one in TECHNOLOGIES)
        raise InputError(
            f"A PAN file holds no band gap, only a technology, and none has {band_gap:g} eV. Leave band_gap out, "
            f"or give one of: {known}."
        )
    return fitting.word
