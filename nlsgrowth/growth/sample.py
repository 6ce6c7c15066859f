"""The fish of a growth fit, read once and then fitted with any curve or grouping."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.curves.catalogue import CALLABLE
from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.estimation.checks.fish import named_as
from nlsgrowth.estimation.checks.review import fish_of, is_independent, review
from nlsgrowth.formula import nodes
from nlsgrowth.formula.binder import CONSTANTS
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.nodes import Formula, Node, variables
from nlsgrowth.formula.parser import parse_formula
from nlsgrowth.formula.templates import substituted
from nlsgrowth.model.columns import Source, Table
from nlsgrowth.model.covariates import covariates_of
from nlsgrowth.model.dependence import read_cluster
from nlsgrowth.model.error_models import ERROR_MODELS
from nlsgrowth.model.groups import By, Groups, column_node, group_columns, warn_of_near_labels
from nlsgrowth.model.linear_formulas import LinearFormula
from nlsgrowth.model.notes import Note
from nlsgrowth.model.observations import Observations, PerRow, for_each_row, observe
from nlsgrowth.model.parameters import BoundsLike, Fixed, Start, as_fixed, as_start
from nlsgrowth.model.random_design import random_columns
from nlsgrowth.model.random_formulas import RandomFormula
from nlsgrowth.model.spec import (
    Distribution,
    Errors,
    MeanSpec,
    ModelSpec,
    ParameterSpec,
    unknown_names,
)
from nlsgrowth.tables.roles import matching

#: Names that a curve or an error model may need for a parameter.
_RESERVED = {
    *(name for curve in CALLABLE.values() for name in curve.parameters),
    *(name for model in ERROR_MODELS.values() for name in model.own),
}


@dataclass(frozen=True, eq=False)
class GrowthSample:
    """`right` is the age, unless the caller wrote out a mean with `own` parameters."""

    source: Source
    data: Observations
    by: tuple[Node, ...]
    right: Node
    own: tuple[str, ...]

    @cached_property
    def groups(self) -> Groups | None:
        return Groups.of(self.by, self.data) if self.by else None

    @cached_property
    def age_expression(self) -> Node:
        """The right side or, in a mean that is written out, the first of `possible_ages`."""
        if not self.own:
            return self.right
        if not self.possible_ages:
            raise self.right.span.error("The formula has no numeric column to be the age.")
        return variables(self.right)[self.possible_ages[0]]

    @cached_property
    def possible_ages(self) -> list[str]:
        """A written mean's numeric columns, or those named like an age, by number of values."""
        numeric = [n for n, x in self.predictors.items() if self.own and not isinstance(x, Factor)]
        likely = matching("age", numeric) or numeric
        return sorted(likely, key=lambda name: -len(pd.unique(self.predictors[name])))

    @cached_property
    def predictors(self) -> dict[str, Any]:
        columns, names = self.data.scope.columns, variables(self.right)
        return {name: columns[name] for name in names if name in columns and name not in self.own}

    @cached_property
    def age(self) -> Floats:
        """For the rows of positive weight."""
        age, data = for_each_row(self.age_expression, self.data.scope), self.data
        if (bad := ~np.isfinite(age) & (data.weights > 0)).any():
            raise DataError(f"The age is NaN or infinite in {data.scope.rows.describe(bad)}.")
        return data.of_used(age)

    @property
    def taken(self) -> Collection[str]:
        """The names under which a formula cannot find a column, as parameters may have them."""
        return self.own or _RESERVED

    def review(self, spec: ModelSpec, *, allometry: bool = False) -> list[Note]:
        """Return the notes on the data. A model's factors divide them into groups."""
        data, formula = self.data, spec.mean.formula
        if formula.left is None or (self.own and len(self.possible_ages) != 1):
            return []
        names = tuple(data.scope.columns)
        if self.own and not any(named_as(role, names) for role in ("age", "length", "weight")):
            return []  # a formula of the caller's own need not be about sizes at all
        grouped = variables(*self.by)
        factors = [
            x.codes
            for name in variables(spec.expanded(formula.right))
            if isinstance(x := data.scope.columns.get(name), Factor) and name not in grouped
        ]
        groups = [*([self.groups.codes] if self.groups else []), *factors]
        fish = fish_of(data, formula.left, self.age_expression, groups)
        is_weight = fish.is_weight or allometry or "Winf" in spec.parameters.names
        fish = replace(fish, is_weight=is_weight, is_allometry=allometry)
        errors, independent = spec.distribution.name, is_independent(spec)
        return review(fish, data, self.source, errors, independent=independent)

    def check_groups(self) -> None:
        if self.groups is not None:
            names = [column.span.text for column in self.by]
            option = f"by={json.dumps(names if len(names) > 1 else names[0], ensure_ascii=False)}"
            refuse_identifier(option, len(self.groups.levels), len(self.data.y))

    def take(self, rows: Ints) -> "GrowthSample":
        """Return some of the rows, as one sample."""
        return replace(self, data=self.data.take(rows), by=())


