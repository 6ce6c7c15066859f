"""The sections of a fit's HTML report, in words that a supervisor can follow."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError, NlsgrowthError, count, listing
from nlsgrowth.fitting.effects import plot_effects
from nlsgrowth.fitting.plotting import frame_of, title
from nlsgrowth.fitting.reports import describe_clusters
from nlsgrowth.fitting.result import FittedModel, Provenance, ReportOptions
from nlsgrowth.formula.nodes import Formula, Index, Name, name_node, variables
from nlsgrowth.inference.autocorrelation import autocorrelation
from nlsgrowth.inference.bootstrap import Bootstrap, bootstrap
from nlsgrowth.inference.intervals import confint
from nlsgrowth.inference.residuals import Diagnostics
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.mixed import MixedProblem
from nlsgrowth.model.observations import Observations, describe_missing
from nlsgrowth.model.problem import RowProblem
from nlsgrowth.present.page import Block, Page, Picture, Section, attempted
from nlsgrowth.present.prose import number, p_phrase, span
from nlsgrowth.present.report import Table

_MOST_PROFILED, _MOST_LISTED = 40, 20
_USUAL_REFITS, _WORK = 999, 2_000_000  # a likelihood's bootstrap is cut to so many rows × refits


def fit_page(
    fit: FittedModel,
    estimate: Estimate,
    options: ReportOptions,
    resampling: str,
    model: str,
    meanings: Mapping[str, str],
) -> Page:
    """Return the report of a fit.

    `model` begins its first sentence. `resampling` is the bootstrap's method, and `meanings` say
    what the parameters are.
    """
    problem, level = estimate.problem, options.level
    if isinstance(problem, RowProblem) and estimate.distribution("A report").residual is None:
        resampling = "parametric"
    boot = next((one for one in options.include if _resamples(one, estimate)), None)
    others = options.without(boot).sections()
    estimates = _estimates(fit, estimate, options, boot or resampling, meanings)
    values = (f"{n} = {number(x)}" for n, x in zip(estimate.names, estimate.theta, strict=True))
    gives = f"It gives {listing(values, most=9)}."
    if not isinstance(problem, RowProblem):
        description = f"The likelihood was maximised. {gives}"
        return Page("A maximum likelihood fit", description, [], [estimates, *others])
    formula, by = problem.mean.formula, _grouping_columns(problem)
    groups = f", separately for each {listing(by)}" if by and not problem.mean.written else ""
    return Page(
        heading(formula),
        f"{model} was fitted to {problem.nobs:,} rows{groups}. {gives}",
        [curve_picture(fit, level)],
        [
            data_section(problem.data, formula, by, options.provenance),
            estimates,
            *([_effects(estimate, level)] if estimate.has_covariates else []),
            *others,
            attempted("Does the model suit the data?", lambda: _diagnostics(estimate)),
        ],
    )


def heading(formula: Formula) -> str:
    return f"Growth in {title(formula.left)}" if formula.left else "A nonlinear fit"


def curve_picture(fit: FittedModel, level: float) -> Picture:
    ax = fit.plot(level=level, interval="both")
    banded = (
        f"The data and the fitted curve. The dark band is the {level:.0%} interval for the mean,"
        " and the pale one for a single observation of weight 1."
    )
    return Picture.of(ax, banded if ax.collections else "The data and the fitted values.")


def data_section(
    data: Observations, formula: Formula, by: Sequence[str], provenance: Provenance
) -> Section:
    """Return which rows were used, and the range of each variable in each group."""
    columns = map(name_node, data.scope.columns)
    frame = frame_of(data, variables(formula.right, formula.left, *columns))
    numeric = [name for name in frame if frame[name].dtype.kind in "fiu" and name not in by]
    grouped: Any = frame.groupby(list(by), observed=True) if by else [(("All",), frame)]
    parts = {", ".join(map(str, key)): part for key, part in grouped}
    cells = [("Rows", [f"{len(part):,}" for part in parts.values()])]
    for name in numeric[:5]:
        ranges = [f"{part[name].min():.5g} to {part[name].max():.5g}" for part in parts.values()]
        cells.append((str(name), ranges))
    return Section("The data", [*_rows_used(data, provenance), Table(list(parts), cells)])


def usual_limits(estimate: Estimate, level: float) -> tuple[pd.DataFrame, str]:
    """Return profile limits or, with too many parameters or no true likelihood, Wald's."""
    n = len(estimate.theta)
    method = "wald" if n > _MOST_PROFILED or estimate.why_no_profile else "profile"
    return confint(estimate, range(n), level, method), method.capitalize()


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


def _grouping_columns(problem: RowProblem) -> list[str]:
    """Return the columns that choose among a parameter's elements, as `sex` in `Linf[sex]`."""
    trees, blocks = (problem.mean.formula.right, *problem.needs), problem.parameters.blocks
    indexed = [node for tree in trees for node in tree.walk() if isinstance(node, Index)]
    indexes = [x.index for x in indexed if isinstance(x.target, Name) and x.target.name in blocks]
    return list(frame_of(problem.data, variables(*indexes)).columns)


def _rows_used(data: Observations, provenance: Provenance) -> list[str]:
    n, kept, used = provenance.n_rows, len(data.y), len(data.used)
    lines, which = [f"The fit used {count(used, 'row')}."], ""
    if n is not None:
        lines = [f"The table has {count(n, 'row')}, and {used:,} were used."]
        if outside := n - kept - data.n_dropped:
            reason = f"subset {provenance.subset}" if provenance.subset else "choice of ages"
            lines.append(f"{count(outside, 'row')} left out by the {reason}.")
        else:
            absent = np.setdiff1d(np.arange(n), data.scope.rows.positions) + 1
            rows = listing(map(str, absent[:_MOST_LISTED]), total=len(absent), most=_MOST_LISTED)
            which = f" Counting from the first row of data, they are {rows}."
    if data.n_dropped:
        reason = describe_missing(data.missing)
        lines.append(f"{count(data.n_dropped, 'row')} dropped because {reason}.{which}")
    if kept > used:
        lines.append(f"{count(kept - used, 'row')} had a weight of 0.")
    return lines


def _estimates(
    fit: FittedModel,
    estimate: Estimate,
    options: ReportOptions,
    boot: Any,
    meanings: Mapping[str, str],
) -> Section:
    """`boot` is a bootstrap of the fit, or the method for a new one."""
    parameters, level = estimate.problem.parameters, options.level
    owners = {i: name for name, positions in parameters.blocks.items() for i in positions}
    meaning = {parameters.labels[i]: f": {meanings[n]}" for i, n in owners.items() if n in meanings}
    limits, method = usual_limits(estimate, level)
    columns = [
        ("Estimate", list(map(number, estimate.theta))),
        ("Standard error", [number(x, 3) for x in estimate.se]),
        (f"{method} {level:.0%} interval", [span(*ends) for ends in limits.to_numpy()]),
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
        spans = [span(*ends) for ends in boot.confint(level).to_numpy()]
        columns.append((f"Bootstrap {level:.0%} interval", spans))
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
    caption = f"Each parameter against each of its covariates, with {level:.0%} limits."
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
    if np.isfinite(runs):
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
