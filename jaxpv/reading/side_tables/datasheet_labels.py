"""What the labels of a table of datasheets mean."""

import difflib
import re
import unicodedata
from collections.abc import Sequence

_SPELLINGS = {
    "name": "name module model modulename modelname",
    "i_sc": "isc iscref isco shortcircuitcurrent",
    "v_oc": "voc vocref voco uoc opencircuitvoltage",
    "i_mp": "imp impref impp impo ipm ipmax maximumpowercurrent currentatmaximumpower currentatpmax",
    "v_mp": "vmp vmpref vmpp vmpo vpm vpmax ump umpp maximumpowervoltage voltageatmaximumpower voltageatpmax",
    "cells_in_series": "cellsinseries seriescells ns nser ncels cells ncells numberofcells noofcells nrofcells "
    "numcells cellcount",
    "p_mp": "pmp pmpp pmax pm power maximumpower maxpower nominalpower ratedpower peakpower",
    "n": "n ideality idealityfactor",
    "temperature": "temperature tempref tref",
    "alpha_sc": "alphasc alphaisc alpha aisc α αsc αisc",
    "beta_voc": "betavoc betaoc beta bvoc bvoco β βoc βvoc",
    "gamma_pmp": "gammapmp gammar gammapmax gammapdc gpmp gamma γ γpmp γpmax",
}
KEYS = tuple(_SPELLINGS)
_KEY_OF = {spelling: key for key, spellings in _SPELLINGS.items() for spelling in spellings.split()}
KEY_POINTS = ("i_sc", "v_oc", "i_mp", "v_mp")
_LIKENESS = 0.8
"""One letter in five may be wrong."""
_SAM_PREFIX = re.compile(r"^(?:cec|snl|6par|sixpar)_", re.I)
_SANDIA = {"isco", "voco", "impo", "vmpo", "bvoco"}
_COEFFICIENT_OF = {"i_sc": "alpha_sc", "v_oc": "beta_voc"}
_POWER = re.compile(r"p(?:mpp?|max|m)?|(?:maximum)?power")
_COEFFICIENT = re.compile(r"(?:temp(?:erature)?)?coef(?:ficient|f)?s?(?:of)?|tempco|^(?:t[ck]|mu|μ)|(?<=...)t[ck]$")
_SYMBOL = re.compile(r"\b[IVUP]_?(?:sc|oc|mpp?)\s*$", re.I)
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]?")
_BARE_UNIT = re.compile(r"[\s,/_]+(?:in\s+)?(m?[AV]|(?:%|m?[AV])\s*/\s*°?[KC])\s*$")
_PER_KELVIN = re.compile(r"/\s*(?:°|deg)?\s*[KC]$", re.I)


def _squeezed(text: str) -> str:
    return re.sub(r"[\W_]|(?:\bat\s+|(?<![a-z]))stc\b", "", text.casefold())


def _key(word: str, is_coefficient: bool) -> str | None:
    if word not in _KEY_OF and _COEFFICIENT.search(word):
        word, is_coefficient = _COEFFICIENT.sub("", word), True
    if not is_coefficient:
        return _KEY_OF.get(word)
    key = "gamma_pmp" if _POWER.fullmatch(word) else _KEY_OF.get(word, "")
    return key if key in ("alpha_sc", "beta_voc", "gamma_pmp") else _COEFFICIENT_OF.get(key)


def meaning(label: str) -> tuple[str | None, str]:
    """The keyword and the unit in a label such as "Short-circuit current (Isc) [A]" or "TC Voc, %/K"."""
    if re.search("noct|nmot", label, re.I):
        return None, ""
    label = _SAM_PREFIX.sub("", unicodedata.normalize("NFKC", label).translate(str.maketrans("【】〔〕", "[][]")))
    label = re.sub(r"\bd(\w+) ?/ ?dT\b", r"TC \1", label)
    label = re.sub(r"\((\w{3,}) ?/ ?(m?[AVW]p?)\)", r"(\1) (\2)", label)  # (Voc/V)
    words, asides = _BRACKETS.sub("", label), [aside.strip() for aside in _BRACKETS.findall(label)]
    symbols = [aside for aside in asides if re.fullmatch(r"\w{3,}|[αβγ]", aside) and _key(_squeezed(aside), False)]
    symbols += [aside for aside in asides if _POWER.fullmatch(aside.casefold())]
    units = [aside for aside in asides if aside not in symbols and "stc" not in aside.casefold()]
    if not units and (bare := _BARE_UNIT.search(words)):
        words, units = words[: bare.start()], [bare[1]]
    unit = units[-1] if units else ""
    is_coefficient = bool(_PER_KELVIN.search(unit) or re.search("coef", words, re.I))
    symbols += _SYMBOL.findall(words)[-1:] if is_coefficient or re.search("voltage|current|power", words, re.I) else []
    keys = (_key(_squeezed(text), is_coefficient) for text in (words, *symbols))
    return next(filter(None, keys), None), unit


def meanings(labels: Sequence[str]) -> list[tuple[str | None, str]]:
    """The meaning of each label of a header. In Sandia's model `Aisc` is relative, and `N` is no circuit's ideality."""
    words = [_squeezed(_SAM_PREFIX.sub("", label)) for label in labels]
    found = list(map(meaning, labels))
    if _SANDIA.isdisjoint(words):
        return found
    sandias = {"n": (None, ""), "aisc": ("alpha_sc", "1/K")}
    return [sandias.get(word, usual) for word, usual in zip(words, found, strict=True)]


def nearest_key(label: str, keys: Sequence[str]) -> str | None:
    """Which of some keywords a label that has no meaning may be a slip for, as "beta_vco" is."""
    word = _squeezed(_BRACKETS.sub("", label))
    spellings = [spelling for spelling, key in _KEY_OF.items() if key in keys and len(spelling) > 3]
    close = difflib.get_close_matches(word, spellings, 1, _LIKENESS)
    close += [
        spelling for spelling in ("alpha", "beta", "gamma") if word.startswith(spelling) and spelling in spellings
    ]
    return _KEY_OF[close[0]] if close and not re.search("noct|nmot", word) else None


def names_key_points(labels: Sequence[str]) -> bool:
    """Whether they name at least three of Isc, Voc, Imp and Vmp."""
    short = [label for label in labels if (len(label) < 80 and not label[:1].isdigit()) or label.startswith("6par")]
    return len(short) >= 3 and len({meaning(label)[0] for label in short} & set(KEY_POINTS)) >= 3
