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

_PACKINGS = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}


def check_size(size: int, what: str = "The file is") -> None:
    if size > MOST_BYTES:
        limit = f"the limit of {MOST_BYTES >> 20} MB"
        raise DataError(f"{what} over {limit}. Save just the table that you need.")


def check_cells(n: int) -> None:
    if n > MOST_CELLS:
        raise DataError(
            f"The table has over {MOST_CELLS:,} cells, which is the limit. Is there a stray value"
            " far from it?"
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
