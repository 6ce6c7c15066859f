"""Text to rows of cells, finding out what separates them."""

import csv
import io
import re
from collections import Counter
from itertools import islice

from nlsgrowth.errors import DataError

_SEPARATORS = "\t;,| "  # in order of preference: a decimal comma can look like a separator
_SAMPLE = 200  # lines
_MARKDOWN_FENCE = re.compile(r"\A\s*```\w*\n(.*\n)```\s*\Z", re.DOTALL)

Row = tuple[int, list[str]]  # a line's number, and its cells


def split(text: str) -> tuple[list[Row], str]:
    """Return the rows that are not empty, and the separator."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = _MARKDOWN_FENCE.sub(r"\n\1", text)
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        separator, text = declared.group(1), text[declared.end() - 1 :]
    else:
        sample = "".join(islice((x for x in io.StringIO(text) if x.strip()), _SAMPLE))
        separator = max(_SEPARATORS, key=lambda candidate: _score(sample, candidate))
    return _rows(text, separator), separator


def _score(sample: str, separator: str) -> tuple[bool, float]:
    """Return how well `separator` cuts the lines into one number of cells, header included."""
    try:
        rows = [row for _, row in _rows(sample, separator, strict=False) if not is_comment(row)]
    except DataError:
        return False, 0.0
    if not rows:
        return False, 0.0
    width, agreeing = Counter(map(len, rows)).most_common(1)[0]
    # R's write.table leaves the row names out of the header.
    share = (agreeing + (len(rows[0]) == width - 1 and separator in "\t ")) / len(rows)
    if separator == " ":  # names and titles have spaces in them, so this is the last resort
        return width > 1 and share > 0.9 and not re.search("[\t;|]", sample), share / 2
    return width > 1, round(share, 1) if separator == "," else share + 0.2


def is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and cells[0].upper() not in ("#N/A", "#")


def _rows(text: str, separator: str, *, strict: bool = True) -> list[Row]:
    if separator == " ":
        text = re.sub(r" +$", "", text.replace("\t", " "), flags=re.MULTILINE)
    else:  # spaces after a closing quotation mark are harmless, but the strict reader refuses them
        text = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', text, flags=re.MULTILINE)
    stream = io.StringIO(text)
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True, strict=strict)
    rows, line = [], 1
    try:
        for cells in reader:
            if "".join(cells).strip():
                rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"Line {line:,} has an unmatched quotation mark ({error}).") from error
    return rows
