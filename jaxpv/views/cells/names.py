"""What labs write into the names of files and curves: a scan's direction, a time, darkness and a pixel."""

import contextlib
import datetime
import math
import re
from typing import NamedTuple

NO_LABEL = ("", "nan", "None", "<NA>")
"""How `as_label` writes a missing value."""
FORWARD, REVERSE = "forward", "reverse"
DIRECTIONS = {
    **dict.fromkeys(("forward", "forw", "fwd", "for", "fw", "fs", "f", "up"), FORWARD),
    **dict.fromkeys(("reverse", "backward", "rev", "bwd", "rv", "bw", "rs", "r", "down"), REVERSE),
}

_SCAN = r"(?!(?<=forward|reverse)[ _-]?bias)(?:[ _-]?(?:scan|sweep)s?)?"
_SURE_WORD = "forward|forw|fwd|reverse|backward|rev|bwd"
_WORDS = "|".join(
    word.capitalize()
    for word in (*DIRECTIONS, "dark", "light", "pixel", "pix", "px", "device", "dev", "cell", "scan", "sweep")
    if len(word) > 1
)
_NEW_WORD = re.compile(rf"(?<=[a-z])(?=(?:{_WORDS})(?![a-z]))|(?<=[a-z0-9])(?=(?:FW|RV|BW|FS|RS)(?![A-Za-z]))")
_WORD_END = re.compile(rf"(?i:{_SURE_WORD}|dark|light)(?=[A-Z][a-z])")
_SURE = re.compile(rf"(?<![^\W\d_])({_SURE_WORD}){_SCAN}(?![^\W\d_])", re.I)
_POSSIBLE = re.compile(rf"(fwd|rev|(?<![^\W_])(?:{'|'.join(DIRECTIONS)})){_SCAN}(?![^\W_])", re.I)
_LIGHT = re.compile(r"(?<![a-z])(dark|light|lit|illuminated)(?![a-z])", re.I)
_TIME = re.compile(
    r"(?<!\d)(20\d\d|\d\d(?=\d{4}[_-]\d{6}(?!\d)))[-_.]?([01]\d)[-_.]?([0-3]\d)"
    r"(?:[ _T-]+(\d\d)[-_.:h]?(\d\d)(?:[-_.:m]?(\d\d))?)?(?!\d)"
)
_PIXEL_WORD = r"(?:pixel|pix|px)[ _#-]*(?:\d+|[a-z])"
_DEVICE_WORD = r"(?:device|dev|cell|p)[ _#-]*\d+"
_NO_SAMPLE = r"(?<!sample.)(?<!substrate.)(?<!batch.)"
_NO_PART = rf"{_NO_SAMPLE}(?<!cell.)(?<!dev.)(?<!device.)(?<!px.)(?<!pix.)(?<!pixel.)"
_COUNTERS = (re.compile(r"\d{2,}[ _-](.*\d.*)"), re.compile(rf"(.*\d.*)[ _-]{_NO_PART}\d{{3,}}$", re.I))
_PIXELS = [
    re.compile(rf"(?:{pattern})(?![^\W_])", re.I)
    for pattern in (
        rf"(?<![a-z]){_PIXEL_WORD}",
        rf"(?<![a-z]){_DEVICE_WORD}|{_NO_SAMPLE}(?:#\d+|(?<=[_ -])(?!(?<=\d )h)[a-h])",
        rf"(?<=[_ -]){_NO_SAMPLE}\d\d?$",
    )
]
"""How a name may say which pixel, with the surest way first."""
_SUFFIXES = re.compile(r"(?:\.(?!fwd$|rev$)[a-z][a-z0-9]{0,6})?(?:\.(?:gz|bz2|xz))?$", re.I)


class Name(NamedTuple):
    """A name taken apart.

    Attributes:
        whole: Without its time, its word for light or dark, and a sure word for a direction.
        bare: Also without a word that only may be a direction, such as "for" or "R".
        direction: By either, or empty.
        light: "dark", "light", or empty if it says neither or both.
        time: In seconds, or NaN.
    """

    whole: str
    bare: str
    direction: str
    light: str
    time: float

    @property
    def is_sure(self) -> bool:
        """Whether it has a word that can only be a direction."""
        return bool(self.direction) and self.bare == self.whole


def take_apart(name: str, keeps_light: bool = False) -> Name:
    """A curve's name, a folder's, or a file's without its suffix."""
    name, time = _spaced(name), math.nan
    if found := _TIME.search(name):
        with contextlib.suppress(ValueError):
            year, month, day, hour, minute, second = map(int, found.groups("0"))
            moment = datetime.datetime(2000 + year % 100, month, day, hour, minute, second, tzinfo=datetime.UTC)
            time = moment.timestamp()
            name = _without(found)
    lights = {"dark" if word.casefold() == "dark" else "light" for word in _LIGHT.findall(name)}
    light, name = lights.pop() if len(lights) == 1 else "", name if keeps_light else _LIGHT.sub("", name)
    if ways := {DIRECTIONS[word.casefold()] for word in _SURE.findall(name)}:
        name = _tidy(_SURE.sub("", name))
        return Name(name, name, ways.pop() if len(ways) == 1 else "", light, time)
    if possible := [*_POSSIBLE.finditer(name)]:
        last = possible[-1]
        return Name(_tidy(name), _tidy(_without(last)), DIRECTIONS[last[1].casefold()], light, time)
    return Name(_tidy(name), _tidy(name), "", light, time)


def without_suffix(file: str) -> str:
    """A file's name without its kind and its compression."""
    return _SUFFIXES.sub("", file, count=1)


def without_direction(name: str) -> str:
    """Without a sure word for one, but with all else."""
    return _tidy(_SURE.sub("", _spaced(name)))


def without_counter(name: str) -> str:
    """Without a number at either end that may only count the files, if another number remains."""
    return next((found[1] for counter in _COUNTERS if (found := counter.match(name))), name)


def without_pixel(name: str) -> str:
    """Without its surest word for a pixel, such as "px3" or "_a"; of several, the last."""
    for pattern in _PIXELS:
        if found := [*pattern.finditer(name)]:
            return _tidy(_without(found[-1]))
    return name


def is_pixel(folder: str, may_be_a_device: bool) -> bool:
    """Whether a folder is called after one pixel."""
    return bool(re.fullmatch(f"{_PIXEL_WORD}|{_DEVICE_WORD}" if may_be_a_device else _PIXEL_WORD, folder, re.I))


def as_label(value: object) -> str:
    """A value from a user's table, with all the digits of a number."""
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _spaced(name: str) -> str:
    """Only known words are set apart, so that "NiOx" stays whole."""
    return _WORD_END.sub(r"\g<0> ", _NEW_WORD.sub(" ", name))


def _without(found: re.Match[str]) -> str:
    return found.string[: found.start()] + found.string[found.end() :]


def _tidy(name: str) -> str:
    return re.sub(r"([ _-])[ _-]+", r"\1", re.sub(r"\(\s*\)|\[\s*\]", "", name)).strip(" _-,.")
