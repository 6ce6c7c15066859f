"""How much input is too much. The largest real surveys are a small part of this."""

import bz2
import gzip
import io
import lzma
import zlib
from typing import IO, Any

from nlsgrowth.errors import DataError

MOST_BYTES = 500 * 2**20  # of a file, and of what it expands to
MOST_CELLS = 50_000_000
_PIECE = 2**24  # bytes read at a time

_PACKINGS = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}


class TooLargeError(DataError):
    """A file is over one of the limits, or too much for the memory."""


def check_size(size: int, what: str = "The file is") -> None:
    if size > MOST_BYTES:
        limit = f"the limit of {MOST_BYTES >> 20} MB"
        raise TooLargeError(f"{what} over {limit}. Save just the table that you need.")


def check_cells(n: int) -> None:
    if n > MOST_CELLS:
        raise TooLargeError(
            f"The table has over {MOST_CELLS:,} cells, which is the limit. Is there a stray value"
            " far from it?"
        )


def read_all(stream: IO[Any], what: str = "The file is", expected: int = 0) -> bytes:
    """Read to the end. To ask for all that the limit allows would reserve that much memory."""
    pieces, size = [], 0
    while piece := stream.read(max(expected - size, _PIECE)):
        check_size(size := size + len(piece), what)
        pieces.append(piece.encode() if isinstance(piece, str) else piece)
    return b"".join(pieces)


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
