"""A start for a model with covariates: the one curve that fits all the rows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.mean import Mean
from nlsgrowth.model.parameters import Parameters
from nlsgrowth.model.problem import Problem, RowProblem


def pooled_starts(problem: RowProblem, find: Callable[[Problem], Floats]) -> list[Floats]:
    """Return starts at which no covariate has any effect. `find` gives those of a simpler model."""
    mean, parameters = problem.mean, problem.parameters
    assert mean.written is not None
    shares = np.array([one.share for one in parameters.coefficients])
    owners = np.array([one.parameter for one in parameters.coefficients])
    # A parameter with a design matrix is stood for by one coefficient, mostly its intercept.
    stand_ins, starts = np.arange(len(owners)), dict[str, list[None] | None]()
    for name in dict.fromkeys(owners.tolist()):
        at = np.flatnonzero(owners == name)
        if parameters.coefficients[at[0]].designed:
            stand_ins[at] = at[np.argmax(np.abs(shares[at]))]
        vector = name in parameters.vectors and not parameters.coefficients[at[0]].designed
        starts[name] = [None] * len(at) if vector else None
    kept, position = np.unique(stand_ins, return_inverse=True)
    plain = shares[kept] == 1
    pooled = replace(
        Parameters.from_start(starts),
        values=np.where(parameters.free[kept], np.nan, parameters.values[kept] / shares[kept]),
        lower=np.where(plain, parameters.lower[kept], -np.inf),
        upper=np.where(plain, parameters.upper[kept], np.inf),
        free=parameters.free[kept],
    )
    found = np.empty((1, 0))
    if pooled.names:
        simpler = Mean(mean.written, mean.data, pooled)
        found = find(LeastSquares(simpler, logarithmic=problem.logarithmic))
    spread = [(pooled.full(theta)[position] * shares)[parameters.free] for theta in found]
    return list(map(parameters.bounds.clip, spread))
