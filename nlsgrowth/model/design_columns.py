"""A design matrix written out as numbers: to check its rank, or to fit a linear model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, listing
from nlsgrowth.formula.binder import Binder
from nlsgrowth.formula.indexing import recode
from nlsgrowth.formula.scope import Scope
from nlsgrowth.model.design import Term
from nlsgrowth.model.observations import Observations, for_each_row
from nlsgrowth.model.pools import members_of, number_rows

_FEW_ROWS = 500
_DEPENDENT = 1e-9  # of a column's length: with less left over, the others account for it


def written_out(terms: Sequence[Term], scope: Scope) -> Floats:
    """Return the design matrix itself, at the rows of a fit or at new ones."""
    return _columns(terms, [_codes_and_covariate(term, scope) for term in terms])


def distinct_rows(terms: Sequence[Term], data: Observations) -> Floats:
    """Return the design matrix itself, at the rows of positive weight. If many, each just once."""
    keys = [[key[data.used] for key in _codes_and_covariate(term, data.scope)] for term in terms]
    rows = np.arange(len(data.used))
    if len(rows) > _FEW_ROWS:
        varying = [key for pair in keys for key in pair if key.min() < key.max()]
        rows = members_of(number_rows(*varying)) if varying else rows[:1]
    return _columns(terms, [[key[rows] for key in pair] for pair in keys])


def _codes_and_covariate(term: Term, scope: Scope) -> list[NDArray[Any]]:
    """Return each row's level, and the number that multiplies its indicator or else is NaN."""
    codes, x = np.zeros(1, dtype=np.intp), np.ones(1)
    if term.covariate:
        x = for_each_row(term.covariate, scope)
    if term.factor:
        binder = Binder(scope)
        factor = binder.values.text(*binder.operand(term.factor))
        codes = recode(factor, term.levels, term.factor).codes
    return [
        np.broadcast_to(key, len(scope.rows)) for key in (codes, np.where(codes < 0, np.nan, x))
    ]


def _columns(terms: Sequence[Term], keys: Sequence[Sequence[NDArray[Any]]]) -> Floats:
    blocks = []
    for term, (codes, x) in zip(terms, keys, strict=True):
        levels = np.arange(term.has_baseline, max(len(term.levels), 1))
        blocks.append((codes[:, None] == levels) * x[:, None])
    return np.hstack(blocks)


def check_rank(matrix: Floats, labels: list[str]) -> None:
    """Refuse the first column that those before it account for."""
    lengths = np.linalg.norm(matrix, axis=0)
    triangle = np.zeros((len(labels), len(labels)))
    triangle[: len(matrix)] = np.linalg.qr(matrix / np.where(lengths > 0, lengths, 1), mode="r")
    for j in np.flatnonzero(np.abs(np.diagonal(triangle)) < _DEPENDENT):
        if not lengths[j]:
            raise DataError(
                f"{labels[j]} cannot be estimated: its column is 0 in every row, as when no fish"
                " has that combination of levels. Leave the term out, or merge levels."
            )
        shares = np.linalg.solve(triangle[:j, :j], triangle[:j, j])
        others = listing(labels[i] for i in np.flatnonzero(np.abs(shares) > 1e-6))
        raise DataError(
            f"{labels[j]} cannot be told from {others}: in these data the covariates are collinear."
            " Leave one of them out."
        )
