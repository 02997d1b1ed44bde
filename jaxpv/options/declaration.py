"""Declaring an option once. Its documentation and its flag follow from that, and a test holds keywords to it."""

import dataclasses
import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

Options = TypeVar("Options")
Function = TypeVar("Function", bound=Callable[..., object])


class Flag(NamedTuple):
    """An option's form on the command line.

    Attributes:
        kind: The type that the command line reads. A list is a flag that may be repeated.
        metavar: What stands for the value in the help.
        name: If it is not the option's own.
        parse: Turns what was read into the option's value.
        hides_default: Whether the flag has no default of its own, and leaves the choice to the function.
    """

    kind: object
    metavar: str | None = None
    name: str | None = None
    parse: Callable[[Any], object] | None = None
    hides_default: bool = False


NAME, NUMBER, COUNT, SWITCH = Flag(str, "NAME"), Flag(float), Flag(int), Flag(bool)


class Unset(str):
    """A default that can be told from the same word given by the user."""

    __slots__ = ()


def option(default: object, text: str, flag: Flag | None = None) -> Any:
    """A field of a dataclass of options. `text` documents it; the command line stops at "In Python"."""
    return dataclasses.field(default=default, metadata={"text": text, "flag": flag})


def values_of(options: Any) -> dict[str, Any]:
    """The declared options of such a dataclass by name."""
    return {field.name: getattr(options, field.name) for field in dataclasses.fields(options) if field.metadata}


def options_among(kind: type[Options], arguments: Mapping[str, Any]) -> Options:
    """Such a dataclass from a function's `locals()`, which have an argument for each of its fields."""
    return kind(**{field.name: arguments[field.name] for field in dataclasses.fields(kind)})  # type: ignore[arg-type]


def documented(kind: type) -> Callable[[Function], Function]:
    """Put the text of each of a dataclass's options into a function's docstring, in place of {options}."""

    def decorate(function: Function) -> Function:
        function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("    {options}", _documentation(kind))
        return function

    return decorate


def _documentation(kind: type) -> str:
    entries = (f"{field.name}: {field.metadata['text']}" for field in dataclasses.fields(kind) if field.metadata)
    return "\n".join(textwrap.fill(entry, 110, initial_indent=" " * 4, subsequent_indent=" " * 8) for entry in entries)
