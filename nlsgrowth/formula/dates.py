"""Dates as R counts them: in days since the start of 1970."""

import re
from datetime import datetime

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.formula.factor import Factor

EPOCH = datetime(1970, 1, 1)
#: The units of `difftime`, in days.
UNITS = {
    "auto": 1.0,
    "days": 1.0,
    "weeks": 7.0,
    "hours": 1 / 24,
    "mins": 1 / 1440,
    "secs": 1 / 86_400,
}


def days_of(text: Factor, format: str | None = None) -> Floats:
    """Read text as dates, by default with the year first. What cannot be read is NaN."""
    return np.array([*(_days(level, format) for level in text.levels), np.nan])[text.codes]


def _days(text: str, format: str | None) -> float:
    if format is None:
        text, format = text.strip().partition(" ")[0].replace("/", "-"), "%Y-%m-%d"
    try:
        return float((datetime.strptime(text, format.replace("%F", "%Y-%m-%d")) - EPOCH).days)
    except (ValueError, re.error):
        return np.nan
