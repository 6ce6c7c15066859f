"""An estimate that priors have moved away from the optimum of its problem."""

from dataclasses import dataclass

from nlsgrowth.model.estimate import Estimate


@dataclass(frozen=True, eq=False)
class ModeEstimate(Estimate):
    """The mode of a posterior. Its covariance is the inverse of the posterior's curvature there.

    For least squares, `value` is the sum of squares that sigma implies, which a prior may move.
    """

    #: The problem's objective at the mode.
    deviance: float = 0.0

    @property
    def loglik(self) -> float:
        return self.problem.loglik(self.deviance)

    @property
    def why_no_likelihood(self) -> str:
        return (
            "A fit with priors is not at the maximum of its likelihood, so it cannot be profiled,"
            " resampled, tested or ranked by AIC. Use its posterior(), which aictab ranks with"
            ' criterion="loo".'
        )
