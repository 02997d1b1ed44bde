"""What the folders and names of all curves say of each. A doubtful word is read in the way that makes pairs."""

import collections
import enum
import functools
import math
import os
import re
from pathlib import PurePosixPath
from typing import NamedTuple

from jaxpv.columns import Columns
from jaxpv.views.cells import names
from jaxpv.views.cells.names import FORWARD, REVERSE, Name

_LEG = re.compile(r"(?:up|down)(?: #\d+)?$")
"""What the reader adds to the name of one sweep of a loop."""


class Place(NamedTuple):
    """One curve's. `own` is its name within its file."""

    folder: str
    file: str
    own: str
    direction: str
    is_dark: bool
    time: float


class _Names(NamedTuple):
    folders: dict[str, Name]
    file: Name
    own: Name


class _Reading(enum.IntEnum):
    """Each takes more for granted than the one before."""

    SURE_WORDS = enum.auto()
    POSSIBLE_WORDS = enum.auto()
    NO_COUNTERS = enum.auto()


def places_of(columns: Columns, keeps_light: bool = False) -> list[Place]:
    """A bolder reading counts where it gives a pixel both directions."""
    all_names = _all_names(columns, keeps_light)
    places, unpaired = [_place(one, _Reading.SURE_WORDS) for one in all_names], set(range(len(all_names)))
    for reading in (_Reading.POSSIBLE_WORDS, _Reading.NO_COUNTERS):
        tried, ways = {row: _place(all_names[row], reading) for row in unpaired}, collections.defaultdict(set)
        for place in tried.values():
            ways[place[:3]].add(place.direction)
        for row, place in tried.items():
            if {FORWARD, REVERSE} <= ways[place[:3]]:
                places[row] = place
                unpaired.remove(row)
    return places


def _all_names(columns: Columns, keeps_light: bool) -> list[_Names]:
    paths = [PurePosixPath(str(source).replace("\\", "/")) for source in columns["source"].tolist()]
    shared = len(os.path.commonprefix([path.parent.parts for path in paths]))  # noqa: RUF071
    counts, sweeps = collections.Counter(paths), columns.get("sweep", [""] * len(paths))
    apart, found = functools.cache(functools.partial(names.take_apart, keeps_light=keeps_light)), []
    for path, name, sweep in zip(paths, map(str, columns["curve"].tolist()), sweeps, strict=True):
        own = "" if counts[path] == 1 and path.name else _LEG.sub("", name) if sweep in ("up", "down") else name
        folders = {folder: apart(folder) for folder in path.parent.parts[shared:]}
        found.append(_Names(folders, apart(names.without_suffix(path.name)), apart(own)))
    return found


def _place(given: _Names, reading: _Reading) -> Place:
    (folders, file, own), is_bold = given, reading > _Reading.SURE_WORDS
    # A folder that is called only after a direction or the light is no sample.
    sorting = [name for name in folders.values() if not name.whole and math.isnan(name.time)]
    others = {folder: name for folder, name in folders.items() if name not in sorting}
    candidates = [own, file, *sorting, *(name for name in others.values() if is_bold and name.is_sure)]
    telling = next((name for name in candidates if name.is_sure or (is_bold and name.direction)), None)
    kept = [names.without_direction(folder) if name is telling else folder for folder, name in others.items()]
    file_text, own_text = (name.bare if name is telling else name.whole for name in (file, own))
    if reading is _Reading.NO_COUNTERS and telling is file:
        file_text = names.without_counter(file_text)
    names_a_pixel = bool(own_text) or names.without_pixel(f"_{file_text}") != f"_{file_text}"
    if kept and names.is_pixel(kept[-1], len(kept) > 1 and not names_a_pixel):
        file_text = f"{kept.pop()} {file_text}".strip()
    is_dark = next((name.light for name in (own, file, *sorting) if name.light), "") == "dark"
    time = file.time if math.isnan(own.time) else own.time
    return Place("/".join(kept), file_text, own_text, telling.direction if telling else "", is_dark, time)
