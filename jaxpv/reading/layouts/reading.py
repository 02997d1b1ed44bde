"""One way to read a block, with the evidence for it."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

from jaxpv.reading.layouts.found import Found

NO_CURVE = "no curve"


class Clue(NamedTuple):
    """A fact about a block, and how much it speaks for a reading."""

    text: str
    weight: float


@dataclasses.dataclass(frozen=True)
class Reading:
    """What a layout proposes.

    Attributes:
        layout: Its name, or `NO_CURVE`.
        found: The curves.
        options: The flags that would choose it.
        is_rival: Whether the layout's own first choice is another.
        is_disputed: Whether its layout has another reading that neither labels nor shapes can tell it from.
    """

    layout: str
    found: Sequence[Found]
    options: str = ""
    clues: Sequence[Clue] = ()
    is_rival: bool = False
    is_disputed: bool = False

    @property
    def score(self) -> float:
        """The weight of all its clues."""
        return sum(clue.weight for clue in self.clues)

    @property
    def summary(self) -> str:
        """Which numbers it takes."""
        if not self.found:
            return "no IV measurement"
        return self.found[0].reading + f"; and {len(self.found) - 1} more" * (len(self.found) > 1)

    def with_clues(self, *clues: Clue) -> "Reading":
        """With further evidence."""
        return dataclasses.replace(self, clues=[*self.clues, *clues])


def proposed(found: Sequence[Found]) -> list[Reading]:
    """A layout's one reading, if it found curves."""
    return [Reading(found[0].layout.name, found, f"--layout {found[0].layout.name}")] if found else []
