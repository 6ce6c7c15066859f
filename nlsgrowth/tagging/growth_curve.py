"""The curve of length against time that a fit to tag returns implies."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError
from nlsgrowth.fitting.plotting import Bands, group_name, predictors
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.present.curve_figure import Series
from nlsgrowth.present.tagging_figures import draw_tracks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID = 400
_LONGEST = 100  # years for which a fish is followed
_NEAR = 0.97  # of the way to the length at that time, beyond which a length tells no age


def plot_curve(
    estimate: Estimate, bands: Bands, interval: str | None, level: float, ax: "Axes | None"
) -> "Axes":
    """Draw the growth of a fish of the least length at release, with each return set on it."""
    problem, frame = estimate.rows("plot"), predictors(estimate)
    columns = problem.data.scope.columns
    frame = frame.assign(**{n: np.asarray(columns[n]) for n in ("L1", "dT", "T1") if n in columns})
    first, years = (frame[name].to_numpy(dtype=float) for name in ("L1", "dT"))
    by = [name for name in frame.columns if frame[name].dtype.kind not in "fiu"]
    groups = frame.groupby(by, observed=True).indices if by else {"": np.arange(len(frame))}
    start, series, tracks = float(first.min()), [], []
    for key, rows in groups.items():
        typical = frame.iloc[rows[:1]].assign(**frame.iloc[rows].median(numeric_only=True))
        typical = typical.assign(L1=start, T1=frame["T1"].min() if "T1" in frame else 0.0)
        times = np.append(0, np.geomspace(years.max() / 1000, _LONGEST, 5 * _GRID))
        lengths = _lengths(bands, typical, times, None, level)["fit"].to_numpy()
        ages = _ages(first[rows], times, lengths)
        end = np.nanmax(np.append(ages + years[rows], years.max()))
        times = np.linspace(0, 1.05 * end, _GRID)
        name = group_name(key)
        recaptured, table = (
            first[rows] + problem.y[rows],
            _lengths(bands, typical, times, interval, level),
        )
        series.append(Series.of(name, ages + years[rows], recaptured, times, table))
        tracks.append((ages, first[rows]))
    return draw_tracks(series, tracks, f"years since length {start:.4g}", ", ".join(by), ax)


def _lengths(
    bands: Bands, fish: pd.DataFrame, times: Floats, interval: str | None, level: float
) -> pd.DataFrame:
    """Return the expected length of a `fish` after each time, and the limits of any bands."""

    def after(years: Floats) -> pd.DataFrame:
        new = fish.iloc[np.zeros(len(years), dtype=int)].reset_index(drop=True)
        return new.assign(dT=years, T2=new["T1"] + years, aged=0.0)

    def increments(new: pd.DataFrame) -> Floats:
        return bands(new, None, level).to_numpy()[:, 0]

    start = float(fish["L1"].iloc[0])
    once, twice = increments(after(np.array([1.0, 2.0])))
    if not np.isclose(twice, 2 * once, rtol=1e-9, atol=0):
        table = start + bands(after(times), interval, level)
        return table.set_axis(["fit", *table.columns[1:]], axis=1)
    # The model gives only a rate at the length of release, so it is followed a year at a time.
    yearly = [start]
    while len(yearly) <= times.max() + 1:
        yearly.append(yearly[-1] + increments(after(np.ones(1)).assign(L1=yearly[-1]))[0])
    return pd.DataFrame({"fit": np.interp(times, np.arange(len(yearly)), yearly)})


def _ages(lengths: Floats, times: Floats, curve: Floats) -> Floats:
    """Return when the curve reaches each length, or else when it levels off."""
    known = np.isfinite(curve)
    reached = np.maximum.accumulate(curve[known])
    if len(reached) < 2 or not reached[-1] > reached[0]:
        raise DataError("The fit has the smallest fish not growing, so there is no curve to draw.")
    highest = reached[0] + _NEAR * (reached[-1] - reached[0])
    return np.asarray(np.interp(np.minimum(lengths, highest), reached, times[known]))
