"""A problem with its optimum: what all inference starts from."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import special

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.errors import DataError
from nlsgrowth.model.dependence import Survey
from nlsgrowth.model.notes import Note
from nlsgrowth.model.problem import FittedDistribution, Problem, RowProblem
from nlsgrowth.solve.objective import QuadraticModel
from nlsgrowth.solve.single import Optimum

_SURVEYED = (
    "A fit with sampling_weights or ageing_cv has no true likelihood to profile, test or rank."
    " Use its standard errors, derive or bootstrap."
)
_CLUSTERED = (
    "The likelihood of a fit with cluster takes its rows as independent, so it cannot be profiled,"
    " tested or ranked. Use its standard errors, derive, bootstrap, or compare with cluster."
)


class InfiniteAsymptote(Protocol):
    """Positive parameters whose best value can be infinite, as an asymptote's can."""

    def __call__(self, theta: Floats, converged: Bools) -> Bools:
        """Mark those that stand for infinity, given estimates and which are proper optima."""

    def anchors(self, theta: Floats, j: int) -> Floats:
        """Return starts at which parameter `j` is large or moderate, but finite."""

    def moderate(self, theta: Floats) -> Floats:
        """Return starts at which all such parameters are moderate."""


@dataclass(frozen=True, eq=False)
class Estimate:
    problem: Problem
    optimum: Optimum
    #: The parameters of a growth curve through sizes that do not grow. They get no limits.
    meaningless: tuple[int, ...] = ()
    asymptotes: InfiniteAsymptote | None = None
    #: Whether the likelihood has a higher peak, which was passed over because it means nothing.
    false_peak: bool = False
    notes: tuple[Note, ...] = ()

    def noted(self, *notes: Note) -> "Estimate":
        return replace(self, notes=(*self.notes, *notes)) if notes else self

    def without_errors(self, chosen: Bools) -> "Estimate":
        """Return the estimate with no standard errors for some parameters."""
        status = self.optimum.status
        inverse = status.inverse._replace(unsettled=tuple(np.flatnonzero(chosen).tolist()))
        return replace(self, optimum=replace(self.optimum, status=status._replace(inverse=inverse)))

    @property
    def theta(self) -> Floats:
        return self.optimum.theta

    @property
    def value(self) -> float:
        return self.optimum.value

    @property
    def names(self) -> list[str]:
        return list(self.problem.parameters.names)

    @cached_property
    def dispersion(self) -> float:
        return float(self.problem.dispersion(np.array(self.value)))

    @cached_property
    def covariance(self) -> Floats:
        return self.dispersion * self.optimum.status.inverse.matrix()

    @cached_property
    def se(self) -> Floats:
        return np.sqrt(np.diagonal(self.covariance))

    @property
    def loglik(self) -> float:
        return np.nan if self.survey else self.problem.loglik(self.value)

    @property
    def survey(self) -> Survey | None:
        return self.problem.survey

    @property
    def has_covariates(self) -> bool:
        return isinstance(self.problem, RowProblem) and self.problem.mean.written is not None

    @property
    def has_sandwich(self) -> bool:
        """Whether the covariance is a sandwich, which the objective itself does not bear out."""
        return self.why_no_likelihood is not None

    @property
    def why_no_likelihood(self) -> str | None:
        return _SURVEYED if self.survey else _CLUSTERED if self.problem.clusters else None

    @property
    def df(self) -> float:
        """The degrees of freedom of t tests and Wald intervals."""
        if self.problem.coefficient_df is not None:
            return float(self.problem.coefficient_df.min())
        return len(self.problem.clusters) - 1 if self.problem.clusters else self.problem.df

    @property
    def coefficient_df(self) -> float | Floats:
        """The degrees of freedom of the coefficients, where they need not all be alike."""
        own = self.problem.coefficient_df
        return self.df if own is None else own

    @property
    def why_no_profile(self) -> str | None:
        return self.why_no_likelihood or self.problem.why_no_profile

    @cached_property
    def quadratic_model(self) -> QuadraticModel:
        """The objective about the estimate, as a batch of one."""
        return self.problem.objective.quadratic_model(self.theta[None])

    @cached_property
    def is_exact(self) -> bool:
        """Whether the residuals are nothing but rounding."""
        problem = self.problem
        if not (isinstance(problem, RowProblem) and np.isfinite(problem.df)):
            return False
        # Parameters that cancel each other can round by as much as real residuals are.
        size = problem.weights @ (np.ones(problem.nobs) if problem.logarithmic else problem.y**2)
        return bool(self.value <= min(1e4 * self.quadratic_model.floor[0], 1e-12 * size or np.inf))

    def design_based(self) -> "Estimate":
        """Return the estimate with the sandwich covariance of its survey or clusters, if any."""
        if not (self.has_sandwich and self.dispersion > 0):
            return self
        problem = self.rows("A sandwich")
        scores = problem.scores(self.theta)
        if problem.clusters:
            # Scores miss a row that is fitted exactly, and the Jacobian misses the variances.
            for slopes in (problem.weighted_jacobian(self.theta), scores):
                problem.clusters.check_replicated(slopes, self.names)
            return self._with_sandwich(problem.clusters.spread(scores))
        assert self.survey is not None
        spread = self.survey.spread(scores)
        for rules in problem.data.possible.values():  # the chances were estimated too
            curves = [problem.mean.averaged(i) for i in range(len(rules))]
            means = np.vstack([curve.values(self.theta[None]) for curve in curves])
            if problem.logarithmic:
                moved = problem.y * (means[0] / means)
            else:
                moved = problem.y + means[0] - means
            objective = problem.resampled(moved, np.tile(self.survey.frequencies, (len(moved), 1)))
            with np.errstate(all="ignore"):
                pulls = objective.quadratic_model(np.tile(self.theta, (len(moved), 1))).gradient[1:]
            spread = np.hstack([spread, (pulls - pulls.mean(axis=0)).T / np.sqrt(len(pulls) - 1)])
        return self._with_sandwich(
            spread * np.sqrt(problem.nobs / (problem.nobs - len(self.theta)))
        )

    def _with_sandwich(self, spread: Floats) -> "Estimate":
        """`spread` times its transpose is the variance of the sum of the scores."""
        status = self.optimum.status
        root = (status.inverse.root @ spread).T @ status.inverse.root / np.sqrt(self.dispersion)
        inverse = status.inverse._replace(root=root)
        return replace(self, optimum=replace(self.optimum, status=status._replace(inverse=inverse)))

    def moved(self, theta: Floats) -> "Estimate":
        """Return the estimate at other values that give the same fit."""
        if np.array_equal(theta, self.theta):
            return self
        with np.errstate(all="ignore"):
            status = self.problem.objective.status(theta, self.problem.parameters.bounds)
        return replace(self, optimum=replace(self.optimum, theta=theta, status=status))

    def infinite(self, theta: Floats | None = None, converged: Bools | None = None) -> Bools:
        """Return which parameters stand for infinity: in this estimate, or in a batch of others."""
        if theta is None or converged is None:
            converged = np.array([self.optimum.converged])
            return np.asarray(self.infinite(self.theta[None], converged)[0])
        marks = self.asymptotes
        return np.zeros(theta.shape, dtype=bool) if marks is None else marks(theta, converged)

    @cached_property
    def starts(self) -> Floats:
        """Starts for refits. One that has run away cannot come back, so others follow it."""
        marks = self.asymptotes
        if marks is None or (self.optimum.converged and not self.infinite().any()):
            return self.theta[None]
        return np.vstack([self.theta, marks.moderate(self.theta)])

    def quantile(self, level: float) -> float:
        """Return the t or normal quantile for a two-sided interval."""
        upper = tails(level)[1]
        df = self.df
        return float(special.stdtrit(df, upper) if np.isfinite(df) else special.ndtri(upper))

    def rows(self, purpose: str) -> RowProblem:
        """Return the problem, which must have rows to serve `purpose`."""
        if not isinstance(self.problem, RowProblem):
            raise DataError(
                f"{purpose} needs rows of data, and a fit by mle has only a likelihood."
                " Use ng.fit_likelihood, with a formula and an Objective."
            )
        return self.problem

    def distribution(self, purpose: str) -> FittedDistribution:
        """Return the response's distribution at the rows of positive weight."""
        return self.rows(purpose).fitted_distribution(self.theta, self.value)

    def joint_distribution(self, purpose: str) -> FittedDistribution:
        """Return that distribution with any correlation. Its residuals are independent."""
        return self.rows(purpose).joint(self.theta, self.distribution(purpose))


def tails(level: float) -> tuple[float, float]:
    """Return the probabilities below the two limits of an interval."""
    if isinstance(level, str) or not 0 < level < 1:
        raise DataError(f"level must be between 0 and 1, such as 0.95, not {level!r}.")
    return (1 - level) / 2, (1 + level) / 2
