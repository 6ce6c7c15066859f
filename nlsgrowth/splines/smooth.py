"""What `scam` returns."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import check_choice
from nlsgrowth.fitting.fit import Fit
from nlsgrowth.fitting.plotting import frame_of
from nlsgrowth.fitting.reports import FORMAT, wald_table
from nlsgrowth.fitting.result import ReportOptions, Result
from nlsgrowth.fitting.sections import data_section, heading
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.nodes import Formula, variables
from nlsgrowth.formula.scope import Scope
from nlsgrowth.inference.criteria import Score
from nlsgrowth.model.columns import Table
from nlsgrowth.model.design import members_of, number_rows
from nlsgrowth.model.estimate import tails
from nlsgrowth.model.least_squares import gaussian_loglik
from nlsgrowth.model.notes import Note
from nlsgrowth.model.observations import Observations, new_scope
from nlsgrowth.present.page import Code, Page, Picture, Section
from nlsgrowth.present.report import Report
from nlsgrowth.present.strict_json import strict
from nlsgrowth.splines import display
from nlsgrowth.splines.basis import SHAPES
from nlsgrowth.splines.penalized import Penalized
from nlsgrowth.splines.smoothness import Trial
from nlsgrowth.splines.terms import Layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Smooth(Result):
    """A fitted shape-constrained model.

    Attributes
    ----------
    sp : float or Series
        The smoothing parameter, or one for each of several smooths.
    edf : float
        The effective degrees of freedom, the intercept's among them.
    gcv, deviance, scale : float
        The GCV score, the weighted residual sum of squares, and that over `nobs` - `edf`.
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
        self._notes = notes
        self._formula, self._data, self._layout, self._log = formula, data, layout, problem.log
        state, penalty, labels = found.state, problem.penalty(sp), [p.label for p in layout.pieces]
        self._influence, self._total = problem.influence(state, penalty), problem.total
        self.sp = float(sp[0]) if len(sp) == 1 else pd.Series(sp, index=labels, copy=True)
        self.edf, self.gcv, self.deviance = float(self._influence.sum()), found.gcv, state.deviance
        self.nobs, self.converged = len(data.used), found.converged
        self.scale = (
            self.deviance / (self.nobs - self.edf) if self.nobs - self.edf > 1e-6 else np.nan
        )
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
    def fitted(self) -> "pd.Series[float]":
        """The curve's value for each row that was kept."""
        return self.predict()

    @property
    def loglik(self) -> float:
        """The normal log-likelihood, defined as for `nls`."""
        weights = self._data.of_used(self._data.weights)
        return float(gaussian_loglik(self.deviance, self.nobs) + np.log(weights).sum() / 2)

    @property
    def aic(self) -> float:
        """Akaike's criterion. It counts `edf` and the variance, to compare with `nls` fits."""
        return self._score().aic

    @cached_property
    def notes(self) -> list[Note]:
        """What there is to know before relying on the fit."""
        notes = [
            Note(
                "at_bound",
                f"{piece.label} is flat: the data show no {SHAPES[piece.request.shape].description}"
                " trend. Choose another bs if that is a surprise.",
            )
            for piece in self._layout.pieces
            if self._influence[piece.columns].sum() < 1e-3
        ]
        if not self.converged:
            terms = self._layout.terms
            doubled = any(smooth.x in terms.linear for smooth in terms.smooths)
            remedy = "Drop the linear term that a smooth repeats" if doubled else "Try a smaller k"
            notes.append(Note("not_converged", f"The coefficients did not converge. {remedy}."))
        return [*self._notes, *notes, *self._data.notes()]

    def residuals(self) -> "pd.Series[float]":
        """Return the response less the fitted value, for each row that was kept."""
        return -self.fitted + self._data.y

    @overload
    def predict(
        self, newdata: Table | None = None, se: Literal[False] = False, *, scale: str = "response"
    ) -> "pd.Series[float]": ...
    @overload
    def predict(
        self, newdata: Table | None = None, *, se: Literal[True], scale: str = "response"
    ) -> pd.DataFrame: ...
    def predict(
        self, newdata: Table | None = None, se: bool = False, *, scale: str = "response"
    ) -> "pd.Series[float] | pd.DataFrame":
        """Return the curve at `newdata`. Beyond the data, each smooth goes on as a straight line.

        With `se`, return the columns `fit` and `se`. `scale` is "response" or "link".
        """
        check_choice("scale", scale, ("response", "link"))
        scope, index = self._site(newdata)
        values = self._layout.terms.values(scope)
        pool = number_rows(*values)
        matrix = self._layout.matrix([x[members_of(pool)] for x in values])
        mean = matrix @ self._coefficients
        if self._log and scale == "response":
            matrix *= (mean := np.exp(mean))[:, None]
        if not se:
            return pd.Series(mean[pool], index=index)
        return pd.DataFrame({"fit": mean[pool], "se": self._errors(matrix)[pool]}, index=index)

    def slope(
        self, newdata: Table | None = None, x: str | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Return the growth rate: the curve's slope as `fit`, with `se`, `lower` and `upper`.

        `x` is the column to differentiate by, by default that of the first smooth.
        """
        (scope, index), terms = self._site(newdata), self._layout.terms
        values = terms.values(scope)
        rates = [one.rates(self._column(x), scope) for one in terms.variables]
        matrix = self._layout.matrix(values, rates)
        slope = matrix @ self._coefficients
        if self._log:
            level_matrix = self._layout.matrix(values)
            mean = np.exp(level_matrix @ self._coefficients)
            matrix, slope = mean[:, None] * (matrix + slope[:, None] * level_matrix), mean * slope
        se = self._errors(matrix)
        margin = self._quantile(level) * se
        return pd.DataFrame(
            {"fit": slope, "se": se, "lower": slope - margin, "upper": slope + margin}, index=index
        )

    def summary(self) -> Report:
        """Return the fit as text, in the layout of scam's summary."""
        return display.summary(self)

    def tidy(self) -> pd.DataFrame:
        """Return broom's `term`, `estimate`, `std.error`, `statistic` and `p.value`."""
        return wald_table(self.coef, self.se, self.nobs - self.edf)

    def glance(self) -> pd.DataFrame:
        """Return broom's one-row summary of the fit."""
        row = {"logLik": self.loglik, "AIC": self.aic, "deviance": self.deviance, "nobs": self.nobs}
        return pd.DataFrame([row])

    def to_dict(self) -> dict[str, Any]:
        """Return the results ready for strict JSON."""
        members = ["formula", "link", "coef", "se", "sp", "edf", "gcv", "deviance", "scale", "nobs"]
        values = {n: strict(getattr(self, n)) for n in [*members, "loglik", "aic", "converged"]}
        return {"format": FORMAT, **values, "notes": [vars(note).copy() for note in self.notes]}

    def plot(
        self,
        *others: "Fit | Smooth | Mapping[str, Fit | Smooth]",
        kind: str = "curve",
        x: str | None = None,
        xlim: tuple[float, float] | None = None,
        level: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the data and the "curve" with its band, or the "slope", against the column `x`.

        `others` are fits or smooths to draw over the curve, singly or in a mapping by name. `xlim`
        may reach beyond the data. Further numeric predictors are held at their means.
        """
        check_choice("kind", kind, ("curve", "slope"))
        return display.plot(self, others, kind, self._column(x), xlim, level, ax)

    def _page(self, options: ReportOptions) -> Page:
        level, terms = options.level, self._layout.terms
        factors = variables(*(one.tree for one in terms.variables if one.levels is not None))
        by = list(frame_of(self._data, factors).columns)
        slope = Picture.of(self.plot(kind="slope", level=level), "The slope, with its band.")
        return Page(
            heading(self._formula),
            f"A spline, {self.formula}, was fitted to {self.nobs:,} rows. It uses"
            f" {self.edf:.1f} effective parameters.",
            [
                Picture.of(
                    self.plot(level=level), f"The data and the curve, with its {level:.0%} band."
                )
            ],
            [
                data_section(self._data, self._formula, by, options.provenance),
                Section("Growth rate", [slope]),
                Section("The fit", [Code(self.summary().strip(), "text")]),
                *options.sections(),
            ],
        )

    def _score(self) -> Score:
        return Score(self.loglik, self.edf + 1, self.nobs, self._formula.left, self._data)

    def _site(self, newdata: Table | None) -> tuple[Scope, "pd.Index[Any]"]:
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
        return float(special.stdtrit(self.nobs - self.edf, tails(level)[1]))
