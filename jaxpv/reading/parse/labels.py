"""What a column's label says about it."""

import functools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from jaxpv.reading.parse.units import Unit, normalise, parse_unit

UNKNOWN = "unknown"
_LONGEST_LABEL = 200


class Label(NamedTuple):
    """A label, taken apart.

    Attributes:
        role: "voltage", "current", another key of the table below, or "unknown".
        unit: If it states one.
        name: What is left when quantity and unit are taken out, such as a pixel's name.
        words: All its words, in lower case.
        text: As it stands in the file.
        conditions: The conditions that it gives a value, as "25 °C" does.
    """

    role: str = UNKNOWN
    unit: Unit | None = None
    name: str = ""
    words: frozenset[str] = frozenset()
    text: str = ""
    conditions: tuple[tuple[str, float], ...] = ()

    @property
    def is_derived(self) -> bool:
        """Whether it is computed from other columns, like an average or a fit."""
        return bool(self.words & _DERIVED)

    @property
    def is_set_point(self) -> bool:
        """Whether it is what the instrument was asked for, not what it measured."""
        return bool(self.words & _SET_POINT)

    @property
    def may_be_misnamed(self) -> bool:
        """Whether the word that gave it its role could as well be part of a sample's name, like "air" or "RS"."""
        if self.role in ("voltage", "current", "power") or self.is_derived or self.words & _NEVER_A_NAME:
            return False
        return self.unit is None or self.unit.quantity in _QUANTITY_WORDS

    @property
    def quantity(self) -> str | None:
        """The voltage or current that its unit or one of its words names, whatever the other words say."""
        if self.unit:
            return self.unit.quantity
        named = {role for role, known in _QUANTITY_WORDS.items() if self.words & known}
        named = named or {_QUANTITY_LETTERS[word] for word in self.words & {"v", "u", "i", "j"}}
        return named.pop() if len(named) == 1 else None

    def convert(self, values: Any) -> Any:
        """The values in jaxpv's unit, if it states its own."""
        return self.unit.convert(values) if self.unit else values

    @property
    def is_density(self) -> bool:
        """Whether it is a current per area."""
        return self.unit.is_density if self.unit else bool(self.words & {"j", "density", "stromdichte"})


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_QUANTITY_WORDS = {
    "voltage": _words(
        "voltage voltages volt volts potential bias ewe spannung tension tensión tensione tensão voltaje "
        "spanning napięcie напряжение 电压 電圧 電壓 전압"
    ),
    "current": _words(
        "current currents curr photocurrent amps amperage strom stromstärke stromdichte courant "
        "corriente corrente intensité stroom prąd ток 电流 電流 电流密度 電流密度 전류"
    ),
}
OF_OTHER_MEASUREMENTS = _words(
    "wavelength wavelengths wavenumber lambda λ wellenlänge eqe ipce absorbance absorption transmittance reflectance "
    "counts theta raman lifetime tau frequency freq impedance capacitance cp luminance thickness depth "
    "hv hν tauc weight angle azimuth elevation tilt aoi lux illuminance capacity"
)
"""Words that belong to spectra, transients and the like."""
_QUANTITY_LETTERS = {"v": "voltage", "u": "voltage", "e": "voltage", "i": "current", "j": "current"}
_ROLE_WORDS = {
    "result": _words("voc uoc isc jsc ff fill pce eff efficiency eta rs rsh rshunt pmax"),
    "other": _words(
        "limit compliance range step start stop rate monitor status flag comment comments note notes "
        "resistance conductance capacitance charge humidity wavelength eqe ambient amb air wind unit units "
        "coefficient coeff std stdev stddev sd sigma err error uncertainty residual residuals di dv dj δi δj δv log ln "
        + " ".join(OF_OTHER_MEASUREMENTS)
    ),
    "irradiance": _words("irradiance irradiation irr irrad illumination intensity insolation poa ghi suns ee"),
    "temperature": _words("temperature temp temperatur température temperatura tcell tmod tc"),
    "area": _words("area fläche"),
    "power": _words("power leistung puissance potencia potenza"),
    "time": _words(
        "time times timestamp hours days date datetime elapsed zeit temps tiempo second seconds millis sekunden"
    ),
    "cells": _words("cells ns"),
    "index": _words("index idx point points pt no nr row unnamed"),
    "key": _words(
        "curve id name label sample device pixel cell module serial sn sweep scan cycle run trace "
        "channel direction source file filename measurement repeat kurve probe"
    ),
}
_DERIVED = _words(
    "average avg mean median fit fitted model modelled modeled sim simulated calc calculated abs smoothed"
)
_SET_POINT = _words("set setpoint source sourced applied programmed target cmd nominal")
_NEVER_A_NAME = _words(
    "log ln di dj dv err error uncertainty residual residuals resistance conductance capacitance charge "
    "limit compliance range monitor time sigma min max δi δj δv luminance impedance"
)
_FILLER = _words("density dens measured meas in of")

