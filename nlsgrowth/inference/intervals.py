"""Confidence intervals for parameters: by R's profile, by its exact roots, or Wald's."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special
from scipy.linalg import lapack

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.errors import check_choice, listing, warn
from nlsgrowth.inference.branches import Branch, Limit
from nlsgrowth.inference.held_fits import HeldFit, Point, Profiler, Walk
from nlsgrowth.model.estimate import Estimate, tails
from nlsgrowth.present.labels import labelled_by
from nlsgrowth.solve.batch import descend

_CLOSE_IN_SES, _CLOSE_IN_TAU = 0.02, 0.04  # by how much R's interpolated limit may miss the root
_WORDING = {
    "none": "the data set no {} limit on {}",
    "bound": "the {} limit of {} is its bound, not set by the data",
    "edge": "the {} limit of {} is where the model can no longer be fitted",
    "unproved": "the {} limit of {} could not be confirmed by refitting, and is NaN",
}


def limit_labels(level: float) -> list[str]:
    """Return R's column names, such as "2.5%" and "97.5%"."""
    return [f"{100 * tail:.6g}%" for tail in tails(level)]


def interval_table(limits: Floats, names: Sequence[str], level: float) -> pd.DataFrame:
    return pd.DataFrame(limits, labelled_by(names), labelled_by(limit_labels(level)))


def wald_limits(values: Floats, errors: Floats, quantile: float | Floats) -> Floats:
    return np.column_stack([values - quantile * errors, values + quantile * errors])


def confint(estimate: Estimate, chosen: Sequence[int], level: float, method: str) -> pd.DataFrame:
    """Return the limits of the `chosen` parameters, warning of any that is not a root."""
    check_choice("method", method, ("profile", "exact", "wald"))
    target, names = estimate.quantile(level), [estimate.names[j] for j in chosen]
    if method == "wald" or estimate.is_exact or estimate.why_no_profile:
        limits = wald_limits(estimate.theta, estimate.se, target)
        if (df := estimate.problem.coefficient_df) is not None:
            quantiles = special.stdtrit(df, tails(level)[1])
            limits[: len(df)] = wald_limits(
                estimate.theta[: len(df)], estimate.se[: len(df)], quantiles
            )
        for j in range(estimate.problem.n_coefficients, len(limits)):
            limits[j] = _within_bounds(estimate, j, level)
        limits[estimate.infinite()] = np.nan, np.inf
        return interval_table(limits[list(chosen)], names, level)
    infinite, limits = estimate.infinite(), np.column_stack(estimate.problem.parameters.bounds)
    meaningless = [j for j in chosen if j in estimate.meaningless]
    walked = [j for j in chosen if not infinite[j] and j not in meaningless]
    found = _profile_limits(estimate, walked, level, method) if walked else {}
    for j in chosen:
        if infinite[j]:
            found[j, 0] = _lowest_finite(estimate, j, target)
            found[j, 1] = Limit(np.inf, "none", found[j, 0].point)
    remarks = []
    for (j, side), limit in found.items():
        limits[j, side] = limit.value
        if limit.reason != "root":
            wording = _WORDING[limit.reason]
            remarks.append(wording.format(("lower", "upper")[side], estimate.names[j]))
    for j in meaningless:
        remarks.append(f"{estimate.names[j]} is not identified, so no limits are claimed")
    if remarks:
        warn(f"At the {100 * level:.6g}% level, {listing(remarks, most=24)}.")
    return interval_table(limits[list(chosen)], names, level)


def _within_bounds(estimate: Estimate, j: int, level: float) -> Floats:
    """Return Wald limits for a parameter of the errors, made on R's log or logit scale."""
    x, (lower, upper) = estimate.theta[j], (side[j] for side in estimate.problem.parameters.bounds)
    quantile = estimate.quantile(level) if estimate.has_sandwich else special.ndtri(tails(level)[1])
    margins = np.array([-quantile, quantile]) * estimate.se[j]
    if lower == -np.inf or not lower < x < upper:
        return np.asarray(np.clip(x + margins, lower, upper))
    with np.errstate(over="ignore"):
        if upper == np.inf:
            return np.asarray(lower + (x - lower) * np.exp(margins / (x - lower)))
        share, span = (x - lower) / (upper - lower), upper - lower
        logits = special.logit(share) + margins / (span * share * (1 - share))
        return np.asarray(lower + span * special.expit(logits))


def _profile_limits(
    estimate: Estimate, chosen: Sequence[int], level: float, method: str
) -> dict[tuple[int, int], Limit]:
    """Return each limit, by its parameter's position and 0 for the lower or 1 for the upper."""
    cutoff, wider = estimate.quantile(level), estimate.quantile(1 - (1 - level) / 4)
    profiler = Profiler(estimate, cutoff)
    branches, traces = trace(profiler, chosen, wider)
    guesses = [np.nan] * len(branches)
    if method == "profile":
        guesses = [
            limit
            for i, j in enumerate(chosen)
            for limit in _interpolate(*joined(j, *traces[2 * i : 2 * i + 2]), cutoff)
        ]
    walks = [_limit(*each, cutoff) for each in zip(branches, traces, guesses, strict=True)]
    limits = profiler.run(walks)
    profiler.warn_of_a_better_fit()
    return {(b.j, int(b.side > 0)): limit for b, limit in zip(branches, limits, strict=True)}


