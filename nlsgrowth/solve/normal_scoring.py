"""A normal likelihood with its expected information, which makes its steps Fisher's scoring."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.solve.blocks import Differentiable, blocks_of
from nlsgrowth.solve.forms import Form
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
        """Return None unless the response is normal, with a mean and SD laid out as it is."""
        moments, columns = likelihood.moments, likelihood.density.columns
        if moments is None or not all(_agree(each.columns, columns) for each in moments):
            return None
        return cls(likelihood, *moments)

    @property
    def width(self) -> int:
        return self.likelihood.width

    @property
    def form(self) -> Form:  # type: ignore[override]
        return self.likelihood.form

    def take(self, rows: Ints | Bools) -> Self:
        return replace(self, likelihood=self.likelihood.take(rows))

    def value(self, theta: Floats) -> Floats:
        return self.quadratic_model(theta).value

    def quadratic_model(self, theta: Floats) -> QuadraticModel:
        counts, y, inputs = self.likelihood.counts, self.likelihood.y, self.likelihood.inputs
        mean, of_mean = self.mean.compressed_jacobian(theta, **inputs)
        sd, of_sd = self.sd.compressed_jacobian(theta, **inputs)
        deviations, roots = (mean - y) / sd, np.sqrt(counts)
        # The mean square of the standardised residuals, in each row or pool of rows.
        squares = deviations**2 + inputs.get("variance", 0.0) / sd**2
        value = ((2 * np.log(sd) + squares) * counts).sum(axis=1)
        of_mean, of_sd = (slopes * (roots / sd)[:, None] for slopes in (of_mean, of_sd))
        pull_on_mean, pull_on_sd = roots * deviations, roots * (1 - squares)
        if (blocks := blocks_of(self.likelihood.density)) is None:
            gradient = dots(of_mean, pull_on_mean) + dots(of_sd, pull_on_sd)
            information = crossed(of_mean) + 2 * crossed(of_sd)
        else:
            gradient = blocks.vector(of_mean * pull_on_mean[:, None] + of_sd * pull_on_sd[:, None])
            entries = (
                of_mean[:, :, None] * of_mean[:, None] + 2 * of_sd[:, :, None] * of_sd[:, None]
            )
            information = self.likelihood.summed(entries)
        unit = np.broadcast_to(counts.sum(axis=1), len(theta)).copy()
        return QuadraticModel(value, gradient, information, unit, np.zeros(len(theta)))


def _agree(columns: Ints | None, whole: Ints | None) -> bool:
    """Whether a Jacobian's entries belong to the same parameters as another's, or to none."""
    if columns is None or whole is None:
        return columns is whole
    return columns.shape == whole.shape and bool(((columns == whole) | (columns < 0)).all())
