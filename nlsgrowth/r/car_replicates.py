"""The result of `Boot`, with the summaries and limits of Davison and Hinkley (1997, chapter 5)."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, count, listing, warn
from nlsgrowth.model.estimate import tails
from nlsgrowth.r.matching import full_name
from nlsgrowth.r.methods import Which, chosen_positions, methods_of
from nlsgrowth.r.printed import as_data_frame, number_table, percent_labels, printed
from nlsgrowth.r.replicates import ReplicateMethods, fsa_labels

_TYPES = {"bca": "bca", "norm": "normal", "basic": "basic", "perc": "percent"}


class Replicates:
    """A function's values for a fit and for its bootstrap refits, as `Boot` returns them.

    Attributes
    ----------
    t0 : Series
        The values for the fit itself.
    t, replicates : DataFrame
        Two names for a table with a row for each refit. The row is NaN if that failed.
    R : int
        The number of refits.
    """

    _r_class = ("boot",)

    def __init__(self, original: "pd.Series[float]", values: Floats, drawn: NDArray[Any]) -> None:
        self.t0, self.R, self._drawn = original, len(values), drawn
        self.t = self.replicates = pd.DataFrame(values, columns=original.index)

    def __repr__(self) -> str:
        table = BootMethods(self).summary()[["original", "bootBias", "bootSE"]]
        table = table.set_axis(["original", "bias", "std. error"], axis=1)
        heading = "\nORDINARY NONPARAMETRIC BOOTSTRAP\n\nBootstrap Statistics :"
        return f"{heading}\n{number_table(table).text()}"


def Confint(
    object: Replicates, parm: Which = None, level: float = 0.95, type: str = "bca"
) -> pd.DataFrame:
    """Return a bootstrap's estimates and confidence limits, under car's column names.

    Parameters
    ----------
    object
        The result of `Boot`.
    parm
        The values wanted, by name or by position from 1. All of them by default.
    level
        The confidence level.
    type
        "bca", "norm", "basic" or "perc". BCa limits need more replicates than there are rows.
        With fewer, a warning says that they are percentiles.

    Returns
    -------
    DataFrame
        A row for each value, with its estimate and its lower and upper limit.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
    >>> r.set_seed(1)
    >>> r.Confint(r.Boot(fit, R=99), "Linf").round(1)
          Estimate  2.5 %  97.5 %
    Linf      59.3   56.3    62.7
    """
    if not isinstance(object, Replicates):
        raise DataError("Confint takes the result of Boot. For a fit, use confint.")
    return _limit_table(object, parm, level, type, percent_labels(level))


@methods_of.register(Replicates)
class BootMethods(ReplicateMethods):
    object: Replicates

    def summary(
        self, parm: Which = None, high_moments: bool = False, extremes: bool = False
    ) -> pd.DataFrame:
        chosen = _estimated(self.object, parm)
        t, t0 = self.object.t.iloc[:, chosen], self.object.t0.iloc[chosen]
        with np.errstate(invalid="ignore"):  # an asymptote may be infinite
            columns = {"R": t.count(), "original": t0, "bootBias": t.mean() - t0}
            columns |= {"bootSE": t.std(), "bootMed": t.median()}
            if extremes:
                columns |= {"bootMin": t.min(), "bootMax": t.max(), "bootRange": t.max() - t.min()}
            if high_moments:
                z = (t - t.mean()) / t.std()
                columns |= {"bootSkew": (z**3).mean(), "bootKurtosis": (z**4).mean() - 3}
        table = as_data_frame(pd.DataFrame(columns))
        if len(table) == 1 or np.ptp(table["R"]):
            return printed(table, number_table(table, 5))
        heading = f"Number of bootstrap replications R = {table['R'].iloc[0]}"
        return printed(table, "", heading, number_table(table.iloc[:, 1:], 5))

    def vcov(self) -> pd.DataFrame:
        t = self.object.t
        complete = t[t.iloc[:, _estimated(self.object, None)].notna().all(axis=1)]
        if omitted := len(t) - len(complete):
            warn(f"The covariances leave out {count(omitted, 'replicate')} with missing values.")
        return complete.cov()

    def _limits(self, parm: Which, level: float, type: str | None) -> pd.DataFrame:
        return _limit_table(self.object, parm, level, type or "bca", fsa_labels(level))


def frequencies(drawn: NDArray[Any]) -> Floats:
    """Return how often each replicate has each position."""
    return np.array([np.bincount(row, minlength=len(row)) for row in drawn], dtype=float)


def _estimated(boot: Replicates, parm: Which) -> list[int]:
    """Return the chosen columns or, by default, all but a linear model's aliased ones."""
    if parm is None:
        return np.flatnonzero(boot.t0.notna()).tolist()
    return chosen_positions(boot.t0.index, parm)


