"""Environment variables that turn something off."""

import os

from jaxpv.errors import check_choice


def is_off(variable: str) -> bool:
    """Whether the user has set this one to "off" or 0."""
    setting = os.environ.get(variable, "").strip().lower() or "on"
    return check_choice(f"value of {variable}:", setting, ("on", "off", "1", "0")) in ("off", "0")
