"""False peaks of a likelihood, as where an SD goes to 0 at one observation."""

from dataclasses import replace

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.solve.batch import descend
from nlsgrowth.solve.single import Optimum
from nlsgrowth.solve.surface import Box, Inverse, Surface

_RISE = 1.0  # in twice the negative log-likelihood, which is what a step of one SE costs
_FAR_WORSE = 20.0


def marked(surface: Surface, point: Optimum, start: Floats, box: Box) -> Optimum:
    """Return the point, as one that has not converged if it is on a spike."""
    stopped = not point.sound or bool(box.touched(point.theta).any())
    if not (spike := spike_at(surface, point.theta, point.value, start, box, stopped=stopped)):
        return point
    verdict = point.verdict._replace(inverse=Inverse.unknown(len(start)), confounded=())
    return replace(point, verdict=verdict, stationary=False, spike=spike)


def spike_at(
    surface: Surface, theta: Floats, value: float, start: Floats, box: Box, *, stopped: bool
) -> tuple[int, ...]:
    """Return the parameters in which the likelihood has a spike at `theta`.

    A step 100 times as long costs 100 times as much at a kink, and more at a smooth minimum. On a
    spike even a tiny step costs much, and the longer one costs little more. A descent that was
    `stopped`, by a bound or otherwise, may be only part of the way up, so longer steps are tried.
    """

    def rise(share: float) -> Floats:
        return _aside(surface, theta, start, box, share) - value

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


def _aside(surface: Surface, theta: Floats, start: Floats, box: Box, share: float) -> Floats:
    """Return the value after each parameter moves by a `share` of its size, to its lower side."""
    usual = np.where(start == 0, 1.0, abs(start))
    moves = np.diag(share * np.where(abs(theta) > 1e-10 * usual, abs(theta), usual))
    points = np.vstack([theta + moves, theta - moves])
    values, inside = surface.value(box.clip(points)), (box.clip(points) == points).all(axis=1)
    values = np.where(inside & ~np.isnan(values), values, np.inf)
    return np.asarray(values.reshape(2, -1).min(axis=0))


def rivals(surface: Surface, point: Optimum, false: Optimum, start: Floats, box: Box) -> bool:
    """Whether a point is a proper optimum that fits about as well as the foot of a spike does."""
    with np.errstate(all="ignore"):
        foot = _aside(surface, false.theta, start, box, 0.01)[list(false.spike)].max()
    return bool(point.sound and point.value <= foot + _FAR_WORSE)


def nearby_optima(surface: Surface, start: Floats, box: Box) -> Floats:
    """Return where short steps lead from `start` and from points about it, the nearest first."""
    spread = np.repeat([0.0, 0.03, 0.1, 0.3], [1, 3, 4, 4])[:, None]
    sizes = np.where(start == 0, 1.0, abs(start))
    starts = start + spread * sizes * np.random.default_rng(0).normal(size=(12, len(start)))
    found = descend(surface, starts, box, max_iterations=40, damping=10.0)
    ends = found.theta[found.converged(box)]
    return np.asarray(ends[np.argsort((abs(ends - start) / sizes).sum(axis=1), kind="stable")])
