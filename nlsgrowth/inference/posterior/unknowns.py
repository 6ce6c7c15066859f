"""What a posterior is of: a model's parameters and, where least squares leaves it out, sigma."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.errors import DataError
from nlsgrowth.estimation.growth_curve import GrowthCurve
from nlsgrowth.estimation.growth_notes import growth_curve
from nlsgrowth.formula.nodes import variables
from nlsgrowth.formula.program import Program
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.generalized import GeneralizedLeastSquares
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.likelihood import Likelihood
from nlsgrowth.model.mixed import MixedProblem
from nlsgrowth.model.pools import Pools
from nlsgrowth.model.problem import Problem, RowProblem
from nlsgrowth.solve.generalized import GeneralizedSquares
from nlsgrowth.solve.objective import Bounds, ObjectiveFunction

#: These are scales in any likelihood, unless the mean uses them.
_SCALES = ("sigma", "sd", "cv")
#: These are scales in our own error models, tag models and variance functions.
_OWN_SCALES = ("cv_young", "cv_old", "s", "v", "ratio")
_AT_ONCE = 2**20  # numbers


@dataclass(frozen=True, eq=False)
class Unknowns:
    """A *point* is the problem's `theta`, and then sigma if the problem `has_sigma`."""

    problem: Problem

    @classmethod
    def of(cls, estimate: Estimate) -> "Unknowns":
        """Refuse a fit that has no likelihood for a prior to multiply."""
        problem = estimate.problem
        if isinstance(problem, MixedProblem):
            raise DataError(
                "Priors and posteriors are not available for a fit with random effects."
            )
        if problem.clusters:
            raise DataError(
                "Priors and posteriors need a likelihood, and that of a fit with cluster takes its"
                " rows as independent. Use its bootstrap, or gnls with a correlation."
            )
        if problem.survey:
            raise DataError(
                "Priors and posteriors need a likelihood, and a fit with sampling_weights or"
                " ageing_cv has no true one. Use its bootstrap."
            )
        if estimate.is_exact:
            raise DataError(
                "The model fits exactly, so there is no scatter to weigh a prior against."
            )
        return cls(problem)

    @property
    def has_sigma(self) -> bool:
        return isinstance(self.problem, LeastSquares | GeneralizedLeastSquares)

    @property
    def nobs(self) -> int:
        return self.problem.nobs or 0

    @property
    def n_theta(self) -> int:
        return len(self.problem.parameters.names)

    @cached_property
    def names(self) -> list[str]:
        parameters = self.problem.parameters
        sigma = "error_sigma" if "sigma" in (*parameters.blocks, *parameters.labels) else "sigma"
        return [*parameters.names, *[sigma] * self.has_sigma]

    @cached_property
    def bounds(self) -> Bounds:
        lower, upper = self.problem.parameters.bounds
        if not self.has_sigma:
            return Bounds(lower, upper)
        return Bounds(np.append(lower, 0.0), np.append(upper, np.inf))

    @cached_property
    def curve(self) -> GrowthCurve | None:
        return growth_curve(self.problem)

    @cached_property
    def asymptotes(self) -> set[str]:
        """The parameters that are asymptotic sizes. A negative one makes growth speed up."""
        named = self.curve.asymptote if self.curve else None
        return {"Linf", "Winf", *([named] if named else [])}

    @cached_property
    def is_positive(self) -> Bools:
        """Which have any prior cut at 0: the scales, and the asymptotic sizes."""
        parameters = self.problem.parameters
        free = (
            one
            for one, is_free in zip(parameters.coefficients, parameters.free, strict=True)
            if is_free
        )
        sizes = [one.parameter in self.asymptotes and one.term is None for one in free]
        return np.asarray(self.is_scale | np.array(sizes + [False] * self.has_sigma))

    @cached_property
    def is_variance(self) -> Bools:
        needs = self.problem.needs if isinstance(self.problem, RowProblem) else ()
        used, owners = variables(*needs), self.problem.parameters.owners
        marks = [name.startswith("var_") and name in used for name in owners]
        return np.array(marks + [False] * self.has_sigma)

    @cached_property
    def is_scale(self) -> Bools:
        """Which are SDs, CVs or variances. 1/σ on an SD is 1/σ² on its variance."""
        problem, names = self.problem, list(_SCALES)
        in_mean = np.zeros(self.n_theta, dtype=bool)
        if isinstance(problem, RowProblem):
            names, in_mean = [*_SCALES, *_OWN_SCALES], problem.in_mean
        named = np.isin([name.removeprefix("error_") for name in problem.parameters.owners], names)
        scales: Bools = np.array([*(named & ~in_mean), *[True] * self.has_sigma])
        return scales | self.is_variance

    @cached_property
    def objective(self) -> ObjectiveFunction:
        """The problem's own, ready for many evaluations, with no weights held at the estimate's."""
        problem = self.problem
        if isinstance(problem, LeastSquares):
            return problem.pooled().objective
        if isinstance(problem, GeneralizedLeastSquares):
            return replace(problem.resampled(problem.y[None]), held=None, iterated=False)
        return problem.objective

    @cached_property
    def density(self) -> Program:
        """The log-density of each row of a `Likelihood`, with the responses put in."""
        problem = self.problem
        assert isinstance(problem, Likelihood)
        graph = problem.density.graph.copy()
        observed = {graph.input("y", problem.nobs): graph.constant(problem.y)}
        return Program(graph, graph.substitute(problem.density.output, observed), self.n_theta)

    def value(self, theta: Floats) -> Floats:
        """Return the sum of squares, or -2 times the log-likelihood, for a batch of any size."""
        pools = self._identical_rows
        if pools is None:
            return np.concatenate([self.objective.value(part) for part in self._batches(theta)])
        counts = np.bincount(pools.pool)
        return np.concatenate([-2 * pools.program.values(x) @ counts for x in self._batches(theta)])

    def log_scale(self, theta: Floats) -> Floats:
        """Return the log of the SD of the sum of squares' residuals, over sigma."""
        if not isinstance(objective := self.objective, GeneralizedSquares):
            return np.zeros(len(theta))
        return np.concatenate([objective.log_scale(part) for part in self._batches(theta)])

    def completed(self, theta: Floats) -> Floats:
        """Return the points that have these parameters, and the sigma that fits best."""
        if not self.has_sigma:
            return theta
        sd = np.sqrt(self.value(theta) / self.nobs)
        return np.column_stack([theta, sd / np.exp(self.log_scale(theta))])

    @cached_property
    def _identical_rows(self) -> Pools | None:
        """Lengths are rounded, so in a large sample many fish have the same density."""
        return Pools.of(self.density, often=True) if isinstance(self.problem, Likelihood) else None

    def _batches(self, theta: Floats) -> list[Floats]:
        pools = self._identical_rows
        width = pools.size if pools else self.objective.width // (self.n_theta + 1)
        size = max(1, _AT_ONCE // max(width, 1))
        return [theta[first : first + size] for first in range(0, len(theta), size)]
