"""A likelihood for growth increments as a `ModelSpec`, and how it is fitted."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from nlsgrowth.arrays import Bools
from nlsgrowth.errors import DataError, listing, suggestion
from nlsgrowth.estimation.driver import Family, fit_model
from nlsgrowth.estimation.variants import Variant
from nlsgrowth.formula.nodes import Formula, Node
from nlsgrowth.model.columns import Table
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.objective import WrittenObjective
from nlsgrowth.model.problem import RowProblem
from nlsgrowth.model.spec import Distribution, MeanSpec, ModelSpec, ParameterSpec
from nlsgrowth.solve.batch import Descent
from nlsgrowth.tagging.notes import judge_tags, pinned
from nlsgrowth.tagging.returns import INCREMENT, Returns
from nlsgrowth.tagging.table import with_liberty

#: Each parameter's start, lower bound and upper bound.
Declared = dict[str, tuple[float, float, float]]


def unbounded(start: float) -> tuple[float, float, float]:
    return start, -np.inf, np.inf


def increment_model(
    returns: Returns,
    mean: Node,
    objective: WrittenObjective,
    declared: Declared,
    fixed: Mapping[str, Any],
    shared: Collection[str] = (),
) -> ModelSpec:
    """Each group gets its own value of every parameter that is not `shared`."""
    groups, start = returns.groups, {name: np.clip(*entry) for name, entry in declared.items()}
    labels = [label for name in start for label in groups.labels(name)] if groups else []
    for argument, names in (("fixed", fixed), ("shared", shared)):
        for name in names:
            if name not in (*start, *labels):
                raise DataError(
                    f"{argument} names {name!r}, but the parameters are {listing(start)}."
                    + suggestion(name, start)
                )
    if shared and groups is None:
        raise DataError("shared needs groups to share among. Give by as well.")
    domain = {name: entry[1:] for name, entry in declared.items() if name not in fixed}
    parameters = ParameterSpec(start, fixed=fixed, domain=domain)
    mean_spec = MeanSpec(Formula(INCREMENT, mean), _complete)
    spec = ModelSpec(mean_spec, parameters, Distribution(objective))
    return spec.by_group(groups, start.keys() - {*shared, *fixed}) if groups else spec


def fit_increments(spec: ModelSpec, returns: Returns, variants: Sequence[Variant]) -> Estimate:
    """Return the best fit in which no fish has only the variance of rounding, if there is one."""

    def off_spikes(problem: RowProblem, found: Descent) -> Bools:
        free = [not pinned(problem, theta, returns) for theta in found.theta]
        return np.logical_and(free, found.offset < 1e-2)

    judge = partial(judge_tags, returns=returns, check_variance=True)
    family = Family(variants=variants, acceptable=off_spikes, search=False, judge=judge)
    return fit_model(spec, returns.data, family)


def _complete(newdata: Table) -> Table:
    """Let new data give the time in either form. None of them is an aged fish."""
    frame = with_liberty(newdata)
    return frame if "aged" in frame else frame.assign(aged=0.0)
