"""False peaks of a likelihood, as where an SD goes to 0 at one observation."""

from dataclasses import replace

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.solve.batch import descend
from nlsgrowth.solve.objective import Bounds, Inverse, ObjectiveFunction
from nlsgrowth.solve.single import Optimum

_RISE = 1.0  # in twice the negative log-likelihood, which is what a step of one SE costs
_FAR_WORSE = 20.0


def marked(objective: ObjectiveFunction, point: Optimum, start: Floats, bounds: Bounds) -> Optimum:
    """Return the point, as one that has not converged if it is on a spike."""
    stopped = not point.converged or bool(bounds.touched(point.theta).any())
    if not (spike := spike_at(objective, point.theta, point.value, start, bounds, stopped=stopped)):
        return point
    status = point.status._replace(inverse=Inverse.unknown(len(start)), confounded=())
    return replace(point, status=status, stationary=False, spike=spike)


def spike_at(
    objective: ObjectiveFunction,
    theta: Floats,
    value: float,
    start: Floats,
    bounds: Bounds,
    *,
    stopped: bool,
) -> tuple[int, ...]:
    """Return the parameters in which the likelihood has a spike at `theta`.

    A step 100 times as long costs 100 times as much at a kink, and more at a smooth minimum. On a
    spike even a tiny step costs much, and the longer one costs little more. A descent that was
    `stopped`, by a bound or otherwise, may be only part of the way up, so longer steps are tried.
    """

    def rise(share: float) -> Floats:
        return _aside(objective, theta, start, bounds, share) - value

    shares = [1e-5, 1e-7] * stopped + [1e-9, 1e-11, 1e-13]
    with np.errstate(all="ignore"):
        for share in shares:
            near = rise(share)
            if not (steep := np.isfinite(near) & (near > max(_RISE, 1e-9 * abs(value)))).any():
                break
            spiked = steep if share == shares[-1] else steep & (rise(100 * share) < 5 * near)
            if spiked.any():
                return tuple(np.flatnonzero(spiked).tolist())
    return ()


def _aside(
    objective: ObjectiveFunction, theta: Floats, start: Floats, bounds: Bounds, share: float
) -> Floats:
    """Return the value after each parameter moves by a `share` of its size, to its lower side."""
    usual = np.where(start == 0, 1.0, abs(start))
    moves = np.diag(share * np.where(abs(theta) > 1e-10 * usual, abs(theta), usual))
    points = np.vstack([theta + moves, theta - moves])
    values = objective.value(bounds.clip(points))
    inside = (bounds.clip(points) == points).all(axis=1)
    values = np.where(inside & ~np.isnan(values), values, np.inf)
    return np.asarray(values.reshape(2, -1).min(axis=0))


def rivals(
    objective: ObjectiveFunction, point: Optimum, false: Optimum, start: Floats, bounds: Bounds
) -> bool:
    """Whether a point is a proper optimum that fits about as well as the foot of a spike does."""
    with np.errstate(all="ignore"):
        foot = _aside(objective, false.theta, start, bounds, 0.01)[list(false.spike)].max()
    return bool(point.converged and point.value <= foot + _FAR_WORSE)


def nearby_optima(objective: ObjectiveFunction, start: Floats, bounds: Bounds) -> Floats:
    """Return where short steps lead from `start` and from points about it, the nearest first."""
    spread = np.repeat([0.0, 0.03, 0.1, 0.3], [1, 3, 4, 4])[:, None]
    sizes = np.where(start == 0, 1.0, abs(start))
    starts = start + spread * sizes * np.random.default_rng(0).normal(size=(12, len(start)))
    found = descend(objective, starts, bounds, max_iterations=40, damping=10.0)
    ends = found.theta[found.converged(bounds)]
    return np.asarray(ends[np.argsort((abs(ends - start) / sizes).sum(axis=1), kind="stable")])
