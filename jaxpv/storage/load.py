"""Opening tables of results again."""

import codecs
import contextlib
import csv
import io
import json
import locale
import os
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jaxpv.errors import InputError
from jaxpv.storage.destinations import UNFINISHED
from jaxpv.storage.parts import merged_tables, part_files
from jaxpv.storage.text import LIST_KEYS, NEEDS_APOSTROPHE, as_text
from jaxpv.storage.urls import Remote, local, url_of
from jaxpv.storage.write import FORMAT_VERSION, RESULT_SUFFIXES, VERSION_KEY

if TYPE_CHECKING:
    import pandas as pd


def read_results(path: str | os.PathLike[str]) -> "pd.DataFrame":
    """Open a table that jaxpv wrote, in any of its formats, as `to_frame` gave it.

    The folder that an interrupted `fit_files` leaves gives the rows that were finished.
    """
    import pandas as pd

    if url := url_of(path := local(path)):
        return _downloaded(Remote(url))
    if not path.exists() and Path(f"{path}{UNFINISHED}").is_dir():
        raise InputError(f"The run that writes {path} has not ended. Its finished rows are in {path}{UNFINISHED}.")
    if path.suffix.lower() not in RESULT_SUFFIXES and not path.is_dir():
        raise InputError(f"Cannot tell the format of {path}. Results end in one of: {', '.join(RESULT_SUFFIXES)}.")
    try:
        frame = _load(path)
    except Exception as error:
        raise InputError(f"Cannot read {path}: {error}.") from None
    if VERSION_KEY not in frame:
        raise InputError(f"{path} is no table of jaxpv results. To read curves, use jaxpv.read.")
    if (pd.to_numeric(frame[VERSION_KEY], errors="coerce") > FORMAT_VERSION).any():
        raise InputError(f"{path} was written by a later jaxpv. Upgrade to read it.")
    return frame.drop(columns=VERSION_KEY)


def _downloaded(remote: Remote) -> "pd.DataFrame":
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, remote.name)
        try:
            with remote.system() as (system, place):
                system.get_file(place, str(copy))
            return read_results(copy)
        except (OSError, InputError) as error:
            reason = str(error).replace(str(copy), str(remote))
            raise InputError(reason if isinstance(error, InputError) else f"Cannot read {remote}: {error!r}.") from None


def _load(path: Path) -> "pd.DataFrame":
    import pandas as pd

    suffix = path.suffix.lower()
    if path.is_dir():
        import pyarrow as pa

        tables = list(merged_tables(part_files(path)))
        if not tables:
            raise InputError("it holds no finished rows")
        return pa.concat_tables(tables).to_pandas()
    if suffix == ".parquet":
        return pd.read_parquet(path)
    if suffix == ".json":
        rows = json.loads(path.read_bytes())
        raw = (
            {key: [";".join(row[key]) if key in LIST_KEYS else row[key] for row in rows] for key in rows[0]}
            if rows
            else {VERSION_KEY: []}
        )
    else:
        if suffix == ".xlsx":
            import python_calamine

            rows = python_calamine.CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()
            rows = [
                [
                    int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell
                    for cell in row
                ]
                for row in rows
            ]
        else:
            rows = _csv_rows(_decoded(path.read_bytes()))
        raw = {key: values for key, *values in zip(*rows, strict=True)}
    return pd.DataFrame({key: _typed(key, values) for key, values in raw.items()})


def _decoded(data: bytes) -> str:
    """UTF-8; or what a redirection on Windows may have made of the text: UTF-16, or the local code page."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode(locale.getencoding() if os.name == "nt" else "cp1252")


def _csv_rows(text: str) -> list[list[str]]:
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 2**31 - 1)))
    return [
        [cell[1:] if cell[:1] == "'" and NEEDS_APOSTROPHE.match(cell[1:]) else cell for cell in row]
        for row in csv.reader(io.StringIO(text, newline=""))
        if row
    ]


def _typed(key: str, values: Sequence[object]) -> np.ndarray | list[bool] | list[str]:
    """Whole numbers, floats or text, whichever the column holds."""
    texts = list(map(as_text, values))
    if key in ("success", "diverging"):
        return [text == "True" for text in texts]
    if key not in ("source", "sweep", "remedy", "reason", "sampler", *LIST_KEYS) and not any(
        re.match(r"0\d|.*_", text) for text in texts
    ):
        for kind in (np.int64,) if key in ("curve", "name") else (np.int64, np.float64):
            with contextlib.suppress(ValueError, OverflowError):
                return np.array([text or "nan" for text in texts]).astype(kind)
    return texts
