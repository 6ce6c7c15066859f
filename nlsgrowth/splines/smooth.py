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
from nlsgrowth.model.notes import Note
from nlsgrowth.model.observations import Observations, PerRow, new_scope
from nlsgrowth.model.pools import members_of, number_rows
from nlsgrowth.present.page import Page
from nlsgrowth.present.report import Report
from nlsgrowth.splines.basis import SHAPES
from nlsgrowth.splines.figure import Curve, add_rivals, draw
from nlsgrowth.splines.penalized import Penalized
from nlsgrowth.splines.significance import FLAT, term_tests
from nlsgrowth.splines.smoothness import Trial
from nlsgrowth.splines.summary import page, summary
from nlsgrowth.splines.terms import Layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIDES = np.array([[-1.0], [1.0]])
_COUNTED_WEIGHTS = (
    "A gamma smooth's likelihood counts a weight as that many rows, as R's does, and other fits'"
    " do not. Compare the aic of gamma smooths that have the same weights, or fit without weights."
)


class Smooth(FittedModel):
    """A fitted shape-constrained model.

    Attributes
    ----------
    sp : float or Series
        The smoothing parameter, or one for each of several smooths.
    edf : float
        The effective degrees of freedom, the intercept's among them.
    gcv, deviance, scale : float
        The GCV score, the deviance, and that over `nobs` - `edf`. With normal errors, the deviance
        is the weighted residual sum of squares.
    df_residual, sigma : float
        `nobs` - `edf`, and the square root of `scale`, which for the gamma is the errors' CV.
    nobs : int
        The number of rows of positive weight.
    converged : bool
        Whether the coefficients reached their optimum.
    """

    _r_class = ("scam", "glm", "lm")

    def __init__(
        self,
        formula: Formula,
        data: Observations,
        offset: Floats,
        layout: Layout,
        problem: Penalized,
        found: Trial,
        sp: Floats,
        notes: list[Note],
    ) -> None:
        self._formula, self._data, self._layout, self._notes = formula, data, layout, notes
        self._family, self._offset = problem.family, offset
        state, penalty, labels = found.state, problem.penalty(sp), [p.label for p in layout.pieces]
        self._influence = problem.influence(state, penalty)
        self.sp = float(sp[0]) if len(sp) == 1 else pd.Series(sp, index=labels, copy=True)
        self.edf, self.gcv, self.deviance = (
            float(self._influence.trace()),
            found.gcv,
            state.deviance,
        )
        self.nobs, self.converged = len(data.used), found.converged
        self.df_residual = self.nobs - self.edf
        self.scale = self.deviance / self.df_residual if self.df_residual > 1e-6 else np.nan
        self.sigma = float(np.sqrt(self.scale))
        inverse = problem.solve(state, penalty, np.eye(len(penalty)), state.theta > problem.lower)
        self._covariance = self.scale * inverse * np.outer(state.stretch, state.stretch)
        self._coefficients = state.coefficients + problem.shift * (np.arange(len(penalty)) == 0)

    @property
    def formula(self) -> str:
        """The formula as R would print it."""
        return deparse(self._formula)

    @property
    def family(self) -> str:
        """The distribution of the errors: "gaussian" or "gamma"."""
        return self._family.family.lower()

    @property
    def link(self) -> str:
        """The link: "identity", "log" or "inverse"."""
        return self._family.link

    @property
    def fitted(self) -> "pd.Series[float]":
        """The mean of each row that was kept, with any `offset`, labelled as in the data."""
        return pd.Series(self._family.functions.mean(self.predict(scale="link") + self._offset))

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
        """The log-likelihood: for normal errors as `nls` defines it, and for the gamma as `glm`."""
        return self._family.loglik(*self._used_rows(), self.deviance)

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
            if self._influence[piece.columns, piece.columns].trace() < FLAT:
                trend = SHAPES[piece.term.shape].description
                flat = f"{piece.label} is flat: the data show no {trend} trend."
                flat += " With this link, the shape is that of 1/mean." * (self.link == "inverse")
                notes.append(Note("at_bound", f"{flat} Choose another bs if that is a surprise."))
        if not self.converged:
            terms = self._layout.terms
            doubled = any(smooth.x in terms.linear for smooth in terms.smooths)
            remedy = "Drop the linear term that a smooth repeats" if doubled else "Try a smaller k"
            notes.append(Note("not_converged", f"The coefficients did not converge. {remedy}."))
        return [*self._notes, *notes, *self._data.notes()]

    def residuals(self, kind: str = "response") -> "pd.Series[float]":
        """Return the residuals, of any kind that R's scam has.

        Parameters
        ----------
        kind : {"response", "deviance", "pearson", "scaled.pearson", "working", "rquantile"}
            "response" is the observed value less the fitted one, and "working" is that on the
            scale of the link. The rest allow for the weights. The squares of "deviance", R's
            default, add up to the deviance. "scaled.pearson" is in units of the row's SD, and
            "pearson" is that times `sigma`. "rquantile" gives normal scores.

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
        data = self._data
        with np.errstate(all="ignore"):
            rows = data.y, np.array(self.fitted), data.weights
            return pd.Series(self._family.residuals(kind, *rows, self.scale), index=data.index)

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

        As in R, it includes an offset in the formula, and leaves out one that `offset=` gave.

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
            "link" gives the sum of the terms: with the log link, the logarithm of the curve.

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
        pool, family = number_rows(*values), self._family
        matrix = self._layout.matrix([x[members_of(pool)] for x in values])
        linear = (matrix @ self._coefficients)[pool] + self._layout.terms.offset(values)
        if scale == "link":
            if interval == "prediction" and self.link != "identity":
                raise DataError('interval="prediction" needs scale="response": errors add to that.')
            family = family._replace(link="identity")
        mean = family.functions.mean(linear)
        if not se and interval is None:
            return pd.Series(mean, index=index)
        errors, table = self._errors(matrix)[pool], pd.DataFrame({"fit": mean}, index=index)
        of_mean = errors * np.abs(family.functions.derivative(mean))
        if se:
            table["se"] = of_mean
        if interval is None:
            return table
        check_choice("interval", interval, ("confidence", "prediction"))
        quantile = self._quantile(level)
        with np.errstate(all="ignore"):
            limits = family.mean_limits(linear, linear + quantile * errors * _SIDES)
            if interval == "prediction":
                dispersion = self.scale / new_weights(self._data, newdata, index, weights)
                limits = family.prediction_limits(mean, limits, of_mean, dispersion, quantile)
        return table.assign(lower=limits[0], upper=limits[1])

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
        slope = matrix @ self._coefficients + terms.offset(rates)
        if self.link != "identity":  # by the chain rule
            link, level_matrix = self._family.functions, self._layout.matrix(values)
            mean = link.mean(level_matrix @ self._coefficients + terms.offset(values))
            first, second = link.derivative(mean), link.second_derivative(mean)
            matrix = first[:, None] * matrix + (second * slope)[:, None] * level_matrix
            slope = first * slope
        se = self._errors(matrix)
        lower, upper = slope + self._quantile(level) * se * _SIDES
        return pd.DataFrame({"fit": slope, "se": se, "lower": lower, "upper": upper}, index=index)

    def summary(self) -> Report:
        return summary(self, self.formula, self._family, self.tidy(parametric=False))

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
        layout, data = self._layout, self._data
        values = list(map(data.of_used, layout.terms.values(data.scope)))
        estimates = self._coefficients, self._covariance, self._influence
        return reports.tidy_table(term_tests(layout, values, *estimates, self.df_residual))

    def glance(self) -> pd.DataFrame:
        y, mean, w = self._used_rows()
        left = adjusted = np.nan
        if np.ptp(y) > 0:
            left = self.deviance / self._null_deviance()
            about_fit, in_all = (np.var(np.sqrt(w) * (y - m)) for m in (mean, w @ y / w.sum()))
            if np.isfinite(self.scale):
                adjusted = 1 - about_fit / in_all * (self.nobs - 1) / self.df_residual
        more = {"df": self.edf, "GCV": self.gcv, "r.squared": 1 - left, "adj.r.squared": adjusted}
        return reports.glance(self, np.nan).drop(columns="finTol").assign(**more)

    def to_dict(self) -> dict[str, Any]:
        members = ["formula", "link", "coef", "se", "sp", "edf", "gcv", "deviance", "scale", "nobs"]
        members += ["loglik", "aic", "converged", "bic", "sigma", "df_residual", "family"]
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
            Further numeric predictors are held at their means. What `offset=` gave is not in the
            curve, so it is taken out of the points.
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
        response = self._points(title(self._formula.left))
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
        ax = draw(curves, frame, response, across, by, xlim, ax)
        if self.link == "inverse" and kind == "curve":  # whose band can run to infinity
            (low, high), most = ax.get_ylim(), 2 * response.max()
            if high > most:
                ax.set_ylim(max(low, min(0, response.min())), most)
        return ax

    def _points(self, name: str) -> "pd.Series[float]":
        """Return the response as it would be with no `offset=`."""
        (y, mean, _), offset = self._used_rows(), self._data.of_used(self._offset)
        if not offset.any():
            return pd.Series(y, name=name)
        curve = self._data.of_used(np.array(self.predict()))
        y = y - offset if self.link == "identity" else y * curve / mean
        return pd.Series(y, name=f"{name} without the offset")

    def _used_rows(self) -> tuple[Floats, Floats, Floats]:
        """Return the response, the mean and the weight in the rows of positive weight."""
        data = self._data
        return data.of_used(data.y), data.of_used(np.array(self.fitted)), data.of_used(data.weights)

    def _null_deviance(self) -> float:
        """Return the deviance about the mean, which as in R's scam takes no account of offsets."""
        y, w = self._data.of_used(self._data.y), self._data.of_used(self._data.weights)
        return float(w @ self._family.deviances(y, w @ y / w.sum()))

    def _description(self) -> str:
        shape = SHAPES[self._layout.pieces[0].term.shape].description
        return f"{shape} in 1/mean" if self.link == "inverse" else shape

    def _groups(self) -> list[str]:
        factors = [one.tree for one in self._layout.terms.variables if one.levels is not None]
        return list(frame_of(self._data, variables(*factors)).columns)

    def _page(self, options: ReportOptions) -> Page:
        return page(self, self._formula, self._data, self._groups(), options)

    def _score(self) -> Score:
        refusal = _COUNTED_WEIGHTS if self._family.is_gamma and self._weighted() else None
        return Score(self.loglik, self.edf + 1, self.nobs, self._formula.left, self._data, refusal)

    def _weighted(self) -> bool:
        return bool((self._data.of_used(self._data.weights) != 1).any())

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
