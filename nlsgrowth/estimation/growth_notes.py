"""The asymptote of any formula that is a growth curve, by name or written out."""

from dataclasses import replace

import numpy as np

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.estimation.asymptotes import Asymptotes
from nlsgrowth.estimation.curve_call import CurveCall
from nlsgrowth.estimation.diagnosis import cut_short, diagnose
from nlsgrowth.estimation.growth_curve import GrowthCurve
from nlsgrowth.estimation.written_curve import WrittenCurve, log_base
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.nodes import variables
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.pools import number_rows
from nlsgrowth.model.problem import Problem, RowProblem
from nlsgrowth.solve.single import Control


def growth_curve(problem: Problem) -> GrowthCurve | None:
    """Return the problem's mean as a growth curve, if it is one that needs an asymptote."""
    if not isinstance(problem, RowProblem):
        return None
    call = CurveCall.of(problem.mean)
    if call is not None and (call.curve.needs_asymptote or call.curve.family):
        return call if call.curve.needs_asymptote else None
    return WrittenCurve.of(problem.mean)


def asymptotes_at(curve: GrowthCurve, theta: Floats) -> Asymptotes:
    """Return the asymptotes of the groups that grow."""
    return Asymptotes(curve, curve.labels, ~Asymptotes(curve, []).growing(theta))


def judge_formula(estimate: Estimate, control: Control, *, of_fish: bool = False) -> Estimate:
    """Add the notes on how a fit ended, and on the asymptote if its mean is a growth curve.

    Growth that never slows explains why there is no proper optimum, and so is no failure. A
    distant asymptote is noted only where the data are `of_fish`: R's `nls` is silent on it.
    """
    optimum = estimate.optimum
    plain = (
        not of_fish and _has_slowed(estimate) if optimum.converged else cut_short(optimum, control)
    )
    if optimum.spike or plain or (curve := growth_curve(estimate.problem)) is None:
        return estimate.noted(*diagnose(estimate, control))
    asymptotes = asymptotes_at(curve, estimate.theta)
    infinite, notes = asymptotes.notes(estimate)
    notes = [note for note in notes if of_fish or note.code == "no_asymptote"]
    explained = False
    if infinite.any():
        running = curve.parameters_of(infinite) & (not optimum.converged)
        estimate = replace(estimate, asymptotes=asymptotes).without_errors(running)
        explained = bool(running[list(optimum.status.confounded)].all())
    return estimate.noted(*([] if explained else diagnose(estimate, control)), *notes)


def _has_slowed(estimate: Estimate) -> bool:
    """Whether every group's curve is clearly less steep at its end. That spares a closer look."""
    if not isinstance(problem := estimate.problem, RowProblem):
        return True
    mean, names = problem.mean, variables(problem.mean.formula.right)
    columns = [x for name, x in mean.model_frame.scope.columns.items() if name in names]
    numeric = [x for x in columns if not isinstance(x, Factor)]
    if len(numeric) != 1:
        return False
    distinct = problem.distinct_rows()
    kept = mean.data.used[distinct]
    x = numeric[0][kept].astype(float)
    codes = [column.codes[kept] for column in columns if isinstance(column, Factor)]
    group = number_rows(*codes) if codes else None
    first, last = _least_in_each(group, x), _least_in_each(group, -x)
    centre = (x[first] + x[last]) / 2
    middle = _least_in_each(group, abs(x - (centre if group is None else centre[group])))
    rows = np.array([first, middle, last])
    with np.errstate(all="ignore"):
        curve = mean.used if len(distinct) == problem.nobs else mean.used.at(distinct)
        y = curve.values_at(estimate.theta)[rows]
        sizes = np.exp(y * base) if (base := log_base(mean)) else y
        ages = x[rows]
        early, late = (sizes[1:] - sizes[:-1]) / (ages[1:] - ages[:-1])
    return bool(((late < 0.9 * early) | (late < 0)).all())


def _least_in_each(group: Ints | None, x: Floats) -> Ints:
    """Return the last row at which `x` is least, for each group. With None, all are one group."""
    if group is None:
        return len(x) - 1 - x[::-1].argmin()  # type: ignore[return-value]
    least = np.full(group.max() + 1, np.inf)
    np.minimum.at(least, group, x)
    rows, found = np.flatnonzero(x == least[group]), np.zeros(len(least), dtype=np.intp)
    found[group[rows]] = rows
    return found
