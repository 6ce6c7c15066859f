"""Each group's effects, parameters and curve in a mixed model, with their standard errors.

The errors allow for the uncertainty of the fixed effects, but not for that of the variances.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.errors import DataError, check_choice, count, listing, warn
from nlsgrowth.formula.nodes import name_node, variables
from nlsgrowth.formula.scope import Scope
from nlsgrowth.inference.delta import estimate_table
from nlsgrowth.inference.intervals import wald_limits
from nlsgrowth.inference.weights import new_weights
from nlsgrowth.model.columns import Table
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.mixed import MixedProblem
from nlsgrowth.model.observations import PerRow, new_scope
from nlsgrowth.model.random_effects import locate
from nlsgrowth.solve.mixed.modes import Penalized

#: True for every level of random effects, False for none, or the name of the innermost one used.
Depth = bool | str

_SIDES = np.array([[-1.0], [1.0]])


def mixed(estimate: Estimate) -> MixedProblem:
    assert isinstance(estimate.problem, MixedProblem)
    return estimate.problem


def level_of(problem: MixedProblem, depth: Depth | None, argument: str) -> int:
    """Return how many of the inner levels are left out."""
    names = [level.name for level in problem.random.levels]
    if depth is None or isinstance(depth, bool | np.bool_):
        return len(names) if depth is not None and not depth else 0
    if not isinstance(depth, str):
        raise DataError(f"{argument} must be True, False or one of {listing(map(repr, names))}.")
    check_choice(argument, depth, names)
    return names.index(depth)


def random_effects(estimate: Estimate, i: int) -> tuple[Floats, Floats]:
    """Return the effects of level `i` and their standard errors, as (group, effect)."""
    problem = mixed(estimate)
    effects = problem.group_effects[i]
    variances = _covariances(problem)[i].diagonal(0, 1, 2)[:, : effects.shape[1]]
    return effects, np.sqrt(np.maximum(variances, 0.0))


def group_parameters(estimate: Estimate, i: int) -> tuple[list[str], Floats, Floats]:
    """Return the curve's parameters, and their values and errors in each group of level `i`."""
    problem = mixed(estimate)
    levels, spec = problem.model.levels, problem.spec
    names = [name for name in spec.parameters.names if name in variables(spec.mean.formula.right)]
    groups = [
        level.codes if j >= i else np.full(problem.nobs, -1) for j, level in enumerate(levels)
    ]
    effects, values, errors = problem.effects_at(groups), [], []
    skipped, sizes = sum(level.n_effects for level in levels[:i]), np.bincount(levels[i].codes)
    covariances, beta = _covariances(problem)[i], problem.solution.state.beta
    names = [
        n for n in names if n in spec.parameters.designs or len(problem.parameters.blocks[n]) == 1
    ]
    for name in names:
        rows, jacobian = problem.curve(problem.scope, name_node(name)).linearized(
            beta, effects, by_beta=True
        )
        values.append(levels[i].from_rows @ rows / sizes)
        gradients = levels[i].from_rows @ jacobian[skipped:].T / sizes[:, None]
        errors.append(np.einsum("gi,gij,gj->g", gradients, covariances, gradients))
    return names, np.transpose(values), np.sqrt(np.maximum(np.transpose(errors), 0.0))


def group_table(
    estimate: Estimate,
    i: int,
    names: list[str],
    values: Floats,
    errors: Floats,
    level: float | None,
) -> pd.DataFrame:
    """Return a row for each group or, given a confidence `level`, for each of its values."""
    grouping = mixed(estimate).groupings[i]
    index = pd.Index(grouping.labels, name=grouping.level.name)
    if level is None:
        return pd.DataFrame(values, index=index, columns=names, copy=True)
    limits = wald_limits(values.ravel(), errors.ravel(), estimate.quantile(level))
    table = estimate_table(values.ravel(), errors.ravel(), limits, [""] * values.size, level)
    return table.set_axis(
        pd.MultiIndex.from_product([index, names], names=[index.name, "parameter"])
    )