_QUALIFIERS = "|".join(
    sorted(
        _DERIVED
        | _SET_POINT
        | _words("meas measured dark light fwd for rev fw rv bw up down raw corr cell pv ref tot total")
    )
)
_GLUED = re.compile(rf"([vuij])({_QUALIFIERS}|app|ext|load|bias|in|out|mod|dut|exp|dc|f|r|m)|(current|voltage)(\w+)")
_KEY_POINT = re.compile(r"(?:^| )[vuijp] ?(?:oc|sc|mpp?|max|pmax|pm|min)(?: |$)")
_LETTER_AND_NAME = re.compile(r"([VUIJvuij])([^\W\d_]{1,8})(?![^\W\d_])")
_BRACKETED = re.compile(r"[(\[<]([^()\[\]<>]*)[)\]>]")
_WORD_START = re.compile(r"(?<=[\s_/,:;.-])(?=\S)|(?<=[a-z]{3})(?=[mμunk]?[AV](?![a-z]))")
_AMOUNT = re.compile(r"(?<=\d)(?: ?m?V ?/ ?s(?:ec)?|u[LM])(?![^\W_])")
"""A rate of scanning or a volume is part of a name, and its V or u no voltage."""
_ENDS_IN_M = re.compile(r"(?:[^t]um|[ot]om|eam|dem|tem|warm|film|norm|nom|dim|sim)$")
"""As medium, bottom, beam and tandem do."""
_WORD = re.compile(r"[^\W\d_]+|\d+")


def _split_words(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?<!\bd)(?=[A-Z])", " ", text)
    words = []
    for word in _WORD.findall(spaced.casefold()):
        glued = _GLUED.fullmatch(word) if word not in ("currents", "voltages") else None
        words += [part for part in glued.groups() if part] if glued else [word]
    return words


def _take_unit(text: str) -> tuple[Unit | None, str]:
    """The unit in a label, and the label without it."""
    bracketed = [
        (unit, match)
        for match in _BRACKETED.finditer(text)
        for part in (match[1], *re.split("[,;]| in ", match[1]))
        if (unit := parse_unit(part))
    ]
    if bracketed:
        unit, match = max(bracketed, key=lambda found: found[0].quantity in _QUANTITY_WORDS)
        return unit, f"{text[: match.start()]} {text[match.end() :]}"
    starts = [0, *(match.start() for match in _WORD_START.finditer(text))][:24]
    for position, first in enumerate(starts):
        for end in (len(text), *reversed(starts[position + 1 : position + 4])):
            candidate = text[first:end].rstrip("_/,:;.- ")
            unit = parse_unit(candidate)
            if (
                unit
                and _is_whole_word(text[:first], candidate)
                and _is_meant_as_unit(unit, candidate, text[:first], text[end:])
            ):
                return unit, f"{text[:first]} {text[end:]}"
    return None, text


def _is_whole_word(before: str, unit: str) -> bool:
    """Whether a unit may be glued to this text, as in "panelmA". It takes no word's last letter: "darkV" is no kV."""
    if not before[-1:].isalpha() or unit[0] in "AVμu":
        return True
    last = _split_words(before)[-1]
    is_known = re.fullmatch(_QUALIFIERS, last) or any(last in known for known in (*_QUANTITY_WORDS.values(), _FILLER))
    return bool(is_known or (unit[0] == "m" and not _ENDS_IN_M.search(f"{last}m")))


def _is_meant_as_unit(unit: Unit, candidate: str, before: str, after: str) -> bool:
    """Outside brackets, the "a" of "pixel_a" and the "V" of "V_dark" are no units."""
    if unit.quantity in ("voltage", "current"):
        if re.fullmatch(r"s(?:ec)?", after) and re.search(r"\d ?$", before):
            return False  # a rate of scanning
        if candidate in ("FA", "PA"):  # in capitals they are likelier a material's initials
            return False
        after_slash = re.search(r"[^\W\d_]{3} ?/ ?$", before) and candidate in ("V", "A") and not after
        after_slash = after_slash and _role_of_words(_split_words(before)) == UNKNOWN
        spelt_out = unit.is_density or after_slash or re.fullmatch("[mμunpk][AV]", candidate)
        alone = not before and not after and candidate not in ("v", "V", "a")
        return bool(spelt_out or alone or (_role_of_words(_split_words(before)) == unit.quantity and not after))
    if re.search(r"\d[ _]?$", before) and _role_of_words(_split_words(before)) in _QUANTITY_WORDS:
        return False  # "I 25 °C" is a current at a temperature
    if unit.quantity == "power":
        return unit.is_density or (not after and len(candidate) > 1 and candidate[-1] == "W")
    words = _split_words(before)
    if (
        words in ([], ["in"])
        and not after
        and unit.quantity in ("time", "other")
        and candidate.islower()
        and candidate != "h"
    ):
        return True  # "ms" or "lux" alone
    return not after and (_role_of_words(words) == unit.quantity or words == ["t"] or candidate[0] == "°")


