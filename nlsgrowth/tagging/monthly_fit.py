"""What `monthly_k` returns."""

import calendar
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, check_choice, count, warn
from nlsgrowth.fitting import reports
from nlsgrowth.fitting.fit import Fit
from nlsgrowth.fitting.result import FittedModel, ReportOptions, bands_of
from nlsgrowth.inference.bootstrap import Chosen
from nlsgrowth.model.columns import Table, as_numbers
from nlsgrowth.model.estimate import tails
from nlsgrowth.model.notes import Note
from nlsgrowth.model.observations import per_row
from nlsgrowth.present.curve_figure import Series, draw_curves
from nlsgrowth.present.page import Page
from nlsgrowth.present.report import Report
from nlsgrowth.present.report import Table as Cells
from nlsgrowth.present.tagging_figures import draw_months
from nlsgrowth.solve.objective import Inverse
from nlsgrowth.tagging.exposure import fit_parts
from nlsgrowth.tagging.months import annual_exposure, month_clock, month_exposure, years_by_month
from nlsgrowth.tagging.returns import Returns
from nlsgrowth.tagging.sections import monthly_page
from nlsgrowth.tagging.table import with_liberty

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIDES = np.array([[-1.0], [1.0]])
_MONTHS = pd.Index(range(1, 13), name="month")
_REACHED = 1e-5  # of K·t: a length this near 0 is 0, so a month with no growth is not passed over


class Solution(NamedTuple):
    theta: Floats  # Linf, then the twelve K's
    inverse: Inverse
    variance: float  # of the residuals
    df: int
    r2: float