def _limit_table(
    boot: Replicates, parm: Which, level: float, kind: str, labels: list[str]
) -> pd.DataFrame:
    kind, chosen = full_name("type", kind, tuple(_TYPES)), _estimated(boot, parm)
    t, t0 = boot.t.to_numpy()[:, chosen], boot.t0.iloc[chosen]
    probabilities = np.tile(tails(level), (len(chosen), 1))
    if kind == "bca":
        adjusted = _bca(probabilities, np.array(t0), t, boot._drawn)
        if np.isnan(adjusted).any():
            kind = "perc"
            warn(
                "These limits are percentiles. BCa limits need more replicates than there are rows,"
                " all finite, and some on each side of the estimate."
            )
        else:
            probabilities = adjusted
    if kind == "norm":
        centres, spreads = 2 * t0.to_numpy() - np.nanmean(t, axis=0), np.nanstd(t, axis=0, ddof=1)
        limits = centres[:, None] + spreads[:, None] * special.ndtri(probabilities)
    else:
        limits = np.array(list(map(_quantiles, t.T, probabilities)))
        n = np.sum(~np.isnan(t), axis=0)[:, None]
        ends = (probabilities * (n + 1) <= 1) | (probabilities * (n + 1) >= n)
        if names := list(t0.index[ends.any(axis=1)]):
            warn(f"A limit of {listing(names)} is the most extreme replicate. Draw more of them.")
    if kind == "basic":
        limits = 2 * t0.to_numpy()[:, None] - limits[:, ::-1]
    table = pd.DataFrame(np.column_stack([t0, limits]), t0.index, ["Estimate", *labels])
    return printed(table, f"Bootstrap {_TYPES[kind]} confidence intervals", "", number_table(table))


def _quantiles(values: Floats, probabilities: Floats) -> Floats:
    """Interpolate between the order statistics on the normal scale (their equation 5.8)."""
    ordered = np.sort(values[~np.isnan(values)])
    if not len(ordered):
        return np.full(len(probabilities), np.nan)
    scores = special.ndtri(np.arange(1, len(ordered) + 1) / (len(ordered) + 1))
    return np.asarray(np.interp(special.ndtri(probabilities), scores, ordered))


def _bca(probabilities: Floats, t0: Floats, t: Floats, drawn: NDArray[Any]) -> Floats:
    """Return the adjusted probabilities, or NaN where there are none.

    The influence of each row comes from regressing the replicates on how often they have it (their
    section 2.7.4).
    """
    kept = ~np.isnan(t).any(axis=1)
    t, n = t[kept], drawn.shape[1]
    if len(t) < n or np.isinf(t).any():
        return np.full_like(probabilities, np.nan)
    slopes = np.linalg.lstsq(frequencies(drawn[kept]), t - t.mean(axis=0), rcond=None)[0]
    influence = slopes - slopes.mean(axis=0)
    with np.errstate(all="ignore"):
        acceleration = np.sum(influence**3, axis=0) / (6 * np.sum(influence**2, axis=0) ** 1.5)
        bias = special.ndtri(np.mean(t < t0, axis=0))[:, None]
        z = bias + special.ndtri(probabilities)
        return np.asarray(special.ndtr(bias + z / (1 - acceleration[:, None] * z)))
