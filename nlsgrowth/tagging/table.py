"""Tag returns in one standard form."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, check_choice, count, listing, suggestion, warn
from nlsgrowth.formula.nodes import name_node
from nlsgrowth.model.columns import Source, Table, as_frame
from nlsgrowth.model.observations import for_each_row
from nlsgrowth.tables import dates, roles
from nlsgrowth.tables.rows import file_lines, row_names, with_lines
from nlsgrowth.tagging.headers import is_part_of_a_date, to_release_unit, warn_of_units

DAYS = 365.25  # in a year
_YEARS_IN = {"days": 1 / DAYS, "weeks": 7 / DAYS, "months": 1 / 12, "years": 1.0}
_OWN = ("L1", "L2", "T1", "T2", "dT", "date1", "date2")
_STANDARD = {"l1": ["L1"], "l2": ["L2"], "increment": ["INCREMENT"], "liberty": ["dT"]}
_STANDARD |= {"t1": ["T1", "date1"], "t2": ["T2", "date2"]}
_LONGEST = 100  # years at liberty, beyond which the unit must be wrong


def tag_table(
    data: Table,
    l1: str | None = None,
    l2: str | None = None,
    *,
    increment: str | None = None,
    t1: str | None = None,
    t2: str | None = None,
    liberty: str | None = None,
    unit: str | None = None,
    dayfirst: bool | None = None,
) -> pd.DataFrame:
    """Put a table of tag returns in the standard form that the tagging functions take.

    A tag return is a fish that was measured, tagged, released and later caught again. The table
    needs its length at release, its growth, and how long it was at liberty. Any column that you do
    not name is looked for under its usual names.

    Parameters
    ----------
    data : DataFrame or mapping of arrays
        The tag returns, with a row for each fish.
    l1 : str, optional
        The column of lengths at release.
    l2, increment : str, optional
        The column of lengths at recapture, or else the column of growth since release. If its name
        and that of `l1` state different units, it is converted to the unit of `l1`, with a warning.
    t1, t2 : str, optional
        The columns of the times of release and recapture: dates, dates as text, or decimal years.
    liberty : str, optional
        The column of the time at liberty, in place of `t2`. A seasonal model needs `t1` as well.
    unit : {"years", "months", "weeks", "days"}, optional
        The unit of `liberty`, or of `t1` and `t2` if they are numbers. By default it is read from
        the name of `liberty`, and is otherwise years. A timedelta, or R's difftime, needs none.
    dayfirst : bool, optional
        Whether 03/04/2008 is 3 April. It is needed only if no other date settles the matter.

    Returns
    -------
    DataFrame
        `L1` and `L2` are the lengths at release and recapture. `T1` and `T2` are the times in
        decimal years, with `date1` and `date2` if dates were given. If only the time at liberty is
        known, it is `dT`, in years. The other columns of `data` are kept.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> raw = ng.datasets.load("haddon_tags")
    >>> tags = ng.tag_table(raw, "length", increment="increment", liberty="days", unit="days")
    >>> tags.head(2).round(2)
         L1    L2    dT
    0  21.0  36.1  0.47
    1  27.0  33.4  0.47
    """
    frame = as_frame(data)
    given = {"l1": l1, "l2": l2, "increment": increment, "t1": t1, "t2": t2, "liberty": liberty}
    named = find_roles(frame, given)
    if unit is None:
        unit = roles.time_unit(named.get("liberty", "")) or "years"
    check_choice("unit", unit, _YEARS_IN)
    first = _numbers(frame, named["l1"])
    if "l2" in named:
        last = _numbers(frame, named["l2"]) * to_release_unit(named)
    else:
        last = first + _numbers(frame, named["increment"]) * to_release_unit(named)
    columns = {"L1": first, "L2": last, **_times(frame, named, _YEARS_IN[unit], dayfirst)}
    others = frame.drop(columns=list(named.values()))
    others = others.rename(columns={name: f"{name}_original" for name in _OWN})
    columns |= {str(name): column.array for name, column in others.items()}
    table = pd.DataFrame(columns, index=frame.index)
    table.attrs = dict(frame.attrs)
    table = with_lines(table, file_lines(frame))
    _check_liberty(table)
    return table


def find_roles(frame: pd.DataFrame, given: Mapping[str, str | None]) -> dict[str, str]:
    """Return the column for each role that is needed: as given, or by its usual names."""
    names = list(map(str, frame.columns))
    named = {role: name for role, name in given.items() if name is not None}
    for role, name in named.items():
        if name not in names:
            hint = suggestion(str(name), names)
            raise DataError(f"{role} names {name!r}, which is not a column.{hint}")
    for one, other in (("l2", "increment"), ("t2", "liberty")):
        if one in named and other in named:
            raise DataError(f"Give {one} or {other}, not both.")

    def look(role: str, usual: str = "") -> bool:
        """Find a role's column if it has none yet, and return whether it now has one."""
        if role not in named:
            rest = [name for name in names if name not in named.values()]
            if role in ("t1", "t2"):
                rest = [name for name in rest if not is_part_of_a_date(frame, name)]
            standard = next((name for name in _STANDARD.get(role, ()) if name in rest), None)
            if found := standard or roles.find_column(usual or role, rest, f"{role}= (--{role})"):
                named[role] = found
        return role in named

    sized = "increment" in named or look("l2") or look("increment")
    if not (look("l1") or ("increment" in named and look("l1", "length"))) or not sized:
        raise DataError(
            "Tag returns need the length at release (l1), and the length at recapture (l2) or the"
            f" increment. Name them among {listing(map(repr, names))}."
        )
    timed = "liberty" in named or (look("t2") and look("t1"))
    timed = timed or (look("liberty") and "t2" not in named)
    durations = [name for name in names if dates.holds_durations(frame[name])] if not timed else []
    if len(durations) == 1 and "t2" not in named:
        named["liberty"] = durations[0]
    elif not timed:
        parts = listing(repr(name) for name in names if roles.calendar_unit(name))
        caution = f" {parts} may be only part of a date, which is not a time at liberty."
        raise DataError(
            "Tag returns need the times of release and recapture (t1 and t2), or the time at"
            f" liberty. Name them among {listing(map(repr, names))}, with t1= and t2= (--t1 and"
            f" --t2) or liberty= (--liberty).{caution if parts else ''}"
        )
    if given.get("liberty") is None and "liberty" in named:
        look("t1")
    return named


