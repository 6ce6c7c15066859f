"""Time by calendar month, and what `monthly_k` returns."""

import calendar
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, check_choice, count, warn
from nlsgrowth.fitting.fit import Fit
from nlsgrowth.fitting.reports import FORMAT, wald_table
from nlsgrowth.fitting.result import ReportOptions, Result
from nlsgrowth.growth.fit import as_numbers
from nlsgrowth.model.notes import Note
from nlsgrowth.present.curve_figure import Series, draw_curves
from nlsgrowth.present.page import Code, Page, Picture, Section
from nlsgrowth.present.prose import number
from nlsgrowth.present.report import Report, Table, paragraph
from nlsgrowth.present.strict_json import strict
from nlsgrowth.present.tagging_figures import draw_months
from nlsgrowth.solve.surface import Inverse

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MONTHS = pd.Index(range(1, 13), name="month")
_REACHED = 1e-5  # of K·t: a length this near 0 is 0, so a month with no growth is not passed over


def _clock(tags: pd.DataFrame) -> list[Floats]:
    """Return when each fish's liberty began and ended, in months from the start of year 0."""
    if not all(
        name in tags and pd.api.types.is_datetime64_any_dtype(tags[name])
        for name in ("date1", "date2")
    ):
        return [12 * np.asarray(tags[name], dtype=float) for name in ("T1", "T2")]
    ends = ((tags["date1"].dt, 1), (tags["date2"].dt, 0))
    return [
        np.asarray(12 * d.year + d.month - 1 + (d.day - begun) / d.days_in_month, dtype=float)
        for d, begun in ends
    ]


def _years_by_month(clock: Floats) -> Floats:
    whole, part = np.divmod(clock[..., None], 12)
    return np.asarray((whole + np.clip(part - np.arange(12), 0, 1)) / 12)


def month_exposure(tags: pd.DataFrame) -> Floats:
    """Return the years that each fish spent in each month."""
    first, last = map(_years_by_month, _clock(tags))
    return last - first


class Solution(NamedTuple):
    theta: Floats  # Linf, then the twelve K's
    inverse: Inverse
    variance: float
    df: int
    r2: float