def _lowest_finite(estimate: Estimate, j: int, cutoff: float) -> Limit:
    """Return the lower limit of an infinite estimate, measured from its best positive value."""
    problem, held = estimate.problem, np.arange(len(estimate.theta)) == j
    assert estimate.asymptotes is not None
    starts, bounds = estimate.asymptotes.anchors(estimate.theta, j), problem.parameters.bounds
    if not len(starts):
        return Limit(np.nan, "unproved", Profiler(estimate, cutoff).origin)
    found = descend(problem.objective, starts, bounds, held=held, damping=1e-3)
    best = np.argmin(np.nan_to_num(found.value, nan=np.inf))
    anchor = _moved(estimate, found.theta[best], found.value[best])
    # The best positive value is infinity itself, which some curves approach very slowly.
    profiler = Profiler(anchor, cutoff)
    upward = Branch(j, 1, anchor.theta[j] * 1e30, np.inf, held)
    furthest = profiler.run([upward.limit([profiler.origin], cutoff)])[0].point
    value = anchor.value + min(furthest.rise, 0.0) * anchor.dispersion

    def bends_upward(theta: Floats) -> Bools:
        """Such a curve may have a modest positive value too, which is no size of old fish."""
        infinite = estimate.infinite(theta, np.ones(len(theta), dtype=bool))[:, j]
        return np.asarray(infinite & (theta[:, j] < anchor.theta[j] / 1000))

    profiler = Profiler(_moved(estimate, anchor.theta, value), cutoff, bends_upward)
    downward = Branch(j, -1, anchor.theta[j] / 2, max(0.0, bounds.lower[j]), held)
    return profiler.run([downward.limit([profiler.origin], cutoff)])[0]


def _moved(estimate: Estimate, theta: Floats, value: float) -> Estimate:
    optimum = replace(estimate.optimum, theta=theta, value=value, stationary=False)
    return replace(estimate, optimum=optimum)


def trace(
    profiler: Profiler, chosen: Sequence[int], cutoff: float
) -> tuple[list[Branch], list[list[Point]]]:
    """Return each parameter's two branches, and R's points along each until τ passes `cutoff`."""
    branches = [branch for j in chosen for branch in Branch.both(profiler, j)]
    return branches, profiler.run([branch.steps(profiler.origin, cutoff) for branch in branches])


def joined(j: int, below: Sequence[Point], above: Sequence[Point]) -> tuple[Floats, Floats]:
    """Return the values of parameter `j` along both its branches, rising, and the signed τ."""
    values = [point.theta[j] for point in [*below[:0:-1], *above]]
    return np.array(values), np.array([*(-p.tau for p in below[:0:-1]), *(p.tau for p in above)])


def _interpolate(x: Floats, tau: Floats, target: float) -> list[float]:
    """Return R's two limits: a spline of τ on a grid, read backwards along straight lines."""
    if len(x) < 4:
        return [np.nan, np.nan]
    unit = (x - x[0]) / (x[-1] - x[0])
    grid = np.arange(3 * len(x)) / (3 * len(x) - 1)
    heights = _spline(unit, tau, grid)
    order = np.argsort(heights)
    limits = np.interp([-target, target], heights[order], grid[order], np.nan, np.nan)
    return list(x[0] + limits * (x[-1] - x[0]))


def _spline(x: Floats, y: Floats, at: Floats) -> Floats:
    """Evaluate the cubic spline whose third derivative at each end is that of the last four points.

    SciPy's splines take longer to set up than a small model's whole profile takes to fit.
    """
    widths = x[1:] - x[:-1]
    slopes = (y[1:] - y[:-1]) / widths
    second = (slopes[1:] - slopes[:-1]) / (x[2:] - x[:-2])  # divided differences
    third = (second[1:] - second[:-1]) / (x[3:] - x[:-3])
    # The unknowns are a sixth of the second derivative at each point.
    diagonal = np.concatenate([-widths[:1], 2 * (x[2:] - x[:-2]), -widths[-1:]])
    ends = widths[0] ** 2 * third[0], -(widths[-1] ** 2) * third[-1]
    right = np.concatenate([ends[:1], slopes[1:] - slopes[:-1], ends[1:]])
    bends = lapack.dgtsv(widths, diagonal, widths, right)[3]
    i = np.minimum(x.searchsorted(at, "right"), len(widths)) - 1
    before, after = at - x[i], x[i + 1] - at
    sag = bends[i] * (after + widths[i]) + bends[i + 1] * (before + widths[i])
    return np.asarray(y[i] + before * (slopes[i] - after * sag / widths[i]))


def _limit(branch: Branch, points: list[Point], guess: float, cutoff: float) -> Walk[Limit]:
    """Return R's limit, `guess`, if a refit confirms it, and otherwise search for the limit."""
    inside, j = sum(point.tau < cutoff for point in points), branch.j
    if np.isfinite(guess) and inside < len(points):
        a, b = points[inside - 1].theta, points[inside].theta
        start = a + (b - a) * (guess - a[j]) / (b[j] - a[j])
        start[j] = guess
        check = yield HeldFit([start], branch.held, checked=True)
        allowed = _CLOSE_IN_SES * branch.scale * branch.out(check.tau_gradient[j])
        if abs(check.tau - cutoff) < np.minimum(allowed, _CLOSE_IN_TAU):
            return Limit(guess, "root", check)
    return (yield from branch.limit(points, cutoff))
