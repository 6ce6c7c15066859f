"""How far each group is from a reference group: in its parameters, and in its size at age."""

from dataclasses import replace

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.comparison.hypotheses import Study
from nlsgrowth.errors import check_choice, warn
from nlsgrowth.fitting.plotting import predictors
from nlsgrowth.fitting.self_starting import estimate_from, with_errors
from nlsgrowth.formula.deparse import quote_name
from nlsgrowth.formula.nodes import Column, Formula, rewritten, variables
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.formula.program import Program
from nlsgrowth.inference import delta, intervals
from nlsgrowth.model.columns import label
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
    """Refit with each separate parameter as the reference group's, plus a difference."""
    groups, known = study.groups, fit.problem.parameters
    asked, values = study.request.ungrouped(study.curve)[1], known.full(fit.theta)
    own = {name: values[list(at)] for name, at in known.blocks.items()}
    steps = {name: f"{name}.difference" for name in study.parameters if name not in shared}
    start = {name: own[name] for name in study.parameters}
    for name, step in steps.items():
        start[name], start[step] = own[name][base], own[name] - own[name][base]
    sums = {name: f"({quote_name(name)} + {quote_name(step)})" for name, step in steps.items()}
    asked = replace(
        asked,
        formula=Formula(asked.formula.left, parse_expression(rewritten(asked.formula.right, sums))),
        start={**(asked.start or {}), **own, **start},
        fixed=asked.held | {groups.labels(step)[base]: 0.0 for step in steps.values()},
    ).by_group(groups, list(steps.values()))
    problem = with_errors(asked, study.request.errors, separate_variance=study.separate_variance)[0]
    parameters = problem.parameters
    estimate = estimate_from(problem, parameters.start)
    if fit.optimum.sound and estimate.value < fit.value - 1e-4 * fit.dispersion:
        warn("A bound holds for the reference group alone here, so these differ from the fit's.")
    chosen = parameters.positions(steps.values())
    labels = [
        f"{text} - {groups.labels(name)[base]}"
        for name in steps
        for i, text in enumerate(groups.labels(name))
        if i != base
    ]
    limits = intervals.confint(estimate, chosen, level, method).to_numpy()
    return delta.estimate_table(estimate.theta[chosen], estimate.se[chosen], limits, labels, level)


def age_column(study: Study, fit: Estimate) -> tuple[str, pd.DataFrame]:
    """Return the name of the column of ages, and all the columns that the fit uses."""
    node = next(iter(variables(study.request.age_expression).values()))
    return node.column if isinstance(node, Column) else node.name, predictors(fit)


def of_sizes(study: Study, fit: Estimate, ages: Floats, base: int, level: float) -> pd.DataFrame:
    """Return each other group's curve less the reference group's, at the `ages`."""
    groups, (age, frame) = study.groups, age_column(study, fit)
    members = np.unique(groups.codes[study.request.data.used], return_index=True)[1]
    new = frame.iloc[members.repeat(len(ages))].assign(**{age: np.tile(ages, len(members))})
    for name in study.request.predictors.keys() & set(frame.columns) - {age}:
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
