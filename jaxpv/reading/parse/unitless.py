"""Conditions that a file gives without a unit. Their size may settle it, or the file's name."""

import math
import re

import numpy as np

from jaxpv.reading.parse.units import ZERO_CELSIUS

LIQUID_NITROGEN, HOTTEST_CELL = 77.0, 200.0
"""Below the first, a temperature is in °C, since few cryostats go so low. Above the second it is in kelvin."""
_HOTTEST_IN_KELVIN = ZERO_CELSIUS + HOTTEST_CELL
_SURELY_WATTS = (200.0, 2500.0)
"""In mW/cm² or in percent, an irradiance in this range would be over two suns."""
_TEMPERATURE_IN_A_NAME = re.compile(r"(?<![\d.])(\d+(?:\.\d+)?)[ _]?(K|(?:°|deg)? ?C)(?![A-Za-z\d])")
_SAME_TEMPERATURE = 5.0
"""A name holds the temperature that was set, and the file the one that was reached. A number that suits °C must be
the same in both, since a name may hold others, as "PEG_20K" does."""


def is_in_kelvin(temperatures: np.ndarray | float) -> bool:
    """Whether some are too hot for °C, and all suit kelvin. Zero and less stand for no reading."""
    read = np.extract(np.asarray(temperatures) > 0, temperatures)
    return bool(read.size and read.min() >= LIQUID_NITROGEN and HOTTEST_CELL < read.max() <= _HOTTEST_IN_KELVIN)


def may_be_kelvin(temperatures: np.ndarray | float) -> bool:
    """Whether some are too hot to be taken for °C."""
    return bool(np.any(np.asarray(temperatures) > HOTTEST_CELL))


def celsius_by_name(number: float, source: str) -> float:
    """The temperature, if the file's name has that number with a unit, as in "lit-123K.txt"; or else NaN."""
    for text, unit in _TEMPERATURE_IN_A_NAME.findall(re.split(r"[/\\]", source)[-1]):
        if abs(float(text) - abs(number)) <= _SAME_TEMPERATURE * (number >= LIQUID_NITROGEN) + 0.5:
            return number - ZERO_CELSIUS * (unit == "K")
    return math.nan


def settled(name: str, number: float, source: str) -> float:
    """A stated condition in jaxpv's unit, or NaN if its unit is anyone's guess."""
    if name == "irradiance":
        return number if _SURELY_WATTS[0] < number <= _SURELY_WATTS[1] else math.nan
    if name != "temperature":
        return math.nan
    if not math.isnan(named := celsius_by_name(number, source)):
        return named
    return number - ZERO_CELSIUS if is_in_kelvin(number) else number if number < LIQUID_NITROGEN else math.nan
