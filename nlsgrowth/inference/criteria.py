"""Information criteria, and tests between fits to the same data."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.errors import DataError, listing, warn
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.nodes import Node, variables
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.likelihood import Likelihood
from nlsgrowth.model.mixed import MixedProblem
from nlsgrowth.model.observations import Observations
from nlsgrowth.model.problem import Problem, RowProblem


class Score(NamedTuple):
    """What comparing a fit needs: its `k` parameters, which may be a fraction, and its data."""

    loglik: float
    k: float
    nobs: int | None
    response: Node | None = None
    data: Observations | None = None
    why_no_likelihood: str | None = None
    #: For a REML fit, its formula and its fixed effects.
    restricted_to: tuple[str, frozenset[str]] | None = None

    @classmethod
    def of(cls, estimate: Estimate) -> "Score":
        problem = estimate.problem
        score = cls(
            estimate.loglik,
            problem.n_estimated,
            problem.nobs,
            why_no_likelihood=estimate.why_no_likelihood,
        )
        if isinstance(problem, MixedProblem) and problem.method == "REML":
            fixed = frozenset(estimate.names[: problem.n_coefficients])
            score = score._replace(restricted_to=(deparse(problem.spec.mean.formula), fixed))
        if isinstance(problem, RowProblem):
            return score._replace(response=problem.mean.formula.left, data=problem.data)
        return score

    @property
    def aic(self) -> float:
        return -2 * self.loglik + 2 * self.k

    @property
    def aicc(self) -> float:
        """Hurvich and Tsai's (1989) AICc, which is infinite if there are too few rows."""
        k, n = self.k, self.nobs
        if n is None:
            return math.nan
        return self.aic + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else math.inf

    @property
    def bic(self) -> float:
        return -2 * self.loglik + math.log(self.n_for_bic) * self.k

    @property
    def n_for_bic(self) -> float:
        """A restricted likelihood is that of as many residuals as are free to vary."""
        spent = len(self.restricted_to[1]) if self.restricted_to else 0
        return math.nan if self.nobs is None else self.nobs - spent


@runtime_checkable
class Scored(Protocol):
    def _score(self) -> Score: ...


CRITERIA = ("aic", "aicc", "bic")
BOUNDARY = "tested at its boundary: p is about twice too high"


def f_tests(estimates: Sequence[Estimate]) -> pd.DataFrame:
    """Test each least-squares fit against the one before it, as R's `anova` does."""
    _check_nested("anova", estimates)
    scales = {
        e.problem.logarithmic if isinstance(e.problem, LeastSquares) else None for e in estimates
    }
    if None in scales or len(scales) > 1:
        raise DataError("anova compares least-squares fits on one scale. Use lrtest or aictab.")
    rows = [[estimates[0].problem.df, estimates[0].value, *[math.nan] * 4]]
    for before, after in pairwise(estimates):
        df, fall = before.problem.df - after.problem.df, before.value - after.value
        larger = after if df > 0 else before
        with np.errstate(all="ignore"):
            f = np.float64(fall) / df / larger.dispersion if df else math.nan
        p = special.fdtrc(abs(df), larger.problem.df, np.maximum(f, 0))
        rows.append([after.problem.df, after.value, df, fall, f, p])
    columns = ["Res.Df", "Res.Sum Sq", "Df", "Sum Sq", "F value", "Pr(>F)"]
    return pd.DataFrame(rows, index=range(1, len(rows) + 1), columns=columns)


def ratio_tests(estimates: Sequence[Estimate]) -> pd.DataFrame:
    """Test each fit against the one before it by twice the difference in log-likelihood."""
    _check_nested("lrtest", estimates)
    rows = [[estimates[0].problem.n_estimated, estimates[0].loglik, *[math.nan] * 3]]
    for before, after in pairwise(estimates):
        df = after.problem.n_estimated - before.problem.n_estimated
        chisq = max(0.0, 2 * (after.loglik - before.loglik) * np.sign(df)) if df else math.nan
        rows.append(
            [after.problem.n_estimated, after.loglik, df, chisq, special.chdtrc(abs(df), chisq)]
        )
    columns = ["#Df", "LogLik", "Df", "Chisq", "Pr(>Chisq)"]
    table = pd.DataFrame(rows, index=range(1, len(rows) + 1), columns=columns)
    edges = [listing(_tested_at_zero(*pair)) for pair in pairwise(estimates)]
    return (
        table.assign(note=["", *(x and f"{x}: {BOUNDARY}" for x in edges)]) if any(edges) else table
    )


def _tested_at_zero(*pair: Estimate) -> list[str]:
    """Return the parameters of the larger likelihood that the smaller lacks and are at least 0."""
    small, large = (e.problem for e in sorted(pair, key=lambda e: e.problem.n_estimated))
    if isinstance(large, MixedProblem):
        return added_variances(small, large)
    if not (isinstance(small, Likelihood) and isinstance(large, Likelihood)):
        return []
    known = {*small.parameters.owners}
    if known - set(large.parameters.owners):
        return []  # then the smaller is no such restriction of the larger
    own = variables(*large.needs).keys() - known - {"t"}  # Francis's t is absent at 1 or infinity
    parameters = large.parameters
    each = zip(parameters.names, parameters.owners, parameters.bounds.lower, strict=True)
    return [name for name, owner, lower in each if owner in own and 0 <= lower < 1e-3]


