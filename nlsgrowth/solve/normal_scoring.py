"""A normal likelihood with its expected information, which makes its steps Fisher's scoring."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.solve.blocks import Differentiable, is_tame
from nlsgrowth.solve.likelihoods import RowLikelihood
from nlsgrowth.solve.objective import ObjectiveFunction, QuadraticModel
from nlsgrowth.solve.products import crossed, dots


@dataclass(frozen=True, eq=False)
class NormalScoring(ObjectiveFunction):
    """The value of a `likelihood`, less a constant, from its `mean` and `sd`.

    The observed information needs the scores again for each parameter. This needs them once.
    """

    likelihood: RowLikelihood
    mean: Differentiable
    sd: Differentiable

    @classmethod
    def of(cls, likelihood: RowLikelihood) -> "NormalScoring | None":
        """Return None unless the response is normal, with a tame mean and SD."""
        moments = likelihood.moments
        return cls(likelihood, *moments) if moments and all(map(is_tame, moments)) else None

    @property
    def width(self) -> int:
        return self.likelihood.width

    def take(self, rows: Ints | Bools) -> Self:
        return replace(self, likelihood=self.likelihood.take(rows))

    def value(self, theta: Floats) -> Floats:
        return self.quadratic_model(theta).value

    def quadratic_model(self, theta: Floats) -> QuadraticModel:
        counts, y = self.likelihood.counts, self.likelihood.y
        (mean, of_mean), (sd, of_sd) = self.mean.jacobian(theta), self.sd.jacobian(theta)
        deviations, roots = (mean - y) / sd, np.sqrt(counts)
        # The mean square of the standardised residuals, in each row or pool of rows.
        squares = deviations**2 + self.likelihood.inputs.get("variance", 0.0) / sd**2
        value = ((2 * np.log(sd) + squares) * counts).sum(axis=1)
        of_mean, of_sd = (slopes * (roots / sd)[:, None] for slopes in (of_mean, of_sd))
        gradient = dots(of_mean, roots * deviations) + dots(of_sd, roots * (1 - squares))
        information = crossed(of_mean) + 2 * crossed(of_sd)
        unit = np.broadcast_to(counts.sum(axis=1), len(theta)).copy()
        return QuadraticModel(value, gradient, information, unit, np.zeros(len(theta)))
