"""How far each group is from a reference group: in its parameters, and in its size at age."""

from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.comparison.hypotheses import Study
from nlsgrowth.errors import check_choice, listing, warn
from nlsgrowth.estimation.diagnosis import judge_convergence
from nlsgrowth.estimation.driver import Family, fit_model
from nlsgrowth.fitting.plotting import predictors
from nlsgrowth.formula.nodes import Column, variables
from nlsgrowth.formula.program import Program
from nlsgrowth.formula.templates import call, fill, number
from nlsgrowth.growth.models import with_curve, with_groups
from nlsgrowth.inference import delta, intervals
from nlsgrowth.model.columns import label
from nlsgrowth.model.design import DesignMatrix, Term
from nlsgrowth.model.estimate import Estimate


def reference_level(study: Study, reference: object) -> int:
    levels = study.groups.levels
    if reference is None:
        return 0
    name = ".".join(map(label, reference)) if isinstance(reference, tuple) else label(reference)
    check_choice("reference", name, levels)
    return levels.index(name)


def of_parameters(
    study: Study, fit: Estimate, shared: tuple[str, ...], base: int, level: float, method: str
) -> pd.DataFrame:
    """Return each group's separate parameters less those of the `base` group."""
    groups, known = study.groups, fit.problem.parameters
    names, n = [name for name in study.parameters if name not in shared], len(groups.levels)
    at = np.array([known.blocks[name] for name in names])
    lost = np.zeros(len(known.labels), dtype=bool)
    lost[known.free] = fit.optimum.status.inverse.unidentified()
    told = ~(lost[at] | lost[at[:, [base]]])
    values = known.full(fit.theta)[at]
    gaps, errors = values - values[:, [base]], np.full(at.shape, np.nan)
    limits, others = np.full((*at.shape, 2), np.nan), np.arange(n) != base
    if (wanted := told & others).any():
        estimate, steps = _as_steps(study, fit, names, base, told, lost[at])
        chosen = [estimate.names.index(text) for text in steps[wanted]]
        gaps[wanted], errors[wanted] = estimate.theta[chosen], estimate.se[chosen]
        limits[wanted] = intervals.confint(estimate, chosen, level, method).to_numpy()
    texts = np.array([groups.labels(name) for name in names])
    if not told.all():
        warn(
            f"The data do not settle {listing(texts[lost[at]])}, so differences that involve them"
            ' have no SE or limits. curve_difference, or curve="francis", compares such groups.'
        )
    labels = [f"{text} - {row[base]}" for row in texts for text in row[others]]
    columns = gaps[:, others].ravel(), errors[:, others].ravel(), limits[:, others].reshape(-1, 2)
    return delta.estimate_table(*columns, labels, level)


def _as_steps(
    study: Study, fit: Estimate, names: list[str], base: int, told: Bools, lost: Bools
) -> tuple[Estimate, Any]:
    """Refit with each parameter as the reference group's plus a step, and name the steps.

    Where a difference cannot be `told`, the step is the group's whole value, so that one that is
    `lost` can be held where it is and leave the others alone.
    """
    groups, known = study.groups, fit.problem.parameters
    spec, values = with_curve(study.spec, study.sample, study.curve), known.full(fit.theta)
    start = {name: values[list(at)] for name, at in known.blocks.items()}
    held, designs, contrast = dict(spec.parameters.fixed), {}, groups.indicators("difference")
    steps = np.array([groups.labels(contrast.block(name)) for name in names])
    for name, labels, linked, gone in zip(names, steps, told, lost, strict=True):
        own, step = start[name], contrast.block(name)
        linked = linked | (np.arange(len(own)) == base)
        start[name], start[step] = own[base], own - linked * own[base]
        held |= {labels[base]: 0.0} | dict(zip(labels[gone], start[step][gone], strict=True))
        held |= {name: own[base]} if gone[base] else {}
        flags = fill("x[level]", x=call("c", *map(number, linked)), level=groups.factor)
        designs[name] = DesignMatrix((Term(covariate=None if linked.all() else flags), contrast))
    spec = spec.with_parameters(start=start, fixed=held, designs=designs, spent=int(lost.sum()))
    spec = with_groups(spec, study.sample, [], study.separate_variance)
    estimate = fit_model(spec, study.sample.data, Family(search=False, judge=judge_convergence))
    if fit.optimum.converged and estimate.value < fit.value - 1e-4 * fit.dispersion:
        warn("A bound holds for the reference group alone here, so these differ from the fit's.")
    return estimate, steps


def age_column(study: Study, fit: Estimate) -> tuple[str, pd.DataFrame]:
    """Return the name of the column of ages, and all the columns that the fit uses."""
    node = next(iter(variables(study.sample.age_expression).values()))
    return node.column if isinstance(node, Column) else node.name, predictors(fit)


def of_sizes(study: Study, fit: Estimate, ages: Floats, base: int, level: float) -> pd.DataFrame:
    """Return each other group's curve less the reference group's, at the `ages`."""
    groups, (age, frame) = study.groups, age_column(study, fit)
    members = np.unique(groups.codes[study.sample.data.used], return_index=True)[1]
    new = frame.iloc[members.repeat(len(ages))].assign(**{age: np.tile(ages, len(members))})
    for name in study.sample.predictors.keys() & set(frame.columns) - {age}:
        column = frame[name]  # any further predictor is the same for all: its mean, or its mode
        new[name] = column.mean() if column.dtype.kind in "fiu" else column.mode()[0]
    curves = fit.rows("predict").mean.at(new).program
    graph, rows = curves.graph.copy(), np.arange(curves.size).reshape(len(members), -1)
    others = np.delete(np.arange(len(members)), base)
    sides = rows[others].ravel(), np.tile(rows[base], len(others))
    gap = graph.apply("-", *(graph.take(curves.output, side) for side in sides))
    levels: list[list[object]] = [[groups.levels[i] for i in others], list(ages)]
    index = pd.MultiIndex.from_product(levels, names=[groups.name, age])
    program = Program(graph, gap, curves.n_parameters)
    return delta.program_table(fit, program, list(index), level).set_axis(index)
