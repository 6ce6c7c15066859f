"""The R that repeats a fit to tag returns."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.cli.r_text import NoScript, r_strings
from nlsgrowth.cli.scripts import r_fit
from nlsgrowth.formula.deparse import quote_name
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.tables.dates import decimal_years
from nlsgrowth.tagging.table import with_liberty

#: The conversions of length and of time that a table may have needed.
_UNITS = {"": 1.0, "*10": 10.0, "/10": 0.1, "*100": 100.0, "/100": 0.01, "*1000": 1e3}
_UNITS |= {"/1000": 1e-3, "*2.54": 2.54, "/2.54": 1 / 2.54, "*25.4": 25.4, "/25.4": 1 / 25.4}
_UNITS |= {"/365.25": 1 / 365.25, "*7/365.25": 7 / 365.25, "/12": 1 / 12}
_DATES = ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d"]
_DATES += [mark.join([*order, "%Y"]) for order in (["%d", "%m"], ["%m", "%d"]) for mark in "/.-"]
_YEARS = """\
years <- function(x, layout) {
  day <- as.POSIXlt(as.Date(as.character(x), layout)); year <- day$year + 1900
  year + day$yday/(365 + (year %% 4 == 0 & year %% 100 != 0 | year %% 400 == 0))
}"""


def r_tags(
    estimate: Estimate,
    data: pd.DataFrame,
    tags: pd.DataFrame,
    columns: Mapping[str, str],
    subset: str | None,
) -> list[str]:
    """Return R that makes `tags` of the `columns` of `data`, which are given by role, and fits."""
    tags, lines = with_liberty(tags), list[str]()
    if subset and any(name in subset for name in tags.columns if name.endswith("_original")):
        raise NoScript("The subset names a column that R's table would not have.")
    if subset and any(name in subset for name in ("date1", "date2")):
        raise NoScript("The subset names dates, which R's table would have as text.")
    made = dict[str, Floats]()
    for name in (name for name in ("L1", "L2", "T1", "T2", "dT") if name in tags):
        target = tags[name].to_numpy(dtype=float, na_value=np.nan)
        for text, values in _readings(name, data, columns, made):
            if np.allclose(values, target, rtol=1e-11, atol=1e-11, equal_nan=True):
                lines.append(f"{name} <- {text}")
                made[name] = target
                break
        else:
            raise NoScript("R would not read this table's dates or lengths as they were read here.")
    # `given` keeps the table's own columns, whose names the new ones may take.
    lines = ["given <- data", *lines, f"data[{r_strings(made)}] <- list({', '.join(made)})"]
    if any("years(" in line for line in lines):
        lines.insert(0, _YEARS)
    if "time at liberty" in estimate.rows("A script").data.missing:
        lines.append("data$dT[data$dT == 0] <- NA")
    return [*lines, *r_fit(estimate, subset)]


def _readings(
    name: str, data: pd.DataFrame, columns: Mapping[str, str], made: Mapping[str, Floats]
) -> Iterator[tuple[str, Floats]]:
    """Yield the ways in which one of the standard columns may come about: R, and its values."""
    role = "liberty" if name == "dT" else name.lower()
    if name == "dT" and "T2" in made:
        yield "T2 - T1", made["T2"] - made["T1"]
    if role in columns:
        yield from _in_units(data, columns[role])
        yield from _as_dates(data, columns[role]) if name in ("T1", "T2") else ()
    elif name == "dT":
        ends = (_in_units(data, columns[end]) for end in ("t1", "t2"))
        for (first, released), (last, caught) in zip(*ends, strict=False):
            yield f"{last} - {first}", caught - released
    else:
        start, step = ("L1", "increment") if name == "L2" else ("T1", "liberty")
        for text, values in _in_units(data, columns[step]):
            yield f"{start} + {text}", made[start] + values


def _in_units(data: pd.DataFrame, column: str) -> Iterator[tuple[str, Floats]]:
    if data[column].dtype.kind in "fiu":
        values = data[column].to_numpy(dtype=float, na_value=np.nan)
        for unit, factor in _UNITS.items():
            yield f"given${quote_name(column)}{unit}", values * factor


def _as_dates(data: pd.DataFrame, column: str) -> Iterator[tuple[str, Floats]]:
    for layout in _DATES:
        dates = pd.to_datetime(data[column].astype(str), format=layout, errors="coerce")
        yield f'years(given${quote_name(column)}, "{layout}")', decimal_years(dates)
