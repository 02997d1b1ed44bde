"""Writing and reopening tables of results."""

import contextlib
import csv
import io
import json
import math
import os
import re
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from jaxpv.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Columns = Mapping[str, np.ndarray]

FORMAT_VERSION = 1
VERSION_KEY = "format_version"
LIST_KEYS = ("warnings", "at_bound", "undetermined")
"""Codes joined by semicolons, which JSON holds as lists."""

_EXCEL_ROWS = 1_048_575
# A spreadsheet runs a cell that opens with one of these. A leading apostrophe is its mark for text.
_NEEDS_APOSTROPHE = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def escape_controls(text: str) -> str:
    """Text with the characters that a terminal would act on spelt out."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def frame_columns(frame: "pd.DataFrame") -> dict[str, np.ndarray]:
    """A DataFrame as columns to write."""
    return {str(key): values.to_numpy() for key, values in frame.items()}


def _versioned(columns: Columns) -> dict[str, np.ndarray]:
    length = len(next(iter(columns.values())))
    return {**columns, VERSION_KEY: np.full(length, FORMAT_VERSION)}


def _as_text(value: Any) -> str:
    return "" if value is None or value != value else str(value)


def _csv_text(value: Any) -> str:
    text = _as_text(value)
    return f"'{text}" if _NEEDS_APOSTROPHE.match(text) else text


def csv_text(columns: Columns, header: bool = True, for_terminal: bool = False) -> str:
    """CSV with every digit of each number, and nothing that a spreadsheet would run."""
    guard = (lambda value: escape_controls(_csv_text(value))) if for_terminal else _csv_text
    columns = _versioned(columns)
    cells = [map(guard if values.dtype == object else _as_text, values.tolist()) for values in columns.values()]
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_MINIMAL)
    if header:
        writer.writerow(map(guard, columns))
    writer.writerows(zip(*cells, strict=True))
    return stream.getvalue()


def _json_value(key: str, value: Any) -> Any:
    if key in LIST_KEYS:
        return value.split(";") if value else []
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value


def json_text(columns: Columns) -> str:
    """Strict JSON: a list with one object a row, one row a line."""
    columns = _versioned(columns)
    rows = zip(
        *([_json_value(key, value) for value in values.tolist()] for key, values in columns.items()),
        strict=True,
    )
    lines = (json.dumps(dict(zip(columns, row, strict=True)), allow_nan=False, default=str) for row in rows)
    return "[\n" + ",\n".join(lines) + "\n]\n"


def arrow_table(columns: Columns) -> Any:
    """The columns as an Arrow table."""
    import pyarrow as pa

    def column(values: np.ndarray) -> Any:
        if values.dtype != object:
            return pa.array(np.ascontiguousarray(values))
        try:
            return pa.array(values, pa.string(), from_pandas=True)
        except pa.ArrowException:
            return pa.array(list(map(_as_text, values)), pa.string())

    return pa.table({key: column(values) for key, values in _versioned(columns).items()})


def _write_parquet(columns: Columns, file: BinaryIO) -> None:
    import pyarrow.parquet

    pyarrow.parquet.write_table(arrow_table(columns), file)


class _AllDigits(float):
    """XlsxWriter formats numbers with 16 digits, one too few to get the same float back."""

    def __format__(self, specification: str) -> str:
        return repr(float(self)).upper()


def _write_xlsx(columns: Columns, file: BinaryIO) -> None:
    import xlsxwriter

    columns = _versioned(columns)
    if len(columns[VERSION_KEY]) > _EXCEL_ROWS:
        raise InputError(f"A sheet holds at most {_EXCEL_ROWS:,} rows. Write CSV or Parquet instead.")
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet("results")
        sheet.freeze_panes(1, 0)
        for position, (key, values) in enumerate(columns.items()):
            sheet.set_column(position, position, max(len(key) + 2, 12))
            for row, value in enumerate([key, *values.tolist()]):
                if isinstance(value, bool):
                    sheet.write_boolean(row, position, value)
                elif isinstance(value, (int, float)) and math.isfinite(value):
                    sheet.write_number(row, position, _AllDigits(value))
                elif text := _as_text(_json_value("", value)):
                    sheet.write_string(row, position, text)


_WRITERS: dict[str, Callable[[Columns, BinaryIO], Any]] = {
    ".csv": lambda columns, file: file.write(csv_text(columns).encode()),
    ".json": lambda columns, file: file.write(json_text(columns).encode()),
    ".parquet": _write_parquet,
    ".xlsx": _write_xlsx,
}


def check_destination(path: Path, suffixes: Any = tuple(_WRITERS)) -> None:
    """Refuse, before any work is done, a path that could not be written."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot tell the format of {path}. End its name in one of: {', '.join(suffixes)}.")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: {'it is a folder' if path.is_dir() else 'its folder does not exist'}.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: its folder is read-only.")