def read_growth(
    formula: str,
    data: Table | None,
    *,
    errors: Errors = "normal",
    by: By = None,
    fixed: Fixed = None,
    start: Start | None = None,
    weights: PerRow = None,
    counts: PerRow = None,
    subset: PerRow = None,
    lower: BoundsLike = None,
    upper: BoundsLike = None,
    env: Mapping[str, Any] | None = None,
    cluster: By = None,
    params: Mapping[str, LinearFormula] | None = None,
    random: Sequence[RandomFormula] = (),
    also: Iterable[Node | None] = (),
) -> tuple[ModelSpec, GrowthSample]:
    """Return the model, as yet with no curve or groups, and the fish with the columns in `also`."""
    tree, source = parse_formula(formula), Source(data, env)
    left, right = tree.left, tree.right
    if left is None:
        raise right.span.error('The formula needs a size on the left, as in "length ~ age".')
    if isinstance(errors, str):
        check_choice("errors", errors, ERROR_MODELS)
    starts, held = as_start({} if start is None else start), as_fixed(fixed)
    if not isinstance(fixed, Mapping | pd.Series):
        held = {name: _start_to_hold(name, starts) for name in held}
    own = own_parameters(tree, source, [*starts, *held, *(params or {})])
    if not own:
        _check_one_predictor(right, source)
        clashes = {name: column_node(name, _RESERVED) for name in _RESERVED & set(source.columns)}
        tree = Formula(substituted(left, clashes), substituted(right, clashes))
    parameters = ParameterSpec(dict.fromkeys(own) | starts, lower, upper, held)
    dependence = read_cluster(cluster, source, own or _RESERVED)
    spec = ModelSpec(MeanSpec(tree), parameters, Distribution(errors), dependence)
    columns = group_columns(by, source, own or _RESERVED)
    wanted = [*columns, *filter(None, also), *spec.density_columns(source)]
    wanted += [*dependence.columns, *covariates_of(params or {}, own or _RESERVED)]
    wanted += random_columns(random, own or _RESERVED)
    rows = observe(tree, source, own, weights=weights, counts=counts, subset=subset, also=wanted)
    warn_of_near_labels(columns, rows)
    return spec, GrowthSample(source, rows, columns, tree.right, own)


def refuse_identifier(option: str, n_groups: int, n_rows: int) -> None:
    """Refuse groups of which nearly all have a single row."""
    if n_groups >= 20 and n_groups > 0.9 * n_rows:
        raise DataError(
            f"{option} makes {n_groups:,} groups of {n_rows:,} rows, so it identifies fish and does"
            " not group them. Choose a column such as the sex or the area."
        )


def _start_to_hold(name: str, start: Mapping[str, Any]) -> Any:
    if start.get(name) is None:
        raise DataError(f"{name} is fixed, so it needs a value, as in fixed={{{name!r}: 0}}.")
    return start[name]


def own_parameters(formula: Formula, source: Source, named: Sequence[str]) -> tuple[str, ...]:
    """Return the parameters of a mean that is written out. It must have a column as well."""
    used = variables(formula.right)
    own = []
    for name, node in used.items():
        known = name in source or name in CONSTANTS
        if isinstance(node, nodes.Name) and (name in named or not known):
            own.append(name)
    if len(used) > 1 and not set(own) <= set(named):
        unknown_names(formula.right, source, named)  # refuses a column's wrong case
    return tuple(own) if len(own) < len(used) else ()


def _check_one_predictor(right: Node, source: Source) -> None:
    n_columns = sum(name in source.columns for name in variables(right))
    if isinstance(right, nodes.Chain) and n_columns > 1:
        raise right.span.error(
            "The right side must be the age alone. Give groups as by=, or wrap arithmetic on"
            " several columns in I()."
        )
