"""Formats that a lab adds."""

import functools
from collections.abc import Callable, Mapping
from importlib import metadata
from typing import Any, TypeVar

from jaxpv.errors import InputError
from jaxpv.reading.block import Table
from jaxpv.reading.formats.arrays import array_tables
from jaxpv.reading.formats.frames import frame_table

Reader = TypeVar("Reader", bound=Callable[[bytes], Any])
ENTRY_POINTS = "jaxpv.formats"

_REGISTERED: dict[str, Callable[[bytes], Any]] = {}


def register_format(reader: Reader) -> Reader:
    """Teach `jaxpv.read` a file format. It serves as a decorator.

    `reader` gets a file's bytes before jaxpv's own formats do, and returns None if the file is not of its kind.
    Otherwise it returns a DataFrame; or a dictionary of arrays and conditions, such as
    `{"V (mV)": ..., "I (mA)": ..., "temperature": 25}`; or a list of such dictionaries, one a curve.

    For the command line and for a cluster's workers, name it in your package as an entry point of "jaxpv.formats".
    """
    if not callable(reader):
        raise InputError("register_format takes a function from a file's bytes to its table.")
    _REGISTERED[_name_of(reader)] = reader  # a notebook's cell that is run again replaces its earlier self
    return reader


def _name_of(reader: Callable[[bytes], Any]) -> str:
    name = getattr(reader, "__qualname__", "<")
    return repr(reader) if name.endswith((">", "<")) else f"{reader.__module__}.{name}"


@functools.cache
def _installed() -> dict[str, Callable[[bytes], Any]]:
    try:
        return {point.value: point.load() for point in metadata.entry_points(group=ENTRY_POINTS)}
    except Exception as error:
        raise InputError(f'a format that is installed under "{ENTRY_POINTS}" cannot be loaded: {error!r}.') from error


def has_registered_formats() -> bool:
    """Whether any file may be a lab's own."""
    return bool(_installed() or _REGISTERED)


def registered_tables(data: bytes) -> list[Table] | None:
    """The tables of a file that a lab's reader takes, or None."""
    for name, reader in (_installed() | _REGISTERED).items():
        try:
            found = reader(data)
        except Exception as error:
            raise InputError(f"the format {name} failed on it: {error!r}.") from error
        if hasattr(found, "iloc"):
            return [frame_table(found)]
        if isinstance(found, (Mapping, list)):
            return array_tables(found)
        if found is not None:
            raise InputError(f"the format {name} gave a {type(found).__name__}, and no DataFrame, dictionary or list.")
    return None
