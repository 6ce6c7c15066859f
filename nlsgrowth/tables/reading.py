"""A file of delimited text to a data frame."""

from pathlib import Path

import pandas as pd

from nlsgrowth.errors import DataError
from nlsgrowth.tables.cells import typed_frame
from nlsgrowth.tables.decoding import decode
from nlsgrowth.tables.delimited import split
from nlsgrowth.tables.layout import find_table

_BINARY = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook",
    b"\x1f\x8b": "compressed",
}


def read_table(
    path: str | Path, *, encoding: str | None = None, decimal: str | None = None
) -> pd.DataFrame:
    """Read a table whose cells are separated by commas, semicolons, tabs, bars or spaces."""
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from error
    for signature, kind in _BINARY.items():
        if raw.startswith(signature):
            raise DataError(f"{path} is {kind}. Save the table as CSV.")
    rows, separator = split(decode(raw, encoding))
    return typed_frame(*find_table(rows), separator, decimal)
