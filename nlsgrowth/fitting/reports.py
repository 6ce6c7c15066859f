"""A fit as text, as tables and as JSON-ready data."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, check_choice, count
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.nodes import Formula
from nlsgrowth.formula.numerals import format_number
from nlsgrowth.inference.bootstrap import Chosen
from nlsgrowth.inference.intervals import interval_table, wald_limits
from nlsgrowth.model.estimate import Estimate, tails
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.likelihood import Likelihood
from nlsgrowth.model.notes import Note
from nlsgrowth.model.objective import WrittenObjective
from nlsgrowth.model.problem import RowProblem
from nlsgrowth.model.selection import Selected
from nlsgrowth.present.coefficients import coefficient_table, residual_line, wald_test
from nlsgrowth.present.report import Report, Table, paragraph
from nlsgrowth.present.strict_json import strict
from nlsgrowth.present.wording import worded

#: The version of `to_dict`'s layout. Keys may be added without changing it.
FORMAT = 1

_R_LINE_WIDTH = 60
#: broom's names for our members and columns.
_BROOM = {
    "converged": "isConv", "loglik": "logLik", "aic": "AIC", "aicc": "AICc", "bic": "BIC",
    "df_residual": "df.residual", "chisq": "statistic", "p": "p.value",
}  # fmt: skip
_SCORES = ("loglik", "aic", "bic", "deviance", "df_residual", "nobs")
_MEMBERS = (
    "formula", "coef", "se", "vcov", "fixed", "nobs", "df_residual", "sigma", "deviance", "loglik",
    "aic", "aicc", "bic", "converged",
)  # fmt: skip


def summary(
    estimate: Estimate, formula: Formula | None, notes: Sequence[Note], remarks: Sequence[str]
) -> Report:
    problem, optimum = estimate.problem, estimate.optimum
    heading = f"Formula: {deparse(formula, _R_LINE_WIDTH)}" if formula else "Maximum likelihood fit"
    blocks: list[str | Table] = ["", heading, "", "Parameters:"]
    blocks += coefficient_table(estimate.names, estimate.theta, estimate.se, estimate.df)
    if fixed := problem.parameters.fixed:
        blocks.append(paragraph("Fixed: " + ", ".join(f"{n} = {x:g}" for n, x in fixed.items())))
    if isinstance(problem, LeastSquares):
        blocks += ["", residual_line(math.sqrt(estimate.dispersion), int(problem.df))]
    else:
        rows = f" and {count(problem.nobs, 'observation')}" if problem.nobs else ""
        size = f"{count(problem.n_estimated, 'parameter')}{rows}"
        blocks += ["", f"Log-likelihood: {format_number(estimate.loglik)} with {size}"]
    blocks += map(paragraph, [*remarks, *describe_clusters(estimate)])
    outcome = "converged in" if optimum.stationary else "did not converge in"
    offset = f"relative offset {optimum.status.offset:.1g}"
    iterations = count(optimum.iterations, "iteration")
    blocks += ["", f"{optimum.method} {outcome} {iterations} ({offset})"]
    if isinstance(problem, RowProblem) and (dropped := problem.data.n_dropped):
        blocks.append(f"  ({dropped} observation{'s' * (dropped > 1)} deleted due to missingness)")
    return Report(*blocks, *note_lines(notes), "")


def note_lines(notes: Iterable[Note]) -> list[str]:
    return [paragraph(f"Note ({note.code}): {note.message}") for note in notes]


def describe_errors(estimate: Estimate) -> list[str]:
    """Return a line on the error distribution, unless it is the formula's own or the caller's."""
    problem = estimate.problem
    if isinstance(problem, Likelihood) and isinstance(problem.error_model, Selected):
        return [f"Errors: {problem.error_model.title}. The curve is the whole population's."]
    if isinstance(problem, RowProblem) and problem.logarithmic:
        return [
            "Errors: lognormal, with their SD on the log scale. The curve is the median;"
            ' predict(kind="mean") gives the mean.'
        ]
    if isinstance(problem, Likelihood) and isinstance(problem.error_model, WrittenObjective):
        return [f"Errors: {problem.error_model.title}."]
    return []


def describe_clusters(estimate: Estimate) -> list[str]:
    if not (clusters := estimate.problem.clusters):
        return []
    return [
        f"Standard errors allow for {len(clusters):,} clusters of {clusters.name}, and tests have"
        f" {len(clusters) - 1:,} degrees of freedom."
    ]


def tidy(estimate: Estimate) -> pd.DataFrame:
    p = estimate.problem.n_coefficients
    coef, se = (pd.Series(x[:p], index=estimate.names[:p]) for x in (estimate.theta, estimate.se))
    return wald_table(coef, se, estimate.coefficient_df)


def wald_table(
    coef: "pd.Series[float]", se: "pd.Series[float]", df: float | Floats
) -> pd.DataFrame:
    """Return broom's table of estimates, each tested against 0."""
    statistic, p = wald_test(np.array(coef), np.array(se), df)
    columns = {"term": coef.index, "estimate": coef, "std.error": se}
    return pd.DataFrame(columns | {"statistic": statistic, "p.value": p})


def tidy_table(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table of models with its row labels as `term`, and broom's names for its columns."""
    renamed = table.rename(columns=_BROOM).rename_axis(None)
    renamed.insert(0, "term", renamed.index)
    return renamed


def wald_intervals(tidy: pd.DataFrame, df: float, parm: Chosen, level: float) -> pd.DataFrame:
    """Return estimate ± t·SE for the terms that `parm` names, or numbers from 0."""
    terms, chosen = list(tidy.index), []
    if isinstance(parm, str | int | np.integer):
        parm = [parm]
    for term in terms if parm is None else parm:
        if isinstance(term, str):
            check_choice("parm", term, terms)
        elif not (isinstance(term, int | np.integer) and 0 <= term < len(terms)):
            raise DataError(f"There is no parameter {term}; they count from 0.")
        chosen.append(term if isinstance(term, str) else terms[term])
    estimates, errors = tidy.loc[chosen, ["estimate", "std.error"]].to_numpy().T
    limits = wald_limits(estimates, errors, special.stdtrit(df, tails(level)[1]))
    return interval_table(limits, chosen, level)


def glance(fit: Any, offset: float) -> pd.DataFrame:
    """Return broom's row for a fit that ended with the relative offset `offset`."""
    row = {"sigma": fit.sigma, "isConv": fit.converged, "finTol": offset}
    return pd.DataFrame([row | {_BROOM.get(name, name): getattr(fit, name) for name in _SCORES}])


def to_dict(fit: Any, members: Iterable[str] = _MEMBERS) -> dict[str, Any]:
    """Return a fit's `members` and notes, ready for strict JSON."""
    values = {name: strict(getattr(fit, name)) for name in members}
    notes = [{"code": note.code, "message": worded(note.message)} for note in fit.notes]
    return {"format": FORMAT, **values, "notes": notes}
