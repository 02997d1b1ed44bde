"""Groups of options that several commands share."""

import dataclasses
import functools
import inspect
import signal
import sys
import typing
from collections.abc import Callable
from typing import Any

import typer

from jaxpv.errors import InputError


def option(text: str, *names: str, metavar: str | None = None) -> Any:
    """A Typer option."""
    return typer.Option(*names, help=text, metavar=metavar)


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass of options as one argument, which Typer sees as its fields."""
    keyword = inspect.Parameter.KEYWORD_ONLY
    groups, parameters = {}, []
    for parameter in inspect.signature(command).parameters.values():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[parameter.name] = typing.cast(Any, parameter.annotation)
            parameters += [
                field.replace(kind=keyword) for field in inspect.signature(groups[parameter.name]).parameters.values()
            ]
        else:
            parameters.append(parameter.replace(kind=keyword))

    @functools.wraps(command)
    def flat(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in dataclasses.fields(group)})
        try:
            command(**values)
        except KeyboardInterrupt as interrupt:
            print("Interrupted.", *getattr(interrupt, "__notes__", ()), file=sys.stderr)
            raise typer.Exit(128 + signal.SIGINT) from None

    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flat


def assignments(
    flag: str, texts: list[str] | None, parse: Callable[[str], Any] = float, form: str = "n=1.3"
) -> dict[str, Any]:
    """Repeated NAME=VALUE options as a dictionary."""
    values = {}
    for text in texts or ():
        name, _, value = text.partition("=")
        name = name.strip().replace("-", "_")
        if name in values:
            raise InputError(f"{flag} gives {name} twice.")
        try:
            values[name] = parse(value)
        except ValueError:
            raise InputError(f"Cannot read {flag} {text}. Write it like {flag} {form}.") from None
    return values


def parse_range(text: str) -> tuple[float | None, float | None]:
    """LOW:HIGH, of which either may be left out."""
    low, high = text.split(":")
    return float(low) if low.strip() else None, float(high) if high.strip() else None


def split_names(texts: list[str] | None) -> list[str]:
    """Names from an option that may be repeated, or may list them with commas."""
    return [name.strip() for text in texts or () for name in text.split(",") if name.strip()]
