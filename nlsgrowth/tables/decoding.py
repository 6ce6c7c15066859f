"""Bytes to text, whichever way the file was saved."""

import codecs
import re

from nlsgrowth.errors import DataError, warn

_MARKS = (  # UTF-32's marks begin with UTF-16's, so they come first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAMPLE = 2**18  # bytes, from the first line that is not UTF-8
_UNLIKE_ACCENTS = re.compile(rb"[\x80-\xff]{3}|[A-Za-z][\x80-\x91\x98-\xbf][a-z]")


def decode(raw: bytes, encoding: str | None) -> str:
    return as_utf8(raw, encoding).decode()


def as_utf8(raw: bytes, encoding: str | None) -> bytes:
    """Return the text in UTF-8. A code page can only be guessed, so that draws a warning."""
    declared = encoding or _marked(raw)
    try:
        if declared not in (None, "utf-8"):
            raw = raw.decode(str(declared)).encode(errors="replace")
        elif not raw.isascii():
            _check_utf8(raw)
    except LookupError as error:
        raise DataError(f"{encoding!r} is not an encoding that Python knows.") from error
    except UnicodeDecodeError as error:
        if declared:
            raise DataError(f"The file is not valid {declared} at byte {error.start:,}.") from error
        raw = _guess(raw, error.start).encode()
    if marks := re.match(rb"(?:\xef\xbb\xbf)++", raw):
        raw = raw[marks.end() :]
    raw = raw.rstrip(b"\x1a\0")
    if b"\0" in raw:
        raise DataError("The file is not a table of text.")
    return raw


def _check_utf8(raw: bytes) -> None:
    """Decode a piece at a time, since the whole could take four bytes for each character."""
    start = 0
    while start < len(raw):
        stop = raw.find(b"\n", start + _SAMPLE) + 1 or len(raw)
        try:
            raw[start:stop].decode()
        except UnicodeDecodeError as error:
            error.start += start
            raise
        start = stop


def _marked(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each ASCII character.
    even, odd = raw[0:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > len(raw[:2000]) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess(raw: bytes, position: int) -> str:
    import charset_normalizer

    # A few accents among ASCII are too little to tell code pages by, and are mostly Western.
    start = raw.rfind(b"\n", 0, position) + 1
    sample = raw
    if len(raw) > _SAMPLE:
        sample = raw[start : raw.rfind(b"\n", position, start + _SAMPLE) + 1 or position + 200]
    matches = charset_normalizer.from_bytes(sample)
    possible = {name for match in matches for name in match.could_be_from_charset}
    western = not _UNLIKE_ACCENTS.search(sample) or "cp1252" in possible
    best = matches.best()
    encoding = "cp1252" if western or best is None else best.encoding
    text = raw.decode(encoding, errors="replace")
    if "\0" not in text:
        line = raw[start : start + 200].decode(encoding, errors="replace").splitlines()[0]
        warn(
            f"The file is not UTF-8, so it was read as {encoding}: {line[:60]!r}."
            " If that looks wrong, give the encoding (--encoding)."
        )
    return text
