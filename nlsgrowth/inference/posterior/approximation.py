"""The mode of a posterior as an estimate, with the normal approximation about it."""

import numpy as np

from nlsgrowth.inference.posterior.mode import Mode, find_mode
from nlsgrowth.inference.posterior.notes import kept_notes, prior_notes
from nlsgrowth.inference.posterior.priors import Priors
from nlsgrowth.inference.posterior.target import Target
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.mode_estimate import ModeEstimate
from nlsgrowth.model.notes import Note
from nlsgrowth.solve.objective import Bounds
from nlsgrowth.solve.single import Optimum

_DRAWS = 4000  # from the normal approximation, by which the notes judge the priors
_RANK = 1e-13  # eigenvalues of the scaled Hessian below this are rounding
_UNSETTLED = (
    "The search for the posterior mode did not settle. Give priors to more of the parameters, or"
    " use posterior()."
)


def mode_estimate(estimate: Estimate, priors: Priors) -> ModeEstimate:
    """Return the estimate that the priors move a fit to."""
    with np.errstate(all="ignore"):
        mode = find_mode(estimate, priors)
        target = Target(priors, mode)
        target.check_mode(estimate)
        points = np.tile(mode.point, (_DRAWS, 1))
        normal = np.random.default_rng(0).standard_normal((_DRAWS, len(target.root)))
        points[:, : target.size] += normal @ target.root
        notes = [*kept_notes(estimate), *prior_notes(estimate, mode, points)]
        optimum = _optimum(mode)
        deviance = float(priors.unknowns.value(optimum.theta[None])[0])
    notes += [] if mode.converged else [Note("not_converged", _UNSETTLED)]
    return ModeEstimate(estimate.problem, optimum, notes=tuple(notes), deviance=deviance)


def _optimum(mode: Mode) -> Optimum:
    """Sigma allows for the degrees of freedom, so that vague priors give the usual SEs."""
    unknowns, point = mode.objective.priors.unknowns, mode.point.copy()
    p, dispersion = unknowns.n_theta, 1.0
    theta, bounds = point[:p], Bounds(*(side[:p] for side in mode.objective.bounds))
    if unknowns.has_sigma:
        value = unknowns.nobs * float(point[-1]) ** 2
        dispersion = value / unknowns.problem.df
        point[-1] = np.sqrt(dispersion)
    else:
        value = float(unknowns.value(theta[None])[0])
    local = mode.objective.quadratic_model(point[None])
    local = local._replace(
        gradient=local.gradient[:, :p], hessian=local.hessian[:, :p, :p] * dispersion
    )
    offset = mode.objective.status(mode.point, mode.objective.bounds).offset
    status = local.status(theta, bounds, _RANK)._replace(offset=offset)
    return Optimum(theta, value, status, mode.converged, mode.iterations, "Levenberg-Marquardt")
