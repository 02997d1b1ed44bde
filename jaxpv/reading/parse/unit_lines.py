"""Lines that give the unit of the voltage or the current in words."""

import re
from collections.abc import Iterable, Iterator, Sequence

from jaxpv.reading.parse import cells
from jaxpv.reading.parse.cells import Cell
from jaxpv.reading.parse.labels import quantity_count
from jaxpv.reading.parse.units import Unit, parse_unit

SIBLING_LINES = 3
"""A line of units may stand so far below the line that names what they are of."""
AXES = re.compile(r"^\W*[xy](?:[ _-]?(?:axis|label))?\s*[:=]|[)\]]\s(?:vs\.?|versus)\s", re.I)
_IN_UNIT = re.compile(r"(?:\bin|\b[xy]?units?\b[^:=\t]{0,12}[:=\t])\s*([^:=]{1,40})", re.I)
_OF_THE_TABLE = re.compile(r"voltages?|currents?|density|[vuijxy]|axis|all|data|values?|measured|given|are|is|the|and")
"""The words with which a line speaks of the table itself."""


def units_in(text: str) -> Iterator[tuple[Unit, int, int]]:
    """As in "Units: mV, mA" or "current in mA/cm2", or in the names of axes.

    Each comes with its place in the text, and with a doubt: 0 if the line plainly speaks of the table, 1 if it gives
    both quantities, and else 2. One such as "Monitor diode unit: µA" speaks of something else, and gives none.
    """
    if re.search("limit|compliance|range|step|[vij]_?(oc|sc|mp)", text, re.I):
        return
    if AXES.search(text):
        yield from ((unit, 0, 0) for unit in _electrical(re.findall(r"[(\[]([^)\]]*)", text)))
    spaced = text.replace("_", " ")
    for match in _IN_UNIT.finditer(spaced):
        subject = re.split(r"[,;\t:]", spaced[: match.start()])[-1]
        is_plain = all(map(_OF_THE_TABLE.fullmatch, re.findall(r"[^\W\d]+", subject.casefold())))
        units = _electrical(part.strip(" .()[]") for part in re.split(r"[,;\t]| and |\bin ", match[1]))
        has_both = len({unit.quantity for unit in units}) == 2
        if is_plain or has_both or quantity_count([subject]):
            yield from ((unit, match.start(), 0 if is_plain else 1 if has_both else 2) for unit in units)


def _electrical(names: Iterable[str]) -> list[Unit]:
    return [unit for unit in map(parse_unit, names) if unit and unit.quantity in ("voltage", "current")]


def is_of_other_columns(texts: Sequence[str], above: Iterable[Sequence[Cell]], below: Iterable[Sequence[Cell]]) -> bool:
    """Whether a line such as "Formula.Unit, A/um2" follows a "Formula.Name" that lists no column of the table."""
    at = next((k for k, text in enumerate(texts) if re.search(r"\w\W*units?\W*$", text, re.I)), None)
    if at is None:
        return False
    sibling = re.sub(r"units?\W*$", "name", texts[at].casefold())
    for names in ([cells.as_text(cell) for cell in row] for row in above):
        if len(names) > at and names[at].casefold().startswith(sibling):
            headers = filter(quantity_count, ([cells.as_text(cell) for cell in row] for row in below))
            return set(filter(None, names[at + 1 :])).isdisjoint([[], *headers][-1])
    return False