class MonthlyK(FittedModel):
    """The result of `monthly_k`.

    Attributes
    ----------
    Linf, k_annual : float
        The asymptotic length, and the mean of the twelve K's.
    k : Series
        Each month's K, per year, labelled 1 to 12. NaN for months that the data cannot separate.
    coef, se : Series
        The estimates of `Linf`, `k1` to `k12` and `k_annual`, and their standard errors.
    sigma, deviance : float
        The residuals' SD and sum of squares. The regression's are on its own, logarithmic scale.
    nobs, df_residual : int
        The number of fish, and the residual degrees of freedom, which are also `df`.
    r2 : float
        The share of the response's sum of squares that is explained.
    fit : Fit or None
        For the direct method, the least-squares fit, with its intervals and bootstrap.
    """

    def __init__(
        self, solution: Solution, returns: Returns, notes: list[Note], fit: Fit | None
    ) -> None:
        self._solution, self._returns, self._rates = solution, returns, solution.theta[1:]
        self._tags = returns.frame.iloc[returns.data.scope.rows.positions]
        wanted = np.column_stack([np.eye(13), np.append(0, np.full(12, 1 / 12))])
        errors = np.sqrt(solution.variance * solution.inverse.variances(wanted))
        values = np.where(np.isnan(errors), np.nan, solution.theta @ wanted)
        self.Linf, self.k_annual = float(values[0]), float(values[-1])
        self.k = pd.Series(values[1:-1], index=_MONTHS, name="k")
        self.se = pd.Series(errors, index=["Linf", *(f"k{i}" for i in _MONTHS), "k_annual"])
        self.coef = pd.Series(values, index=self.se.index)
        self.sigma, self.deviance = solution.variance**0.5, solution.variance * solution.df
        self.nobs, self.df_residual = len(self._tags), solution.df
        self.r2, self.df, self._notes, self.fit = solution.r2, solution.df, notes, fit

    @property
    def notes(self) -> list[Note]:
        return list(self._notes)

    def predict(
        self, newdata: Table | None = None, interval: str | None = None, level: float = 0.95
    ) -> Any:
        """Return the growth increment of each fish. It is NaN if it needs a K that is not known.

        Parameters
        ----------
        newdata : DataFrame or mapping, optional
            The length at release `L1`, and the dates `date1` and `date2` or the decimal years `T1`
            and `T2`. By default the fish of the fit.
        interval : {None, "confidence", "prediction"}
            Add the delta method's limits for the expected increment, or for a new fish's.
        level : float
            The interval's confidence level.

        Returns
        -------
        Series or DataFrame
            The increments or, with an interval, the columns `fit`, `lower` and `upper`.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> result = ng.monthly_k(ng.datasets.load("monthly_tags"))
        >>> result.predict({"L1": [40], "T1": [2020], "T2": [2021]}, "prediction").round(1)
            fit  lower  upper
        0  26.4   26.3   26.6
        """
        frame = self._tags if newdata is None else with_liberty(newdata)
        if not {"L1", "T1", "T2"} <= set(frame.columns):
            raise DataError("newdata needs L1, and date1 and date2 or T1 and T2.")
        length = per_row("L1", frame["L1"], frame.index)
        length[np.isinf(length)] = np.nan
        mean, jacobian = self._growth(length, month_exposure(frame))
        table = self._with_limits(mean, jacobian, level).set_axis(frame.index)
        if interval is None:
            return table["fit"].rename(None)
        check_choice("interval", interval, ("confidence", "prediction"))
        if interval == "prediction":
            ends = special.stdtrit(self.df, tails(level)[1]) * self.sigma * _SIDES
            if self.fit is None:  # the regression's errors multiply the length still to be grown
                ends = (length + mean - self._solution.theta[0]) * np.expm1(ends)
            middle = mean + ends.mean(axis=0)
            margin = np.hypot(table["upper"] - mean, np.ptp(ends, axis=0) / 2)
            table = table.assign(lower=middle - margin, upper=middle + margin)
        return table

    def confint(
        self, parm: Chosen = None, level: float = 0.95, method: str | None = None
    ) -> pd.DataFrame:
        """Return confidence limits for `Linf`, `k1` to `k12` and `k_annual`.

        Parameters
        ----------
        parm : str, int or list, optional
            The terms that are wanted. All of them by default.
        level : float
            The confidence level.
        method : {"profile", "exact", "wald"}, optional
            As for `Fit.confint`. The default is "profile" for the direct method. The regression
            maximises R² and not a likelihood, so it has only "wald".

        Returns
        -------
        DataFrame
            A row for each term, with its lower and upper limit: NaN where the estimate is.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> result = ng.monthly_k(ng.datasets.load("monthly_tags"))
        >>> result.confint("k_annual").round(2)
                  2.5%  97.5%
        k_annual  0.57   0.59
        """
        method = method or ("wald" if self.fit is None else "profile")
        check_choice("method", method, ("profile", "exact", "wald"))
        table = reports.wald_intervals(self.tidy(), self.df, parm, level)
        if method == "wald":
            return table
        if self.fit is None:
            remedy = 'Use "wald", or monthly_k(method="direct").'
            raise DataError(f"method={method!r} needs a likelihood. {remedy}")
        known = table.dropna().index.unique()
        limits = self.fit.confint(list(known.drop("k_annual", errors="ignore")), level, method)
        if "k_annual" in known:
            annual = Fit(fit_parts(self._returns, annual_exposure), [])
            limits.loc["k_annual"] = annual.confint("k12", level, method).iloc[0]
        return limits.reindex(table.index)

    def ages(self) -> pd.DataFrame:
        """Estimate each fish's age, by tracing its growth back from release to length 0.

        Returns
        -------
        DataFrame
            The ages in years at release and recapture, `age1` and `age2`, and the `start_month`
            in which the length was 0. They are missing for a fish that is not below Linf.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> result = ng.monthly_k(ng.datasets.load("monthly_tags"))
        >>> result.ages().head(2).round(1)
           age1  age2  start_month
        0   2.4   2.7            2
        1   1.3   2.3            2
        """
        self._require_annual_growth()
        (first, last), length = month_clock(self._tags), np.asarray(self._tags["L1"], dtype=float)
        possible = (length >= 0) & (length < self.Linf)
        if lost := int((~possible).sum()):
            rows = count(lost, "row")
            warn(f"{rows} with a release length that is not below Linf can have no age.")
        needed = -np.log1p(-np.where(possible, length, 0) / self.Linf)
        target = self._total(first) - needed
        # Skip the whole years that are surely needed, then go back a month at a time.
        swing = np.abs(self._rates).sum() / 12
        edge = np.floor(first) - 12 * np.maximum(0, np.floor((needed - 2 * swing) / self.k_annual))
        while (short := self._total(edge) > target + _REACHED).any():
            edge -= short
        month = (edge % 12).astype(int)
        with np.errstate(all="ignore"):
            into = np.clip(12 * (target - self._total(edge)) / self._rates[month], 0, 1)
        born = np.where(possible, np.minimum(edge + np.nan_to_num(into), first), np.nan)
        months = pd.array(np.where(possible, month + 1, np.nan), "Int64") if lost else month + 1
        columns = {"age1": (first - born) / 12, "age2": (last - born) / 12, "start_month": months}
        return pd.DataFrame(columns, index=self._tags.index)

    def running_k(self, age: ArrayLike, start_month: int) -> "pd.Series[float]":
        """Return the mean of K over a fish's life so far.

        Parameters
        ----------
        age : number or array
            The ages, in years.
        start_month : int
            The month, from 1 to 12, at whose start the fish had length 0.

        Returns
        -------
        Series
            The mean K up to each age. At each whole year it is `k_annual`.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> result = ng.monthly_k(ng.datasets.load("monthly_tags"))
        >>> result.running_k([0.5, 1], start_month=3).round(2).tolist()
        [0.84, 0.58]
        """
        ages = as_numbers("age", age)
        grown = self._exposure(ages, start_month) @ self._rates
        at_birth = np.full(len(ages), self._rates[start_month - 1])
        means = np.divide(grown, ages, out=at_birth, where=ages > 0)
        return pd.Series(means, index=pd.Index(ages, name="age"), name="k")

    def curve(
        self, age: ArrayLike | None = None, start_month: int | None = None
    ) -> "pd.Series[float]":
        """Return the length at each age, with the seasons' changes in growth.

        Parameters
        ----------
        age : number or array, optional
            The ages, in years. By default every month up to the age of the oldest fish.
        start_month : int, optional
            The month, from 1 to 12, at whose start the fish had length 0. By default the curve is
            the mean over these fish's own start months, which is called the probabilistic curve.

        Returns
        -------
        Series
            The lengths, labelled by age.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> result = ng.monthly_k(ng.datasets.load("monthly_tags"))
        >>> result.curve([1, 2], start_month=3).round().tolist()
        [44.0, 69.0]
        """
        return self._curve(age, start_month, 0.95)["fit"].rename("length")

    def summary(self) -> Report:
        labels = ["Linf", *(f"K {calendar.month_abbr[i]}" for i in _MONTHS), "K, annual"]
        table = pd.DataFrame({"Estimate": self.coef, "Std. Error": self.se}).set_axis(labels)
        method = "regression" if self.fit is None else "direct"
        return Report(
            f"Monthly K from {self.nobs:,} tag returns, by the {method} method",
            Cells.of(table.round(4)),
            f"R-squared {self.r2:.6g}, on {self.df} degrees of freedom",
            *reports.note_lines(self.notes),
        )

    def tidy(self) -> pd.DataFrame:
        return reports.wald_table(self.coef, self.se, self.df)

    def glance(self) -> pd.DataFrame:
        # The regression maximises R², so it has no likelihood or AIC.
        own = {"sigma": self.sigma, "deviance": self.deviance, "df.residual": self.df}
        scores = pd.DataFrame([dict.fromkeys(["logLik", "AIC", "BIC"], np.nan)])
        row = scores if self.fit is None else self.fit.glance()
        return row.assign(**own, nobs=self.nobs, **{"r.squared": self.r2})

    def to_dict(self) -> dict[str, Any]:
        members = ["Linf", "k", "k_annual", "se", "r2", "df", "nobs", "coef", "sigma", "deviance"]
        return reports.to_dict(self, [*members, "df_residual"])

    def plot(
        self,
        kind: str = "k",
        *,
        x: str | None = None,
        interval: str | None = "confidence",
        level: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw each month's "k", or the probabilistic "curve" with the fish.

        Parameters
        ----------
        kind : {"k", "curve"}
            The curve's band takes the fish's start months as known.
        x : {"L1", "dT", "T1", "T2"}, optional
            Draw instead the observed and the fitted increments against this column. As for a
            `Fit`, it may be the first argument.
        interval, level, ax
            As for `Fit.plot`. Only the increments have a "prediction" interval.

        Returns
        -------
        Axes
            The axes drawn on.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> result = ng.monthly_k(ng.datasets.load("monthly_tags"))
        >>> ax = result.plot("k", level=0.9)
        """
        bands, columns = bands_of(interval, level), ("L1", "dT", "T1", "T2")
        check_choice("kind", kind, ("k", "curve", *columns))
        if x is not None or kind in columns:
            check_choice("x", x := x or kind, columns)
            across, fitted = np.array(self._tags[x]), self._bands(None, interval, level)
            series = Series.of("fitted", across, self._returns.data.y, across, fitted)
            return draw_curves([series._replace(joined=False)], x, "increment", ax=ax)
        if "prediction" in bands:
            raise DataError(f'interval={interval!r} is for the increments. Draw them with x="L1".')
        if kind == "k":
            margins = self.confint(level=level, method="wald").iloc[:, 1] - self.coef
            shown = np.array(margins)[1:-1] if bands else None
            return draw_months(np.array(self.k), shown, self.k_annual, ax)
        ages, lengths = self.ages()[["age1", "age2"]], self._tags[["L1", "L2"]]
        curve = self._curve(None, None, level)[["fit", "lower", "upper"] if bands else ["fit"]]
        series = Series.of("", np.ravel(ages), np.ravel(lengths), np.array(curve.index), curve)
        return draw_curves([series], "age (years)", "length", ax=ax)

    def _page(self, options: ReportOptions) -> Page:
        return monthly_page(self, self._returns.data, options)

    def _growth(self, length: Floats | float, exposure: Floats) -> tuple[Floats, Floats]:
        """Return the increments from `length` over the years in each month, and their Jacobian."""
        gap, share = self._solution.theta[0] - length, -np.expm1(-exposure @ self._rates)
        return gap * share, np.vstack([share, gap * (1 - share) * exposure.T])

    def _with_limits(self, mean: Floats, jacobian: Floats, level: float) -> pd.DataFrame:
        """Return `fit`, `lower` and `upper`, which are NaN where the data do not settle them."""
        errors = self.sigma * np.sqrt(self._solution.inverse.variances(jacobian))
        mean = np.where(np.isnan(errors), np.nan, mean)
        lower, upper = mean + special.stdtrit(self.df, tails(level)[1]) * errors * _SIDES
        return pd.DataFrame({"fit": mean, "lower": lower, "upper": upper})

    def _curve(self, age: ArrayLike | None, start_month: int | None, level: float) -> pd.DataFrame:
        if age is None:
            age = np.arange(np.ceil(12 * self.ages()["age2"].max() - 1e-6) + 1) / 12
        ages, shares = as_numbers("age", age), pd.Series({start_month: 1.0})
        if start_month is None:
            shares = self.ages()["start_month"].value_counts(normalize=True)
        each = [self._growth(0.0, self._exposure(ages, month)) for month in shares.index]
        mean, jacobian = (np.tensordot(shares, part, 1) for part in zip(*each, strict=True))
        return self._with_limits(mean, jacobian, level).set_axis(pd.Index(ages, name="age"))

    def _total(self, clock: Floats) -> Floats:
        """Return the integral of K up to each time, from the first fish's year."""
        origin = 12 * np.floor(self._tags["T1"].min())
        return np.asarray(years_by_month(clock - origin) @ self._rates)

    def _exposure(self, ages: Floats, start_month: Any) -> Floats:
        """Return the years spent in each month, from the start of `start_month` to each age."""
        self._require_annual_growth()
        if start_month not in _MONTHS or (ages < 0).any():
            raise DataError("start_month must be from 1 to 12, and no age can be below 0.")
        start = np.full(len(ages), start_month - 1.0)
        return years_by_month(start + 12 * ages) - years_by_month(start)

    def _require_annual_growth(self) -> None:
        if not (self.k_annual > 0 and self.Linf > 0):
            raise DataError(
                "Ages and curves need Linf and a mean K above 0 over the whole year, and these data"
                " do not give them."
            )
