"""The notes on a mixed fit: on its method, and on its variance components."""

import numpy as np

from nlsgrowth.errors import listing
from nlsgrowth.estimation.mixed import SINGULAR
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.mixed import MixedProblem
from nlsgrowth.model.notes import Note


def method_notes(problem: MixedProblem) -> list[Note]:
    points = problem.solution.points
    if points == problem.random.integration_points:
        return []
    used, arguments = "Laplace's approximation", 'method="laplace"'
    if points > 1:
        used, arguments = "quadrature", f"{arguments} and points={points}"
    message = (
        f'The method "{problem.random.method}" does not settle on these data, as can happen when'
        f" groups have few rows. This fit is by {used} instead. Use {arguments} for any fit that"
        " you compare with it."
    )
    return [Note("other_method", message)]


def component_notes(problem: MixedProblem, estimate: Estimate) -> list[Note]:
    """Return the notes on variances of 0, singular correlations, and what the data cannot tell."""
    notes, explained = [], set[str]()
    values = dict(zip(estimate.names, estimate.theta, strict=True))
    for level in reversed(problem.random.levels):
        labels = [effect.label for effect in level.effects]
        zero = [i for i, name in enumerate(level.sd_names) if values[name] == 0]
        correlations = np.eye(len(labels))
        for (i, k), name in zip(level.pairs, level.correlation_names, strict=True):
            correlations[i, k] = correlations[k, i] = values[name]
        spectrum, basis = np.linalg.eigh(correlations)
        if zero:
            message = (
                f"The SD of {listing(labels[i] for i in zero)} between groups of {level.name} is"
                " estimated as 0: they vary no more than chance would make them. The fit holds,"
                " and leaving that out of random would give the same one."
            )
            notes.append(Note("at_bound", message))
        if spectrum[0] < SINGULAR:
            tied = np.flatnonzero(np.abs(basis[:, 0]) > 1e-2)
            how = "a singular correlation matrix"
            if len(tied) == 2:
                how = f"a correlation of {correlations[tied[0], tied[1]]:.0f}"
            message = (
                f"The effects of {level.name} on {listing(labels[i] for i in tied)} have {how}, so"
                " the data show fewer separate effects than the model has. The fit holds. Leave one"
                ' out of random, or make them independent with "||".'
            )
            notes.append(Note("at_bound", message))
        if zero or spectrum[0] < SINGULAR:
            explained |= {*level.sd_names, *level.correlation_names}
    lost = np.flatnonzero(np.isnan(estimate.se))
    names = [estimate.names[j] for j in lost if j >= problem.n_coefficients]
    if estimate.optimum.stationary and (names := [x for x in names if x not in explained]):
        message = (
            f"The data cannot settle {listing(names)}, as when each group has too few rows. The"
            " fixed effects hold, but those estimates mean little. Simplify random."
        )
        notes.append(Note("not_identified", message))
    return notes
