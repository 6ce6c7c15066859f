"""From a fit and priors to draws: the stages in order."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError
from nlsgrowth.inference.posterior.mode import find_mode
from nlsgrowth.inference.posterior.notes import kept_notes, prior_notes, sampler_notes
from nlsgrowth.inference.posterior.priors import GivenPriors, Priors, read_priors
from nlsgrowth.inference.posterior.sampler import Chains, sample
from nlsgrowth.inference.posterior.target import Target
from nlsgrowth.inference.posterior.unknowns import Unknowns
from nlsgrowth.inference.random import Seed, generator
from nlsgrowth.inference.refits import check_count
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.notes import Note
from nlsgrowth.solve.threads import one_thread

_FEWEST_DRAWS = 100


@dataclass(frozen=True, eq=False)
class Draws:
    """The first `n` draws of some `chains`, and the fit without priors that they began from."""

    estimate: Estimate
    priors: Priors
    chains: Chains
    n: int
    notes: tuple[Note, ...] = ()

    @property
    def unknowns(self) -> Unknowns:
        return self.priors.unknowns

    @property
    def converged(self) -> bool:
        return all(note.code != "not_converged" for note in self.notes)

    @cached_property
    def points(self) -> Floats:
        """A row for each draw. The walkers take turns, so that any first few are well spread."""
        return self.chains.points.transpose(1, 0, 2).reshape(-1, len(self.unknowns.names))[: self.n]

    @property
    def theta(self) -> Floats:
        return self.points[:, : self.unknowns.n_theta]

    @property
    def ess(self) -> Floats:
        """The bulk and the tail effective sample sizes of the draws that were kept, as two rows."""
        walkers, length, _ = self.chains.points.shape
        whole = np.array([self.chains.ess_bulk, self.chains.ess_tail])
        return np.asarray(whole * self.n / (walkers * length))


def numpy_generator(seed: Seed) -> np.random.Generator:
    """Return numpy's own generator, since no R function's draws are to be matched here."""
    return np.random.default_rng(generator(seed).integers(2**32, size=4))


def draw_posterior(estimate: Estimate, given: GivenPriors, n: int, seed: Seed) -> Draws:
    check_count("draws", n)
    if n < _FEWEST_DRAWS:
        raise DataError(f"draws must be at least {_FEWEST_DRAWS}, not {n}.")
    rng, priors = numpy_generator(seed), read_priors(given, Unknowns.of(estimate))
    with np.errstate(all="ignore"), one_thread(len(estimate.theta) > 12):
        target = Target(priors, find_mode(estimate, priors))
        target.check_mode(estimate)
        draws = Draws(estimate, priors, sample(target, n, rng), n)
        notes = [
            *sampler_notes(priors.unknowns.names, draws.chains.rhat, draws.ess.min(axis=0), n),
            *prior_notes(estimate, target.mode, draws.points),
            *kept_notes(estimate),
        ]
    return Draws(estimate, priors, draws.chains, n, tuple(notes))
