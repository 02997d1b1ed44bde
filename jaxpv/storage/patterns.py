"""The paths that a pattern stands for, and their order."""

import glob
import os
import re
from pathlib import Path

from jaxpv.storage.destinations import UNFINISHED


def matches_of(text: str) -> list[str] | None:
    """The paths that a pattern matches, outside the folders of unfinished runs. None if it matches nothing."""
    if os.path.lexists(text) or not re.search(r"[*?[]", text):
        return None
    matches = glob.glob(text, recursive=True)  # noqa: PTH207
    return [match for match in matches if not any(part.endswith(UNFINISHED) for part in Path(match).parts)] or None


def natural_order(path: object) -> list[int | str]:
    """A key that sorts the numbers in names by their value."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]+)", str(path)))]
