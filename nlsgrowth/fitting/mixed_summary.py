"""A mixed model's variance components as a table, and its summary as text."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nlsgrowth.fitting import nlme_summary, reports
from nlsgrowth.fitting.fit import Fit
from nlsgrowth.formula.numerals import format_numbers
from nlsgrowth.inference.group_curves import mixed
from nlsgrowth.inference.residuals import residuals
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.mixed import MixedProblem
from nlsgrowth.model.random_effects import RandomEffects, RandomLevel
from nlsgrowth.present.report import Report, Table, paragraph
from nlsgrowth.solve.mixed.integration import linearization_bias

_TOLERABLE_BIAS = 0.5  # standard errors, at which a 95% interval still covers 92% of the time


def varcorr(estimate: Estimate) -> pd.DataFrame:
    tables = []
    for level in reversed(mixed(estimate).random.levels):
        sd, correlations = _components(estimate, level)
        table = pd.DataFrame({"level": level.name, "parameter": correlations.index, "sd": sd})
        tables.append(pd.concat([table, correlations.reset_index(drop=True)], axis=1))
    return pd.concat(tables, ignore_index=True)


def summary(
    fit: Fit, estimate: Estimate, errors: nlme_summary.ErrorParts, remarks: Sequence[str]
) -> Report:
    problem, own = mixed(estimate), errors.blocks(estimate)
    random, blocks = problem.random, list[str | Table]()
    for i, level in reversed(list(enumerate(random.levels))):
        sigma = None if i else fit.sigma
        blocks += [f" Level: {_nested_name(random, i)}", _level_table(estimate, level, sigma), ""]
    sizes = {_nested_name(random, i): len(x.labels) for i, x in enumerate(problem.groupings)}
    counts = ", ".join(
        f"{name} {n}" if len(sizes) > 1 else str(n) for name, n in reversed(sizes.items())
    )
    return Report(
        *nlme_summary.opening(f"Nonlinear mixed-effects model fit by {_method(problem)}", fit),
        "Random effects:",
        *blocks,
        *([*own, ""] if own else []),
        "Fixed effects:",
        *nlme_summary.coefficients(fit, problem.coefficient_df.astype(int).tolist()),
        "Standardized Within-Group Residuals:",
        nlme_summary.quartiles(problem.data.of_used(residuals(estimate, "pearson"))),
        "",
        f"Number of Observations: {problem.nobs}",
        f"Number of Groups: {counts}",
        *map(paragraph, [*remarks, *bias_remarks(estimate)]),
        *reports.note_lines(fit.notes),
    )


def bias_remarks(estimate: Estimate) -> list[str]:
    """Say so if Lindstrom and Bates's linear approximation has moved a fixed effect far."""
    problem = mixed(estimate)
    errors = estimate.se[: problem.n_coefficients]
    if problem.method == "laplace" or not estimate.optimum.converged or np.isnan(errors).all():
        return []
    with np.errstate(all="ignore"):
        distances = np.nan_to_num(linearization_bias(problem.model, problem.solution) / errors)
    worst = int(np.argmax(np.abs(distances)))
    if abs(distances[worst]) < _TOLERABLE_BIAS:
        return []
    side = "lower" if distances[worst] > 0 else "higher"
    return [
        "This method rests on a linear approximation to the curve, which biases it here."
        f' With method="laplace", {estimate.names[worst]} would be about'
        f" {abs(distances[worst]):.1f} standard errors {side}."
    ]


def described(random: RandomEffects) -> tuple[str, dict[str, str]]:
    """Return a phrase for a report's first sentence, and what each component means."""
    phrases, meanings = [], {random.sigma: "SD about a group's own curve"}
    for level in reversed(random.levels):
        parameters = dict.fromkeys(effect.parameter for effect in level.effects)
        phrases.append(f"{' and '.join(parameters)} varying by {level.name}")
        meanings |= dict.fromkeys(level.sd_names, f"SD from one {level.name} to another")
        meanings |= dict.fromkeys(level.correlation_names, f"correlation within a {level.name}")
    return f"with {' and '.join(phrases)}", meanings


def _components(estimate: Estimate, level: RandomLevel) -> tuple[list[float], pd.DataFrame]:
    """An effect that does not vary has no correlations."""
    values, labels = (
        dict(zip(estimate.names, estimate.theta, strict=True)),
        [x.label for x in level.effects],
    )
    sd, correlations = [float(values[name]) for name in level.sd_names], np.eye(len(labels))
    for (i, j), name in zip(level.pairs, level.correlation_names, strict=True):
        correlations[i, j] = correlations[j, i] = values[name] if sd[i] and sd[j] else np.nan
    return sd, pd.DataFrame(correlations, index=labels, columns=labels)


def _level_table(estimate: Estimate, level: RandomLevel, sigma: float | None) -> Table:
    sd, correlations = _components(estimate, level)
    labels, last = list(correlations.index), [] if sigma is None else [sigma]
    columns = [("StdDev", format_numbers([*sd, *last]))]
    for name, cells in nlme_summary.lower_triangle(correlations).columns if level.pairs else []:
        columns.append(("" if columns[1:] else "Corr", [name, *cells, *[""] * len(last)]))
    return Table([*labels, *["Residual"] * len(last)], columns)


def _nested_name(random: RandomEffects, i: int) -> str:
    return " %in% ".join(level.name for level in random.levels[i:])


def _method(problem: MixedProblem) -> str:
    if (points := problem.solution.points) > 1:
        return f"adaptive quadrature with {points} points"
    names = {"ML": "maximum likelihood", "REML": "REML", "laplace": "Laplace's approximation"}
    return names[problem.method]
