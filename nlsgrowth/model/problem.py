"""What every fit is: parameters, something to minimise, and for most a model of each row."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.errors import DataError, count, listing
from nlsgrowth.formula.nodes import Node, variables
from nlsgrowth.model.clusters import Clusters
from nlsgrowth.model.dependence import Survey
from nlsgrowth.model.mean import Mean, ModelFrame
from nlsgrowth.model.parameters import Parameters
from nlsgrowth.model.pools import Subsets
from nlsgrowth.solve.objective import ObjectiveFunction

Sampling = Survey | Clusters | None


class Problem(ABC):
    """The defaults are a likelihood's, whose objective is twice its negative logarithm."""

    parameters: Parameters
    nobs: int | None
    #: The sampling design, if the objective is no true likelihood and SEs rest on that.
    survey: Survey | None = None
    #: The clusters, if SEs come from the variation between them.
    clusters: Clusters | None = None
    #: Why the objective cannot be profiled, if it cannot.
    why_no_profile: str | None = None
    #: Each coefficient's degrees of freedom, where they are not simply `df`.
    coefficient_df: Floats | None = None

    @property
    @abstractmethod
    def objective(self) -> ObjectiveFunction:
        """The objective for the observed data."""

    @property
    def df(self) -> float:
        """Degrees of freedom for t and F quantiles. Infinite ones give the normal and χ²."""
        return math.inf

    @property
    def n_coefficients(self) -> int:
        """How many of the parameters `coef` holds. Any others are of variances and correlations."""
        return len(self.parameters.names)

    @property
    def n_estimated(self) -> int:
        """The number of parameters that AIC counts."""
        return len(self.parameters.names)

    def dispersion(self, value: Floats) -> Floats:
        """Return the factor that turns the inverse Hessian into a covariance."""
        return np.ones_like(value)

    def loglik(self, value: float) -> float:
        return -value / 2

    def settled(self, theta: Floats) -> Self:
        """Return the problem whose optimum is `theta`, where that was found by reweighting."""
        return self

    def why_undefined(self, theta: Floats) -> str | None:
        """Say why the objective has no finite value at `theta`, if it has none."""
        if np.isfinite(self.objective.value(theta[None])[0]):
            return None
        return "the negative log-likelihood is not finite"


class FittedDistribution(NamedTuple):
    """How the response varies about the curve, at given rows and parameters.

    `residual` and `response` convert to and from residuals of unit variance. An objective need
    not have them. Every function takes or returns a batch of responses.
    """

    draw: Callable[[np.random.Generator, int], Floats]
    residual: Callable[[Floats], Floats] | None
    response: Callable[[Floats], Floats] | None
    #: Whether a draw is the `response` to independent standard normal residuals.
    is_normal: bool = False

    @classmethod
    def normal(
        cls, rows: int, residual: Callable[[Floats], Floats], response: Callable[[Floats], Floats]
    ) -> "FittedDistribution":
        """Return the distribution whose residuals are independent and standard normal."""

        def draw(rng: np.random.Generator, n: int) -> Floats:
            return response(rng.standard_normal((n, rows)))

        return cls(draw, residual, response, is_normal=True)


