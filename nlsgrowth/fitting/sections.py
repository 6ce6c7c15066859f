"""The sections of a fit's HTML report, in words that a supervisor can follow."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError, NlsgrowthError, count, listing
from nlsgrowth.fitting.effects import plot_effects
from nlsgrowth.fitting.headline import headline, meaningless, rounded
from nlsgrowth.fitting.observed import Observed, observed_sections
from nlsgrowth.fitting.plotting import frame_of, predictors, title, usual_x
from nlsgrowth.fitting.reports import describe_clusters
from nlsgrowth.fitting.result import FittedModel, Provenance, ReportOptions
from nlsgrowth.formula.nodes import Formula, Index, Name, name_node, variables
from nlsgrowth.inference.autocorrelation import autocorrelation
from nlsgrowth.inference.bootstrap import Bootstrap, bootstrap
from nlsgrowth.inference.intervals import confint
from nlsgrowth.inference.residuals import Diagnostics, residuals
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.mixed import MixedProblem
from nlsgrowth.model.observations import Observations, describe_missing
from nlsgrowth.model.problem import RowProblem
from nlsgrowth.present.page import Block, Fold, Page, Picture, Section, attempted
from nlsgrowth.present.prose import number, p_phrase, percent, span
from nlsgrowth.present.report import Printable, Report, Table

_MOST_PROFILED, _MOST_LISTED, _MOST_BANDED = 40, 20, 3
_USUAL_REFITS, _WORK = 999, 2_000_000  # a likelihood's bootstrap is cut to so many rows × refits


class Limits(Printable):
    """A fit's profile limits or, with too many parameters or no true likelihood, Wald's.

    A report that is given them does not profile again.
    """

    def __init__(self, estimate: Estimate, level: float) -> None:
        n = len(estimate.theta)
        self.method = "Wald" if n > _MOST_PROFILED or estimate.why_no_profile else "Profile"
        self.table = confint(estimate, range(n), level, self.method.lower())

    def summary(self) -> Report:
        return Report(f"{self.method} intervals:", Table.of(self.table))


def fit_page(
    fit: FittedModel,
    estimate: Estimate,
    options: ReportOptions,
    resampling: str,
    model: str,
    meanings: Mapping[str, str],
    observed: Observed | None = None,
    figure: Block | None = None,
) -> Page:
    """Return the report of a fit.

    `model` begins its first sentence. `resampling` is the bootstrap's method, and `meanings` say
    what the parameters are. `observed` and `figure` replace the usual rows and first figure.
    """
    problem, level = estimate.problem, options.level
    if isinstance(problem, RowProblem) and estimate.distribution("A report").residual is None:
        resampling = "parametric"
    boot = next((one for one in options.include if _resamples(one, estimate)), None)
    known = next((one for one in options.include if isinstance(one, Limits)), None)
    limits, others = (
        known or Limits(estimate, level),
        options.without(boot).without(known).sections(),
    )
    estimates = _estimates(fit, estimate, options, limits, boot or resampling, meanings)
    gives = headline(estimate, limits.table, level)
    if not isinstance(problem, RowProblem):
        description = f"The likelihood was maximised. {gives}"
        return Page("A maximum likelihood fit", description, [], [estimates, *others])
    formula, by = problem.mean.formula, grouping_columns(problem)
    observed = observed or observed_rows(estimate)
    groups = f", separately for each {listing(by)}" if by and not problem.mean.written else ""
    return Page(
        heading(formula),
        f"{model} was fitted to {problem.nobs:,} {unit_of(problem.data)}{groups}. {gives}",
        [figure or curve_picture(fit, level, observed.n_groups)],
        [
            data_section(problem.data, formula, by, options.provenance),
            estimates,
            *([_effects(estimate, level)] if estimate.has_covariates else []),
            *others,
            attempted("Does the model suit the data?", lambda: _diagnostics(estimate)),
            *observed_sections(observed, _of_fitted(problem)),
        ],
    )


def observed_rows(estimate: Estimate) -> Observed:
    problem, frame = estimate.rows("A report"), predictors(estimate)
    data, left = problem.data, problem.mean.formula.left
    factors = [name for name in frame.columns if frame[name].dtype.kind not in "fiu"]
    return Observed(
        title(left) if left else "response",
        frame,
        usual_x(problem, frame) if left else None,
        list(dict.fromkeys([*grouping_columns(problem), *factors])),
        problem.y,
        data.of_used(problem.fitted(estimate.theta)),
        problem.weights,
        data.of_used(residuals(estimate, "pearson")),
        data.scope.rows[data.used],
    )


def _of_fitted(problem: RowProblem) -> str:
    remarks = ["Each row is fitted by its own group's curve."] * isinstance(problem, MixedProblem)
    remarks += ["The fitted values are medians, a little below the means."] * problem.logarithmic
    return " ".join(remarks)


def unit_of(data: Observations) -> str:
    """Return what the fit's n is a number of."""
    return "fish" if data.counts else "rows"


