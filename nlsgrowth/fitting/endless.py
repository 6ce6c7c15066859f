"""The asymptote of any formula that is a growth curve, by name or written out."""

from dataclasses import replace

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.nodes import variables
from nlsgrowth.model.asymptotes import Asymptotes
from nlsgrowth.model.curve_call import CurveCall
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.growth_curve import GrowthCurve
from nlsgrowth.model.notes import Note
from nlsgrowth.model.pools import members_of, number_rows
from nlsgrowth.model.problem import Problem, RowProblem
from nlsgrowth.model.written_curve import WrittenCurve, log_base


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


def judge_asymptotes(estimate: Estimate, *, of_fish: bool) -> tuple[Estimate, list[Note], bool]:
    """Return the estimate, its notes, and whether they explain any lack of a proper optimum.

    A distant asymptote is noted only where the data are `of_fish`: R's `nls` is silent on it.
    """
    problem, optimum = estimate.problem, estimate.optimum
    if optimum.spike or (optimum.converged and not of_fish and _has_slowed(estimate)):
        return estimate, [], False
    if (curve := growth_curve(problem)) is None:
        return estimate, [], False
    asymptotes = asymptotes_at(curve, estimate.theta)
    infinite, notes = asymptotes.notes(estimate)
    if not of_fish:
        notes = [note for note in notes if note.code == "no_asymptote"]
    if not infinite.any():
        return estimate, notes, False
    problem.infinite = asymptotes
    if optimum.converged:
        return estimate, notes, True
    running = np.flatnonzero(curve.parameters_of(infinite)).tolist()
    inverse = optimum.status.inverse._replace(unsettled=tuple(running))
    optimum = replace(optimum, status=optimum.status._replace(inverse=inverse))
    return Estimate(problem, optimum), notes, set(optimum.status.confounded) <= set(running)


def _has_slowed(estimate: Estimate) -> bool:
    """Whether every group's curve is clearly less steep at its end. That spares a closer look."""
    if not isinstance(problem := estimate.problem, RowProblem):
        return True
    mean, names = problem.mean, variables(problem.mean.formula.right)
    columns = [x for name, x in mean.model_frame.scope.columns.items() if name in names]
    numeric = [mean.data.of_used(x.astype(float)) for x in columns if not isinstance(x, Factor)]
    if len(numeric) != 1:
        return False
    [x], group = numeric, np.zeros(problem.nobs, dtype=np.intp)
    for factor in (column for column in columns if isinstance(column, Factor)):
        group = group * len(factor.levels) + factor.codes[mean.data.used]
    rows = members_of(number_rows(group, x, sort=True))
    firsts = np.flatnonzero(np.diff(group[rows], prepend=-1))
    lasts = np.append(firsts[1:], len(rows)) - 1
    rows = rows[np.array([firsts, (firsts + lasts) // 2, lasts])]
    with np.errstate(all="ignore"):
        y = mean.used.values(estimate.theta[None])[0, rows]
        sizes = np.exp(y * base) if (base := log_base(mean)) else y
        early, late = np.diff(sizes, axis=0) / np.diff(x[rows], axis=0)
    return bool(((late < 0.9 * early) | (late < 0)).all())
