"""Columns of dates, however they are written, and dates as decimal years."""

import datetime
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, count, listing
from nlsgrowth.tables.rows import row_names

#: The units of R's difftime, and the key in a frame's `attrs` that holds each such column's own.
SECONDS_IN = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
R_UNITS = "difftime_units"

_TIME = r"(?:[ T,]+\d{1,2}[:.]\d\d.*)?"
_NUMERIC = re.compile(rf"(\d{{1,2}})[-/. ]+(\d{{1,2}})[-/. ]+(\d{{4}}|\d\d)\.?{_TIME}")
_YEAR_FIRST = re.compile(
    rf"(\d{{4}})[-/. ]+(\d{{1,2}})[-/. ]+(\d{{1,2}})\.?{_TIME}|(\d{{4}})(\d\d)(\d\d)(?:T.*)?"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
_MONTH, _YEAR, _GAP = r"(?P<month>[a-z]{3,9})", r"(?P<year>\d{4}|\d\d)", r"[-/., ]*"
_ORDERS = (_DAY, _MONTH, _YEAR), (_MONTH, _DAY + r"\b", _YEAR), (r"(?P<year>\d{4})", _MONTH, _DAY)
_WORDED = [re.compile(rf"(?:[a-z]{{3,9}},? )??{_GAP.join(order)}{_TIME}") for order in _ORDERS]


def holds_durations(column: "pd.Series[Any]") -> bool:
    return pd.api.types.infer_dtype(column, skipna=True).startswith("timedelta")


def durations_in(column: "pd.Series[Any]", unit: str) -> Floats:
    return np.asarray(pd.to_timedelta(column) / pd.Timedelta(seconds=SECONDS_IN[unit]), dtype=float)


def holds_dates(column: "pd.Series[Any]") -> bool:
    """Whether a column is dates or text, rather than plain numbers. 20080131 is a date."""
    if not pd.api.types.is_numeric_dtype(column):
        read = pd.to_numeric(column.dropna().astype(str), errors="coerce")
        return bool(read.isna().mean() > 0.5 or read.between(1e7, 1e8).any())
    numbers = column.to_numpy(float, na_value=np.nan)
    numbers = numbers[~np.isnan(numbers)]
    return bool(numbers.size and numbers.min() >= 1e7 and numbers.max() <= 1e8)


def read_dates(
    columns: Mapping[str, "pd.Series[Any]"], dayfirst: bool | None
) -> list["pd.Series[pd.Timestamp]"]:
    """Return each column as days. All the columns together settle the order of day and month."""
    distinct = {name: pd.factorize(column) for name, column in columns.items()}
    texts = [_text(value) for _, values in distinct.values() for value in values]
    dayfirst = _order(texts) if dayfirst is None else dayfirst
    read = []
    for name, (codes, values) in distinct.items():
        dates = [_date(_text(value), dayfirst) for value in values]
        if bad := [i for i, date in enumerate(dates) if date is None]:
            rows = np.flatnonzero(np.isin(codes, bad))
            numbers = row_names(columns[name].to_frame()).numbers
            shown = (f"{str(values[codes[row]])!r} (row {numbers[row]})" for row in rows[:5])
            raise DataError(
                f"column {name!r} has {count(len(rows), 'value')} that cannot be read as a date:"
                f" {listing(shown, total=len(rows))}. 2008-04-30 is always safe."
            )
        days = np.array([*dates, None], dtype="datetime64[s]")[codes]
        read.append(pd.Series(days, index=columns[name].index))
    return read


def decimal_years(dates: "pd.Series[pd.Timestamp]") -> Floats:
    """Return the year plus the share of it that had passed when each day began."""
    share = (dates.dt.day_of_year - 1) / (365 + dates.dt.is_leap_year)
    return np.asarray(dates.dt.year + share, dtype=float)


def _text(value: Any) -> str:
    if isinstance(value, datetime.date | pd.Period):
        return value.strftime("%Y-%m-%d")
    return f"{value:.0f}" if isinstance(value, float) else str(value).strip().casefold()


def _order(texts: list[str]) -> bool:
    """Return whether the day comes first, in dates such as 03/04/2008."""
    found = [(int(m[1]), int(m[2]), m[0]) for m in map(_NUMERIC.fullmatch, texts) if m]
    day_first = next((text for a, b, text in found if a > 12 >= b), None)
    month_first = next((text for a, b, text in found if b > 12 >= a), None)
    if day_first and month_first:
        raise DataError(f"{day_first} has the day first, but {month_first} has the month first.")
    doubtful = next((text for a, b, text in found if a != b and max(a, b) <= 12), None)
    if doubtful and not (day_first or month_first):
        raise DataError(
            f"The date {doubtful} could have the day or the month first. Say which:"
            " dayfirst=True or False (--dayfirst or --monthfirst)."
        )
    return not month_first


def _date(text: str, dayfirst: bool) -> datetime.date | None:
    if found := _YEAR_FIRST.fullmatch(text.upper()):
        year, month, day = (part for part in found.groups() if part)
    elif found := _NUMERIC.fullmatch(text):
        day, month, year = found.group(1, 2, 3) if dayfirst else found.group(2, 1, 3)
    elif found := next(filter(None, (form.fullmatch(text) for form in _WORDED)), None):
        name, day, year = found.group("month", "day", "year")
        month = str(_MONTHS.index(name[:3]) + 1 if name[:3] in _MONTHS else 0)
    else:
        return None
    number = int(year)
    if len(year) == 2:  # the latest such year that is not in the future
        number += 2000 if 2000 + number <= datetime.date.today().year else 1900
    try:
        return datetime.date(number, int(month), int(day))
    except ValueError:
        return None