def heading(formula: Formula) -> str:
    return f"Growth in {title(formula.left)}" if formula.left else "A nonlinear fit"


def curve_picture(fit: FittedModel, level: float, n_groups: int) -> Picture:
    """Return the first figure. The bands for single rows of many groups would only blur it."""
    is_crowded = n_groups > _MOST_BANDED
    ax = fit.plot(level=level, interval="confidence" if is_crowded else "both")
    mean = f"the {percent(level)} interval for the mean"
    bands = f"The dark band is {mean}, and the pale one for a single observation of weight 1."
    caption = f"The data and the fitted curve. {f'Each band is {mean}.' if is_crowded else bands}"
    if not ax.collections:
        caption = "The data and the fitted values."
    if n_groups > 1:
        caption += " Where groups would cover one another, their points are set side by side."
    return Picture.of(ax, caption)


def data_section(
    data: Observations, formula: Formula, by: Sequence[str], provenance: Provenance
) -> Section:
    """Return which rows were used, and the range of each variable in each group."""
    columns = map(name_node, data.scope.columns)
    frame = frame_of(data, variables(formula.right, formula.left, *columns))
    numeric = [name for name in frame if frame[name].dtype.kind in "fiu" and name not in by]
    grouped: Any = frame.groupby(list(by), observed=True) if by else [(("All",), frame)]
    parts = {", ".join(map(str, key)): part for key, part in grouped}
    cells = [(unit_of(data).capitalize(), [f"{len(part):,}" for part in parts.values()])]
    for name in numeric[:5]:
        ranges = [f"{part[name].min():.5g} to {part[name].max():.5g}" for part in parts.values()]
        cells.append((str(name), ranges))
    table: Block = Table(list(parts), cells)
    if len(parts) > _MOST_LISTED:
        table = Fold(f"The {len(parts):,} groups", [table])
    return Section("The data", [*_rows_used(data, provenance), table])


