"""JSON and JSON Lines."""

import json

from jaxpv.errors import InputError
from jaxpv.reading.block import Table
from jaxpv.reading.formats.trees import tree_tables
from jaxpv.reading.options import ReadOptions


def json_tables(data: bytes, options: ReadOptions) -> list[Table] | None:
    """The tables of a JSON text, or None if it is another kind of text."""
    if not data[:1000].lstrip().startswith((b"{", b"[")):
        return None
    try:
        try:
            document = json.loads(data)
        except json.JSONDecodeError as error:
            if not error.msg.startswith("Extra data"):
                raise
            document = [json.loads(line) for line in data.splitlines() if line.strip()]
        return tree_tables(document)
    except RecursionError:
        raise InputError("it is JSON nested too deeply.") from None
    except InputError:
        raise
    except ValueError as error:
        if data.lstrip().startswith(b"{") and data.lstrip()[1:].lstrip().startswith(b'"'):
            raise InputError(f"it is not valid JSON: {error}.") from None
        return None