def as_tags(tags: Table) -> pd.DataFrame:
    """Return any table of tag returns in the standard form, with `dT` too."""
    frame = as_frame(tags)
    times = ["T1", "T2"] if {"T1", "T2"} <= set(frame.columns) else ["dT"]
    needed = ["L1", "L2", *times]
    if not all(name in frame and pd.api.types.is_numeric_dtype(frame[name]) for name in needed):
        frame = tag_table(frame)
    frame = with_liberty(frame)
    _check_liberty(frame)
    # A fish can grow from a length of 0, which is how an aged one joins the tags.
    first, second = (frame[name].to_numpy(float, na_value=np.nan) for name in ("L1", "L2"))
    if (impossible := (first < 0) | (second <= 0)).any():
        rows = f"{count(int(impossible.sum()), 'row')}: {row_names(frame).describe(impossible)}"
        warn(f"A length is 0 or less in {rows}. If that stands for missing, make it so.")
    warn_of_units(frame)
    return frame


def with_liberty(data: Table) -> pd.DataFrame:
    """Return a table with whichever of `dT` and `T2` follows from the others."""
    frame = as_frame(data)
    if "dT" in frame and dates.holds_durations(frame["dT"]):
        frame = frame.assign(dT=_years(frame, "dT", 1))
    fallback = {} if "dT" in frame else {"T1": frame.get("date1"), "T2": frame.get("date2")}
    given = {name: frame.get(name, fallback.get(name)) for name in ("T1", "T2")}
    if dated := {name: x for name, x in given.items() if x is not None and dates.holds_dates(x)}:
        years = map(dates.decimal_years, dates.read_dates(dated, None))
        frame = frame.assign(**dict(zip(dated, years, strict=True)))
    if {"T1", "T2"} <= set(frame.columns):
        return frame.assign(dT=frame["T2"] - frame["T1"])
    if {"T1", "dT"} <= set(frame.columns):
        return frame.assign(T2=frame["T1"] + frame["dT"])
    return frame