def added_variances(small: Problem, large: Problem) -> list[str]:
    """Return the SDs of the random effects that the larger model has and the smaller lacks."""

    def effects(problem: Problem) -> dict[tuple[str, str], str]:
        levels = problem.random.levels if isinstance(problem, MixedProblem) else ()
        return {
            (level.name, effect.label if effect.column else effect.parameter): name
            for level in levels
            for effect, name in zip(level.effects, level.sd_names, strict=True)
        }

    return [name for effect, name in effects(large).items() if effect not in effects(small)]


def ranking(fits: Mapping[str, object], criterion: str) -> pd.DataFrame:
    """Return the fits' criteria, best first, with the differences and weights of `criterion`."""
    each = {}
    for name, fit in fits.items():
        if not isinstance(fit, Scored):
            raise DataError(f"A Fit is needed here, not {type(fit).__name__}.")
        each[name] = fit._score()
    check_same_data("aictab", each)
    rows = [{n: getattr(score, n) for n in ("k", "loglik", *CRITERIA)} for score in each.values()]
    table = pd.DataFrame(rows, index=list(each)).sort_values(criterion, kind="stable")
    scores = table[criterion].to_numpy()
    if np.isnan(scores).any() or scores[0] == math.inf:
        raise DataError(
            f"{criterion} cannot be computed: there are too few rows, or an mle fit has no nobs."
            ' Use criterion="aic".'
        )
    delta = np.subtract(scores, scores[0], out=np.zeros(len(scores)), where=scores != scores[0])
    return table.assign(delta=delta, weight=special.softmax(-delta / 2))


def _check_nested(function: str, estimates: Sequence[Estimate]) -> None:
    if len(estimates) < 2:
        raise DataError(f"{function} needs at least two fits.")
    check_same_data(function, {f"fit {i}": Score.of(e) for i, e in enumerate(estimates, 1)})
    weights = [np.sort(e.problem.weights) for e in estimates if isinstance(e.problem, RowProblem)]
    if not all(np.allclose(a, b, rtol=1e-12, atol=0) for a, b in pairwise(weights)):
        raise DataError(f"{function} needs fits with the same weights. aictab can compare these.")
    for i, (before, after) in enumerate(pairwise(estimates), start=1):
        more = after.problem.n_estimated - before.problem.n_estimated
        if not more or (after.loglik - before.loglik) * np.sign(more) < -1e-4:
            why = "the larger fits worse" if more else "they have as many parameters as each other"
            warn(f"Fits {i} and {i + 1} are not nested, or one is at a local optimum: {why}.")


def check_same_data(function: str, scores: Mapping[str, Score]) -> None:
    """Refuse fits to different rows or responses. The order of the rows does not matter."""
    for score in scores.values():
        if score.why_no_likelihood:
            raise DataError(score.why_no_likelihood)
    if len(kinds := {score.restricted_to for score in scores.values()}) > 1:
        fault = "with a fit by another method" if None in kinds else "if their fixed effects differ"
        raise DataError(f'{function} cannot compare REML fits {fault}. Refit with method="ML".')
    counted = [(name, score) for name, score in scores.items() if score.nobs is not None]
    for (first, one), (second, two) in pairwise(counted):
        if one.nobs != two.nobs:
            raise DataError(
                f"{function} needs fits to the same rows, but {first} has {one.nobs:,} and"
                f" {second} has {two.nobs:,}. A missing value or a weight of 0 drops a row."
            )
    with_rows = [(name, score.response, score.data) for name, score in counted if score.data]
    for (first, left, a), (second, other, b) in pairwise(with_rows):
        responses = [deparse(tree) if tree else "0" for tree in (left, other)]
        same = np.allclose(np.sort(a.of_used(a.y)), np.sort(b.of_used(b.y)), rtol=1e-12, atol=0)
        if not same and responses[0] != responses[1]:
            raise DataError(
                f"{function} needs fits to the same response, but {first} is of {responses[0]}"
                f" and {second} of {responses[1]}."
            )
        # One-sided formulas have no response to go by, so there the columns must agree.
        if not same or (responses[0] == "0" and not _same_columns(a, b)):
            raise DataError(
                f"{function} needs fits to the same rows, but {first} and {second} differ in them."
            )


def _same_columns(a: Observations, b: Observations) -> bool:
    def ordered(data: Observations, name: str) -> list[object]:
        column = data.scope.columns[name][data.used]
        return sorted(map(str, column.labels()) if isinstance(column, Factor) else column)

    shared = a.scope.columns.keys() & b.scope.columns.keys()
    return all(ordered(a, name) == ordered(b, name) for name in shared)