class MonthlyK(Result):
    """The result of `monthly_k`.

    Attributes
    ----------
    Linf, k_annual : float
        The asymptotic length, and the mean of the twelve K's.
    k : Series
        Each month's K, per year, labelled 1 to 12. NaN for months that the data cannot separate.
    se : Series
        The standard errors of `Linf`, `k1` to `k12` and `k_annual`, on `df` degrees of freedom.
    r2 : float
        The share of the response's sum of squares that is explained.
    fit : Fit or None
        For the direct method, the least-squares fit, with its intervals and bootstrap.
    """

    def __init__(
        self,
        solution: Solution,
        tags: pd.DataFrame,
        notes: list[Note],
        method: str,
        fit: Fit | None,
    ) -> None:
        self._tags, self._method, self._rates = tags, method, solution.theta[1:]
        wanted = np.column_stack([np.eye(13), np.append(0, np.full(12, 1 / 12))])
        errors = np.sqrt(solution.variance * solution.inverse.variances(wanted))
        values = np.where(np.isnan(errors), np.nan, solution.theta @ wanted)
        self.Linf, self.k_annual = float(values[0]), float(values[-1])
        self.k = pd.Series(values[1:-1], index=_MONTHS, name="k")
        self.se = pd.Series(errors, index=["Linf", *(f"k{i}" for i in _MONTHS), "k_annual"])
        self.r2, self.df, self._notes, self.fit = solution.r2, solution.df, notes, fit

    @property
    def notes(self) -> list[Note]:
        """What there is to know before relying on the fit."""
        return list(self._notes)

    def ages(self) -> pd.DataFrame:
        """Return each fish's age in years at release and at recapture, and its `start_month`.

        Its growth is traced back from its release length to length 0. The columns are `age1`,
        `age2` and `start_month`. A fish that is not below Linf has none.
        """
        self._require_annual_growth()
        (first, last), length = _clock(self._tags), np.asarray(self._tags["L1"], dtype=float)
        possible = (length >= 0) & (length < self.Linf)
        if lost := int((~possible).sum()):
            warn(
                f"{count(lost, 'row')} with a release length that is not below Linf can have no"
                " age."
            )
        needed = -np.log1p(-np.where(possible, length, 0) / self.Linf)
        target = self._total(first) - needed
        # Skip the whole years that are surely needed, then go back a month at a time.
        swing = np.abs(self._rates).sum() / 12
        edge = np.floor(first) - 12 * np.maximum(0, np.floor((needed - 2 * swing) / self.k_annual))
        while (short := self._total(edge) > target + _REACHED).any():
            edge -= short
        month = (edge % 12).astype(int)
        with np.errstate(all="ignore"):
            into = np.nan_to_num(
                np.clip(12 * (target - self._total(edge)) / self._rates[month], 0, 1)
            )
        born = np.where(possible, np.minimum(edge + into, first), np.nan)
        columns = {"age1": (first - born) / 12, "age2": (last - born) / 12}
        months = pd.array(np.where(possible, month + 1, np.nan), dtype="Int64")
        return pd.DataFrame(columns, index=self._tags.index).assign(
            start_month=months if lost else month + 1
        )

    def running_k(self, age: ArrayLike, start_month: int) -> "pd.Series[float]":
        """Return the mean of K from the start of `start_month` to each age."""
        ages = as_numbers("age", age)
        grown = self._grown(ages, start_month)
        means = np.divide(
            grown, ages, out=np.full(len(ages), self._rates[start_month - 1]), where=ages > 0
        )
        return pd.Series(means, index=pd.Index(ages, name="age"), name="k")

    def curve(
        self, age: ArrayLike | None = None, start_month: int | None = None
    ) -> "pd.Series[float]":
        """Return the length at each age, by default every month up to the oldest fish.

        With no `start_month` this is the probabilistic curve: the mean over these fish's own.
        """
        fish = self.ages() if age is None or start_month is None else None
        if age is None and fish is not None:
            age = np.arange(np.ceil(12 * fish["age2"].max() - 1e-6) + 1) / 12
        ages = as_numbers("age", [] if age is None else age)
        shares = (
            fish["start_month"].value_counts(normalize=True)
            if start_month is None and fish is not None
            else pd.Series({start_month: 1.0})
        )
        lengths = sum(
            share * -np.expm1(-self._grown(ages, month)) for month, share in shares.items()
        )
        return pd.Series(self.Linf * lengths, index=pd.Index(ages, name="age"), name="length")

    def summary(self) -> Report:
        """Return the estimates and their standard errors as text."""
        values = [self.Linf, *self.k, self.k_annual]
        labels = ["Linf", *(f"K {calendar.month_abbr[i]}" for i in _MONTHS), "K, annual"]
        table = pd.DataFrame({"Estimate": values, "Std. Error": self.se.to_numpy()}, index=labels)
        return Report(
            f"Monthly K from {len(self._tags):,} tag returns, by the {self._method} method",
            Table.of(table.round(4)),
            f"R-squared {self.r2:.6g}, on {self.df} degrees of freedom",
            *(paragraph(f"Note ({note.code}): {note.message}") for note in self.notes),
        )

    def tidy(self) -> pd.DataFrame:
        """Return broom's `term`, `estimate`, `std.error`, `statistic` and `p.value`."""
        coef = pd.Series([self.Linf, *self.k, self.k_annual], index=self.se.index)
        return wald_table(coef, self.se, self.df)

    def glance(self) -> pd.DataFrame:
        """Return broom's one-row summary of the fit."""
        return pd.DataFrame(
            [{"r.squared": self.r2, "df.residual": self.df, "nobs": len(self._tags)}]
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the results ready for strict JSON."""
        values = {
            name: strict(getattr(self, name))
            for name in ("Linf", "k", "k_annual", "se", "r2", "df")
        }
        return {
            "format": FORMAT,
            **values,
            "nobs": len(self._tags),
            "notes": [vars(n).copy() for n in self.notes],
        }

    def plot(self, kind: str = "k", *, ax: "Axes | None" = None) -> "Axes":
        """Draw each month's "k" with its 95% limits, or the probabilistic "curve" with the fish."""
        check_choice("kind", kind, ("k", "curve"))
        if kind == "k":
            margins = special.stdtrit(self.df, 0.975) * np.array(self.se)[1:-1]
            return draw_months(np.array(self.k), margins, self.k_annual, ax)
        fish, curve = self.ages(), self.curve()
        points = (
            fish[["age1", "age2"]].to_numpy().ravel(),
            self._tags[["L1", "L2"]].to_numpy().ravel(),
        )
        return draw_curves(
            [Series("", *points, np.array(curve.index), np.array(curve))],
            "age (years)",
            "length",
            ax=ax,
        )

    def _page(self, options: ReportOptions) -> Page:
        return Page(
            "Growth by month",
            f"Linf is {number(self.Linf)}, and K averages {number(self.k_annual)} a year.",
            [Picture.of(self.plot(), "Each month's K, with its 95% limits.")],
            [Section("Estimates", [Code(self.summary(), "text")]), *options.sections()],
        )

    def _total(self, clock: Floats) -> Floats:
        """Return the integral of K up to each time, from the first fish's year."""
        origin = 12 * np.floor(self._tags["T1"].min())
        return np.asarray(_years_by_month(clock - origin) @ self._rates)

    def _grown(self, ages: Floats, start_month: Any) -> Floats:
        self._require_annual_growth()
        if start_month not in _MONTHS or (ages < 0).any():
            raise DataError("start_month must be from 1 to 12, and no age can be below 0.")
        start = np.full(len(ages), start_month - 1.0)
        return self._total(start + 12 * ages) - self._total(start)

    def _require_annual_growth(self) -> None:
        if not (self.k_annual > 0 and self.Linf > 0):
            raise DataError(
                "Ages and curves need Linf and a mean K above 0 over the whole year, and these data"
                " do not give them."
            )