def predict(
    estimate: Estimate,
    newdata: Table | None,
    interval: str | None,
    level: float,
    weights: PerRow,
    depth: Depth,
) -> "pd.Series[float] | pd.DataFrame":
    problem = mixed(estimate)
    scope, index = rows_of(problem, newdata)
    groups = _known_groups(problem, scope, level_of(problem, depth, "random"))
    if interval is None:
        values = problem.curve(scope).values(
            problem.solution.state.beta, problem.effects_at(groups)[None]
        )
        return pd.Series(problem.original(values[0]), index=index, copy=True)
    check_choice("interval", interval, ("confidence", "prediction"))
    given = new_weights(problem.data, newdata, index, weights) if interval == "prediction" else None
    return band(estimate, scope, groups, level, given).set_axis(index)


def band(
    estimate: Estimate, scope: Scope, groups: list[Ints], level: float, weights: Floats | None
) -> pd.DataFrame:
    """Return limits for the curve or, given its `weights`, for a new observation."""
    problem, quantile = mixed(estimate), estimate.quantile(level)
    beta, effects = problem.solution.state.beta, problem.effects_at(groups)
    mean, jacobian = problem.curve(scope).linearized(beta, effects, by_beta=True)
    fixed, p = jacobian[len(effects) :], len(beta)
    variances = np.einsum("in,ij,jn->n", fixed, estimate.covariance[:p, :p], fixed)
    known = any((codes >= 0).any() for codes in groups)
    for codes, covariances in zip(
        groups[::-1], _covariances(problem)[::-1] if known else [], strict=False
    ):
        rows = np.flatnonzero(codes >= 0)
        own = jacobian[len(jacobian) - covariances.shape[1] :, rows]
        variances[rows] = np.einsum("in,nij,jn->n", own, covariances[codes[rows]], own)
    margins = quantile * np.sqrt(np.maximum(variances, 0.0)) * _SIDES
    if weights is not None:
        ends = problem.quantiles(scope, weights, groups, special.ndtr([-quantile, quantile])) - mean
        middle = ends.mean(axis=0)
        margins = middle + np.hypot(margins, ends - middle) * _SIDES
    lower, upper = problem.original(mean + margins)
    return pd.DataFrame({"fit": problem.original(mean), "lower": lower, "upper": upper})


def rows_of(problem: MixedProblem, newdata: Table | None) -> tuple[Scope, "pd.Index[Any]"]:
    frame, random = problem.mean.model_frame, problem.random
    if newdata is None:
        return frame.scope, frame.index
    trees = [*(x.group for x in random.levels), *(x.column for x in random.effects), *problem.needs]
    return new_scope(frame.scope, newdata, [problem.mean.formula.right, *trees])


def _known_groups(problem: MixedProblem, scope: Scope, skipped: int) -> list[Ints]:
    """Return each row's group at each level, or -1 where its effects are not to be used."""
    groupings, n = problem.groupings, len(scope.rows)
    for i in reversed(range(skipped, len(groupings))):
        level = groupings[i].level
        if variables(level.group).keys() - scope.columns.keys():
            outer = f'"{groupings[i + 1].level.name}"' if i + 1 < len(groupings) else "False"
            warn(
                f"newdata has no column {level.name!r}, so this is for a typical {level.name}."
                f" To ask for that, pass random={outer}."
            )
            skipped = i + 1
            break
    found = locate(groupings[skipped:], scope)
    if found and (new := found[0] < 0).any() and scope.home is not None:
        warn(
            f"The fit has no such {groupings[skipped].level.name} as that of"
            f" {count(int(new.sum()), 'row')} ({scope.rows.describe(new)}), so it is taken as new."
        )
    return [*(np.full(n, -1) for _ in range(skipped)), *found]


def _covariances(problem: MixedProblem) -> list[Floats]:
    """Return for each group the covariance of its effects, the outer ones and the fixed ones."""
    model, solution = problem.model, problem.solution
    weighting = model.weighting(solution.components, solution.linear.fitted)
    solved = Penalized(model, model.factors(solution.components), weighting).eliminated(
        solution.state
    )
    return [np.exp(2 * solution.log_sigma) * x for x in solved.covariances()]
