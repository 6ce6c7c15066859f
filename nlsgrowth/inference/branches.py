"""One side of a parameter's profile, and the search along it for a confidence limit.

Any fit whose τ is below the cutoff proves that its value lies inside the interval. A fit whose τ
is above may only have failed, so no limit is given until fresh starts have done no better.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.inference.held_fits import HeldFit, Point, Profiler, Walk

_FAR = 1e4  # standard errors out, or times nearer to 0, before a profile can count as level
_PRECISION, _ROUGH = 1e-6, 1e-3  # in τ, for a fit that converges and for one that runs away
_EXTREME = 60  # powers of 10
_STEPS = 70  # for each limit


class Limit(NamedTuple):
    """Where the interval ends, and the last point that is known to be in it.

    The `reason` is that τ has a "root" there; that the parameter has a "bound"; that τ jumps
    over the cutoff at an "edge"; that τ levels off and there is "none"; or it is "unproved".
    """

    value: float
    reason: Literal["root", "bound", "edge", "none", "unproved"]
    point: Point


@dataclass(frozen=True)
class Branch:
    """One side (-1 or 1) of the profile of parameter `j`, whose standard error is `scale`.

    A *position* is the parameter's value times `side`, so it rises along the branch.
    """

    j: int
    side: int
    scale: float
    bound: float
    held: Bools
    smooth: bool = True  # whether the objective is
    #: How all the parameters change with this one at the estimate, if the profile bends gently.
    tangent: Floats | None = None

    @classmethod
    def both(cls, profiler: Profiler, j: int, *also_held: int) -> list["Branch"]:
        held = np.zeros(len(profiler.scales), dtype=bool)
        held[[j, *also_held]] = True
        lower, upper = profiler.estimate.problem.parameters.bounds
        scale = float(profiler.scales[j])
        smooth = profiler.estimate.problem.objective.smooth
        tangent = None
        if profiler.is_nearly_linear and not also_held:
            tangent = profiler.estimate.covariance[j] / profiler.estimate.covariance[j, j]
        ends = {-1: lower[j], 1: upper[j]}
        return [cls(j, side, scale, end, held, smooth, tangent) for side, end in ends.items()]

    def out(self, x: float) -> float:
        """Return the position of a value, or the value at a position."""
        return self.side * float(x)

    def where(self, point: Point) -> float:
        return self.out(point.theta[self.j])

    def visit(self, position: float, near: Point, other: Point | None = None) -> HeldFit:
        """Ask for the fit at `position`, starting from `near` or from the trend of two points."""
        starts = [near.theta.copy()]
        if other is not None and self.where(other) != self.where(near):
            a, b, j, x = near.theta, other.theta, self.j, self.out(position)
            with np.errstate(all="ignore"):
                linear, logarithmic = (x - a[j]) / (b[j] - a[j]), np.log(x / a[j])
                for share in (linear, logarithmic / np.log(b[j] / a[j])):
                    # A ridge may be a sum or a product, such as Linf*k = constant.
                    for start in (a + (b - a) * share, a * (b / a) ** share):
                        starts.append(np.where(np.isfinite(start), start, a))
        for start in starts:
            start[self.held] = near.theta[self.held]
            start[self.j] = self.out(position)
        return HeldFit(starts, self.held, near.theta)

    def steps(self, start: Point, cutoff: float) -> Walk[list[Point]]:
        """Take R's steps, each meant to add a fifth of `cutoff` to τ."""
        points, aim, end = [start], cutoff / 5, self.out(self.bound)
        # The positions of the start, the last point and the one before it; then that of the next.
        first = here = behind = self.where(start)
        position = min(first + aim * self.scale, end)
        # How the parameters change with the position, over the last step, and how that changes.
        slope = np.zeros(len(self.held)) if self.tangent is None else self.side * self.tangent
        bend = np.zeros(len(slope))
        while len(points) <= 100:
            if not 0 < position - first <= 10 * cutoff * self.scale or position > end:
                break
            # A long step through zero could hop a ridge, which `limit` does not.
            last, through_zero = points[-1], here < 0 < position
            if through_zero and here < -10 * last.reach[self.j]:
                break
            theta = last.theta + (position - here) * (slope + (position - behind) * bend)
            theta[self.j] = self.out(position)
            point = yield HeldFit([theta], self.held)
            if through_zero and not _are_alike(last.reach[self.j], point.reach[self.j]):
                break
            if not point.settled or not 0.1 <= (risen := point.tau - last.tau) < math.inf:
                break
            points.append(point)
            if point.tau > cutoff:
                break
            slope, earlier = (point.theta - last.theta) / (position - here), slope
            if self.tangent is not None:  # starting from a parabola, not a line, saves a step
                bend = (slope - earlier) / (position - behind)
            behind, here = here, position
            position = here + (here - behind) * aim / risen
        return points

    def limit(self, points: Sequence[Point], cutoff: float) -> Walk[Limit]:
        """Find where τ first reaches `cutoff`, going on from `points` already on the branch."""
        inside = [point for point in points if point.tau < cutoff]
        outer = points[len(inside)] if len(inside) < len(points) else None
        search = _LimitSearch(self, cutoff, inside)
        limit = yield from search.run(outer)
        distance = self.where(limit.point) - self.where(points[0])
        if limit.reason != "root" or distance < 30 * self.scale:
            return limit
        # So far out, another valley may have overflowed. It would still show on the way there.
        midway = self.where(points[0]) + math.sqrt(distance * self.scale)
        near = min(inside, key=lambda point: abs(self.where(point) - midway))
        check = yield self.visit(midway, near, limit.point)._replace(checked=True)
        if check.rival is None or check.rival.tau >= cutoff:
            return limit
        other = yield from _LimitSearch(self, cutoff, [check.rival], points[0]).run(None)
        further = other.reason == "none" or self.where(other.point) > self.where(limit.point)
        return other if further else limit


