"""The summaries of `gnls` and `nlme` fits, laid out as R's nlme package lays them out."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.fitting import reports
from nlsgrowth.fitting.fit import Fit
from nlsgrowth.formula.numerals import format_number, format_numbers
from nlsgrowth.inference.residuals import residuals
from nlsgrowth.model.correlations import STRUCTURES, Correlated
from nlsgrowth.model.dependence import Dependence
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.generalized import GeneralizedLeastSquares
from nlsgrowth.model.variance_functions import VarianceFunction
from nlsgrowth.present.report import Report, Table, paragraph

Blocks = list[str | Table]

_MOST_CORRELATED = 20  # coefficients, beyond which their correlations are too many to read
_MEANINGS = {
    "power": "power of the covariate in the SD",
    "expon": "change in the log SD with the covariate",
    "const": "constant part of the SD",
    "ratio": "SD over that of the reference group",
    "Phi": "correlation of errors one unit of time apart",
    "Rho": "correlation of any two errors in a group",
}


class ErrorParts(NamedTuple):
    variance: Sequence[VarianceFunction]
    dependence: Dependence

    def blocks(self, estimate: Estimate) -> Blocks:
        parameters, blocks = estimate.problem.parameters, list[str | Table]()
        values = parameters.full(estimate.theta)

        def estimates(*names: str) -> Table:
            at = [i for name in names for i in parameters.blocks[name]]
            return row({parameters.labels[i]: values[i] for i in at})

        if isinstance(correlation := self.dependence, Correlated):
            blocks += [f"Correlation Structure: {STRUCTURES[correlation.kind][0]}"]
            blocks += [f" Formula: {correlation.form.text}", " Parameter estimate(s):"]
            blocks += [estimates(correlation.name)]
        if self.variance:
            several = len(self.variance) > 1
            blocks += ["Combination of variance functions:" if several else "Variance function:"]
        for part in self.variance:
            blocks += [f" Structure: {part.title}", f" Formula: {part.form.text}"]
            blocks += (
                [" Parameter estimates:", estimates(*part.names.values())] if part.names else []
            )
        return blocks

    def described(self) -> tuple[list[str], dict[str, str]]:
        """Return phrases for a report's first sentence, and what each parameter means."""
        phrases = [f"variances by {part.kind}({part.form.text})" for part in self.variance]
        meanings = {x: _MEANINGS[own] for part in self.variance for own, x in part.names.items()}
        if isinstance(correlation := self.dependence, Correlated):
            phrases.append(f"errors correlated by {correlation.kind}({correlation.form.text})")
            meanings[correlation.name] = _MEANINGS[STRUCTURES[correlation.kind][1]]
        return phrases, meanings


def of_gnls(fit: Fit, estimate: Estimate, errors: ErrorParts) -> Report:
    problem, own = estimate.rows("summary"), errors.blocks(estimate)
    is_ml = isinstance(problem, GeneralizedLeastSquares) and problem.errors.uses_fitted
    how = " by maximum likelihood" if is_ml and not problem.objective.iterated else ""
    return Report(
        *opening(f"Generalized nonlinear least squares fit{how}", fit),
        *([*own, ""] if own else []),
        "Coefficients:",
        *coefficients(fit),
        "Standardized residuals:",
        quartiles(problem.data.of_used(residuals(estimate, "pearson"))),
        "",
        f"Residual standard error: {format_number(fit.sigma)}",
        f"Degrees of freedom: {fit.nobs} total; {fit.df_residual} residual",
        *map(paragraph, reports.describe_clusters(estimate)),
        *reports.note_lines(fit.notes),
    )


def opening(title: str, fit: Fit) -> Blocks:
    scores = {"AIC": fit.aic, "BIC": fit.bic, "logLik": fit.loglik}
    table = Table([" "], [(name, [format_number(x)]) for name, x in scores.items()])
    return [title, f"  Model: {fit.formula}", table, ""]


def coefficients(fit: Fit, df: Sequence[int] | None = None) -> Blocks:
    """Return the table of coefficients, any that were held, and the estimates' correlations."""
    tidy, names = fit.tidy(), list(fit.coef.index)
    columns = [
        ("Value", _zapped(tidy["estimate"].to_numpy())),
        ("Std.Error", _zapped(tidy["std.error"].to_numpy())),
        *([("DF", list(map(str, df)))] if df else []),
        ("t-value", _zapped(tidy["statistic"].to_numpy())),
        ("p-value", [f"{p:.4f}" for p in tidy["p.value"]]),
    ]
    blocks: Blocks = [Table(names, columns)]
    problem = fit._estimate.rows("summary")
    if held := {n: x for n, x in fit.fixed.items() if n in problem.mean_labels}:
        blocks.append(paragraph("Fixed: " + ", ".join(f"{n} = {x:g}" for n, x in held.items())))
    if 1 < len(names) <= _MOST_CORRELATED:
        with np.errstate(all="ignore"):
            blocks += ["", " Correlation:", lower_triangle(fit.vcov / np.outer(fit.se, fit.se))]
    return [*blocks, ""]


def lower_triangle(correlations: pd.DataFrame) -> Table:
    names, values = list(correlations.index), correlations.to_numpy()
    columns = []
    for j, name in enumerate(_short_names(names)[:-1]):
        cells = [f"{values[i, j]:.3f}" if i > j else "" for i in range(1, len(names))]
        columns.append((name, cells))
    return Table(names[1:], columns)


def quartiles(x: Floats) -> Table:
    values = np.quantile(x, [0, 0.25, 0.5, 0.75, 1])
    return row(dict(zip(("Min", "Q1", "Med", "Q3", "Max"), values, strict=True)))


def row(values: Mapping[str, float]) -> Table:
    cells = format_numbers(values.values())
    return Table([""], [(name, [cell]) for name, cell in zip(values, cells, strict=True)])


def _zapped(x: Floats) -> list[str]:
    """Format a column with the decimals that give its largest number seven digits."""
    largest = np.abs(x[np.isfinite(x)]).max(initial=0) or 1.0
    return format_numbers(np.round(x, max(0, round(7 - np.log10(largest)))))


def _short_names(names: Sequence[str]) -> list[str]:
    """Abbreviate names to six characters, or to as many more as tell them apart."""
    short = [_abbreviated(name, 6) for name in names]
    for length in range(7, max(map(len, names), default=0) + 1):
        pairs = zip(names, short, strict=True)
        short = [_abbreviated(name, length) if short.count(x) > 1 else x for name, x in pairs]
    return short


def _abbreviated(name: str, length: int) -> str:
    """Shorten a name toward `length`: by its small vowels, then its other small letters."""
    for letters in ("aeiou", "a-z"):
        while len(name) > length and (last := re.match(f"(.+)[{letters}](.*)", name)):
            name = last[1] + last[2]
    return name.replace(" ", "") if len(name) > length else name
