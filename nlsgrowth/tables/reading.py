"""A file of any supported kind to a data frame."""

import os
import sys
from collections.abc import Collection
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Ints
from nlsgrowth.errors import DataError, NlsgrowthError
from nlsgrowth.tables import limits, stored, suspects, workbooks
from nlsgrowth.tables.cells import MISSING, typed_frame
from nlsgrowth.tables.dates import R_UNITS
from nlsgrowth.tables.decoding import decode
from nlsgrowth.tables.delimited import split
from nlsgrowth.tables.layout import find_table
from nlsgrowth.tables.rows import with_lines
from nlsgrowth.tables.workbooks import Sheet

File = str | os.PathLike[str] | IO[Any]

_KINDS = {
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1\x15": "parquet",
    **dict.fromkeys((b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n"), "RData"),
    **dict.fromkeys((b"X\n\0\0\0", b"A\n2\n1", b"A\n3\n1", b"A\n3\n2", b"A\n2\n2"), "rds"),
}
_FOREIGN = {
    b"%PDF": "a PDF",
    b"<": "a web page or XML",
    b"{\\rtf": "a text document",
    b"SQLite": "a database",
}


class Origin(NamedTuple):
    """How a table was stored, for a script that reads it again."""

    kind: str
    part: str | None = None  # the sheet or object
    separator: str = ","
    decimal: str = "."
    skipped: int = 0  # lines above the header
    missing: tuple[str, ...] = ()  # the spellings of a missing value that it has
    tidy: bool = True  # whether that is all there was to it
    durations: tuple[str, ...] = ()  # the columns that are difftimes in R


def read_table(
    path: File,
    sheet: str | int | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    missing: Collection[float | str] | float | str = (),
    plus_group: str | None = None,
) -> pd.DataFrame:
    r"""Read a table as people really save them. What cannot be settled is an error that says how.

    The file may be delimited text, an Excel workbook, R's .rds or .RData, or Parquet. Its content
    decides which, not its name.

    Parameters
    ----------
    path : str, path or open file
        "-" is standard input.
    sheet : str or int, optional
        The sheet or R object, if there are several. A number counts from 0.
    encoding, decimal : str, optional
        The text's code page and its decimal mark, where they cannot be told.
    missing : number, str or list, optional
        Further values that stand for missing, such as -999.
    plus_group : {"missing", "number"}, optional
        Whether an age such as "10+" is missing, or is 10.

    Returns
    -------
    DataFrame
        The table. A column of text becomes numbers only if all of its values are numbers.

    Examples
    --------
    >>> import io
    >>> import nlsgrowth as ng
    >>> ng.read_table(io.StringIO("age;length\n1;15,4\n2;-999"), missing=-999)
       age  length
    0    1    15.4
    1    2     NaN
    """
    return read_with_origin(path, sheet, encoding, decimal, missing, plus_group)[0]


def read_with_origin(
    path: File,
    sheet: Sheet,
    encoding: str | None,
    decimal: str | None,
    missing: Collection[float | str] | float | str,
    plus_group: str | None,
) -> tuple[pd.DataFrame, Origin]:
    codes = [missing] if isinstance(missing, str | int | float) else list(missing)
    raw = limits.unpacked(_bytes(path))
    kind = next((kind for signature, kind in _KINDS.items() if raw.startswith(signature)), "text")
    if sheet is not None and kind in ("text", "parquet"):
        cause = "the file is not a workbook and has only one table"
        raise DataError(f"sheet is {sheet!r}, but {cause}.")
    try:
        frame, origin, lines = _parse(raw, kind, sheet, encoding, decimal, list(map(str, codes)))
    except (NlsgrowthError, Warning):
        raise
    except Exception as error:  # each library has its own ways to fail on a damaged file
        cause = f"damaged or cut short ({type(error).__name__}: {error})"
        raise DataError(f"The file looks like {kind}, but is {cause}.") from error
    if not len(frame):
        raise DataError("The file has a header but no rows.")
    frame = suspects.with_missing(frame, codes) if codes else frame
    frame = with_lines(suspects.with_plus_groups(frame, plus_group), lines)
    suspects.warn_of_codes(frame)
    return frame, origin._replace(tidy=origin.tidy and not (codes or plus_group or encoding))


def _bytes(path: File) -> bytes:
    stream: Any = sys.stdin if path == "-" else path
    if hasattr(stream, "read"):
        raw = limits.read_all(getattr(stream, "buffer", stream))
        return raw.encode() if isinstance(raw, str) else raw
    if not isinstance(stream, str | os.PathLike):
        raise DataError(f"A path or an open file is needed, not {type(stream).__name__}.")
    try:
        with Path(stream).expanduser().open("rb") as file:
            limits.check_size(os.fstat(file.fileno()).st_size)
            return limits.read_all(file)
    except (OSError, ValueError) as error:
        if isinstance(error, DataError):
            raise
        cause = getattr(error, "strerror", error)
        raise DataError(f"Cannot read {str(stream)[:200]}: {cause}.") from error


def _parse(
    raw: bytes, kind: str, sheet: Sheet, encoding: str | None, decimal: str | None, codes: list[str]
) -> tuple[pd.DataFrame, Origin, Ints | None]:
    if kind == "parquet":
        return stored.read_parquet(raw), Origin(kind), None
    if kind in ("rds", "RData"):
        frame, name = stored.read_r(raw, sheet)
        return frame, Origin(kind, name, durations=tuple(frame.attrs.get(R_UNITS, ()))), None
    if kind == "text":
        start = raw.removeprefix(b"\xef\xbb\xbf").lstrip()[:8]
        for signature, what in _FOREIGN.items():
            if start.startswith(signature) and (signature != b"<" or b"</" in raw):
                remedy = "Save the table as .xlsx or CSV."
                raise DataError(f"The file is {what}, whatever its name. {remedy}")
        (rows, separator), part = split(decode(raw, encoding)), None
    else:
        rows, part = (workbooks.read_xlsx if kind == "xlsx" else workbooks.read_xls)(raw, sheet)
        separator = ","
    grid = find_table(rows)
    frame, mark = typed_frame(grid.columns, grid.lines, separator, decimal, codes)
    plain = kind != "text" or (raw.isascii() and b"\0" not in raw)
    tidy = plain and rows[-len(grid.lines) - 1][0] == grid.header_line
    spellings = sorted({x for cells in grid.columns.values() for x in MISSING.intersection(cells)})
    origin = Origin(kind, part, separator, mark, grid.header_line - 1, (*spellings,), tidy)
    return frame, origin, np.array(grid.lines)
