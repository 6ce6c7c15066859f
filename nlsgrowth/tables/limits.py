"""How much input is too much. The largest real surveys are a small part of this."""

import bz2
import gzip
import io
import lzma
import zlib
from typing import IO

from nlsgrowth.errors import DataError

MOST_BYTES = 500 * 2**20  # of a file, and of what it expands to
MOST_CELLS = 50_000_000

# Text within these limits can be read in 4 GB of memory, whatever its shape. A cell of 2 bytes
# takes 8 as a number, and some 70 as a piece of text that is unlike the others.
MOST_TEXT_BYTES = 200 * 2**20
MOST_TEXT_CELLS = MOST_TEXT_BYTES // 2
MOST_TEXTS = 8_000_000
MOST_COLUMNS = 20_000  # more than a spreadsheet has
LONGEST_LINE = 2**22  # bytes

_PACKINGS = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}


class TooLargeError(DataError):
    """A file is over one of the limits."""


def check_size(size: int, what: str = "The file is", most: int | None = None) -> None:
    if size > (most := most or MOST_BYTES):
        limit = f"the limit of {most >> 20} MB"
        raise TooLargeError(f"{what} over {limit}. Save just the table that you need.")


def check_cells(n: int, most: int = MOST_CELLS) -> None:
    if n > most:
        raise TooLargeError(
            f"The table has over {most:,} cells, which is the limit. Is there a stray value"
            " far from it?"
        )


def check_columns(n: int) -> None:
    if n > MOST_COLUMNS:
        raise TooLargeError(
            f"The table has over {MOST_COLUMNS:,} columns, which is the limit. Each fish should be"
            " a row."
        )


def check_line(size: int, line: int) -> None:
    check_size(size, f"Line {line:,} is", LONGEST_LINE)


def check_texts(n: int) -> None:
    if n > MOST_TEXTS:
        raise TooLargeError(
            f"The table has over {MOST_TEXTS:,} cells of text that seldom repeats, which is the"
            " limit. Save just the columns that you need."
        )


def read_all(stream: IO[bytes], what: str = "The file is") -> bytes:
    raw = stream.read(MOST_BYTES + 1)
    check_size(len(raw), what)
    return raw


def unpacked(raw: bytes) -> bytes:
    """Return the bytes without any gzip, bzip2 or xz compression."""
    for signature, opener in _PACKINGS.items():
        if raw.startswith(signature) and (signature != b"BZh" or raw[4:10] == b"1AY&SY"):
            try:
                with opener(io.BytesIO(raw)) as stream:  # type: ignore[operator]
                    return read_all(stream, "The file expands to")
            except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
                message = f"The file is compressed, but damaged or cut short: {error}"
                raise DataError(message) from error
    return raw
