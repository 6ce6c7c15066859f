"""Confidence intervals for parameters: by R's profile, by its exact roots, or Wald's."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import interpolate

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, check_choice, listing, warn
from nlsgrowth.inference.walks import Arm, Limit, Point, Request, Walk, origin, run, step_sizes
from nlsgrowth.model.estimate import NO_LIKELIHOOD, Estimate, tails
from nlsgrowth.solve.batch import descend

_CLOSE_ENOUGH = 0.02  # standard errors by which R's interpolated limit may miss the root
_WORDING = {
    "none": "the data set no {} limit on {}",
    "bound": "the {} limit of {} is its bound, not set by the data",
    "edge": "the {} limit of {} is where the model can no longer be fitted",
}


def limit_labels(level: float) -> list[str]:
    """Return R's column names, such as "2.5%" and "97.5%"."""
    return [f"{100 * tail:.6g}%" for tail in tails(level)]


def interval_table(limits: Floats, names: Sequence[str], level: float) -> pd.DataFrame:
    return pd.DataFrame(limits, index=list(names), columns=limit_labels(level))


def wald_limits(values: Floats, errors: Floats, quantile: float) -> Floats:
    return np.column_stack([values - quantile * errors, values + quantile * errors])


def confint(estimate: Estimate, chosen: Sequence[int], level: float, method: str) -> pd.DataFrame:
    """Return the limits of the `chosen` parameters, warning of any that is not a root."""
    check_choice("method", method, ("profile", "exact", "wald"))
    target, names = estimate.quantile(level), [estimate.names[j] for j in chosen]
    if method == "wald" or estimate.is_exact or estimate.survey:
        limits = wald_limits(estimate.theta, estimate.se, target)
        limits[estimate.endless()] = np.nan, np.inf
        return interval_table(limits[list(chosen)], names, level)
    endless, unsettled = estimate.endless(), list(estimate.optimum.verdict.inverse.unsettled)
    # A profile cannot start from an estimate that is nowhere in particular.
    walked = [j for j in chosen if not endless[j] and j not in unsettled]
    limits = np.column_stack(estimate.problem.parameters.box)
    arms, found = _profile(estimate, walked, level, method) if walked else ([], [])
    limits[walked] = np.reshape([limit.value for limit in found], (-1, 2))
    remarks = [
        _WORDING[limit.reason].format("lower" if arm.side < 0 else "upper", estimate.names[arm.j])
        for arm, limit in zip(arms, found, strict=True)
        if limit.reason != "root"
    ]
    for j in chosen:
        if endless[j]:
            limits[j] = _lowest_finite(estimate, j, target), np.inf
            remarks.append(_WORDING["none"].format("upper", estimate.names[j]))
        elif j in unsettled:
            remarks.append(f"{estimate.names[j]} is not identified, so no limits are claimed")
    if remarks:
        warn(f"At the {100 * level:.6g}% level, {listing(remarks)}.")
    return interval_table(limits[list(chosen)], names, level)


def _profile(
    estimate: Estimate, chosen: Sequence[int], level: float, method: str
) -> tuple[list[Arm], list[Limit]]:
    target = estimate.quantile(level)
    arms, traces = trace(estimate, chosen, 1 - (1 - level) / 4)
    guesses = [np.nan] * len(arms)
    if method == "profile":
        guesses = [
            limit
            for i, j in enumerate(chosen)
            for limit in _interpolate(*joined(j, *traces[2 * i : 2 * i + 2]), target)
        ]
    walks = [_limit(*each, target) for each in zip(arms, traces, guesses, strict=True)]
    return arms, run(estimate, walks)


def _lowest_finite(estimate: Estimate, j: int, target: float) -> float:
    """Return the lower limit of an infinite estimate, measured from its best finite value."""
    problem, held = estimate.problem, np.arange(len(estimate.theta)) == j
    assert problem.endless is not None
    starts, box = problem.endless.anchors(estimate.theta, j), problem.parameters.box
    if not len(starts):
        return np.nan
    found = descend(problem.surface, starts, box, held=held, damping=1e-3)
    best = np.argmin(np.nan_to_num(found.value, nan=np.inf))
    optimum = replace(
        estimate.optimum, theta=found.theta[best], value=found.value[best], stationary=False
    )
    anchor = Estimate(problem, optimum)
    arm = Arm(j, -1, anchor.theta[j] / 2, max(0.0, box.lower[j]), held)
    return run(anchor, [arm.root([origin(anchor)], target)])[0].value


def trace(
    estimate: Estimate, chosen: Sequence[int], level: float
) -> tuple[list[Arm], list[list[Point]]]:
    """Return each parameter's lower and upper arm, and R's points along each, out to `level`."""
    if estimate.survey:
        raise DataError(NO_LIKELIHOOD)
    start = origin(estimate)
    scales, cutoff = step_sizes(estimate, start), estimate.quantile(level)
    arms = [arm for j in chosen for arm in Arm.both(estimate, j, scales[j])]
    return arms, run(estimate, [arm.steps(start, cutoff) for arm in arms])


def joined(j: int, below: Sequence[Point], above: Sequence[Point]) -> tuple[Floats, Floats]:
    """Return the values of parameter `j` along both its arms, rising, and the signed τ."""
    values = [point.theta[j] for point in [*below[:0:-1], *above]]
    return np.array(values), np.array([*(-p.tau for p in below[:0:-1]), *(p.tau for p in above)])


def _interpolate(x: Floats, tau: Floats, target: float) -> list[float]:
    """Return R's two limits: a spline of τ on a grid, read backwards along straight lines."""
    if len(x) < 4:
        return [np.nan, np.nan]
    unit = (x - x[0]) / (x[-1] - x[0])
    ends = [[(3, _third_derivative(unit[at], tau[at]))] for at in (slice(4), slice(-4, None))]
    grid = np.linspace(0, 1, 3 * len(x))
    heights = interpolate.make_interp_spline(unit, tau, bc_type=ends, check_finite=False)(grid)
    order = np.argsort(heights)
    limits = np.interp([-target, target], heights[order], grid[order], np.nan, np.nan)
    return list(x[0] + limits * (x[-1] - x[0]))


def _third_derivative(x: Floats, y: Floats) -> float:
    """Return that of the cubic through four points, by divided differences."""
    for order in (1, 2, 3):
        y = (y[1:] - y[:-1]) / (x[order:] - x[:-order])
    return float(6 * y[0])


def _limit(arm: Arm, points: list[Point], guess: float, target: float) -> Walk[Limit]:
    inside = sum(point.tau < target for point in points)
    if np.isfinite(guess) and inside < len(points):
        a, b = points[inside - 1].theta, points[inside].theta
        start = a + (b - a) * (guess - a[arm.j]) / (b[arm.j] - a[arm.j])
        start[arm.j] = guess
        check = yield Request([start], arm.held)
        allowed = _CLOSE_ENOUGH * arm.scale * arm.out(check.slopes[arm.j])
        if check.settled and abs(check.tau - target) < allowed:
            return Limit(guess, "root", check)
    return (yield from arm.root(points, target))