class _LimitSearch:
    """`inside` holds the points found so far whose τ is below the cutoff, in order.

    Given the branch's `first` point, the search follows a second valley, and keeps to it.
    """

    def __init__(
        self, branch: Branch, cutoff: float, inside: list[Point], first: Point | None = None
    ) -> None:
        self._in_own_valley = first is not None
        self._branch, self._cutoff, self._inside = branch, cutoff, inside
        self._where, self._first, self._steps = (
            branch.where,
            first or inside[0],
            iter(range(_STEPS)),
        )

    def run(self, outer: Point | None) -> Walk[Limit]:
        while True:
            found = outer or (yield from self.walk_out())
            limit = found if isinstance(found, Limit) else (yield from self.close_in(found))
            if limit is not None:
                return limit
            outer = None  # what seemed to be outside was only a poor fit

    def unproved(self) -> Limit:
        return Limit(math.nan, "unproved", self._inside[-1])

    def walk_out(self) -> Walk[Limit | Point]:
        """Take ever longer steps. Return the first point outside, or the limit if there is none."""
        branch = self._branch
        for _ in self._steps:
            inner = self._inside[-1]
            if self._where(inner) >= branch.out(branch.bound):
                return Limit(branch.bound, "bound", inner)
            if self._has_levelled_off():
                if (limit := (yield from self._at_the_end())) is not None:
                    return limit
                continue
            point = yield self._visit(min(self._next_position(), branch.out(branch.bound)))
            while point.tau < self._cutoff and self._may_have_hopped(point):
                point = yield self._visit(-math.sqrt(self._where(inner) * self._where(point)))
            if point.tau > self._cutoff - _PRECISION:
                return point
            self._inside.append(point)
        return self.unproved()

    def close_in(self, outer: Point) -> Walk[Limit | None]:
        """Find the limit between the last point inside and `outer`. None if it lies further."""
        latest, in_a_row = outer, 0
        for _ in self._steps:
            inner = self._inside[-1]
            if abs(latest.tau - self._cutoff) < (_PRECISION if latest.converged else _ROUGH):
                return (yield from self._check_root(latest))
            if outer.tau > 1.1 * self._cutoff and self._has_levelled_off():
                return None
            if self._are_adjacent(inner, outer):
                return (yield from self._check_jump(outer))
            if in_a_row >= 2 and self._newton(inner) > self._where(outer):
                latest = yield self._visit(self._where(outer))  # again, from a nearer start
                if latest.tau < self._cutoff:
                    self._inside.append(latest)
                    return None
            else:
                trend = outer if outer.settled and outer.tau < 2 * self._cutoff else None
                latest = yield self._visit(self._between(inner, outer, latest), trend)
            if latest.tau < self._cutoff:
                self._inside.append(latest)
                in_a_row += 1
            else:
                outer, in_a_row = latest, 0
        return self.unproved()

    def _check_root(self, point: Point) -> Walk[Limit | None]:
        check = yield HeldFit([point.theta], self._branch.held, checked=True)
        if not check.converged and self._cutoff - 2 * _ROUGH < check.tau < point.tau - _ROUGH / 10:
            check = yield HeldFit([check.theta], self._branch.held, checked=True)  # still falling
        if check.tau < self._cutoff - 2 * _ROUGH:
            self._inside = [check]  # another valley, about which the points so far say nothing
            return None
        settled = check.settled or (point.settled and abs(check.tau - point.tau) < _ROUGH / 10)
        if point.strained or check.tau > self._cutoff + 10 * _ROUGH or not settled:
            return self.unproved()
        return Limit(float(point.theta[self._branch.j]), "root", point)

    def _check_jump(self, outer: Point) -> Walk[Limit | None]:
        inner = self._inside[-1]
        if self._cutoff - inner.tau < 10 * _ROUGH:
            return (yield from self._check_root(inner))
        check = yield self._visit(self._where(outer))._replace(checked=not self._in_own_valley)
        if check.tau < self._cutoff:
            self._inside.append(check)
            return None
        edge = Limit(float(inner.theta[self._branch.j]), "edge", inner)
        if self._where(inner) < 0 <= self._where(outer):
            return edge._replace(value=0.0)
        if self._is_a_step(outer):
            return edge
        # The model may end here, or only the numbers that a computer can hold.
        overflows = inner.magnitude > _EXTREME or inner.strained or outer.strained
        here, scale = self._where(inner), self._branch.scale
        far = here - self._where(self._first) > 5 * scale or scale > 10 * abs(here)
        if inner.magnitude > _EXTREME or (far and (overflows or outer.tau == math.inf)):
            trend = [(self._progress(point), point.rise) for point in (yield from self._retrace())]
            if _levels_off(trend, self._cutoff, wholly=not overflows):
                return (yield from self._at_the_end())
        jumps = outer.tau == math.inf or (check.settled and not self._branch.smooth)
        confirmed = jumps and (inner.converged or not self._branch.smooth)
        return edge if confirmed and not overflows else self.unproved()

    def _is_a_step(self, outer: Point) -> bool:
        """Whether the fit grows infinitely sensitive, as when t0 nears the youngest age."""
        inner, j = self._inside[-1], self._branch.j
        gap, near = self._where(outer) - self._where(inner), 0.01 * abs(self._where(inner))
        return inner.converged and any(
            0 < self._where(inner) - self._where(point) < near
            and gap < near / 100
            and point.reach[j] > 3 * inner.reach[j]
            for point in self._inside
        )

    def _retrace(self) -> Walk[list[Point]]:
        """Return two points a little before the last one, and that one."""
        points, first = [self._inside[-1]], self._where(self._first)
        for _ in range(2):
            here = self._where(points[0])
            position = max(here * 1.3, (first + here) / 2) if here < 0 else here
            position -= max(here - max(first, 0), 0) / 4
            earlier = [point for point in self._inside if self._where(point) < position]
            near = earlier[-1] if earlier else points[0]
            points.insert(0, (yield self._branch.visit(position, near, points[0])))
        return points

    def _at_the_end(self) -> Walk[Limit | None]:
        """Return the limit of a profile that has levelled off, on its way to infinity or to 0.

        Return None if it goes on beyond 0, as that of von Bertalanffy's k does.
        """
        branch, inner = self._branch, self._inside[-1]
        here, end = self._where(inner), branch.out(branch.bound)
        if here > 0 or end <= -here:
            return Limit(branch.bound, "none" if end == math.inf else "bound", inner)
        mirror = yield branch.visit(-here, inner)._replace(checked=True)
        if mirror.tau >= self._cutoff:
            return Limit(0.0, "edge", inner)
        self._inside = [mirror]
        return None

    def _visit(self, position: float, trend: Point | None = None) -> HeldFit:
        behind = self._inside[-2] if len(self._inside) > 1 else None
        fit = self._branch.visit(position, self._inside[-1], trend or behind)
        # A parameter that has run far away cannot come back by itself.
        astray = self._inside[-1].magnitude > self._first.magnitude + 20
        return fit._replace(checked=astray and not self._in_own_valley)

    def _is_a_size(self, point: Point) -> bool:
        """Whether the parameter is so far from 0 that it is best stepped on a log scale."""
        return bool(abs(self._where(point)) > point.reach[self._branch.j])

    def _newton(self, point: Point) -> float:
        """Return the position at which τ would reach the cutoff, if it kept its slope."""
        here, slope = self._where(point), self._branch.out(point.tau_gradient[self._branch.j])
        if not 0 < slope < math.inf:
            return math.inf
        step = (self._cutoff - point.tau) / slope
        return here * math.exp(min(step / here, 200)) if self._is_a_size(point) else here + step

    def _next_position(self) -> float:
        inner, scale = self._inside[-1], self._branch.scale
        here, reach = self._where(inner), inner.reach[self._branch.j]
        before = self._where(self._inside[-2]) if len(self._inside) > 1 else here
        ratio = max(here / before, before / here) if here * before > 0 else 1.0
        growth = min(max(ratio**2, 3.0), 1e20 if self._is_a_size(inner) else 10.0)
        distance = here - self._where(self._first)
        position = here + max(distance * (growth - 1), scale / 2)
        risen = inner.tau - self._inside[-2].tau if len(self._inside) > 1 else math.inf
        if risen > 0.01 * (self._cutoff - inner.tau):  # or else the slope is only rounding
            position = min(position, self._newton(inner))
        # A parameter that has run away has a long reach too, but one that changes at each step.
        steady = len(self._inside) > 1 and _are_alike(reach, self._inside[-2].reach[self._branch.j])
        if not self._is_a_size(inner) and (here >= 0 or steady):
            return min(position, max(here, 0) + 3 * max(abs(here), reach))
        if here > 0:
            return min(position, here * growth)
        # A long step toward 0 could hop a ridge, as from a large Linf to a small or negative one.
        if inner.tau < self._cutoff / 2:
            growth = min(growth, max(5 / (inner.tau + 0.05), -here / 1e12))
        return min(position, here / growth)

    def _may_have_hopped(self, point: Point) -> bool:
        """Whether a long step toward 0 has changed the sign of another parameter."""
        inner = self._inside[-1]
        flipped = (point.theta * inner.theta < 0) & (np.abs(inner.theta) > inner.reach)
        return self._where(inner) < 1.05 * self._where(point) < 0 and bool(flipped.any())

    def _between(self, inner: Point, outer: Point, latest: Point) -> float:
        low, high = self._where(inner), self._where(outer)
        position = self._newton(latest)
        if low < position < high and abs(position - self._where(latest)) <= 0.9 * (high - low):
            return position
        share = 0.5
        if outer.settled and outer.tau < 2 * self._cutoff:
            share = min(max((self._cutoff - inner.tau) / (outer.tau - inner.tau), 0.2), 0.8)
        return low * (high / low) ** share if low * high > 0 else low + (high - low) * share

    def _are_adjacent(self, inner: Point, outer: Point) -> bool:
        here, scale = abs(self._where(inner)), self._branch.scale
        size = min(scale, here if self._is_a_size(inner) else max(here, 1e-3 * min(scale, 1)))
        gap = self._where(outer) - self._where(inner)
        if inner.strained or inner.magnitude > _EXTREME:
            return gap <= 0.02 * here
        return gap <= max(1e-7 * size, 1e-10 * here)

    def _progress(self, point: Point) -> float:
        """Return the log of how far the point has come toward infinity, or else toward 0."""
        here, first = self._where(point), self._where(self._first)
        if self._where(self._inside[-1]) < 0:
            return math.log(first / here) if first * here > 0 else -math.inf
        distance = here - max(first, 0.0)
        return math.log(distance / self._branch.scale) if distance > 0 else -math.inf

    def _has_levelled_off(self) -> bool:
        """Whether the walk has gone far enough for its trend to be the last word, and is level."""
        inner, here = self._inside[-1], self._where(self._inside[-1])
        # From an estimate that has run away, the profile may be flat for a long way and then rise.
        decided = inner.rise > self._first.rise + 0.01 or here > 1e8 or -1e-8 < here < 0
        far = decided and self._progress(inner) >= math.log(_FAR)
        if not (far or inner.magnitude > max(_EXTREME, self._first.magnitude + 10)):
            return False
        trend: list[tuple[float, float]] = []
        for point in reversed(self._inside):
            if not trend or -math.inf < self._progress(point) < trend[0][0] - 0.3:
                trend.insert(0, (self._progress(point), point.rise))
        return len(trend) >= 3 and _levels_off(trend[-3:], self._cutoff)


def _are_alike(one: float, other: float) -> bool:
    return one < 3 * other and other < 3 * one


def _levels_off(trend: list[tuple[float, float]], cutoff: float, *, wholly: bool = False) -> bool:
    """Whether τ² rises ever more slowly, and so slowly that τ cannot reach the cutoff.

    `trend` holds three pairs of the log of the distance and τ². A hyperbola is put through them.
    That is the slowest way in which a growth curve's profile levels off, and twice what is left
    of its rise is allowed for. With `wholly`, τ² must have stopped rising.
    """
    (x1, y1), (x2, y2), (x3, y3) = trend
    if abs(y3 - y2) < _ROUGH or (y3 < y2 < cutoff**2 and not wholly):
        return y3 + 10 * (y3 - y2) < cutoff**2
    if wholly or not -math.inf < x1 < x2 < x3:
        return False
    before, now = (y2 - y1) / (x2 - x1), (y3 - y2) / (x3 - x2)
    if not 0 < now < before:
        return False
    to_come = now * ((x3 - x1) / (1 - now / before) - (x3 - x2))
    return y3 + 2 * to_come < cutoff**2
