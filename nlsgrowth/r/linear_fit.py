"""A linear model's least-squares solution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.errors import DataError
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.nodes import Formula, Node, variables
from nlsgrowth.formula.scope import Scope
from nlsgrowth.inference.criteria import Score
from nlsgrowth.model.columns import Table
from nlsgrowth.model.design import Term
from nlsgrowth.model.design_columns import written_out
from nlsgrowth.model.least_squares import gaussian_loglik
from nlsgrowth.model.observations import Observations, for_each_row, new_scope
from nlsgrowth.r.printed import named_vector

_ALIASED = 1e-7  # R's: with less of its length left over, the earlier columns account for a column


@dataclass(frozen=True)
class LinearModel:
    """What a linear model is, apart from its rows."""

    formula: Formula
    terms: Sequence[Term]
    offsets: Sequence[Node]
    call: str

    @property
    def has_intercept(self) -> bool:
        return self.terms[0].name == "(Intercept)"

    def columns(self) -> list[tuple[str, str]]:
        """Return the name of each column, and that of its term."""
        return [
            (self._as_written(name), self._as_written(term.source or ""))
            for term in self.terms
            for name in term.labels or [term.name or ""]
        ]

    def offset(self, scope: Scope) -> Floats:
        return sum((for_each_row(x, scope) for x in self.offsets), np.zeros(len(scope.rows)))

    def _as_written(self, label: str) -> str:
        """Take the quotes off any expression that was made a column, such as `L[-1]`."""
        pieces, names = label.split("`"), variables(self.formula.right)
        pieces[1::2] = [f"`{piece}`" if piece in names else piece for piece in pieces[1::2]]
        return "".join(pieces)


class LinearFit:
    """A linear model, as `lm` returns it. R's functions, such as `summary`, say more of it.

    Attributes
    ----------
    coefficients : Series
        The estimates. One is NaN if the earlier columns account for its own.
    fitted_values, residuals : Series
        For each row that was kept, the model's value, and the response less that.
    weights : ndarray or None
        The weights, if there are any.
    rank, df_residual : int
        How many coefficients were estimated, and the rows of positive weight less that.
    """

    _r_class = ("lm",)

    def __init__(
        self, model: LinearModel, data: Observations, matrix: Floats, offset: Floats
    ) -> None:
        self._model, self._data, self._matrix, self._offset = model, data, matrix, offset
        roots = np.sqrt(data.weights[data.used])
        self._kept, q, triangle = _decomposed(matrix[data.used] * roots[:, None])
        #: The square of each is the fall in the sum of squares that its column brings.
        self._effects = q.T @ (data.of_used(data.y - offset) * roots)
        self._leverage = np.sum(q**2, axis=1)
        #: Times its transpose, it is the inverse of X'WX.
        self._root = linalg.solve_triangular(triangle, np.eye(len(triangle)))
        estimates = np.full(matrix.shape[1], np.nan)
        estimates[self._kept] = linalg.solve_triangular(triangle, self._effects)
        fitted = matrix[:, self._kept] @ estimates[self._kept] + offset

        self.coefficients = pd.Series(estimates, [name for name, _ in model.columns()])
        self.fitted_values = pd.Series(fitted, data.index)
        self.residuals = pd.Series(data.y - fitted, data.index)
        self.weights = data.weights.copy() if data.weighted or data.weights_expression else None
        self.rank, self.df_residual = len(self._kept), len(data.used) - len(self._kept)
        self._weighted_residuals = self.residuals.iloc[data.used] * roots
        self._rss = float(np.sum(self._weighted_residuals**2))
        self._variance = self._rss / self.df_residual if self.df_residual else np.nan

    def __repr__(self) -> str:
        lines = named_vector(list(self.coefficients.index), self.coefficients, 4, gap=2)
        return "\n".join(["", "Call:", self._model.call, "", "Coefficients:", *lines, ""])

    def _at(self, newdata: Table | None) -> tuple[Floats, Floats, "pd.Index[Any]"]:
        """Return the design matrix of new rows, their offset and their labels."""
        if newdata is None:
            return self._matrix, self._offset, self._data.index
        model = self._model
        trees = [tree for term in model.terms for tree in (term.factor, term.covariate)]
        scope, index = new_scope(self._data.scope, newdata, [*trees, *model.offsets])
        return written_out(model.terms, scope), model.offset(scope), index

    def _refitted(self, rows: Ints, y: Floats) -> "LinearFit":
        """Return the fit of a new response to some of the rows, which may be repeated."""
        data = self._data.take(rows)
        data = replace(data, y=y, scope=replace(data.scope, home=self._data.scope))
        return LinearFit(self._model, data, self._matrix[rows], self._offset[rows])

    def _score(self) -> Score:
        data, n = self._data, len(self._data.used)
        loglik = gaussian_loglik(self._rss, n) + np.log(data.of_used(data.weights)).sum() / 2
        return Score(float(loglik), self.rank + 1, n, self._model.formula.left, data)


def fit_linear(model: LinearModel, data: Observations) -> LinearFit:
    offset = model.offset(data.scope)
    if (bad := ~np.isfinite(offset)).any():
        names = " + ".join(map(deparse, model.offsets))
        raise DataError(f"{names} is NaN or infinite in {data.scope.rows.describe(bad)}.")
    return LinearFit(model, data, written_out(model.terms, data.scope), offset)


def _decomposed(matrix: Floats) -> tuple[Ints, Floats, Floats]:
    """Return the columns that the earlier ones do not account for, and their QR decomposition."""
    lengths = np.linalg.norm(matrix, axis=0)
    kept = np.flatnonzero(lengths)
    if not len(kept):
        raise DataError("Every column of the design matrix is 0, so there is nothing to estimate.")
    while True:
        q, triangle = np.linalg.qr(matrix[:, kept])
        size = len(triangle)  # which is less than the columns, if there are fewer rows
        aliased = np.flatnonzero(np.abs(np.diagonal(triangle)) < _ALIASED * lengths[kept[:size]])
        if not len(aliased):
            return kept[:size], q, triangle[:, :size]
        kept = np.delete(kept, aliased[0])