def usual_refits(estimate: Estimate) -> int:
    """Return the size of a report's own bootstrap."""
    if isinstance(estimate.problem, LeastSquares):
        return _USUAL_REFITS
    if isinstance(estimate.problem, MixedProblem):
        is_slow = estimate.problem.method == "laplace" or estimate.problem.nobs > 20_000
        return 0 if is_slow else 99
    return min(_USUAL_REFITS, max(99, _WORK // (estimate.problem.nobs or 1)))


def _resamples(result: object, estimate: Estimate) -> bool:
    return isinstance(result, Bootstrap) and np.array_equal(result._estimate.theta, estimate.theta)


def grouping_columns(problem: RowProblem) -> list[str]:
    """Return the columns that choose among a parameter's elements, as `sex` in `Linf[sex]`."""
    trees, blocks = (problem.mean.formula.right, *problem.needs), problem.parameters.blocks
    indexed = [node for tree in trees for node in tree.walk() if isinstance(node, Index)]
    indexes = [x.index for x in indexed if isinstance(x.target, Name) and x.target.name in blocks]
    return list(frame_of(problem.data, variables(*indexes)).columns)


def _rows_used(data: Observations, provenance: Provenance) -> list[str]:
    positions, n = data.scope.rows.positions, provenance.n_rows
    kept, used = len(np.unique(positions)), len(np.unique(positions[data.used]))
    empty = data.counts.empty if data.counts else positions[:0]
    lines, which = [f"The fit used {count(used, 'row')}."], ""
    if n is not None:
        lines = [f"The table has {count(n, 'row')}, and {used:,} were used."]
    if data.counts:
        lines[0] += f" By their counts they stand for {len(data.used):,} fish."
    if n is not None:
        if (outside := n - kept - len(empty) - data.n_dropped) > 0:
            reason = f"subset {provenance.subset}" if provenance.subset else "choice of ages"
            lines.append(f"{count(outside, 'row')} left out by the {reason}.")
        else:
            absent = np.setdiff1d(np.arange(n), np.concatenate([positions, empty]))
            rows = replace(data.scope.rows, positions=absent)
            names = map(rows.name, range(min(len(absent), _MOST_LISTED)))
            which = f" See {listing(names, total=len(absent), most=_MOST_LISTED)}."
    if data.n_dropped:
        reason = describe_missing(data.missing)
        lines.append(f"{count(data.n_dropped, 'row')} dropped because {reason}.{which}")
    if len(empty):
        lines.append(f"{count(len(empty), 'row')} had a count of 0.")
    if kept > used:
        lines.append(f"{count(kept - used, 'row')} had a weight of 0.")
    return lines


def _estimates(
    fit: FittedModel,
    estimate: Estimate,
    options: ReportOptions,
    limits: Limits,
    boot: Any,
    meanings: Mapping[str, str],
) -> Section:
    """`boot` is a bootstrap of the fit, or the method for a new one."""
    parameters, level = estimate.problem.parameters, options.level
    owners = {i: name for name, positions in parameters.blocks.items() for i in positions}
    meaning = {parameters.labels[i]: f": {meanings[n]}" for i, n in owners.items() if n in meanings}
    void = meaningless(estimate)

    def cells(texts: Iterable[str], instead: str = "") -> list[str]:
        return [instead if is_void else x for x, is_void in zip(texts, void, strict=True)]

    def spans(table: pd.DataFrame) -> list[str]:
        """An asymptote that has no upper limit may still have a lower one."""
        shown = ~void | estimate.infinite()
        return [span(*ends) * bool(x) for ends, x in zip(table.to_numpy(), shown, strict=True)]

    columns = [
        ("Estimate", cells(map(number, rounded(estimate)), "not determined")),
        ("Standard error", cells(number(x, 3) for x in estimate.se)),
        (f"{limits.method} {percent(level)} interval", spans(limits.table)),
    ]
    held = listing(f"{name} = {x:g}" for name, x in parameters.fixed.items())
    remarks = [f"Held fixed: {held}."] if held else []
    remarks += describe_clusters(estimate)
    try:
        if isinstance(boot, str):
            if not usual_refits(estimate):
                raise DataError("It would take long, so it is made only if it is asked for.")
            boot = bootstrap(estimate, usual_refits(estimate), options.seed, boot, None)
    except NlsgrowthError as error:
        remarks.append(f"There is no bootstrap. {error}")
    else:
        columns.append((f"Bootstrap {percent(level)} interval", spans(boot.confint(level))))
        remarks.append(
            f"The bootstrap refits the model to {boot.n:,} resampled data sets ({boot.method};"
            f" {boot.failed:,} failed). When the two intervals agree, either can be trusted."
        )
    sigma, aic = fit.glance()[["sigma", "AIC"]].to_numpy()[0]
    scores = [f"The residual standard error is {number(sigma)}"] if np.isfinite(sigma) else []
    scores += [f"AIC is {aic:.1f}"] if np.isfinite(aic) and not estimate.has_sandwich else []
    remarks += [", and ".join(scores) + "."] if scores else []
    labels = [name + meaning.get(name, "") for name in estimate.names]
    return Section("Estimates", [Table(labels, columns), *remarks])


def _effects(estimate: Estimate, level: float) -> Section:
    caption = f"Each parameter against each of its covariates, with {percent(level)} limits."
    return attempted(
        "The covariates' effects",
        lambda: [Picture.of(plot_effects(estimate, level, None), caption)],
    )


def _diagnostics(estimate: Estimate) -> list[Block]:
    # A group's own curve leaves its residuals negatively correlated, whatever its errors are.
    problem = estimate.problem
    is_mixed_alone = isinstance(problem, MixedProblem) and not problem.errors.is_correlated
    checks = Diagnostics(estimate, "normalized" if estimate.rows("A report").units else "pearson")
    normal, runs = checks.shapiro.pvalue, checks.runs.pvalue
    caption = "Residuals against the fitted values, against the one before, and against the normal."
    lines: list[Block] = [
        "If the model suits the data, the residuals form an even band with no trend, and follow the"
        " line in the last panel.",
        Picture.of(checks.plot(), caption),
    ]
    if np.isfinite(normal):
        lines.append(
            f"The Shapiro-Wilk test finds {'a' if normal < 0.05 else 'no clear'} departure from"
            f" the error model ({p_phrase(normal)})."
        )
    if estimate.rows("A report").data.counts:
        lines.append(
            "The fish of one row are alike, so the third panel shows nothing of the model."
        )
    elif np.isfinite(runs):
        lines.append(
            f"The runs test finds {'a' if runs < 0.05 else 'no clear'} pattern in the residuals'"
            f" signs, in the order of the rows ({p_phrase(runs)})."
        )
    if estimate.rows("A report").units and not estimate.has_sandwich and not is_mixed_alone:
        lines += _autocorrelation(estimate)
    if (estimate.problem.nobs or 0) > 1000:
        lines.append("In so large a sample, these tests notice departures too small to matter.")
    return lines


def _autocorrelation(estimate: Estimate) -> list[Block]:
    before, after = (
        autocorrelation(estimate, 5, kind, None)[1:] for kind in ("pearson", "normalized")
    )
    columns = [
        ("Before the model's correlation", [f"{x:.2f}" for x in before["ACF"]]),
        ("Left after it", [f"{x:.2f}" for x in after["ACF"]]),
        ("By chance, up to", [f"±{x:.2f}" for x in after["limit"]]),
    ]
    return [
        "This is the correlation between residuals of one group. Little should be left.",
        Table([count(lag, "row") + " apart" for lag in after["lag"]], columns),
    ]
