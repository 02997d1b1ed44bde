"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from collections.abc import Sequence

import numpy as np

from jaxpv.errors import InputError
from jaxpv.reading import limits
from jaxpv.reading.block import Rows, Table
from jaxpv.reading.formats.text import text_rows
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.parse import cells

MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
"""How such files begin."""


def read_sheets(data: bytes) -> dict[str, Sequence[Sequence[cells.Cell]]]:
    """Each sheet's rows."""
    import python_calamine

    try:
        if data.startswith(b"PK"):
            _check_size(data)
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [book.get_sheet_by_name(name, load_merged_cells=False) for name in book.sheet_names]
        return {sheet.name: sheet.to_python(skip_empty_area=False) for sheet in sheets if sheet.height}
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic of the Rust reader is no Exception
        raise InputError(f"it is no workbook, or a damaged or protected one ({error}).") from None


def _check_size(data: bytes) -> None:
    """The reader allocates a sheet's whole rectangle at once, so its size is checked first."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_bytes(sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                with archive.open(name) as sheet:
                    corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
                if corner:
                    width = sum((letter - 64) * 26**k for k, letter in enumerate(reversed(corner[1])))
                    limits.check_table(int(corner[2]), width)


def workbook_tables(data: bytes, options: ReadOptions) -> list[Table]:
    """The rows of every sheet, or of the chosen one."""
    sheets = read_sheets(data)
    if options.sheet is not None:
        if options.sheet not in sheets:
            raise InputError(f"it has no sheet {options.sheet!r} with data. Choose one of: {', '.join(sheets)}.")
        sheets = {options.sheet: sheets[options.sheet]}
    tables: list[Table] = []
    for name, rows in sheets.items():
        if max(map(len, rows)) == 1:  # a text file pasted into one column
            tables.append(text_rows("\n".join(cells.as_text(row[0]) for row in rows).encode(), options, name))
        else:
            tables.append(Rows(rows, np.arange(len(rows)) + 1, name, options.decimal))
    return tables
