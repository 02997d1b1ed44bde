"""Groups of flags that several commands share, and the flags of declared options."""

import contextlib
import dataclasses
import functools
import inspect
import signal
import sys
import typing
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, TypeAlias

import typer
from typer.models import OptionInfo

from jaxpv.options.declaration import Flag, Unset

Keywords: TypeAlias = dict[str, Any]
"""Options under their Python names."""


class FlagsOf(NamedTuple):
    """Marks an argument of a command that takes the flags of a dataclass of declared options, as `Keywords`."""

    options: type


def option(text: str, *names: str, metavar: str | None = None) -> OptionInfo:
    """A Typer option."""
    return typer.Option(*names, help=text, metavar=metavar)


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a group of flags as one argument: a dataclass, or one marked with `FlagsOf`."""
    parameters = _flattened(command)

    @functools.wraps(command)
    def flat(**values: object) -> None:
        try:
            with contextlib.ExitStack() as stack:
                _call(command, values, stack)
        except KeyboardInterrupt as interrupt:
            print("Interrupted.", *getattr(interrupt, "__notes__", ()), file=sys.stderr)
            raise typer.Exit(128 + signal.SIGINT) from None

    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flat


def _declared(parameter: inspect.Parameter) -> list[dataclasses.Field[object]]:
    """The options with a flag that an argument stands for; none unless it is marked."""
    marks = [mark for mark in typing.get_args(parameter.annotation) if isinstance(mark, FlagsOf)]
    return [field for mark in marks for field in dataclasses.fields(mark.options) if field.metadata["flag"]]


def _flattened(function: Callable[..., object]) -> list[inspect.Parameter]:
    """A function's arguments as Typer must see them, with each group replaced by its members."""
    parameters: list[inspect.Parameter] = []
    for parameter in inspect.signature(function).parameters.values():
        if fields := _declared(parameter):
            parameters += map(_as_parameter, fields)
        elif isinstance(parameter.annotation, type) and dataclasses.is_dataclass(parameter.annotation):
            parameters += _flattened(parameter.annotation)
        else:
            parameters.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))
    return parameters


def _as_parameter(field: dataclasses.Field[object]) -> inspect.Parameter:
    flag: Flag = field.metadata["flag"]
    name, default = flag.name or field.name, None if flag.hides_default else field.default
    # A switch that is off by default needs no --no- form.
    names = [f"--{name.replace('_', '-')}"] if default is False else []
    text = field.metadata["text"].partition(" In Python")[0]
    about = option(text, *names, metavar=flag.metavar)
    about.callback = _only_if_given if isinstance(default, Unset) else None
    annotation = Annotated[flag.kind, about]  # type: ignore[name-defined]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def is_given(context: typer.Context, name: str) -> bool:
    """Whether the user typed a flag, even with its default value."""
    source = context.get_parameter_source(name)
    return not (source and source.name == "DEFAULT")


def _only_if_given(context: typer.Context, flag: typer.CallbackParam, value: str) -> str | None:
    return value if is_given(context, str(flag.name)) else None


def _call(function: Callable[..., object], values: Keywords, stack: contextlib.ExitStack) -> object:
    """Call a function with the values of its `_flattened` arguments. A group may be held until the command ends."""
    arguments: Keywords = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if fields := _declared(parameter):
            arguments[name] = {field.name: _value(field, values) for field in fields}
        elif isinstance(parameter.annotation, type) and dataclasses.is_dataclass(parameter.annotation):
            arguments[name] = group = _call(parameter.annotation, values, stack)
            if hasattr(group, "held"):
                stack.enter_context(group.held())
        else:
            arguments[name] = values[name]
    return function(**arguments)


def _value(field: dataclasses.Field[object], values: Keywords) -> object:
    flag: Flag = field.metadata["flag"]
    given = values[flag.name or field.name]
    if given is None or given == []:
        return field.default
    return flag.parse(given) if flag.parse else given
