"""The kinds of module that PVsyst tells apart. A PAN file names one, in place of a band gap and a built-in voltage."""

import math
import re
from typing import NamedTuple

_BUILT_IN_VOLTAGE = 0.9
"""In V for each junction, as in pvlib's `VOLTAGE_BUILTIN`."""


class Technology(NamedTuple):
    """Its word in a PAN file, the pattern of all its words, and the band gap in eV that PVsyst gives it."""

    word: str
    pattern: str
    band_gap: float


AMORPHOUS = Technology("mtSiAmorp", "amorp|asi|tandem", 1.7)
CDTE = Technology("mtCdTe", "cdte", 1.5)
CIS = Technology("mtCIS", "cig?s", 1.03)
SILICON = Technology("mtSiMono", "si|hit|hjt", 1.12)
TECHNOLOGIES = (AMORPHOUS, CDTE, CIS, SILICON)


def technology_named(word: str) -> Technology | None:
    """The one that a PAN file's word stands for."""
    return next((one for one in TECHNOLOGIES if re.search(one.pattern, word, re.I)), None)


def likely_technology(cell_voltage: float, fill_factor: float) -> Technology:
    """By a cell's Voc in V. Silicon gets near 0.78 V only with a high fill factor; CIS cannot be told from it."""
    if cell_voltage > _BUILT_IN_VOLTAGE:
        return AMORPHOUS
    return CDTE if cell_voltage > (0.78 if fill_factor > 0.72 else 0.72) else SILICON


def built_in_voltage(v_oc: float, cells: float) -> float:
    """NsVbi in V, for as many junctions a cell as its Voc needs."""
    return _BUILT_IN_VOLTAGE * cells * math.ceil(v_oc / (_BUILT_IN_VOLTAGE * cells))
