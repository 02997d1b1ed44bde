"""The text of PVsyst's PAN files: lines of `key=value`, among which objects nest."""

import re
from collections.abc import Iterator, Mapping

from jaxpv.errors import InputError
from jaxpv.reading.formats.detection import decompress
from jaxpv.reading.formats.encoding import to_utf8
from jaxpv.reading.formats.text import unify_line_ends
from jaxpv.reading.sources import Source
from jaxpv.storage.write import PAN_SUFFIX

_START = re.compile(r"^\s*PVObject_\s*=\s*(\w+)", re.I | re.M)
_END = re.compile(r"^[ \t]*End of PVObject\s+pvModule", re.I | re.M)
_ENTRY = re.compile(r"\s*(\w+)\s*=\s*(.*?)\s*")
_BINARY = (
    "it is a binary PAN file, as PVsyst wrote them before version 6.40, or no PAN file at all. Open it in a later "
    "PVsyst and save it again, which gives text."
)


def pan_text(data: bytes) -> str:
    """A whole PAN file as text."""
    try:
        text = unify_line_ends(to_utf8(decompress(data), None)).decode().rstrip("\x00\x1a")
    except InputError:
        raise InputError(_BINARY) from None
    start = _START.search(text)
    if start is None:
        is_binary = re.search(r"[\x00-\x08\x0e-\x1f]", text)
        raise InputError(_BINARY if is_binary else 'it is no PAN file, which starts with "PVObject_=pvModule".')
    if start[1].casefold() != "pvmodule":
        raise InputError(f"it describes a {start[1]}, and no module.")
    end = _END.search(text)
    if end is None:
        raise InputError('it is cut short: the line "End of PVObject pvModule" is missing.')
    if _END.search(text, end.end()):
        raise InputError("it holds several modules. Give each a file of its own.")
    return text[start.start() : end.end()].strip() + "\n"


def _own_lines(lines: list[str]) -> Iterator[tuple[int, str, str]]:
    """The position, key and value of the module's own entries, and of its maker's and model's names."""
    depth = 0
    for position, line in enumerate(lines):
        entry = _ENTRY.fullmatch(line)
        if entry and entry[1].casefold().startswith("pvobject_"):
            depth += 1
        elif line.strip().casefold().startswith("end of pvobject"):
            depth -= 1
        elif entry and (depth == 1 or entry[1] in ("Manufacturer", "Model")):
            yield position, entry[1], entry[2]


def entries_of(text: str) -> dict[str, str]:
    """The entries that have a value, under their keys in lower case."""
    return {key.casefold(): value for _, key, value in _own_lines(text.split("\n")) if value}


def with_entries(text: str, entries: Mapping[str, str]) -> str:
    """The text with these entries replaced, or added at the module's end."""
    lines = text.rstrip().split("\n")
    positions = {key.casefold(): position for position, key, _ in _own_lines(lines)}
    for key, value in entries.items():
        if key.casefold() in positions:
            lines[positions[key.casefold()]] = f"  {key}={value}"
        else:
            lines.insert(-1, f"  {key}={value}")
    return "\n".join(lines) + "\n"


def is_pan(source: Source) -> bool:
    """By its name or its beginning."""
    if source.name.lower().endswith(PAN_SUFFIX):
        return True
    try:
        return b"PVObject_" in source.read_bytes()[:200].replace(b"\x00", b"")
    except InputError:
        return False