class RowProblem(Problem):
    """A problem with a mean and a response for each row. Its arrays omit rows of weight 0."""

    nobs: int
    #: Expressions that `distribution` evaluates, whose columns new data may need.
    needs: Sequence[Node] = ()
    #: These mean what they do for a `WrittenObjective`.
    logarithmic = positive = False

    def __init__(self, mean: Mean, sampling: Sampling) -> None:
        self.mean, self.sampling = mean, sampling
        self.survey = sampling if isinstance(sampling, Survey) else None
        self.clusters = sampling if isinstance(sampling, Clusters) else None
        self.data = mean.data
        self.parameters = mean.parameters
        self.y = mean.data.of_used(mean.data.y)
        self.weights = mean.data.of_used(mean.data.weights)
        self.nobs = len(self.y)
        p = len(self.parameters.names)
        if self.nobs <= p:
            zeros = len(self.data.y) - self.nobs
            lost = {"with missing values": self.data.n_dropped, "of weight 0": zeros}
            besides = listing(f"{n:,} {why}" for why, n in lost.items() if n)
            raise DataError(
                f"Too few rows: {count(p, 'parameter')} need at least {p + 1}, and the data have"
                f" {self.nobs}{besides and f' (besides {besides})'}."
            )

    @cached_property
    def objective(self) -> ObjectiveFunction:
        survey = self.survey
        return self.resampled(counts=None if survey is None else survey.frequencies[None])

    @property
    def units(self) -> Clusters | None:
        """The sets of rows that resampling must move whole."""
        return self.clusters

    def series(self) -> tuple[Ints, Ints]:
        """Return each row's group, and the order that sorts the rows by group and then by time."""
        groups = self.units.codes if self.units else np.zeros(self.nobs, dtype=np.intp)
        return groups, np.argsort(groups, kind="stable")

    @cached_property
    def mean_labels(self) -> frozenset[str]:
        """The coefficients that the mean uses, free or held. The others are the distribution's."""
        used, parameters = variables(self.mean.formula.right), self.parameters
        blocks = (at for name, at in parameters.blocks.items() if name in used)
        return frozenset(parameters.labels[i] for at in blocks for i in at)

    @property
    def in_mean(self) -> Bools:
        return np.array([name in self.mean_labels for name in self.parameters.names], dtype=bool)

    @abstractmethod
    def resampled(self, y: Floats | None = None, counts: Floats | None = None) -> ObjectiveFunction:
        """Return the objective for a batch of other responses, or of each row's multiplicity."""

    @abstractmethod
    def distribution(
        self, theta: Floats, value: float, model_frame: ModelFrame, weights: Floats
    ) -> FittedDistribution:
        """Return the distribution at `model_frame`, where the objective has `value` at `theta`."""

    def fitted(self, theta: Floats) -> Floats:
        """Return the fitted value of every row, those of weight 0 too."""
        return self.mean.model_frame.mean(theta)

    def fitted_distribution(self, theta: Floats, value: float) -> FittedDistribution:
        """Return the distribution at the rows of positive weight."""
        is_whole = self.nobs == len(self.data.y) and not self.data.possible
        model_frame = self.mean.model_frame if is_whole else self.mean.used_model_frame()
        return self.distribution(theta, value, model_frame, self.weights)

    def joint(self, theta: Floats, rows: FittedDistribution) -> FittedDistribution:
        """Return the distribution of all the responses together, given that of each by itself."""
        return rows

    @abstractmethod
    def scores(self, theta: Floats) -> Floats:
        """Return each row's share of minus half the objective's gradient, as (parameters, rows)."""

    def weighted_jacobian(self, theta: Floats) -> Floats:
        """Return √w times the mean's Jacobian, on the fitted scale, as (parameters, rows)."""
        program = self.mean.used.logged() if self.logarithmic else self.mean.used
        return np.asarray(program.jacobian(theta[None])[1][0] * np.sqrt(self.weights))

    def without(self, rows: Ints) -> ObjectiveFunction:
        """Return the objective for the data sets that each lack one of `rows`."""
        counts = np.ones((len(rows), self.nobs)) * (self.survey.frequencies if self.survey else 1)
        counts[np.arange(len(rows)), rows] = 0
        return self.resampled(counts=counts)

    def restricted(self, subsets: Subsets) -> ObjectiveFunction:
        """Return the objective for each of some subsets of the rows."""
        counts = np.zeros((subsets.n, self.nobs))
        counts[subsets.owner, subsets.rows] = 1
        return self.resampled(counts=counts)

    def distinct_rows(self) -> Ints:
        """Return positions among the used rows. Each other row has the same mean as one of them."""
        return np.arange(self.nobs)

    def why_undefined(self, theta: Floats) -> str | None:
        if np.isfinite(self.objective.value(theta[None])[0]):
            return None
        rows = self.data.scope.rows[self.data.used]
        for what, values in self._stages(theta):
            if (bad := ~np.isfinite(values)).any():
                where = f"{count(int(bad.sum()), 'row')}: {rows.describe(bad)}"
                return f"{what} is NaN or infinite in {where}"
        return "the sum over the rows overflows"

    def _working(self, y: Floats) -> Floats:
        """Return responses on the scale that is fitted."""
        return np.log(y) if self.logarithmic else y

    def _stages(self, theta: Floats) -> list[tuple[str, Floats]]:
        """Return what is computed for each row on the way to the objective, in order."""
        return [("the model", self.mean.used.values(theta[None])[0])]