def refuse_to_overwrite(path: Path, inputs: Any) -> None:
    """Refuse a path that is one of the inputs, under any name."""
    paths = [Path(name) for name in inputs if isinstance(name, (str, Path))]
    if path.exists() and any(os.path.exists(other) and path.samefile(other) for other in paths):  # noqa: PTH110
        raise InputError(f"{path} is one of the inputs, and is left as it is. Choose another name.")


def is_own_output(path: Path) -> bool:
    """Whether a file is a table of results that jaxpv wrote."""
    try:
        if path.suffix.lower() == ".xlsx":
            with zipfile.ZipFile(path) as archive, archive.open("xl/sharedStrings.xml") as strings:
                marks = strings.read(65536)
        else:
            with path.open("rb") as file:
                file.seek(max(path.stat().st_size - 65536, 0) if path.suffix.lower() == ".parquet" else 0)
                marks = file.read(65536) if path.suffix.lower() in _WRITERS else b""
    except (OSError, KeyError, zipfile.BadZipFile, zlib.error):
        return False
    return VERSION_KEY.encode() in marks and b"warnings" in marks


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete."""
    path = path.resolve()
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        draft.unlink(missing_ok=True)


def write_results(columns: Columns, path: str | os.PathLike[str]) -> None:
    """Write a table in the format that the path's extension names."""
    path = Path(path)
    check_destination(path)
    refuse_to_overwrite(path, set(columns.get("source", ())) - {""})
    with replacing(path) as file:
        _WRITERS[path.suffix.lower()](columns, file)


def read_results(path: str | os.PathLike[str]) -> "pd.DataFrame":
    """Open a table that jaxpv wrote, in any of its formats, as `to_frame` gave it."""
    import pandas as pd

    path = Path(path)
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"Cannot tell the format of {path}. Results end in one of: {', '.join(_WRITERS)}.")
    try:
        frame = _load(path)
    except Exception as error:
        raise InputError(f"Cannot read {path}: {error}.") from None
    if VERSION_KEY not in frame:
        raise InputError(f"{path} is no table of jaxpv results. To read curves, use jaxpv.read.")
    if (pd.to_numeric(frame[VERSION_KEY], errors="coerce") > FORMAT_VERSION).any():
        raise InputError(f"{path} was written by a later jaxpv. Upgrade to read it.")
    return frame.drop(columns=VERSION_KEY)


def _load(path: Path) -> "pd.DataFrame":
    import pandas as pd

    suffix = path.suffix.lower()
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
            with path.open(encoding="utf-8-sig", newline="") as file:
                rows = [
                    [cell[1:] if cell[:1] == "'" and _NEEDS_APOSTROPHE.match(cell[1:]) else cell for cell in row]
                    for row in csv.reader(file)
                ]
        raw = {key: values for key, *values in zip(*rows, strict=True)}
    return pd.DataFrame({key: _typed(key, values) for key, values in raw.items()})


def _typed(key: str, values: list[Any]) -> Any:
    """Whole numbers, floats or text, whichever the column holds."""
    texts = list(map(_as_text, values))
    if key in ("success", "diverging"):
        return [text == "True" for text in texts]
    if key not in ("source", "sweep", *LIST_KEYS) and not any(re.match(r"0\d|.*_", text) for text in texts):
        for kind in (np.int64,) if key in ("curve", "name") else (np.int64, np.float64):
            with contextlib.suppress(ValueError, OverflowError):
                return np.array([text or "nan" for text in texts]).astype(kind)
    return texts
