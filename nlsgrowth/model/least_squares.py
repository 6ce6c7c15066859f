"""Weighted least squares, on the response's own scale or on its logarithm's."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.errors import DataError, count
from nlsgrowth.model.mean import Mean, ModelFrame
from nlsgrowth.model.pools import Pools, Subsets
from nlsgrowth.model.problem import FittedDistribution, RowProblem, Sampling
from nlsgrowth.solve.objective import ObjectiveFunction
from nlsgrowth.solve.squares import SumOfSquares


class LeastSquares(RowProblem):
    """Normal errors with variance σ²/weight or, if `logarithmic`, lognormal ones.

    `spent` parameters were estimated before, and are held at those estimates here. A problem that
    will be refitted `often` pools its rows even if that saves little.
    """

    def __init__(
        self,
        mean: Mean,
        sampling: Sampling = None,
        *,
        logarithmic: bool = False,
        spent: int = 0,
        often: bool = False,
    ) -> None:
        super().__init__(mean, sampling)
        self.logarithmic, self.positive, self.spent = logarithmic, logarithmic, spent
        self.program = mean.used
        if logarithmic:
            require_positive(mean, "Lognormal errors")
            self.program = self.program.logged()
        self._pools_of_rows = Pools.of(self.program, often=often)
        self._root_weights = np.sqrt(self.weights)[None]

    @property
    def df(self) -> float:
        return self.nobs - len(self.parameters.names) - self.spent

    @property
    def n_estimated(self) -> int:
        return len(self.parameters.names) + 1

    def dispersion(self, value: Floats) -> Floats:
        return value / self.df

    def loglik(self, value: float) -> float:
        """Return the log-likelihood on the scale of the response, whichever scale was fitted."""
        constant = np.log(self.weights).sum() / 2 if self.data.weighted else 0.0
        constant -= np.log(self.y).sum() if self.logarithmic else 0.0
        return float(constant + gaussian_loglik(value, self.nobs))

    def resampled(self, y: Floats | None = None, counts: Floats | None = None) -> SumOfSquares:
        y = self._working(self.y[None] if y is None else y)
        weights = self.weights[None] if counts is None else self.weights * counts
        if self._pools_of_rows is None:
            roots = self._root_weights if counts is None else np.sqrt(weights)
            y = y if len(y) >= len(roots) else np.broadcast_to(y, roots.shape)
            return SumOfSquares.of(self.program, y, roots, np.zeros(len(y)))
        # Sums of deviations from the observed means lose no digits to cancellation.
        pools, deviations = self._pools_of_rows, y - self._row_means
        weighted = deviations * weights if counts is not None or self.data.weighted else deviations
        totals = None if counts is None else pools.totals(weights)
        return self._of_sums(pools.totals(weighted), np.vecdot(weighted, deviations), totals)

    def restricted(self, subsets: Subsets) -> ObjectiveFunction:
        if (pools := self._pools_of_rows) is None:
            return super().restricted(subsets)
        weights, rows = self.weights[subsets.rows], subsets.rows
        deviations = self._working(self.y[rows]) - self._row_means[rows]
        squares = np.bincount(subsets.owner, weights * deviations**2, subsets.n).astype(float)
        sums, totals = (pools.totals_in(subsets, x) for x in (weights * deviations, weights))
        return self._of_sums(sums, squares, totals)

    def for_any_rows(self, size: int) -> Callable[[Ints, Bools], ObjectiveFunction]:
        """Return a function that gives the objective for a batch of data sets of `size` rows.

        It takes which of our rows each has, and which of them count. The mean must be element-wise.
        """
        (program, data), y = self.program.with_inputs(size), self._working(self.y)

        def objective_of(rows: Ints, counted: Bools) -> SumOfSquares:
            inputs = {name: x[rows] for name, x in data.items()}
            roots = self._root_weights[0, rows] * counted
            return SumOfSquares(program, y[rows], roots, np.zeros(len(rows)), inputs)

        return objective_of

    def _of_sums(self, sums: Floats, squares: Floats, totals: Floats | None) -> SumOfSquares:
        """Return the objective, from the weighted deviations from the observed means of the pools.

        `sums` has their sum in each pool, and `squares` their sum of squares over all. `totals` has
        each pool's weight, unless that is as observed.
        """
        assert self._pools_of_rows is not None
        means, observed, roots = self._pools
        totals, roots = (observed, roots) if totals is None else (totals, np.sqrt(totals))
        shifts = sums / np.where(totals > 0, totals, 1.0)
        within = np.maximum(squares - (sums * shifts).sum(axis=1), 0.0)
        return SumOfSquares.of(self._pools_of_rows.program, means + shifts, roots, within)

    def why_undefined(self, theta: Floats) -> str | None:
        objective = self.objective
        if isinstance(objective, SumOfSquares) and objective.tame:
            with np.errstate(all="ignore"):  # the descent will use this too, so it costs little
                residuals = objective.pointwise(theta)[0]
                if residuals.dot(residuals) + objective.within[0] < np.inf:
                    return None
        return super().why_undefined(theta)

    def distinct_rows(self) -> Ints:
        pools = self._pools_of_rows
        return super().distinct_rows() if pools is None else pools.members

    def pooled(self) -> "LeastSquares":
        """Return the problem made ready for a great many refits."""
        if self._pools_of_rows is not None:
            return self
        return LeastSquares(self.mean, self.sampling, logarithmic=self.logarithmic, often=True)

    def without(self, rows: Ints) -> ObjectiveFunction:
        if self._pools_of_rows is None or self.survey:
            return super().without(rows)
        whole = self.objective
        assert isinstance(whole, SumOfSquares)
        cell = np.arange(len(rows)), self._pools_of_rows.pool[rows]
        means = np.repeat(whole.y, len(rows), axis=0)
        totals = np.repeat(self._pools[1], len(rows), axis=0)
        weight, deviation = self.weights[rows], self._working(self.y[rows]) - means[cell]
        rest = totals[cell] - weight
        shift = np.divide(weight * deviation, rest, out=np.zeros(len(rows)), where=rest > 0)
        means[cell] -= shift
        within = np.maximum(whole.within - totals[cell] * shift * deviation, 0.0)
        totals[cell] = np.maximum(rest, 0.0)
        return SumOfSquares(whole.mean, means, np.sqrt(totals), within)

    def distribution(
        self, theta: Floats, value: float, model_frame: ModelFrame, weights: Floats
    ) -> FittedDistribution:
        with np.errstate(all="ignore"):
            centre, sd = self._working(model_frame.mean(theta)), np.sqrt(value / self.df / weights)

        def residual(y: Floats) -> Floats:
            with np.errstate(all="ignore"):
                deviation = self._working(y) - centre
                return np.where(deviation == 0, 0.0, deviation / sd)

        def response(residuals: Floats) -> Floats:
            y = residuals * sd
            y += centre
            return np.exp(y) if self.logarithmic else y

        return FittedDistribution.normal(len(centre), residual, response)

    def weighted_residuals(self, theta: Floats) -> Floats:
        """Return √w·(data - model), on the scale that is fitted."""
        deviations = self._working(self.y) - self.program.values(theta[None])[0]
        return np.asarray(self._root_weights[0] * deviations)

    def scores(self, theta: Floats) -> Floats:
        jacobian = self.program.jacobian(theta[None])[1][0]
        return np.asarray(jacobian * self._root_weights * self.weighted_residuals(theta))

    def _stages(self, theta: Floats) -> list[tuple[str, Floats]]:
        return [*super()._stages(theta), ("the model's log", self.program.values(theta[None])[0])]

    @cached_property
    def _pools(self) -> tuple[Floats, Floats, Floats]:
        """Each pool's observed mean, its total weight and the root of that, as batches of one."""
        assert self._pools_of_rows is not None
        totals = self._pools_of_rows.totals(self.weights[None])
        sums = self._pools_of_rows.totals((self._working(self.y) * self.weights)[None])
        return sums / totals, totals, np.sqrt(totals)

    @cached_property
    def _row_means(self) -> Floats:
        assert self._pools_of_rows is not None
        return np.asarray(self._pools[0][0, self._pools_of_rows.pool])


def gaussian_loglik(rss: Floats | float, n: Ints | int) -> Floats:
    """Return the log-likelihood of `n` unweighted rows, at the variance that maximises it."""
    with np.errstate(divide="ignore"):
        return np.asarray(-n / 2 * (np.log(2 * np.pi * rss / n) + 1))


def require_positive(mean: Mean, who: str) -> None:
    """Raise a `DataError` that names the rows whose response is not above zero."""
    data = mean.data
    bad = (data.y <= 0) & (data.weights > 0)
    if bad.any():
        raise DataError(
            f"{who} need a positive response, but it is 0 or less in"
            f" {count(int(bad.sum()), 'row')}: {data.scope.rows.describe(bad, data.y)}."
        )
