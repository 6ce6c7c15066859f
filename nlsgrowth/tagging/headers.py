"""What the names of a tag table's columns say of their units."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import count, warn
from nlsgrowth.tables import roles
from nlsgrowth.tables.names import MILLIMETRES_IN
from nlsgrowth.tables.rows import row_names

_LAST = {"days": 366, "weeks": 53, "months": 12, "years": 9999}  # of each in a calendar


def is_part_of_a_date(frame: pd.DataFrame, name: str) -> bool:
    """Whether a column such as "Month released" holds only the month, the day or the year."""
    unit = roles.calendar_unit(name)
    if unit is None or not pd.api.types.is_numeric_dtype(frame[name]):
        return False
    values = frame[name].dropna().astype(float)
    return bool(((values % 1 == 0) & (values <= _LAST[unit])).all())


def to_release_unit(named: Mapping[str, str]) -> float:
    """Return the factor that puts the recapture length, or the growth, in the release's unit."""
    first, second = named["l1"], named.get("l2") or named["increment"]
    wanted, given = roles.length_unit(first), roles.length_unit(second)
    if not (wanted and given) or MILLIMETRES_IN[wanted] == MILLIMETRES_IN[given]:
        return 1.0
    warn(
        f"{first!r} and {second!r} name different units, so {second!r} was converted from {given}"
        f" to {wanted}. The results are in {wanted}."
    )
    return MILLIMETRES_IN[given] / MILLIMETRES_IN[wanted]


def warn_of_units(tags: pd.DataFrame) -> None:
    """Warn where the two lengths of a fish differ by more than growth or error can explain."""
    first, second, years = (tags[x].to_numpy(float, na_value=np.nan) for x in ("L1", "L2", "dT"))
    known = (first > 0) & (second > 0) & np.isfinite(first + second + years)
    if not known.any():
        return
    ratio = np.divide(second, first, out=np.ones(len(tags)), where=known)
    remedy = "Put them in one unit, or name each column's unit in its header, as in 'L2 (mm)'."
    at_release = _ratio_at_release(ratio[known], years[known])
    if at_release > 2.2 or np.median(ratio[known]) < 0.5:
        warn(
            f"The lengths at recapture are about {np.median(ratio[known]):.2g} times those at"
            f" release, even after the shortest times, so the two may be in different units."
            f" {remedy}"
        )
        return
    # A small fish can grow tenfold, but not to several times the size of all the others.
    usual_first, large_second = np.median(first[known]), np.quantile(second[known], 0.75)
    too_large = (second > 3 * large_second) | (first < usual_first / 5) & (years < 1)
    if (odd := (ratio < 0.2) | (ratio > 7) & too_large).any():
        warn(
            f"One length is over 5 times the other in {count(int(odd.sum()), 'row')}:"
            f" {row_names(tags).describe(odd)}. They may be in different units. Check those rows."
        )


def _ratio_at_release(ratio: Floats, years: Floats) -> float:
    """Return a low estimate of the ratio of the two lengths for a fish recaptured at once."""
    if len(ratio) < 5 or np.ptp(years) == 0:
        return 1.0
    soonest = years <= np.quantile(years, 0.5)
    if np.ptp(years[soonest]) == 0:
        soonest = np.ones(len(years), dtype=bool)
    intercept = np.polynomial.Polynomial.fit(years[soonest], ratio[soonest], 1)(0.0)
    return float(min(intercept, np.quantile(ratio, 0.1)))
