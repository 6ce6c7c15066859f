"""Draws by emcee, in rounds that go on until R-hat and the effective sample sizes are good.

Each round works in coordinates that were fitted to the round before, and keeps them fixed. Only
the last round's draws are kept, so all the others are its warm-up.
"""

import math
from typing import NamedTuple

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.inference.posterior.coordinates import Coordinates
from nlsgrowth.inference.posterior.target import Target
from nlsgrowth.present.progress import tracked

#: The limits that Vehtari and others (2021) recommend.
MOST_RHAT, LEAST_ESS = 1.01, 400

_WALKERS = 80  # or a multiple, since emcee needs two for each parameter
_SHORTEST = 50  # draws from each walker, for R-hat to mean anything
_WARM_UP = (40, 60, 100)  # steps in each round
_MOST_THINNING = 90  # beyond which a round of the shortest length is the last


class Chains(NamedTuple):
    """`points` is by (walker, draw, unknown). The rest have a value for each unknown."""

    points: Floats
    rhat: Floats
    ess_bulk: Floats
    ess_tail: Floats

    @classmethod
    def of(cls, points: Floats) -> "Chains":
        from arviz_stats.base import array_stats

        x = points.transpose(2, 0, 1)
        tail = array_stats.ess(x, method="tail", prob=(0.05, 0.95))
        return cls(points, array_stats.rhat(x), array_stats.ess(x, method="bulk"), tail)

    @property
    def efficiency(self) -> float:
        """The least effective sample size, as a share of the draws."""
        least = np.nan_to_num(np.minimum(self.ess_bulk, self.ess_tail)).min()
        return float(least) / math.prod(self.points.shape[:2])


def sample(target: Target, draws: int, rng: np.random.Generator) -> Chains:
    """Return at least `draws` draws that are nearly independent, or else the last round's."""
    walkers = _WALKERS * math.ceil(target.size / 40)
    length = max(math.ceil(draws / walkers), _SHORTEST)
    path = target.starts(walkers, rng)[None]
    for steps in _WARM_UP:
        path = _run(target, path, steps, 1, rng, "Warming up")[steps // 3 :]
    thinning = _thinning(Chains.of(path.transpose(1, 0, 2)), 1, most=8)
    most = _MOST_THINNING * math.sqrt(_SHORTEST / length)
    while True:
        path = _run(target, path, length, thinning, rng, "Sampling")
        points = path.transpose(1, 0, 2).reshape(-1, target.size)
        target.check_draws(points)
        chains = Chains.of(target.with_sigma(points, rng).reshape(walkers, length, -1))
        if thinning >= most or (chains.efficiency >= 0.5 and (chains.rhat <= MOST_RHAT).all()):
            return chains
        thinning = max(_thinning(chains, thinning, most=2), math.ceil(1.5 * thinning))


def _thinning(chains: Chains, last: int, most: int) -> int:
    """Return how many steps apart draws would be nearly independent, up to `most` times `last`."""
    return math.ceil(last * min(1.2 / max(chains.efficiency, 1e-9), most))


def _run(
    target: Target,
    earlier: Floats,
    length: int,
    thinning: int,
    rng: np.random.Generator,
    title: str,
) -> Floats:
    """Go on from an `earlier` path. A path is by (step, walker, parameter)."""
    import emcee

    steps, walkers, size = earlier.shape
    degree = 1 if steps == 1 else 2 if steps < 40 else 3
    coordinates = Coordinates.fitted_to(
        earlier.reshape(-1, size), target.bounds, target.linked, degree
    )

    def log_density(z: Floats) -> Floats:
        points, jacobian = coordinates.points(z)
        logs = target.log_density(points) + jacobian
        return np.where(np.isfinite(logs), logs, -np.inf)

    start = coordinates.of(earlier[-1])
    logs = log_density(start)
    # A walker that is stranded where there is next to no mass starts again beside another.
    stranded = ~(logs > np.median(logs) - 15 - 2 * size)
    if stranded.any() and not stranded.all():
        start[stranded] = rng.choice(start[~stranded], int(stranded.sum()))
    moves = [(emcee.moves.MHMove(_redrawn), 0.85), (emcee.moves.DEMove(sigma=0.3), 0.15)]
    sampler = emcee.EnsembleSampler(walkers, size, log_density, moves=moves, vectorize=True)
    state = emcee.State(start, random_state=np.random.RandomState(rng.integers(2**32)).get_state())
    states = sampler.sample(
        state, iterations=length, thin_by=thinning, store=False, skip_initial_state_check=True
    )
    path = np.vstack([one.coords.copy() for one in tracked(states, length, title)])
    return coordinates.points(path)[0].reshape(length, walkers, size)


def _redrawn(z: Floats, random: np.random.RandomState) -> tuple[Floats, Floats]:
    """Propose a step that keeps part of each position, and return the log of its Hastings ratio.

    This is the Crank-Nicolson step for a multivariate t (Kamatani 2017). Were the posterior that
    t, every step would be accepted, whatever its length. Most keep nothing, and so are independent
    draws. The shorter ones serve where the posterior is far from it.
    """
    walkers, size = z.shape
    df = 3.0 + size  # long tails would waste most proposals in many dimensions
    fresh = np.minimum(1.0, np.exp(random.uniform(-2.5, 4.0, (walkers, 1))))
    before = df + (z**2).sum(axis=1)
    scale = np.sqrt(before / random.chisquare(df + size, walkers))[:, None]
    proposed = np.sqrt(1 - fresh**2) * z + fresh * scale * random.standard_normal(z.shape)
    after = df + (proposed**2).sum(axis=1)
    return proposed, (df + size) / 2 * np.log(after / before)
