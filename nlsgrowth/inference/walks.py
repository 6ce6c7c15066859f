"""Walks along a profile: refits with one parameter held further and further from its estimate.

A walk is a generator that yields the refit that it wants next and is sent the result. `run`
solves what all the walks want in one batch, so each can be written as if it were alone.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.errors import warn
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.present.progress import tracked
from nlsgrowth.solve.batch import descend
from nlsgrowth.solve.kinks import along_kinks

T = TypeVar("T")

_FAR = 1e4  # standard errors, beyond which a limit counts as infinite
_PRECISION = 1e-6  # in τ


class Point(NamedTuple):
    """A refit. τ is the root of its rise in the surface, over the dispersion; never negative."""

    theta: Floats
    tau: float
    slopes: Floats  # of τ
    reach: Floats  # how far each parameter can move alone before τ² changes by 1
    settled: bool


class Request(NamedTuple):
    """Refit with the parameters in `held` kept, from the best of `starts`."""

    starts: Sequence[Floats]
    held: Bools


class Limit(NamedTuple):
    """Where a walk ended: at the root, on a bound, where the model ends, or nowhere."""

    value: float
    reason: Literal["root", "bound", "edge", "none"]
    point: Point


Walk = Generator[Request, Point, T]


def run(estimate: Estimate, walks: Sequence[Walk[T]]) -> list[T]:
    """Take all `walks` to their ends, and return what each returns."""
    results: dict[int, T] = {}
    replies: dict[int, Point | None] = dict.fromkeys(range(len(walks)))
    lowest, best = estimate.value, estimate.theta
    for _ in tracked(count(), None, "Profiling"):
        requests = {}
        for i, reply in replies.items():
            try:
                requests[i] = next(walks[i]) if reply is None else walks[i].send(reply)
            except StopIteration as stop:
                results[i] = stop.value
        if not requests:
            break
        points, values = _refit(estimate, list(requests.values()))
        replies = dict(zip(requests, points, strict=True))
        for point, value in zip(points, values, strict=True):
            if value < lowest:
                lowest, best = value, point.theta
    if estimate.optimum.sound and estimate.value - lowest > 1e-3 * estimate.dispersion:
        warn(
            "Profiling found a better fit, so this one is a local optimum and its intervals"
            f" mislead. Refit from {estimate.problem.parameters.describe(best)}."
        )
    return [results[i] for i in range(len(walks))]


def _refit(estimate: Estimate, requests: list[Request]) -> tuple[list[Point], list[float]]:
    surface, box = estimate.problem.surface, estimate.problem.parameters.box
    held = np.array([request.held for request in requests])
    starts = np.array([_best_start(estimate, request) for request in requests])
    # τ² is left too high by about the square of the offset, times the number of rows.
    goal = min(5e-5, 2e-4 / math.sqrt(estimate.problem.nobs or 1e4))
    found = descend(surface, starts, box, held=held, goal=goal, max_iterations=100)
    found = along_kinks(surface, found, box, held)
    with np.errstate(all="ignore"):
        tau = np.sqrt(np.maximum(found.value - estimate.value, 0) / estimate.dispersion)
        tau[np.isnan(tau)] = np.inf
        slopes = found.gradient / (estimate.dispersion * tau[:, None])
        reach = np.sqrt(estimate.dispersion / np.abs(np.einsum("bii->bi", found.curvature)))
    # On a kink the offset stays large, but the descent stops by itself.
    stopped = (found.iterations < 100) & np.isfinite(found.offset) & (not surface.smooth)
    parts = found.theta, tau.tolist(), slopes, reach, ((found.offset < 1e-4) | stopped).tolist()
    return list(map(Point, *parts)), found.value.tolist()


def _best_start(estimate: Estimate, request: Request) -> Floats:
    if len(request.starts) == 1:
        return request.starts[0]
    surface, box = estimate.problem.surface, estimate.problem.parameters.box
    with np.errstate(all="ignore"):
        starts = box.clip(np.array(request.starts))
        starts = np.concatenate([starts, surface.rescaled(starts, box, request.held)])
        return np.asarray(starts[np.argmin(np.nan_to_num(surface.value(starts), nan=np.inf))])


def origin(estimate: Estimate) -> Point:
    """Return the estimate as the first point of a walk."""
    curvature = estimate.problem.surface.local(estimate.theta[None]).curvature[0]
    with np.errstate(all="ignore"):
        reach = np.sqrt(estimate.dispersion / np.abs(np.diagonal(curvature)))
    return Point(estimate.theta, 0.0, np.full(len(reach), np.nan), reach, True)


def step_sizes(estimate: Estimate, start: Point) -> Floats:
    """Return the standard errors, or where one is missing a step of a sensible size."""
    sizes = np.maximum(np.abs(estimate.theta), 1e-3)
    for better in (np.maximum(start.reach, sizes / 10), estimate.se):
        sizes = np.where(np.isfinite(better) & (better > 0), better, sizes)
    return sizes


@dataclass(frozen=True)
class Arm:
    """One side (-1 or 1) of the profile of parameter `j`, whose standard error is `scale`."""

    j: int
    side: int
    scale: float
    bound: float
    held: Bools

    @classmethod
    def both(cls, estimate: Estimate, j: int, scale: float, *also_held: int) -> list["Arm"]:
        held = np.isin(np.arange(len(estimate.theta)), [j, *also_held])
        lower, upper = estimate.problem.parameters.box
        return [cls(j, -1, scale, lower[j], held), cls(j, 1, scale, upper[j], held)]

    def out(self, x: float) -> float:
        """Return a position measured outward along the arm, or the reverse."""
        return self.side * float(x)

    def where(self, point: Point) -> float:
        return self.out(point.theta[self.j])

    def visit(self, position: float, near: Point, other: Point | None = None) -> Request:
        """Ask for the refit at `position`, starting from `near` or from the trend of two points."""
        starts = [near.theta.copy()]
        if other is not None and self.where(other) != self.where(near):
            a, b, j = near.theta, other.theta, self.j
            with np.errstate(all="ignore"):
                starts.append(a + (b - a) * (self.out(position) - a[j]) / (b[j] - a[j]))
                power = np.log(self.out(position) / a[j]) / np.log(b[j] / a[j])
                geometric = a * (b / a) ** power  # ridges such as Linf*k = constant
            starts.append(np.where(np.isfinite(geometric), geometric, a))
        else:
            starts.append(starts[0].copy())
        for start in starts:
            start[self.held] = near.theta[self.held]
            start[self.j] = self.out(position)
        return Request(starts, self.held)

    def steps(self, start: Point, cutoff: float) -> Walk[list[Point]]:
        """Take R's steps, each meant to add a fifth of `cutoff` to τ."""
        points, aim, end = [start], cutoff / 5, self.out(self.bound)
        theta = start.theta.copy()
        theta[self.j] = self.out(min(self.where(start) + aim * self.scale, end))
        while len(points) <= 100:
            distance = self.out(theta[self.j]) - self.where(start)
            if not 0 < distance <= 10 * cutoff * self.scale or self.out(theta[self.j]) > end:
                break
            here, reach = self.where(points[-1]), points[-1].reach[self.j]
            if here < -10 * reach and self.out(theta[self.j]) > 0:
                break  # a long step through zero could hop a ridge, which `root` does not
            last, point = points[-1], (yield Request([theta], self.held))
            if not point.settled or not 0.1 <= point.tau - last.tau < math.inf:
                break
            points.append(point)
            if point.tau > cutoff:
                break
            theta = point.theta + (point.theta - last.theta) * aim / (point.tau - last.tau)
        return points

    def root(self, points: Sequence[Point], target: float) -> Walk[Limit]:
        """Find where τ first reaches `target`, going on from `points` already on the arm."""
        inside = [point for point in points if point.tau < target]
        outer = points[len(inside)] if len(inside) < len(points) else None
        latest, centre = inside[-1], self.where(points[0])
        for _ in range(200):
            inner = inside[-1]
            here = self.where(inner)
            if outer is None and here >= self.out(self.bound):
                return Limit(self.bound, "bound", inner)
            if outer is None and here - centre > _FAR * self.scale:
                return Limit(self.bound, "none", inner)
            closed = outer is not None and self._indistinct(inner, outer)
            if outer is None:
                position = self._further(inner, points[0], target)
            else:
                # A bracket that closes on a jump may only have had a bad start: try it again.
                position = (
                    self.where(outer) if closed else self._between(inner, outer, latest, target)
                )
            behind = inside[-2] if len(inside) > 1 else None
            trend = outer if outer and outer.settled and not closed else behind
            latest = yield self.visit(position, inner, trend)
            if abs(latest.tau - target) < _PRECISION:
                return Limit(self.out(position), "root", latest)
            if latest.tau < target:
                inside.append(latest)
                outer = None if closed else outer
            elif closed:
                return Limit(self.out(here), "root" if target - inner.tau < 1e-2 else "edge", inner)
            else:
                outer = latest
        return Limit(self.out(self.where(inside[-1])), "edge", inside[-1])

    def _indistinct(self, inner: Point, outer: Point) -> bool:
        size = min(self.scale, max(abs(self.where(inner)), 1e-3 * self.scale))
        return self.where(outer) - self.where(inner) <= max(
            1e-7 * size, 1e-14 * abs(self.where(inner))
        )

    def _newton(self, point: Point, target: float) -> float:
        slope = self.out(point.slopes[self.j])
        return (
            self.where(point) + (target - point.tau) / slope if 0 < slope < math.inf else math.inf
        )

    def _further(self, inner: Point, start: Point, target: float) -> float:
        """Return the next position while no point is yet outside."""
        here, centre = self.where(inner), self.where(start)
        stride = max(here - centre, self.scale / 2)
        position = min(self._newton(inner, target), here + stride, self.out(self.bound))
        # A long step through zero could hop a ridge, as from a large Linf to a large negative one.
        if here < -max(inner.reach[self.j], 1e-6 * abs(centre)) and position > here / 10:
            return here / 10
        return min(position, -3 * here + inner.reach[self.j]) if here < 0 else position

    def _between(self, inner: Point, outer: Point, latest: Point, target: float) -> float:
        low, high = self.where(inner), self.where(outer)
        position = self._newton(latest, target) if latest.settled else math.inf
        halfway = abs(position - self.where(latest)) <= 0.9 * (high - low)
        return position if low < position < high and halfway else (low + high) / 2
