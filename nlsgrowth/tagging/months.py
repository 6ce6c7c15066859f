"""Time by calendar month."""

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats


def month_clock(tags: pd.DataFrame) -> list[Floats]:
    """Return when each fish's liberty began and ended, in months from the start of year 0."""
    if not all(name in tags and tags[name].dtype.kind == "M" for name in ("date1", "date2")):
        return [12 * np.asarray(tags[name], dtype=float) for name in ("T1", "T2")]
    ends = ((tags["date1"].dt, 1), (tags["date2"].dt, 0))
    clocks = [12 * d.year + d.month - 1 + (d.day - begun) / d.days_in_month for d, begun in ends]
    return [np.asarray(clock, dtype=float) for clock in clocks]


def years_by_month(clock: Floats) -> Floats:
    whole, part = np.divmod(clock[..., None], 12)
    return np.asarray((whole + np.clip(part - np.arange(12), 0, 1)) / 12)


def month_exposure(tags: pd.DataFrame) -> Floats:
    """Return the years that each fish spent in each month."""
    first, last = map(years_by_month, month_clock(tags))
    return last - first


def annual_exposure(tags: pd.DataFrame) -> Floats:
    """Return exposures for the same model, with the annual mean K in place of December's."""
    months = month_exposure(tags)
    december = months[:, 11:]
    return np.hstack([months[:, :11] - december, 12 * december])
