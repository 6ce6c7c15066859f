"""A file of any supported kind to a data frame."""

import os
import sys
from pathlib import Path
from typing import IO, Any, NamedTuple

import pandas as pd

from nlsgrowth.errors import DataError, NlsgrowthError, check_choice
from nlsgrowth.tables import limits, memory, stored, surveys, suspects, text, workbooks
from nlsgrowth.tables.dates import R_UNITS
from nlsgrowth.tables.decoding import as_utf8
from nlsgrowth.tables.delimited import Cursor
from nlsgrowth.tables.missing import Codes, Missing
from nlsgrowth.tables.rows import Lines, file_lines, with_lines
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
    rearranged: bool = False  # whether `tidy=True` changed the table


def read_table(
    path: File,
    sheet: str | int | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    missing: Missing = (),
    plus_group: str | None = None,
    tidy: bool = False,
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
    missing : number, str, list or mapping, optional
        Further values that stand for missing, such as -999. A mapping gives them for single
        columns, as in `{"length": 0}`. So does "length=0", which may be one item of a list.
    plus_group : {"missing", "number"}, optional
        Whether an age such as "10+" is missing, or is 10.
    tidy : bool
        Whether to turn a survey's own layout into a table that can be fitted, with a warning that
        says how. An age-length key becomes the columns `length`, `age` and `count`. In ICES's
        DATRAS files, -9 becomes missing and the lengths are put in one unit. Its RDBES table of
        biological variables gets a row for each fish. Any other table is left as it is.

    Returns
    -------
    DataFrame
        The table. A column of text becomes numbers only if all of its values are numbers.
        Messages name its rows by the numbers that a spreadsheet shows.

    Examples
    --------
    >>> import io
    >>> import nlsgrowth as ng
    >>> ng.read_table(io.StringIO("age;length\n1;15,4\n2;-999"), missing=-999)
       age  length
    0    1    15.4
    1    2     NaN
    """
    return read_with_origin(path, sheet, encoding, decimal, missing, plus_group, tidy)[0]


def read_with_origin(
    path: File,
    sheet: Sheet,
    encoding: str | None,
    decimal: str | None,
    missing: Missing,
    plus_group: str | None,
    tidy: bool = False,
) -> tuple[pd.DataFrame, Origin]:
    try:
        return _read(path, sheet, encoding, decimal, Codes.read(missing), plus_group, tidy)
    except MemoryError:
        pass  # so that what was read is freed, and is not held by the next error
    raise memory.shortage()


def _read(
    path: File,
    sheet: Sheet,
    encoding: str | None,
    decimal: str | None,
    codes: Codes,
    plus_group: str | None,
    tidy: bool,
) -> tuple[pd.DataFrame, Origin]:
    raw = limits.unpacked(_bytes(path))
    kind = next((kind for signature, kind in _KINDS.items() if raw.startswith(signature)), "text")
    if sheet is not None and kind in ("text", "parquet"):
        cause = "the file is not a workbook and has only one table"
        raise DataError(f"sheet is {sheet!r}, but {cause}.")
    try:
        frame, origin, lines = _parse(raw, kind, sheet, encoding, decimal, codes)
    except (NlsgrowthError, Warning, MemoryError):
        raise
    except Exception as error:  # each library has its own ways to fail on a damaged file
        if memory.ran_out(error):
            raise MemoryError from error
        cause = f"damaged or cut short ({type(error).__name__}: {error})"
        raise DataError(f"The file looks like {kind}, but is {cause}.") from error
    if not len(frame):
        raise DataError("The file has a header but no rows.")
    del raw
    frame = with_lines(codes.applied(frame) if codes else frame, lines)
    if not tidy:
        surveys.warn_of_mixed_units(frame)
    elif (tidied := surveys.tidied(frame)) is not frame:
        frame, origin = tidied, origin._replace(tidy=False, rearranged=True)
    if (settled := suspects.with_plus_groups(frame, plus_group)) is not frame:
        frame = with_lines(settled, file_lines(frame))
    suspects.warn_of_codes(frame)
    return frame, origin._replace(tidy=origin.tidy and not (codes or plus_group or encoding))


def _bytes(path: File) -> bytes:
    stream: Any = sys.stdin if path == "-" else path
    if hasattr(stream, "read"):
        return limits.read_all(getattr(stream, "buffer", stream))
    if not isinstance(stream, str | os.PathLike):
        raise DataError(f"A path or an open file is needed, not {type(stream).__name__}.")
    try:
        with Path(stream).expanduser().open("rb") as file:
            limits.check_size(size := os.fstat(file.fileno()).st_size)
            return limits.read_all(file, expected=size)
    except (OSError, ValueError) as error:
        if isinstance(error, DataError):
            raise
        cause = getattr(error, "strerror", error)
        raise DataError(f"Cannot read {str(stream)[:200]}: {cause}.") from error


def _parse(
    raw: bytes, kind: str, sheet: Sheet, encoding: str | None, decimal: str | None, codes: Codes
) -> tuple[pd.DataFrame, Origin, Lines | None]:
    if kind == "parquet":
        return stored.read_parquet(raw), Origin(kind), None
    if kind in ("rds", "RData"):
        frame, name = stored.read_r(raw, sheet)
        return frame, Origin(kind, name, durations=tuple(frame.attrs.get(R_UNITS, ()))), None
    if decimal is not None:
        check_choice("decimal", decimal, ".,")
    if kind == "text":
        _check_not_foreign(raw)
        cursor, part = Cursor(as_utf8(raw, encoding)), None
        table, separator = text.from_text(cursor, decimal, codes), cursor.separator
        skipped = cursor.lines_above(table.header_line)
    else:
        rows, part = (workbooks.read_xlsx if kind == "xlsx" else workbooks.read_xls)(raw, sheet)
        table, separator = text.from_rows(rows, ",", decimal, codes), ","
        skipped = table.header_line - 1
    tidy = table.whole and (kind != "text" or (raw.isascii() and b"\0" not in raw))
    origin = Origin(kind, part, separator, table.decimal, skipped, table.absent, tidy)
    return table.frame, origin, table.lines


def _check_not_foreign(raw: bytes) -> None:
    start = raw[:4096].removeprefix(b"\xef\xbb\xbf").lstrip()[:8]
    for signature, what in _FOREIGN.items():
        if start.startswith(signature) and (signature != b"<" or b"</" in raw):
            remedy = "Save the table as .xlsx or CSV."
            raise DataError(f"The file is {what}, whatever its name. {remedy}")
