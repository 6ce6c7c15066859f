"""Dates and the times between them, with lubridate's commonest ways to read and to split them."""

import re
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, check_choice, count, warn
from nlsgrowth.formula.dates import EPOCH, UNITS, days_of
from nlsgrowth.formula.factor import Factor
from nlsgrowth.r.script.builtins import builtin
from nlsgrowth.r.script.frames import Invocation
from nlsgrowth.r.script.indexing import completed
from nlsgrowth.r.script.limits import current
from nlsgrowth.r.script.operators import operate, shaped
from nlsgrowth.r.script.values import Vector, as_factor, as_numbers, as_text, texts

_PARTS = {"year": "year", "month": "month", "day": "day", "mday": "day", "yday": "day_of_year"}


def _dates(days: Floats, x: Vector) -> Vector:
    return replace(shaped(days, [x]), classes=("Date",))


def _read(text: Factor, format: str | None) -> Floats:
    """As in R, a time of day after the date is passed over."""
    current().spend(len(text.levels) / 5)
    days = days_of(text, format)
    if format and np.isnan(days).any():
        dates = tuple(re.sub(r"[ T]+\d+:\d.*", "", level).strip() for level in text.levels)
        return np.where(np.isnan(days), days_of(replace(text, levels=dates), format), days)
    return days


def _report_unread(days: Floats, x: Vector) -> None:
    if lost := [text for text in as_text(x)[np.isnan(days)] if text and text.strip()]:
        warn(f"{count(len(lost), 'value')} could not be read as dates, such as {lost[0]!r}.")


@builtin("as.Date", "as_date")
def as_date(
    x: Vector, format: str | None = None, origin: Vector | None = None, tz: Any = None
) -> Vector:
    if "Date" in x.classes:
        return x
    if x.is_numbers and x.levels is None:
        start = texts([format]) if origin is None and format else origin  # it may come second
        return _dates(x.data + (0 if start is None else as_date(start).data), x)
    text = as_factor(texts(as_text(x)))
    days = _read(text, format and format.replace("%D", "%m/%d/%y").replace("%e", "%d"))
    given = np.flatnonzero([bool(one) for one in text.labels()])
    if format is None and given.size and np.isnan(days[given[0]]):
        raise DataError(
            f"{text.labels()[given[0]]!r} is not a date with the year first. Give its format, as"
            ' in format = "%m/%d/%Y".'
        )
    _report_unread(days, x)
    return _dates(days, x)


@builtin("difftime")
def difftime(time1: Vector, time2: Vector, tz: Any = None, units: str = "auto") -> Vector:
    units = completed(units, list(UNITS)) or units
    check_choice("units", units, UNITS)
    for x in (time1, time2):
        if x.is_numbers and not x.classes and not x.missing.all():
            raise DataError("difftime() needs dates, not numbers.")
        if x.kind == "character" and any(":" in text for text in x.data if text):
            raise DataError("difftime() takes dates here, with no time of day.")
    days = operate("-", [as_date(time1), as_date(time2)])
    if units == "auto":  # R takes the largest unit of which every difference has at least one
        units = "days" if (abs(days.data[~days.missing]) >= 1).all() else "secs"
    per_day = round(1 / UNITS[units])
    data = days.data * per_day if per_day else days.data / UNITS[units]
    return replace(days, data=data, attributes={"units": texts([units])})


@builtin("julian")
def julian(x: Vector, origin: Vector | None = None) -> Vector:
    return shaped(as_date(x).data - (0 if origin is None else as_date(origin).data), [x])


@builtin("ymd", "mdy", "dmy")
def in_order(call: Invocation, x: Vector) -> Vector:
    """Read dates whose parts come in the order of the function's name, however they are parted."""
    text, order = as_factor(texts(as_text(x))), call.name.name
    words = tuple(" ".join(re.findall(r"\d+|[^\W\d_]+", level)) for level in text.levels)
    days = np.full(x.size, np.nan)
    for year, month, gap in product(("%y", "%Y"), ("%m", "%b", "%B"), (" ", "")):
        format = gap.join({"y": year, "m": month, "d": "%d"}[part] for part in order)
        if (np.isnan(days) & ~x.missing).any():
            days = np.where(np.isnan(days), _read(replace(text, levels=words), format), days)
    _report_unread(days, x)
    return _dates(days, x)


@builtin(*_PARTS, "decimal_date")
def part_of_date(call: Invocation, x: Vector) -> Vector:
    if x.is_numbers and not x.classes:
        raise DataError(f"{call.name.name}() needs dates, not numbers.")
    days = np.floor(as_numbers(as_date(x)))
    dates = pd.Timestamp(EPOCH) + pd.to_timedelta(days, unit="D")
    if call.name.name == "decimal_date":
        return shaped(
            np.array(dates.year + (dates.day_of_year - 1) / (365 + dates.is_leap_year)), [x]
        )
    return shaped(np.array(getattr(dates, _PARTS[call.name.name]), dtype=float), [x])