def require_calendar(tags: pd.DataFrame, who: str) -> None:
    if "T1" not in tags:
        raise DataError(
            f"{who} needs a calendar, but this table has only the time at liberty. Give tag_table"
            " the dates of release and recapture, as t1 and t2."
        )


def release_error(tags: Table, days: float = 10) -> "pd.Series[float]":
    """Estimate the error in measuring fish at release, from those that were soon recaptured.

    Such fish have hardly grown, so any change in their length is put down to that error
    (Hampton 1991). At least 3 are needed.

    Parameters
    ----------
    tags : DataFrame
        The tag returns, with a row for each fish. If its columns do not have the usual names, pass
        it through `tag_table` first.
    days : float
        The longest time at liberty that counts as soon.

    Returns
    -------
    Series
        The `mean` and `variance` of those fish's changes in length, and their number `n`. The
        variance is what `hampton` takes as `var_release`.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> tags = {"L1": [60, 72, 65, 80], "L2": [61, 70, 66, 95], "days": [2, 5, 9, 400]}
    >>> ng.tagging.release_error(tags).to_dict()
    {'mean': 0.0, 'variance': 3.0, 'n': 3.0}
    """
    table = as_tags(tags)
    increments = (table["L2"] - table["L1"])[table["dT"] * DAYS <= days + 0.1].dropna()
    if len(increments) < 3:
        raise DataError(
            f"The release error needs at least 3 returns within {days:g} days, and there are"
            f" {len(increments)}. Allow more days, or give the variance."
        )
    mean, variance = increments.mean(), increments.var()
    return pd.Series({"mean": mean, "variance": variance, "n": len(increments)})


def _numbers(frame: pd.DataFrame, name: str) -> Floats:
    node = name_node(name)
    return np.array(for_each_row(node, Source(frame, None).scope([node])[0]))


def _years(frame: pd.DataFrame, name: str, years: float) -> Floats:
    """Return a length of time in years. A plain 1 stands for `years` of them."""
    if dates.holds_durations(frame[name]):
        return dates.durations_in(frame[name], "days") / DAYS
    return _numbers(frame, name) * years


def _times(
    frame: pd.DataFrame, named: Mapping[str, str], years: float, dayfirst: bool | None
) -> dict[str, Any]:
    ends = {named[role]: frame[named[role]] for role in ("t1", "t2") if role in named}
    free = _years(frame, named["liberty"], years) if "liberty" in named else None
    if ends and all(map(dates.holds_durations, ends.values())):  # since some origin: no calendar
        since = [_years(frame, name, years) for name in ends]
        return {"dT": since[1] - since[0] if free is None else free}
    if any(map(dates.holds_dates, ends.values())):
        days = dates.read_dates(ends, dayfirst)
        if free is not None:
            _check_liberty(frame.assign(dT=free))
            days.append(days[0] + pd.to_timedelta(np.round(free * DAYS), unit="D"))
        first, last = map(dates.decimal_years, days)
        return {"T1": first, "T2": last, "date1": days[0].array, "date2": days[1].array}
    if free is None:
        first, last = (_numbers(frame, name) for name in ends)
        if years == 1 and np.nanmin(first, initial=np.inf) > 10_000 and np.isfinite(first).any():
            raise DataError(
                f"{listing(map(repr, ends))} are too large to be years. If they count days, as a"
                ' spreadsheet\'s dates do, format them as dates or give unit="days" (--unit).'
            )
        # A count of days from some origin says nothing of the time of year.
        return {"T1": first, "T2": last} if years == 1 else {"dT": (last - first) * years}
    if ends:
        first = _numbers(frame, named["t1"])
        return {"T1": first, "T2": first + free}
    return {"dT": free}


def _check_liberty(table: pd.DataFrame) -> None:
    free = np.asarray(table["dT"] if "dT" in table else table["T2"] - table["T1"], dtype=float)
    rows = row_names(table)
    if (early := free < 0).any():
        n = count(int(early.sum()), "row")
        raise DataError(f"Recapture is before release in {n}: {rows.describe(early)}.")
    if (long := free > _LONGEST).any():
        raise DataError(
            f"The time at liberty is over {_LONGEST} years in {rows.describe(long, free)}. If it is"
            ' not in years, say so with unit="days" (--unit), "weeks" or "months".'
        )
