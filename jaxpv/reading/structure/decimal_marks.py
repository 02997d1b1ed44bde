"""Commas and points that may be decimal marks, separators or marks of thousands."""

import dataclasses
import re

from jaxpv.errors import InputError
from jaxpv.reading.block import Block, Column
from jaxpv.reading.parse import cells
from jaxpv.reading.thresholds import FEWEST_POINTS


def settle_thousands(columns: list[Column], decimal: str | None) -> list[Column]:
    """Decide whether the mark in cells like 1,234 is a decimal one, by the column's other cells or else the block's."""
    written = [
        [
            cell
            for cell, number in zip(column.values or (), column.numbers, strict=True)
            if number == number and isinstance(cell, str)
        ]
        for column in columns
    ]
    if decimal != "," and not any("," in "".join(texts) for texts in written):
        return columns
    own_marks = [{decimal} if decimal else cells.decimal_marks(texts) for texts in written]
    block_marks = set().union(*own_marks)
    settled = []
    for column, own in zip(columns, own_marks, strict=True):
        numbers, doubt, marks = column.numbers.copy(), None, own or block_marks
        for row, cell in enumerate(column.values or ()):
            if match := isinstance(cell, str) and cells.EITHER_WAY.fullmatch(cells.plain(cell)):
                if len(marks) != 1:
                    doubt = doubt or cell
                elif match[1] not in marks:
                    numbers[row] = float(match[0].replace(match[1], ""))
        settled.append(dataclasses.replace(column, numbers=numbers, doubt=doubt))
    return settled


def refuse_split_decimals(block: Block) -> None:
    """Refuse a block whose decimal commas were taken for separators."""
    numeric = [block.columns[k] for k in block.of_kind(cells.NUMBER)]
    if len(numeric) >= 3 and len(block) >= FEWEST_POINTS:
        texts = [[cell for cell in (column.values or ())[:200] if cell] for column in numeric]
        digits_only = all(
            isinstance(cell, str) and re.fullmatch(r"\s*[-−+]?\d+(?:[eE][-+]?\d+)?\s*", cell)
            for column in texts
            for cell in column
        )
        padded = any(
            re.fullmatch(r"0\d+|-0", cell.strip()) for column in texts for cell in column if isinstance(cell, str)
        )
        if digits_only and (padded and not all(block.labels[k].text for k in block.of_kind(cells.NUMBER))):
            raise InputError(
                f"{block.where}: commas seem to be both the decimal mark and the separator, so the numbers "
                "cannot be told apart. Save the file with semicolons or tabs."
            )
