"""Units, in the spellings that people use."""

import functools
import re
import unicodedata
from typing import Any, NamedTuple


class Unit(NamedTuple):
    """A value in this unit is `value · factor + offset` in V, A, A/cm², °C, W/m² or cm²."""

    quantity: str
    factor: float = 1.0
    is_density: bool = False
    offset: float = 0.0
    name: str = ""

    def convert(self, values: Any) -> Any:
        """The values in jaxpv's unit."""
        if self.factor == 1 and not self.offset:
            return values
        # Dividing by 1000 rounds correctly, where multiplying by 0.001 doesn't.
        return (values / float(f"{1 / self.factor:.12g}") if self.factor < 1 else values * self.factor) + self.offset


ZERO_CELSIUS = 273.15
VOLT, AMPERE = Unit("voltage", name="V"), Unit("current", name="A")

_PREFIXES = {
    "": 1.0, "k": 1e3, "m": 1e-3, "μ": 1e-6, "u": 1e-6, "mu": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15,
    "kilo": 1e3, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12,
}  # fmt: skip
_SQUARE_CM = {"m": 1e4, "dm": 1e2, "cm": 1.0, "mm": 1e-2, "μm": 1e-8, "um": 1e-8}

_PREFIX = f"(?P<prefix>{'|'.join(sorted(_PREFIXES, key=len, reverse=True))}) ?"
_LENGTH = f"(?P<length>{'|'.join(_SQUARE_CM)})"
# An exponent that an encoding has lost or garbled is still one: nobody measures amperes per centimetre.
_PER_AREA = rf"(?:[ ./*·⋅_-]|per|p(?=cm))*(?:sq\.? ?)?{_LENGTH}(?:[ _-]*2|[?\ufffd]+| ?sq\.?)?"
_POWER_OF_TEN = r"(?:[x×] ?)?(?:(?:1e|10(?=[-+]))(?P<exponent>[-+]?\d{1,2}) ?)?"

_VOLTAGE = re.compile(rf"{_POWER_OF_TEN}{_PREFIX}v(?:olts?)?(?: ?dc)?")
_CURRENT = re.compile(rf"{_POWER_OF_TEN}{_PREFIX}a(?:mps?|mperes?)?(?: ?dc)?(?:{_PER_AREA})?")
_POWER = re.compile(rf"{_PREFIX}w(?:atts?)?(?:{_PER_AREA})?")
_AREA = re.compile(rf"{_LENGTH}[ _]?2|sq\.? ?(?P<after>cm|mm|m)")
_OTHERS = (
    (re.compile(r"(?:°|o|'|deg(?:rees?)?[ ._]?|[?\ufffd]+)? ?c(?:elsius)?"), Unit("temperature")),
    (re.compile(r"k(?:elvin)?"), Unit("temperature", offset=-ZERO_CELSIUS)),
    (re.compile(r"(?:°|deg[ ._]?) ?f"), Unit("temperature", 5 / 9, offset=-160 / 9)),
    (re.compile(r"suns?"), Unit("power", 1000.0, is_density=True)),
    (re.compile(r"[mμun]?s(?:ecs?|econds?)?|min(?:utes?)?|h(?:rs?|ours?)?"), Unit("time")),
    (re.compile(r"%.*|pct\.?|nm|ev|k?hz|[km]?(?:ω|ohms?).*|[pnμu]f|m?v/(?:s|k)|k?lu?x|m?bar"), Unit("other")),
    (re.compile(r"°|deg(?:rees?)?|m?rad|[hk]pa|psi|db[mv]?|m/s|m?ah"), Unit("other")),
    (re.compile(r"[μumc]m|å|[μum]l|rpm|cd/m2|cps|(?:1/)?cm-?[13]|1/cm|[mμu]g|m?torr|sccm|[pnμu]s/cm"), Unit("other")),
)
_CYRILLIC = {"в": "v", "мв": "mv", "а": "a", "ма": "ma", "мка": "μa", "ма/см2": "ma/cm2", "а/см2": "a/cm2"}


def normalise(text: str) -> str:
    """Text with superscripts, micro signs, minus signs, markup and doubly encoded UTF-8 made plain."""
    text = unicodedata.normalize("NFKC", re.sub("Â(?=[²µ°·])", "", text))
    text = re.sub(r"\\[+-]\(([^)]*)\)", r"\1", text)  # Origin's superscripts
    text = re.sub(r"\^\(([^)]*)\)", r"\1", text)
    text = re.sub(r"(?<![^\W_])[?\ufffd]{1,2}(?=[AV](?![a-z]))", "μ", text)  # no other prefix can get lost
    text = re.sub(r"(?<=A)([)\]]) ?(?:/|per) ?([cm]?m\^?2)", r"/\2\1", text)  # (mA)/cm2
    return re.sub(r"</?su[pb]>|\*\*(?=-?\d)|[\^${}\\]", "", text).replace("−", "-").replace("–", "-").replace("∕", "/")


@functools.lru_cache(4096)
def parse_unit(text: str) -> Unit | None:
    """The unit that the whole of `text` names, in any case. Mega is never meant, so M is milli."""
    name = text.strip()
    text = normalise(name).casefold()
    text = _CYRILLIC.get(text, text)
    if name == "Pa":  # no picoamperes
        return Unit("other", name=name)
    if match := _VOLTAGE.fullmatch(text):
        return Unit("voltage", _magnitude(match), name=name)
    if match := _CURRENT.fullmatch(text):
        return Unit(
            "current",
            _magnitude(match) / _SQUARE_CM.get(match["length"], 1),
            bool(match["length"]),
            name=name,
        )
    if match := _POWER.fullmatch(text):
        per_square_metre = 1e4 / _SQUARE_CM[match["length"]] if match["length"] else 1
        return Unit("power", _magnitude(match) * per_square_metre, bool(match["length"]), name=name)
    if match := _AREA.fullmatch(text):
        return Unit("area", _SQUARE_CM[match["length"] or match["after"]], name=name)
    return next((unit._replace(name=name) for pattern, unit in _OTHERS if pattern.fullmatch(text)), None)


def _magnitude(match: re.Match[str]) -> float:
    return _PREFIXES[match["prefix"]] * 10.0 ** int(match.groupdict().get("exponent") or 0)
