"""Values as they are written on the command line."""

from collections.abc import Callable

from jaxpv.errors import InputError


def assignments(
    flag: str, texts: list[str] | None, parse: Callable[[str], object] = float, form: str = "n=1.3"
) -> dict[str, object]:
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


def one_range(flag: str, text: str) -> tuple[float | None, float | None]:
    """The value of a flag that takes a range."""
    try:
        return parse_range(text)
    except ValueError:
        raise InputError(f"Cannot read {flag} {text}. Write it like {flag} 0:0.7.") from None


def split_names(texts: list[str] | None) -> list[str]:
    """Names from an option that may be repeated, or may list them with commas."""
    return [name.strip() for text in texts or () for name in text.split(",") if name.strip()]


def parameter_names(texts: list[str]) -> list[str] | None:
    """`split_names`, where a hyphen may stand for an underscore."""
    return [name.replace("-", "_") for name in split_names(texts)] or None
