"""The R that reads a table as the command read it."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.cli.r_text import NoScript, r_string, r_strings, wrapped
from nlsgrowth.tables.reading import Origin

_MOST_WRITTEN, _MOST_RECODED = 500, 20  # rows in a script; spellings in a column
_UNREADABLE = (
    "R would not read this file as it was read here, and the table is too long to write out."
    " Save it as a plain CSV file, with one line of headings, to have R code for it."
)


def r_reading(
    path: Path, origin: Origin, data: pd.DataFrame, encoding: str | None, script: Sequence[str]
) -> list[str]:
    """Return R that makes `data`, as far as the lines of `script` use it."""
    if origin.tidy:
        return _as_stored(path.name, origin)
    text = "\n".join(script)
    used = data[[name for name in data.columns if _is_named(name, text)]]
    if origin.kind == "text" and (lines := _recoded(path, origin, used, encoding)):
        return lines
    if len(used) > _MOST_WRITTEN:
        raise NoScript(_UNREADABLE)
    columns = (f"  {r_string(name)} = {_written(used[name])}," for name in used.columns)
    remark = "# R would not read the file as it was read here, so the table is written out."
    return [remark, "data <- data.frame(", *map(wrapped, columns), "  check.names = FALSE)"]


def _is_named(name: str, script: str) -> bool:
    spellings = (re.escape(x) for x in (name, r_string(name)[1:-1]))
    return bool(re.search(rf"(?<![\w.])(?:{'|'.join(spellings)})(?![\w.])", script))


def _as_stored(file: str, origin: Origin) -> list[str]:
    name, part = r_string(file), r_string(origin.part or "")
    missing = r_strings(origin.missing or ["NA"])
    excel = (
        f"readxl::read_excel({name}, sheet = {part}, skip = {origin.skipped},\n  na = {missing})"
    )
    line = {
        "rds": f"data <- readRDS({name})" + f"[[{part}]]" * bool(origin.part),
        "RData": f"load({name})\ndata <- get({part})",
        "parquet": f"data <- as.data.frame(arrow::read_parquet({name}))",
        "text": _read_csv(
            file, origin, f"dec = {r_string(origin.decimal)}, na.strings = {missing}"
        ),
    }.get(origin.kind, f"data <- as.data.frame({excel})")
    return [
        line,
        *(f"data[[{n}]] <- as.numeric(data[[{n}]])" for n in map(r_string, origin.durations)),
    ]


def _read_csv(file: str, origin: Origin, more: str) -> str:
    return (
        f"data <- read.csv({r_string(file)}, sep = {r_string(origin.separator.strip(' '))},"
        f" skip = {origin.skipped}, check.names = FALSE, strip.white = TRUE,\n  {more})"
    )


def _recoded(path: Path, origin: Origin, data: pd.DataFrame, encoding: str | None) -> list[str]:
    """Return R that reads the cells as text and mends those that need it, if that gives `data`.

    The file is read here as plainly as R would read it, to see which cells those are.
    """
    try:
        cells = pd.read_csv(
            path, sep=origin.separator.strip(" ") or r"\s+", skiprows=origin.skipped, dtype=str,
            nrows=len(data), encoding=encoding or "utf-8-sig", na_filter=False, compression=None,
        )  # fmt: skip
    except (OSError, ValueError):
        return []
    is_plain = isinstance(cells.index, pd.RangeIndex) and len(cells) == len(data)
    if not is_plain or not set(data.columns) <= set(cells.columns):
        return []
    more = f'nrows = {len(data)}, colClasses = "character", na.strings = character(),'
    lines = [
        _read_csv(path.name, origin, f"{more} fileEncoding = {r_string(encoding or 'UTF-8-BOM')}")
    ]
    for name in data.columns:
        mending = _mending(f"data[[{r_string(name)}]]", cells[name], data[name], origin.decimal)
        if mending is None:
            return []
        lines += mending
    return lines


def _mending(
    place: str, cells: "pd.Series[Any]", ours: "pd.Series[Any]", decimal: str
) -> list[str] | None:
    """Return the lines that turn one column's `cells` into `ours`, unless they would be many."""
    pairs = pd.DataFrame(
        {"cell": cells.str.strip(" \t").array, "ours": ours.array}
    ).drop_duplicates()
    gaps, known = pairs["cell"][pairs["ours"].isna()], pairs.dropna()
    is_numeric = ours.dtype.kind in "fiu"
    if is_numeric:
        digits = known["cell"].str.replace(decimal, ".").where(known["cell"].map(str.isascii))
        plain = np.array(pd.to_numeric(digits, errors="coerce"), dtype=float)
        odd = known[~np.isclose(plain, known["ours"].astype(float), rtol=1e-12, atol=0)]
    else:
        odd = known[known["cell"] != known["ours"].astype(str)]
    if pairs["cell"].duplicated().any() or len(gaps) + len(odd) > _MOST_RECODED:
        return None
    if odd["ours"].astype(str).isin(odd["cell"]).any():  # one change would undo another
        return None
    lines = [f"{place}[{place} %in% {r_strings(gaps)}] <- NA"] if len(gaps) else []
    for cell, value in zip(odd["cell"], odd["ours"], strict=True):
        lines.append(f"{place}[{place} %in% {r_string(cell)}] <- {r_string(str(value))}")
    if is_numeric:
        numerals = place if decimal == "." else f'chartr(",", ".", {place})'
        lines.append(f"{place} <- as.numeric({numerals})")
    elif ours.dtype.kind == "b":
        lines.append(f"{place} <- as.logical({place})")
    return lines


def _written(column: "pd.Series[Any]") -> str:
    def cell(x: Any) -> str:
        if pd.isna(x):
            return "NA"
        if column.dtype.kind in "fiu":
            return f"{x:.15g}".replace("inf", "Inf")
        return str(x).upper() if column.dtype.kind == "b" else r_string(str(x))

    return f"c({', '.join(map(cell, column))})"
