"""The notes on a fit to tag returns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.errors import listing
from nlsgrowth.estimation.asymptotes import far_beyond, is_extrapolated, lacks_asymptote
from nlsgrowth.estimation.diagnosis import diagnose
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.notes import Note
from nlsgrowth.model.parameters import Parameters
from nlsgrowth.model.problem import RowProblem
from nlsgrowth.solve.single import Control
from nlsgrowth.tagging.returns import Returns


@dataclass(frozen=True, eq=False)
class _Asymptote:
    """The `InfiniteAsymptote` of a fit with one Linf, and a k or several through the year."""

    parameters: Parameters
    largest: float
    length: float  # at release, on average
    liberty: float

    def values(self, theta: Floats) -> list[Floats]:
        full = np.tile(self.parameters.values, (len(theta), 1))
        full[:, self.parameters.free] = theta
        labels = self.parameters.labels
        return [full[:, _rates(labels)].mean(axis=1), full[:, labels.index("Linf")]]

    def __call__(self, theta: Floats, converged: Bools) -> Bools:
        k, limit = self.values(theta)
        liberty, largest = np.array(self.liberty), np.array(self.largest)
        infinite = lacks_asymptote(k, limit, liberty, largest, converged)
        return np.asarray(infinite[:, None] & (np.array(self.parameters.names) == "Linf"))

    def anchors(self, theta: Floats, j: int) -> Floats:
        k, limit = self.values(theta[None])
        starts, sizes = np.tile(theta, (2, 1)), self.largest * np.array([1e5, 1.05])
        rates = np.abs(k * (limit - self.length)) / (sizes - self.length)  # the same growth
        starts[:, j], starts[:, _rates(self.parameters.names)] = sizes, rates[:, None]
        return starts

    def moderate(self, theta: Floats) -> Floats:
        return self.anchors(theta, self.parameters.names.index("Linf"))[1:]


def _rates(names: Sequence[str]) -> Bools:
    return np.array([bool(re.fullmatch(r"k\d*", name)) for name in names])


def pinned(problem: RowProblem, theta: Floats, returns: Returns) -> int:
    """Return how many fish have no more variance than rounding gives them."""
    ones = np.ones(problem.nobs)
    response = problem.distribution(theta, 0.0, problem.mean.model_frame, ones).response
    assert response is not None
    with np.errstate(all="ignore"):
        return int((response(ones) - response(0 * ones) <= 1.01 * returns.least_sd).sum())


def judge_tags(
    estimate: Estimate, control: Control, returns: Returns, check_variance: bool = False
) -> Estimate:
    """Add the notes on how a fit ended, and on its asymptote if it has one."""
    problem, notes = estimate.rows("A tag fit"), diagnose(estimate, control)
    each = zip(estimate.names, problem.parameters.owners, estimate.theta, estimate.se, strict=True)
    idle = [name for name, owner, x, se in each if owner == "t" and se > 1e3 * abs(x) > 0]
    if idle and not notes:
        message = f"The fit does not change with {listing(idle)}. Linear variability will do."
        notes = [Note("not_identified", message)]
    n_pinned = pinned(problem, estimate.theta, returns) if check_variance else 0
    if 0 < n_pinned < len(returns.length):
        message = (
            f"The fit gives {n_pinned:,} of the fish no more variance than rounding does, so they"
            " steer it. Its SEs and tests are rough. A model with measurement error is safer."
        )
        notes = [Note("degenerate", message)]
    if "Linf" in estimate.names and _rates(problem.parameters.labels).any():
        largest = float((returns.length + returns.data.y).max())
        length, liberty = returns.length.mean(), returns.liberty.max()
        asymptote = _Asymptote(problem.parameters, largest, length, liberty)
        estimate = replace(estimate, asymptotes=asymptote)
        limit = estimate.theta[estimate.names.index("Linf")]
        if estimate.infinite().any():
            message = (
                "Large fish grew no more slowly than small ones, so these data set no upper limit"
                " on Linf, and its estimate means nothing. Predictions for such fish hold, and"
                " grotag gives growth rates in its place."
            )
            notes = [Note("no_asymptote", message)]
        elif is_extrapolated("Linf", np.array(limit), np.array(largest)):
            notes.append(Note("extrapolated_asymptote", far_beyond("Linf", limit, largest)))
    return estimate.noted(*notes)
