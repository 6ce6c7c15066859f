"""An age-length key, with lengths down and ages across, as a row for each length and age."""

import re
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, listing, warn
from nlsgrowth.tables import roles
from nlsgrowth.tables.rows import file_lines, row_names, with_lines

_AGE = re.compile(r"(?P<before>\D*?)(?P<age>\d{1,3}(?:\.\d+)?)(?P<plus> ?\+| ?plus)?(?P<after>\D*)")
_TOTAL = re.compile(
    r"(grand |row )?(total(s|es|e)?|sum|all|suma|somme|soma|summe|gesamt)( fish| aged| n)?:?",
    re.IGNORECASE,
)
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_CLASS = re.compile(
    rf"[(\[]?{_NUMBER}(?:\s*(?:[-\u2013\u2014]|to|a|à|bis)\s*<?{_NUMBER})?[)\]]?\s*(?:[mc]m)?"
)
_INTERVAL = re.compile(r"[(\[](\d+(?:\.\d+)?), ?(\d+(?:\.\d+)?)[)\]]")  # as R's cut() writes
_OPEN_CLASS = re.compile(rf"[<>≤≥]=?\s*{_NUMBER}\s*(?:[mc]m)?|{_NUMBER}\s*\+")


def as_rows(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a key with the columns length, age and count. Any other table is returned itself."""
    ages = {name: age for name in frame.columns if (age := _age_in(str(name)))}
    others = [name for name in frame.columns if name not in ages]
    if len(ages) < 2 or (length := _length_column(others)) is None:
        return frame
    key = frame[~frame[length].astype(str).str.fullmatch(_TOTAL).fillna(False).astype(bool)]
    lengths = np.array([_length_in(cell) for cell in key[length]])
    cells = key[list(ages)].apply(pd.to_numeric, errors="coerce")
    counts, years = (
        cells.fillna(0).to_numpy(float),
        np.array([float(x.rstrip("+")) for x in ages.values()]),
    )
    if not counts.any() or not np.isfinite(lengths).any():
        return frame
    if doubt := _doubt(counts[:, np.argsort(years)], np.sort(years), lengths):
        warn(f"The table has lengths down and ages across, but is not read as a key: {doubt}.")
        return frame
    for name in ages:
        if (bad := (cells[name].isna() & key[name].notna()).to_numpy()).any():
            where = row_names(key).describe(bad, key[name].astype(str).tolist())
            raise DataError(f"In the age-length key, column {name!r} has {where}, not a count.")
    _check_classes(key, length, np.isnan(lengths) & counts.any(axis=1))

    rows, columns = np.nonzero(counts)
    labels = np.array(list(ages.values()))[columns]
    has_plus = any(label.endswith("+") for label in labels)
    table = pd.DataFrame({"length": lengths[rows], "age": labels if has_plus else years[columns]})
    table = table.assign(count=counts[rows, columns].astype(np.int64))
    if not has_plus and not (years % 1).any():
        table["age"] = table["age"].astype(np.int64)
    totals = [x for x in others if _TOTAL.fullmatch(str(x)) or roles.matching("count", [x])]
    for name in others:
        if name not in (length, *totals):
            table[name] = key[name].array[rows]
    left_out = [*map(repr, totals), *["the rows of totals"] * (len(key) < len(frame))]
    has_ranges = any(len(_limits(cell)) > 1 for cell in key[length])
    warn(
        f"Read as an age-length key of {int(counts.sum()):,} fish, with the lengths in {length!r}."
        " Its columns are now 'length', 'age' and 'count'."
        + " A class's length is the middle of its two limits." * has_ranges
        + (f" Left out: {listing(left_out)}." if left_out else "")
    )
    lines = file_lines(key)
    return with_lines(table, None if lines is None else lines[rows])


def _age_in(heading: str) -> str | None:
    """Return "3" for a heading such as "Age 3", "3 years" or R's "X3", and "3+" for "3+"."""
    if not (found := _AGE.fullmatch(heading)):
        return None
    words = f"{found['before']} {found['after']}"
    is_bare = words.strip() in ("", "X") or roles.words_of(words) in (["a"], ["wr"])
    is_years = len(roles.words_of(words)) == 1 and roles.time_unit(found["after"]) == "years"
    if is_bare or is_years or roles.matching("age", [words]):
        return found["age"] + "+" * bool(found["plus"])
    return None


def _length_column(names: list[str]) -> str | None:
    """Return the column of length classes, unless the rows are single fish."""
    if not names or roles.matching("age", names) or roles.matching("fish", names):
        return None
    # The corner may name both directions, as in "Length/Age".
    found = [x for x in names if roles.matching("length", re.split(r"[/\\]", str(x)))]
    found = found or [x for x in names[:1] if x == "column1"]
    return found[0] if len(found) == 1 else None


def _limits(cell: Any) -> list[float]:
    found = _INTERVAL.fullmatch(str(cell)) or _CLASS.fullmatch(str(cell))
    return [float(x.replace(",", ".")) for x in found.groups() if x] if found else []


def _length_in(cell: Any) -> float:
    return float(np.mean(limits)) if (limits := _limits(cell)) else np.nan


def _check_classes(key: pd.DataFrame, length: str, unread: Any) -> None:
    if not unread.any():
        return
    labels = ["" if pd.isna(cell) else str(cell) for cell in key[length]]
    is_open = np.array([not x or bool(_OPEN_CLASS.fullmatch(x)) for x in labels])
    if (bad := unread & ~is_open).any():
        where = row_names(key).describe(bad, labels)
        raise DataError(f"In the age-length key, {where} is not a length or a class such as 10-12.")
    where = row_names(key).describe(unread, labels)
    warn(f"A class without two limits has no middle, so its length is missing: {where}.")


def _doubt(counts: Floats, ages: Floats, lengths: Floats) -> str | None:
    """Return why the cells are not numbers of fish, if they do not seem to be."""
    if (counts % 1).any() or (counts < 0).any():
        return "its cells are not whole numbers, as counts of fish are"
    used = counts.any(axis=1) & np.isfinite(lengths)
    counts, lengths = counts[used], lengths[used]
    for axis in (0, 1):  # each share may have been rounded by a half
        sums, n_cells = counts.sum(axis), (counts > 0).sum(axis)
        if (sums > 0).sum() > 1 and (abs(sums - 100) <= n_cells / 2)[sums > 0].all():
            return "its cells add up to 100, as percentages do"
    # Every fish has a size at its first annulus, but the longest are not of the youngest age.
    histories = [row[row > 0] for row in counts if (row > 0).sum() > 1]
    ordered = [(np.diff(x) >= 0).all() or (np.diff(x) <= 0).all() for x in histories]
    youngest = counts[:, counts.any(axis=0).argmax()]
    if histories and youngest[lengths.argmax()] > 0 and np.mean(ordered) > 0.5:
        return "each row seems to hold one fish's sizes at its earlier ages"
    mean_ages = counts @ ages / counts.sum(axis=1)
    if (
        np.ptp(mean_ages) == 0
        or np.ptp(lengths) == 0
        or np.corrcoef(lengths, mean_ages)[0, 1] < 0.3
    ):
        return "the longer fish are not the older ones"
    return None
