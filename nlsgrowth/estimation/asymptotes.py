"""What a fitted curve's asymptote is worth."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.errors import listing
from nlsgrowth.estimation.growth_curve import GrowthCurve
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.notes import Note

_FAR = 1.5  # times the longest fish, beyond which an asymptote is an extrapolation
_RUNNING = 10  # times the largest fish, beyond which one that has not settled is infinite


def lacks_asymptote(
    speed: Floats, limit: Floats, span: Floats, largest: Floats, converged: Bools
) -> Bools:
    """Return where growth never slows. `limit` is NaN for a curve that has no such parameter."""
    return np.asarray(
        ~(speed * span > 1e-7) | (limit <= 0) | (~converged & (limit > _RUNNING * largest))
    )


def is_extrapolated(name: str | None, limit: Floats, largest: Floats) -> Bools:
    return np.asarray(limit > largest * _FAR ** (3 if name == "Winf" else 1))


def far_beyond(name: str, limit: float, largest: float) -> str:
    return (
        f"{name} is far beyond the largest fish ({limit:.4g} against {largest:.4g}). It is an"
        " extrapolation, not a size that these fish are known to reach. Predictions within the"
        " data hold."
    )


@dataclass(frozen=True, eq=False)
class Asymptotes:
    """The asymptote of each group of a curve. `labels` name the groups, if there are several."""

    curve: GrowthCurve
    labels: list[str]
    #: The groups that do not grow, and so have nothing to say of an asymptote.
    flat: Bools | bool = False

    def __call__(self, theta: Floats, converged: Bools) -> Bools:
        """Mark the parameters that stand for infinity, in a batch of estimates."""
        marks = np.zeros((len(theta), theta.shape[1] + 1), dtype=bool)
        rows, groups = np.nonzero(self.infinite(theta, converged))
        marks[rows, self.curve.asymptote_positions[groups]] = True
        return marks[:, :-1]

    def anchors(self, theta: Floats, j: int) -> Floats:
        return np.array([x for times in (1e5, 1.05) for x in self._starts(theta, [j], times)])

    def moderate(self, theta: Floats) -> Floats:
        positions = self.curve.asymptote_positions
        chosen = np.unique(positions[positions >= 0]).tolist()
        return np.reshape(self._starts(theta, chosen, 1.05)[:1] if chosen else [], (-1, len(theta)))

    def _starts(self, theta: Floats, chosen: list[int], times: float) -> list[Floats]:
        """Return starts at which the `chosen` asymptotes are some `times` the largest fish."""
        curve = self.curve
        given = np.where(curve.parameters_of(np.ones(len(curve.members), bool)), np.nan, theta)
        given[chosen] = [
            times * self._largest[curve.asymptote_positions == j].max() for j in chosen
        ]
        return curve.completed(given)

    def growing(self, theta: Floats) -> Bools:
        """Return which groups' curves are higher at their oldest age than at their youngest."""
        (young, old), (first, last, _) = self.curve.end_sizes(theta), self.curve.ranges
        return np.asarray((old > young + 1e-9 * np.abs(young)) | ((first == last) & (old == young)))

    def infinite(self, theta: Floats, converged: Bools) -> Bools:
        """Return which groups have no asymptote, for a batch of estimates."""
        (speed, limit), (first, last, _) = self.curve.approach(theta), self.curve.ranges
        span = np.where(last > first, last - first, 1.0)
        infinite = lacks_asymptote(speed, limit, span, self._largest, converged[:, None])
        return infinite & np.logical_not(self.flat)

    def flat_notes(self) -> list[Note]:
        if not (flat := np.atleast_1d(self.flat)).any():
            return []
        message = (
            "size does not increase with age, so the parameters of a growth curve mean nothing."
            " Check the columns, or add younger fish."
        )
        return [Note("not_identified", self._about(flat, message))]

    def notes(self, estimate: Estimate) -> tuple[Bools, list[Note]]:
        """Return which groups have no asymptote, and the notes on all that grow."""
        theta, curve, largest = estimate.theta[None], self.curve, self._largest
        infinite = self.infinite(theta, np.array([estimate.optimum.converged]))[0]
        limit = curve.approach(theta)[1][0]
        far = is_extrapolated("Winf" if curve.is_weight else None, limit, largest) & ~(
            infinite | self.flat
        )
        name, notes = curve.asymptote or "the asymptotic size", []
        if infinite.any():
            first, last = curve.ranges[0][infinite].min(), curve.ranges[1][infinite].max()
            message = (
                f"growth has not slowed by the oldest age ({last:g}), so"
                f" these data set no upper limit on {name}, and its estimate means nothing."
                f" Predictions for ages {first:g} to {last:g} hold. To compare samples, use"
                ' curve="francis". To estimate the curve all the same, give priors for what is'
                " known from elsewhere, as fit.posterior(priors=...) does."
            )
            notes.append(Note("no_asymptote", self._about(infinite, message)))
        if far.any():
            worst = np.argmax(np.where(far, limit / largest, 0))
            message = far_beyond(name, limit[worst], largest[worst])
            notes.append(Note("extrapolated_asymptote", self._about(far, message)))
        return infinite, notes

    def _about(self, groups: Bools, message: str) -> str:
        if len(self.labels) == len(groups) > 1:
            return f"In {listing(repr(self.labels[i]) for i in np.flatnonzero(groups))}, {message}"
        named = self.curve.asymptote and message.startswith(f"{self.curve.asymptote} is")
        return message if named else message[0].upper() + message[1:]

    @cached_property
    def _largest(self) -> Floats:
        """Each group's largest size. A shared asymptote sees those of all its groups."""
        largest: Floats = self.curve.ranges[2]
        if len(largest) == 1:
            return largest
        return (
            pd.Series(largest).groupby(self.curve.asymptote_positions).transform("max").to_numpy()
        )
