"""The columns that the user names, and the refusal that asks for them."""

from collections.abc import Callable

import numpy as np

from jaxpv.reading.block import Block
from jaxpv.reading.options import ColumnChoice
from jaxpv.reading.parse.labels import parse_label


class TwoVoltagesError(Exception):
    """Either of two columns could be the voltage. Each becomes a reading of its own."""

    def __init__(self, first: int, second: int) -> None:
        super().__init__(first, second)
        self.columns = first, second


def find_columns(block: Block, choice: ColumnChoice) -> list[int]:
    """The positions of columns that the user names by label, or by number from 1. Empty if any is missing."""
    wanted = [] if choice is None else [choice] if isinstance(choice, (str, int, np.integer)) else choice
    matches = [_columns_called(block, str(name).strip()) for name in wanted]
    return [k for found in matches for k in found] if all(matches) else []


def _columns_called(block: Block, name: str) -> list[int]:
    if name.isdecimal() and 1 <= int(name) <= len(block.columns):
        return [int(name) - 1]
    forms: tuple[Callable[[str], object], ...] = (
        str.strip,
        str.casefold,
        lambda text: parse_label(text).words or text,
    )
    for form in forms:
        found = {k for row in block.header for k, cell in enumerate(row) if form(cell) == form(name)}
        if found:
            return sorted(found)
    return []
