"""Declaring an option once. Its keyword, its default, its documentation and its flag all follow from that."""

import dataclasses
import functools
import inspect
import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Call = TypeVar("Call")
Result = TypeVar("Result")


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


def called_like(
    call: Callable[Arguments, Call],
) -> Callable[[Callable[[Call], Result]], Callable[Arguments, Result]]:
    """Give a function of one dataclass the signature of that dataclass, and add its options to the docstring."""

    def decorate(function: Callable[[Call], Result]) -> Callable[Arguments, Result]:
        @functools.wraps(function)
        def public(*positional: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            return function(call(*positional, **keywords))

        kind: Any = call
        kind.__init__.__qualname__ = function.__name__  # for the message about a wrong keyword
        returned = inspect.signature(function).return_annotation
        public.__signature__ = inspect.signature(call).replace(return_annotation=returned)  # type: ignore[attr-defined]
        public.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("    {options}", _documentation(kind))
        return public

    return decorate


def _documentation(kind: type) -> str:
    entries = (f"{field.name}: {field.metadata['text']}" for field in dataclasses.fields(kind) if field.metadata)
    return "\n".join(textwrap.fill(entry, 110, initial_indent=" " * 4, subsequent_indent=" " * 8) for entry in entries)
