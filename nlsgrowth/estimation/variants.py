"""Several starts for a likelihood with many peaks, all explored at once."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.errors import ConvergenceError
from nlsgrowth.model.likelihood import Likelihood
from nlsgrowth.model.parameters import Parameters
from nlsgrowth.model.problem import Problem
from nlsgrowth.solve.batch import Descent, descend

#: Other starts for some of the parameters.
Variant = Mapping[str, ArrayLike]
#: Says which of some descents ended at a peak that means something.
Acceptable = Callable[[Likelihood, Descent], Bools]


def variant_starts(parameters: Parameters, variants: Sequence[Variant]) -> Floats:
    """Return the start of each variant, within the bounds."""
    values = np.tile(parameters.values, (len(variants), 1))
    for row, variant in zip(values, variants, strict=True):
        for name in variant.keys() & parameters.blocks.keys():
            row[list(parameters.blocks[name])] = variant[name]
    return parameters.bounds.clip(np.nan_to_num(values[:, parameters.free], nan=1.0))


def best_variant(
    problem: Problem, variants: Sequence[Variant], acceptable: Acceptable | None
) -> tuple[Floats, bool]:
    """Return the best acceptable end, if there is one, and whether another end is better."""
    assert isinstance(problem, Likelihood)
    found = _explore(problem, variant_starts(problem.parameters, [{}, *variants]))
    values = np.where(np.isfinite(found.value), found.value, np.inf)
    if not np.isfinite(values).any():
        start = found.theta[0]
        why = problem.why_undefined(start) or "its derivatives are not finite"
        raise ConvergenceError(
            f"The likelihood has no start: at {problem.parameters.describe(start)}, {why}."
        )
    allowed = np.where(acceptable(problem, found), values, np.inf) if acceptable else values
    best = np.argmin(allowed if np.isfinite(allowed).any() else values)
    return found.theta[best], bool(values.min() < allowed.min() - 1e-3)


def _explore(problem: Likelihood, starts: Floats) -> Descent:
    objective, bounds = problem.resampled(), problem.parameters.bounds
    # Cheap steps show which starts lead to one peak, and only one of those need go on.
    cheap, starts = replace(objective, outer_product=True), np.unique(starts, axis=0)
    near = descend(cheap, starts, bounds, goal=1e-3, max_iterations=10, damping=1e-2)
    order = np.argsort(near.value)
    again = (np.diff(near.value[order], prepend=-np.inf) < 1e-2) & (near.offset[order] < 1e-2)
    starts = near.theta[order[~again]]
    return descend(objective, starts, bounds, goal=1e-7, max_iterations=60, damping=1e-4)