def _role_of_words(words: Sequence[str]) -> str:
    present = set(words)
    if _KEY_POINT.search(" ".join(words)) or {"open", "circuit"} <= present or {"short", "circuit"} <= present:
        return "result"
    # With both, as in "Current at voltage 1" or "U / exposure time", the first is meant.
    spelt = next((role for word in words for role, known in _QUANTITY_WORDS.items() if word in known), None)
    letters = [
        _QUANTITY_LETTERS[word] for word in words if word in _QUANTITY_LETTERS and (word != "e" or len(words) == 1)
    ]
    by_letter = _QUANTITY_LETTERS[words[-1]] if letters and words[-1] in "vuij" and words[0] not in "vuij" else None
    quantity = spelt or by_letter or next(iter(letters), None)
    for role, known in _ROLE_WORDS.items():
        if present & known and not (quantity and role in ("time", "cells", "index", "key", "area")):
            return "key" if role == "index" and present & _ROLE_WORDS["key"] else role
    return quantity or ("power" if words == ["p"] else UNKNOWN)


def reconcile(role: str, unit: Unit | None, words: Sequence[str]) -> str:
    """The role, given also the unit, which knows better than a word that may be part of a sample's name."""
    if unit is None:
        return role
    if unit.quantity == "power":
        lit = role == "irradiance" or unit.name.casefold().startswith("sun") or set(words) & {"g", "e", "light"}
        return "irradiance" if unit.is_density and lit else role if role == "result" else "power"
    if unit.quantity == "current" and role == "irradiance" and list(words) == ["intensity"]:
        return "current"
    if role in (UNKNOWN, "voltage", "current", "key", "index", "cells"):
        return unit.quantity
    return "other" if role in ("irradiance", "temperature", "area") and unit.quantity != role else role


@functools.lru_cache(65536)
def parse_label(text: str, may_have_unit: bool = True) -> Label:
    """Take apart one cell of a header."""
    plain = normalise(text[:_LONGEST_LABEL]).strip(" \t\"'#%!*")
    plain = re.sub(r"^u[_(](?=[IJVU]\b)", "uncertainty ", plain)
    unit, rest = _take_unit(plain) if may_have_unit else (None, plain)
    words = _split_words(_AMOUNT.sub("", rest))
    role = reconcile(_role_of_words(words), unit, words)
    if plain.count("|") == 2:
        words.append("abs")
    return Label(role, unit, _name(rest, role), frozenset(words), text.strip())


def _name(rest: str, role: str) -> str:
    if role not in _QUANTITY_WORDS:
        return rest.strip()
    said = _QUANTITY_WORDS[role] | _FILLER | {letter for letter, meant in _QUANTITY_LETTERS.items() if meant == role}

    def without_quantity(match: re.Match[str]) -> str:
        words = _split_words(match[0])
        kept = [word for word in words if word not in said - {"e"}]
        return match[0] if kept == words else " ".join(kept)

    name = re.sub(r"[^\W\d_]+", without_quantity, rest).strip(" _/,:;.-")
    return " ".join((name[1:-1] if _BRACKETED.fullmatch(name) else name).split())


def parse_row(row: Sequence[str]) -> list[Label]:
    """Take apart the cells of a header. "VOpc" beside "IOpc" is a letter and a name, though neither is alone."""
    labels = [parse_label(cell) for cell in row]
    glued = {
        k: match
        for k, label in enumerate(labels)
        if (label.role == UNKNOWN or label.unit) and (match := _LETTER_AND_NAME.match(label.text.lstrip("# ")))
    }
    names = [{match[2] for match in glued.values() if match[1].upper() in letters} for letters in ("VU", "IJ")]
    for k, match in glued.items():
        if match[2] in names[0] and match[2] in names[1] and labels[k].role != "result":
            labels[k] = parse_label(f"{match[1]} {match.string[1:]}")._replace(text=labels[k].text)
    return labels


def quantity_count(row: Sequence[str]) -> int:
    """How many of voltage and current a header row names."""
    return len({label.role for label in parse_row(row)} & {"voltage", "current"})
