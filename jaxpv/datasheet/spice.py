"""Single diodes as SPICE subcircuits."""

import math
import re
from typing import Any

import numpy as np

from jaxpv.models import SingleDiode, thermal_voltage

_SPICE_CELSIUS = 27
_LEAST_SATURATION = 1e-24
"""ngspice raises anything below 1e-28 to that."""


def subcircuits(models: SingleDiode, names: Any) -> str:
    """One for each finite circuit of a 1-D batch. Names are made legal, and distinct by their row."""
    rows = np.column_stack([np.ravel(values) for values in models.to_dict().values()]).tolist()
    legal = [re.sub(r"[^A-Za-z0-9_]+", "_", str(name)).strip("_") or "pv" for name in np.broadcast_to(names, len(rows))]
    if len({name.lower() for name in legal}) < len(legal):
        legal = [f"{name}_{row}" for row, name in enumerate(legal)]
    return "".join(_subcircuit(name, *row) for name, row in zip(legal, rows, strict=True) if not math.isnan(row[0]))


def _subcircuit(name: str, photocurrent: float, saturation: float, series: float, shunt: float, thermal: float) -> str:
    inner = "junction" if series > 0 else "plus"
    # A voltage in series with the diode stands in for a saturation current that is too small for SPICE.
    offset = thermal * math.log(max(_LEAST_SATURATION / saturation, 1))
    emission = thermal / thermal_voltage(_SPICE_CELSIUS)
    lines = [
        "* Single-diode circuit at fixed irradiance and temperature; the simulator's temperature has no effect.",
        f".subckt {name} plus minus",
        f"Iph minus {inner} DC {photocurrent!r}",
        f"D1 {inner} {'offset' if offset else 'minus'} junction_diode temp={_SPICE_CELSIUS}",
        f"Voffset offset minus DC {offset!r}" if offset else "",
        f"Rsh {inner} minus {shunt!r}" if math.isfinite(shunt) else "",
        f"Rs {inner} plus {series!r}" if series > 0 else "",
        f".model junction_diode D(IS={max(saturation, _LEAST_SATURATION)!r} N={emission!r} TNOM={_SPICE_CELSIUS})",
        f".ends {name}",
    ]
    return "".join(f"{line}\n" for line in lines if line)
