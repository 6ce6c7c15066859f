"""What `scam` returns."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.fitting import reports
from nlsgrowth.fitting.fit import Fit
from nlsgrowth.fitting.plotting import frame_of, title
from nlsgrowth.fitting.result import FittedModel, ReportOptions, bands_of
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.nodes import Formula, variables
from nlsgrowth.formula.scope import Scope
from nlsgrowth.inference.bootstrap import Chosen
from nlsgrowth.inference.criteria import Score
from nlsgrowth.inference.weights import new_weights
from nlsgrowth.model.columns import Table
from nlsgrowth.model.estimate import tails
from nlsgrowth.model.least_squares import gaussian_loglik
from nlsgrowth.model.notes import Note
from nlsgrowth.model.observations import Observations, PerRow, new_scope
from nlsgrowth.model.pools import members_of, number_rows
from nlsgrowth.present.page import Page
from nlsgrowth.present.report import Report
from nlsgrowth.splines.basis import SHAPES
from nlsgrowth.splines.figure import Curve, add_rivals, draw
from nlsgrowth.splines.penalized import Penalized
from nlsgrowth.splines.smoothness import Trial
from nlsgrowth.splines.summary import page, summary, wald_test
from nlsgrowth.splines.terms import Layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIDES = np.array([[-1.0], [1.0]])


class Smooth(FittedModel):
    """A fitted shape-constrained model.

    Attributes
    ----------
    sp : float or Series
        The smoothing parameter, or one for each of several smooths.
    edf : float
        The effective degrees of freedom, the intercept's among them.
    gcv, deviance, scale : float
        The GCV score, the weighted residual sum of squares, and that over `nobs` - `edf`.
    df_residual, sigma : float
        `nobs` - `edf`, and the square root of `scale`.
    nobs : int
        The number of rows of positive weight.
    converged : bool
        Whether the coefficients reached their optimum.
    """

    def __init__(
        self,
        formula: Formula,
        data: Observations,
        layout: Layout,
        problem: Penalized,
        found: Trial,
        sp: Floats,
        notes: list[Note],
    ) -> None:
        self._formula, self._data, self._layout, self._notes = formula, data, layout, notes
        self._log = problem.log
        state, penalty, labels = found.state, problem.penalty(sp), [p.label for p in layout.pieces]
        self._influence, self._total = problem.influence(state, penalty), problem.total
        self.sp = float(sp[0]) if len(sp) == 1 else pd.Series(sp, index=labels, copy=True)
        self.edf, self.gcv, self.deviance = float(self._influence.sum()), found.gcv, state.deviance
        self.nobs, self.converged = len(data.used), found.converged
        self.df_residual = self.nobs - self.edf
        self.scale = self.deviance / self.df_residual if self.df_residual > 1e-6 else np.nan
        self.sigma = float(np.sqrt(self.scale))
        inverse = problem.solve(state, penalty, np.eye(len(penalty)), state.theta > problem.lower)
        self._covariance = self.scale * inverse * np.outer(state.stretch, state.stretch)
        self._coefficients = state.coefficients + problem.offset * (np.arange(len(penalty)) == 0)
        self._information = state.information / np.outer(state.stretch, state.stretch)

    @property
    def formula(self) -> str:
        """The formula as R would print it."""
        return deparse(self._formula)

    @property
    def link(self) -> str:
        """The link: "identity" or "log"."""
        return "log" if self._log else "identity"

    @property
    def coef(self) -> "pd.Series[float]":
        """The intercept and the coefficients of the linear terms."""
        names = self._layout.names
        return pd.Series(self._coefficients[: len(names)], index=names, copy=True)

    @property
    def se(self) -> "pd.Series[float]":
        """The standard errors of `coef`."""
        names = self._layout.names
        return pd.Series(np.sqrt(np.diagonal(self._covariance)[: len(names)]), index=names)

    @property
    def loglik(self) -> float:
        """The normal log-likelihood, defined as for `nls`."""
        weights = self._data.of_used(self._data.weights)
        return float(gaussian_loglik(self.deviance, self.nobs) + np.log(weights).sum() / 2)

    @property
    def aic(self) -> float:
        """Akaike's criterion. It counts `edf` and the variance, to compare with `nls` fits."""
        return self._score().aic

    @property
    def bic(self) -> float:
        """Schwarz's criterion, on the same count of parameters."""
        return self._score().bic

    @property
    def notes(self) -> list[Note]:
        notes = []
        for piece in self._layout.pieces:
            if self._influence[piece.columns].sum() < 1e-3:
                trend = SHAPES[piece.term.shape].description
                flat = f"{piece.label} is flat: the data show no {trend} trend."
                notes.append(Note("at_bound", f"{flat} Choose another bs if that is a surprise."))
        if not self.converged:
            terms = self._layout.terms
            doubled = any(smooth.x in terms.linear for smooth in terms.smooths)
            remedy = "Drop the linear term that a smooth repeats" if doubled else "Try a smaller k"
            notes.append(Note("not_converged", f"The coefficients did not converge. {remedy}."))
        return [*self._notes, *notes, *self._data.notes()]

    def residuals(self) -> "pd.Series[float]":
        """Return the observed response minus the fitted value.

        Returns
        -------
        Series
            A residual for each row that was kept, labelled as in the data.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> smooth = ng.scam('length ~ s(age, bs="mpi")', ng.datasets.load("hake"))
        >>> smooth.residuals().tail(2).round(1).tolist()
        [-0.6, -2.7]
        """
        return -self.fitted + self._data.y

    def predict(
        self,
        newdata: Table | None = None,
        se: bool | str | None = False,
        level: float = 0.95,
        *,
        interval: str | None = None,
        weights: PerRow = None,
        scale: str = "response",
    ) -> Any:
        """Return the curve at `newdata`. Beyond the data, each smooth goes on as a straight line.

        Parameters
        ----------
        newdata : DataFrame or mapping, optional
            By default the rows of the fit.
        se : bool
            Add the curve's standard error. Text in this place is the `interval`, as for a `Fit`.
        level : float
            The interval's confidence level.
        interval : {None, "confidence", "prediction"}
            Add limits for the mean, or for a new observation. They use t on `df_residual`, and
            take the smoothing parameters as known.
        weights : str, number or array, optional
            The new observations' weights, as for `Fit.predict`.
        scale : {"response", "link"}
            With the log link, "link" gives the logarithm of the curve.

        Returns
        -------
        Series or DataFrame
            The curve or, if more is asked for, the columns `fit`, `se`, `lower` and `upper`.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> smooth = ng.scam('length ~ s(age, bs="mpi")', ng.datasets.load("hake"))
        >>> smooth.predict({"age": [5]}, interval="prediction").round(1)
            fit  lower  upper
        0  47.4   44.8   49.9
        """
        check_choice("scale", scale, ("response", "link"))
        if isinstance(se, str) and interval is None:
            interval, se = se, False
        scope, index = self._scope_and_index(newdata)
        values = self._layout.terms.values(scope)
        pool = number_rows(*values)
        matrix = self._layout.matrix([x[members_of(pool)] for x in values])
        linear, unlink = (matrix @ self._coefficients)[pool], self._log and scale == "response"
        mean = np.exp(linear) if unlink else linear
        if not se and interval is None:
            return pd.Series(mean, index=index)
        errors = self._errors(matrix)[pool]
        table = pd.DataFrame({"fit": mean}, index=index)
        if se:
            table["se"] = errors * mean if unlink else errors
        if interval is None:
            return table
        check_choice("interval", interval, ("confidence", "prediction"))
        quantile = self._quantile(level)
        margins = quantile * errors * _SIDES
        margins = mean * np.expm1(margins) if unlink else margins
        if interval == "prediction":
            if self._log and not unlink:
                raise DataError('interval="prediction" needs scale="response": errors add to that.')
            with np.errstate(divide="ignore"):
                sd = self.sigma / np.sqrt(new_weights(self._data, newdata, index, weights))
            margins = np.hypot(margins, quantile * sd) * _SIDES
        return table.assign(lower=mean + margins[0], upper=mean + margins[1])

    def confint(
        self, parm: Chosen = None, level: float = 0.95, method: str = "wald"
    ) -> pd.DataFrame:
        """Return confidence limits for the intercept and the linear terms.

        Parameters
        ----------
        parm : str, int or list, optional
            The terms of `coef` that are wanted. All of them by default.
        level : float
            The confidence level.
        method : {"wald"}
            The estimate ± t·SE. A penalised fit has no likelihood to profile.

        Returns
        -------
        DataFrame
            A row for each term, with its lower and upper limit.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> smooth = ng.scam('length ~ s(age, bs="mpi") + sex', ng.datasets.load("hake"))
        >>> smooth.confint("sexmale").round(1)
                 2.5%  97.5%
        sexmale  -2.0   -0.6
        """
        check_choice("method", method, ("profile", "exact", "wald"))
        if method != "wald":
            raise DataError(f'A smooth is penalised, so it has no method={method!r}. Use "wald".')
        return reports.wald_intervals(self.tidy(), self.df_residual, parm, level)

    def slope(
        self, newdata: Table | None = None, x: str | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Return the slope of the curve, which for size at age is the growth rate.

        Parameters
        ----------
        newdata : DataFrame or mapping, optional
            Where to take the slope. By default at the rows of the fit.
        x : str, optional
            The column to differentiate by. By default that of the first smooth.
        level : float
            The confidence level of the limits.

        Returns
        -------
        DataFrame
            The slope as `fit`, its standard error `se`, and the limits `lower` and `upper`.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> smooth = ng.scam('length ~ s(age, bs="mpi")', ng.datasets.load("hake"))
        >>> smooth.slope({"age": [2, 8]}).round(1)
            fit   se  lower  upper
        0  12.7  0.7   11.2   14.3
        1   1.9  0.3    1.3    2.4
        """
        (scope, index), terms = self._scope_and_index(newdata), self._layout.terms
        values = terms.values(scope)
        rates = [one.rates(self._column(x), scope) for one in terms.variables]
        matrix = self._layout.matrix(values, rates)
        slope = matrix @ self._coefficients
        if self._log:
            level_matrix = self._layout.matrix(values)
            mean = np.exp(level_matrix @ self._coefficients)
            matrix, slope = mean[:, None] * (matrix + slope[:, None] * level_matrix), mean * slope
        se = self._errors(matrix)
        lower, upper = slope + self._quantile(level) * se * _SIDES
        return pd.DataFrame({"fit": slope, "se": se, "lower": lower, "upper": upper}, index=index)

    def summary(self) -> Report:
        return summary(self, self.formula, self.link, self.tidy(parametric=False))

    def tidy(self, *, parametric: bool = True) -> pd.DataFrame:
        """Return a row for each term, under the column names of R's broom.

        Parameters
        ----------
        parametric : bool
            Give the intercept and the linear terms or, if False, the smooth terms.

        Returns
        -------
        DataFrame
            `term`, `estimate`, `std.error`, `statistic` and `p.value`. A smooth term has `edf` and
            `ref.df` in place of the estimate and its error.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> smooth = ng.scam('length ~ s(age, bs="mpi") + sex', ng.datasets.load("hake"))
        >>> list(smooth.tidy()["term"]), list(smooth.tidy(parametric=False)["term"])
        (['(Intercept)', 'sexmale'], ['s(age)'])
        """
        if parametric:
            return reports.wald_table(self.coef, self.se, self.df_residual)
        pieces, tests = self._layout.pieces, []
        for at in (piece.columns for piece in pieces):
            matrices = self._covariance[at, at], self._information[at, at]
            tests.append(wald_test(self._influence[at].sum(), self._coefficients[at], *matrices))
        table = pd.DataFrame(tests, [one.label for one in pieces], ["edf", "ref.df", "statistic"])
        p = special.fdtrc(table["ref.df"], self.df_residual, table["statistic"])
        return reports.tidy_table(table.assign(p=p))

    def glance(self) -> pd.DataFrame:
        left = self.deviance / self._total if self._total > 0 else np.nan
        adjusted = 1 - self.scale * (self.nobs - 1) / self._total if self._total > 0 else np.nan
        more = {"df": self.edf, "GCV": self.gcv, "r.squared": 1 - left, "adj.r.squared": adjusted}
        return reports.glance(self, np.nan).drop(columns="finTol").assign(**more)

    def to_dict(self) -> dict[str, Any]:
        members = ["formula", "link", "coef", "se", "sp", "edf", "gcv", "deviance", "scale", "nobs"]
        members += ["loglik", "aic", "converged", "bic", "sigma", "df_residual"]
        return reports.to_dict(self, members)

    def plot(
        self,
        *others: "str | Fit | Smooth | Mapping[str, Fit | Smooth]",
        kind: str = "curve",
        x: str | None = None,
        xlim: tuple[float, float] | None = None,
        interval: str | None = "confidence",
        level: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the data and the "curve" with its band, or the "slope", against the column `x`.

        Parameters
        ----------
        *others
            Fits or smooths to draw over the curve, singly or in a mapping by name.
        kind : {"curve", "slope"}
            Further numeric predictors are held at their means.
        x : str, optional
            By default the first smooth's column. As for a `Fit`, it may be the first argument.
        xlim : pair of numbers, optional
            The range to draw, which may reach beyond the data.
        interval, level, ax
            As for `Fit.plot`.

        Returns
        -------
        Axes
            The axes drawn on.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> smooth = ng.scam('length ~ s(age, bs="mpi")', ng.datasets.load("hake"))
        >>> ax = smooth.plot(interval="both")
        """
        check_choice("kind", kind, ("curve", "slope"))
        if others and isinstance(others[0], str) and x is None:
            x, others = others[0], others[1:]
        data, column, used = self._data, self._column(x), variables(self._formula.right)
        frame, across, bands = frame_of(data, used), title(used[column]), bands_of(interval, level)
        assert self._formula.left is not None
        response = pd.Series(data.of_used(data.y), name=title(self._formula.left))
        name = self._description()
        curves: dict[str, Curve] = {name: lambda new: self._bands(new, interval, level, weights=1)}
        if kind == "slope":
            if others or "prediction" in bands:
                raise DataError(
                    'Other fits and prediction bands can be drawn only with kind="curve".'
                )
            shown = ["fit", "lower", "upper"] if bands else ["fit"]
            curves = {name: lambda new: self.slope(new, column, level)[shown]}
            response = response[:0].rename(f"{response.name} gained per unit of {across}")
        add_rivals(curves, others, self, frame)
        by = [name for name in self._groups() if name != across]
        return draw(curves, frame, response, across, by, xlim, ax)

    def _description(self) -> str:
        return SHAPES[self._layout.pieces[0].term.shape].description

    def _groups(self) -> list[str]:
        factors = [one.tree for one in self._layout.terms.variables if one.levels is not None]
        return list(frame_of(self._data, variables(*factors)).columns)

    def _page(self, options: ReportOptions) -> Page:
        return page(self, self._formula, self._data, self._groups(), options)

    def _score(self) -> Score:
        return Score(self.loglik, self.edf + 1, self.nobs, self._formula.left, self._data)

    def _scope_and_index(self, newdata: Table | None) -> tuple[Scope, "pd.Index[Any]"]:
        if newdata is None:
            return self._data.scope, self._data.index
        return new_scope(self._data.scope, newdata, [self._formula.right])

    def _column(self, x: str | None) -> str:
        terms, columns = self._layout.terms, self._data.scope.columns
        order = [terms.smooths[0].x, *range(len(terms.variables))]
        trees = (terms.variables[i].tree for i in order if terms.variables[i].levels is None)
        names = [name for name in variables(*trees) if name in columns]
        check_choice("x", names[0] if x is None else x, names)
        return x or names[0]

    def _errors(self, matrix: Floats) -> Floats:
        variances: Floats = ((matrix @ self._covariance) * matrix).sum(axis=1)
        return np.sqrt(np.maximum(variances, 0))

    def _quantile(self, level: float) -> float:
        return float(special.stdtrit(self.df_residual, tails(level)[1]))
