"""What a user must know about a posterior: what the priors did, and whether the draws are good."""

import numpy as np
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import listing
from nlsgrowth.inference.posterior.mode import Mode, Penalized, lowest
from nlsgrowth.inference.posterior.prior import SPREAD_QUANTILES, spread_between
from nlsgrowth.inference.posterior.priors import Priors, PriorTerm
from nlsgrowth.inference.posterior.sampler import LEAST_ESS, MOST_RHAT
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.notes import ON_DATA, Note

_UNMOVED = 0.85  # of the prior's spread: the data then give under 30% of the precision
_SHIFTED = 1.5  # times the prior's spread
_LIMITED = 0.25  # of the prior's spread: the data and the other priors then limit both sides
_SURPRISING = 0.01  # a p-value


def kept_notes(estimate: Estimate) -> list[Note]:
    """Return the fit's notes that are about its rows, and not about its optimum."""
    return [note for note in estimate.notes if note.code in ON_DATA]


def prior_notes(estimate: Estimate, mode: Mode, points: Floats) -> list[Note]:
    """Return the notes on the priors, given the fit without them and draws from the posterior."""
    priors, conflicts = mode.objective.priors, _conflicts(estimate, mode)
    infinite = np.zeros(points.shape[1], dtype=bool)
    infinite[: len(estimate.theta)] = estimate.infinite()
    unmoved, unlimited, notes = list[str](), list[str](), list[Note]()
    for term in priors.terms:
        if term.key in conflicts:
            continue
        values = term.values(points)
        spreads = spread_between(*np.quantile(values, SPREAD_QUANTILES, axis=0))
        shifts = abs(np.median(values, axis=0) - term.prior.median) / term.prior.spread
        for j, label in enumerate(term.labels):
            has_run_away = (infinite & (term.weights[j] != 0)).any()
            is_open = has_run_away and spreads[j] > _LIMITED * term.prior.spread
            if spreads[j] > _UNMOVED * term.prior.spread and shifts[j] < _SHIFTED:
                unmoved.append(label)
            elif is_open or _meets_end(term, values[:, j]):
                unlimited.append(label)
    if unmoved:
        message = (
            f"The prior alone all but decides {listing(unmoved)}: the posterior is about as wide as"
            " the prior. Report it as an assumption, and try other priors to see its effect."
        )
        notes.append(Note("prior_decides", message))
    if unlimited:
        message = (
            f"The data limit {listing(unlimited)} on one side at most, and the prior decides the"
            " other. Try other priors to see its effect."
        )
        notes.append(Note("prior_decides", message))
    for key, p in conflicts.items():
        text = next(term.prior.text for term in priors.terms if term.key == key)
        chance = f"p = {p:.1g}" if p >= 1e-4 else "p < 0.0001"
        message = (
            f"The prior of {key}, {text}, conflicts with the data and any other priors ({chance})."
            " The result is a compromise that may suit neither. Check its units and its source, and"
            " whether the model suits the data."
        )
        notes.append(Note("prior_conflict", message))
    return notes


def sampler_notes(names: list[str], rhat: Floats, ess: Floats, draws: int) -> list[Note]:
    """A caller who asks for few draws is not told that they are few."""
    poor = ~((rhat <= MOST_RHAT) & (ess >= min(LEAST_ESS, draws / 2)))
    if not poor.any():
        return []
    message = (
        f"The draws of {listing(names[j] for j in np.flatnonzero(poor))} have not settled: R-hat is"
        f" up to {rhat[poor].max():.3f} and the effective sample size down to"
        f" {ess[poor].min():.0f}, where at most {MOST_RHAT} and at least {LEAST_ESS} are wanted."
        " Do not rely on the limits."
        " Ask for more draws, give firmer priors, or choose a simpler model."
    )
    return [Note("not_converged", message)]


def _meets_end(term: PriorTerm, values: Floats) -> bool:
    """Whether the draws run up against an end of the prior, other than the natural one at 0."""
    low, high = np.quantile(values, [0.025, 0.975])
    margin = 0.1 * (high - low)
    ends = [end for end in term.prior.distribution.support() if end != 0]
    return any(low - margin < end < high + margin for end in ends)


def _conflicts(estimate: Estimate, mode: Mode) -> dict[str, float]:
    """Return the p-value of each prior that the rest of the model finds surprising.

    Dropping a prior lowers the objective at the mode. For a normal prior and likelihood, the fall
    is the squared difference of their centres over its variance, which is χ² (Box 1980).
    """
    priors, objective = mode.objective.priors, mode.objective
    starts = np.vstack([mode.point, priors.unknowns.completed(estimate.theta[None])])
    unpenalized = Penalized(Priors(priors.unknowns, ()), objective.log_scale)
    # No one prior can cost more than all of them do, and usually that settles it.
    gains = [
        term.prior.logpdf(term.values(mode.point[None]))
        - term.prior.logpdf(np.array(term.prior.median))
        for term in priors.terms
    ]
    most = (
        mode.value
        - np.nanmin(unpenalized.value(starts))
        + 2 * sum(np.maximum(x, 0).sum() for x in gains)
    )
    if special.chdtrc(1, max(most, 0.0)) > _SURPRISING:
        return {}
    found = {}
    for key in dict.fromkeys(term.key for term in priors.terms):
        rest = lowest(Penalized(priors.without(key), objective.log_scale), starts)
        df = sum(len(term.labels) for term in priors.terms if term.key == key)
        if (p := float(special.chdtrc(df, max(mode.value - rest.value, 0.0)))) < _SURPRISING:
            found[key] = p
    return found
