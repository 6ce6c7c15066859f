"""A call's formula, data and options, read once and then fitted with any curve or grouping."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.curves import starting
from nlsgrowth.curves.catalogue import CALLABLE, choose
from nlsgrowth.curves.curve import Curve
from nlsgrowth.errors import DataError, check_choice, count, listing, suggestion
from nlsgrowth.fitting.groups import By, Groups, column_text, group_columns
from nlsgrowth.fitting.objectives import Errors, columns_for
from nlsgrowth.fitting.specification import Specification
from nlsgrowth.formula import nodes
from nlsgrowth.formula.binder import CONSTANTS
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.nodes import Formula, Node, rewritten, variables
from nlsgrowth.formula.parser import parse_expression, parse_formula
from nlsgrowth.model.columns import Source, Table
from nlsgrowth.model.error_models import ERROR_MODELS
from nlsgrowth.model.observations import Observations, PerRow, for_each_row, observe
from nlsgrowth.model.parameters import BoundsLike, Fixed, Start, as_fixed, as_start
from nlsgrowth.model.selection import Filter
from nlsgrowth.tables.roles import matching

#: Names that a curve or an error model may need for a parameter.
_RESERVED = {
    *(name for curve in CALLABLE.values() for name in curve.parameters),
    *(name for model in ERROR_MODELS.values() for name in model.own),
}


@dataclass(frozen=True, eq=False)
class Request:
    """`formula` is `size ~ age`, unless the caller wrote out a mean with `own` parameters."""

    formula: Formula
    source: Source
    data: Observations
    by: tuple[str, ...]
    errors: Errors
    own: tuple[str, ...]
    start: Mapping[str, Any] = field(default_factory=dict)
    fixed: Mapping[str, Any] = field(default_factory=dict)
    lower: BoundsLike = None
    upper: BoundsLike = None
    seen: Filter | None = None
    noun: str = "age"  # what messages call the predictor

    @classmethod
    def read(
        cls,
        formula: str,
        data: Table | None,
        *,
        errors: Errors = "normal",
        by: By = None,
        fixed: Fixed = None,
        start: Start | None = None,
        weights: PerRow = None,
        subset: PerRow = None,
        lower: BoundsLike = None,
        upper: BoundsLike = None,
        env: Mapping[str, Any] | None = None,
        also: Iterable[object] = (),
    ) -> "Request":
        """Any text in `also` is an expression whose columns are gathered too."""
        tree, source = parse_formula(formula), Source(data, env)
        if tree.left is None:
            raise tree.right.span.error(
                'The formula needs a size on the left, as in "length ~ age".'
            )
        starts, held = as_start({} if start is None else start), as_fixed(fixed)
        if not isinstance(held, Mapping):
            held = {name: _start_to_hold(name, starts) for name in held or ()}
        own = own_parameters(tree, source, [*starts, *held])
        if not own:
            _check_one_predictor(tree.right, source)
            clashes = {
                name: column_text(name, _RESERVED) for name in _RESERVED if name in source.columns
            }
            sides = (parse_expression(rewritten(side, clashes)) for side in (tree.left, tree.right))
            tree = Formula(*sides)
        columns = group_columns(by, source, own or _RESERVED)
        wanted = [parse_expression(text) for text in (*columns, *also) if isinstance(text, str)]
        if isinstance(errors, str):
            check_choice("errors", errors, ERROR_MODELS)
        else:
            wanted += columns_for(Specification(tree, source, dict.fromkeys(own)), errors)
        rows = observe(tree, source, own, weights=weights, subset=subset, also=wanted)
        return cls(tree, source, rows, columns, errors, own, starts, held, lower, upper)

    @cached_property
    def groups(self) -> Groups | None:
        return Groups.of(self.by, self.data) if self.by else None

    @cached_property
    def age_expression(self) -> Node:
        """The right side or, in a mean that is written out, the first of `possible_ages`."""
        if not self.own:
            return self.formula.right
        if not self.possible_ages:
            raise self.formula.right.span.error("The formula has no numeric column to be the age.")
        return variables(self.formula.right)[self.possible_ages[0]]

    @cached_property
    def possible_ages(self) -> list[str]:
        """A written mean's numeric columns, or those named like an age, by number of values."""
        numeric = [n for n, x in self.predictors.items() if self.own and not isinstance(x, Factor)]
        likely = matching("age", numeric) or numeric
        return sorted(likely, key=lambda name: -len(pd.unique(self.predictors[name])))

    @cached_property
    def predictors(self) -> dict[str, Any]:
        columns, names = self.data.scope.columns, variables(self.formula.right)
        return {name: columns[name] for name in names if name in columns and name not in self.own}

    @cached_property
    def age(self) -> Floats:
        """For the rows of positive weight."""
        age, data = for_each_row(self.age_expression, self.data.scope), self.data
        if (bad := ~np.isfinite(age) & (data.weights > 0)).any():
            raise DataError(f"The age is NaN or infinite in {data.scope.rows.describe(bad)}.")
        return data.of_used(age)

    def take(self, rows: Ints) -> "Request":
        """Return the request for some of the rows, as one sample."""
        return replace(self, data=self.data.take(rows), by=())

    def changed(self, **changes: Any) -> "Request":
        """Return the request with other options, and the same rows and groups."""
        other = replace(self, **changes)
        vars(other).update(groups=self.groups, age=self.age)  # so that they warn only once
        return other

    def with_reference_ages(self, curve_name: str) -> "Request":
        """Return the request with the curve's defaults spelled out, to keep them in `take`."""
        fixed = self.ungrouped(curve_name)[1].held
        ages = {name: fixed[name] for name in ("t1", "t2", "tr") if name in fixed and not self.own}
        given = {n: x for n, x in self.fixed.items() if n != "t3" or self.own}
        return replace(self, fixed=given | ages)

    def specify(self, curve_name: str, shared: Collection[str] = ()) -> Specification:
        """Return the mean, with every free parameter that is not `shared` separate by group."""
        curve, asked = self.ungrouped(curve_name)
        free = self.estimated(asked)
        for name in shared:
            if name not in (asked.start or ()):
                raise DataError(
                    f"shared names {name!r}, but the parameters are {listing(free)}."
                    + suggestion(name, free)
                )
        if shared and self.groups is None:
            raise DataError("shared needs groups to share among. Give by as well.")
        separate = [name for name in free if name not in shared] if self.groups else []
        self._check_ages(curve, len(free), len(separate))
        if self.groups is None:
            return asked
        return asked.by_group(self.groups, separate)

    @staticmethod
    def estimated(asked: Specification) -> list[str]:
        """Return the free parameters of the mean."""
        used = variables(asked.formula.right)
        return [
            name for name in asked.start or () if name in used and name not in (asked.fixed or ())
        ]

    def ungrouped(self, curve_name: str) -> tuple[Curve | None, Specification]:
        base = Specification(
            self.formula, self.source, lower=self.lower, upper=self.upper, data=self.data
        )
        if self.own:
            if curve_name != "vonb":
                raise DataError(
                    f"The formula has its own curve, so curve={curve_name!r} cannot apply."
                )
            return None, replace(
                base,
                start=dict.fromkeys(self.own) | dict(self.start),
                fixed={n: x for n, x in self.fixed.items() if x is not None or n not in self.own},
            )
        curve, fixed = choose(curve_name, self.fixed)
        fixed = self._with_defaults(curve, fixed)
        if curve.name == "schnute_richards" and (self.age < 0).any():
            raise DataError("schnute_richards raises age to a power, so no age can be below 0.")
        age = self.formula.right.span.text
        call = parse_expression(f"{curve.name}({age}, {', '.join(curve.parameters)})")
        start = dict.fromkeys(curve.parameters) | dict(self.start)
        numbers = {
            n: np.array([x], dtype=float) for n, x in fixed.items() if isinstance(x, int | float)
        }
        own = starting.domain(curve, numbers)
        lower, upper = (
            _with_domain(
                given,
                {
                    n: x
                    for n, x in zip(curve.parameters, side[0], strict=True)
                    if np.isfinite(x) and n not in fixed
                },
                start,
            )
            for given, side in zip((self.lower, self.upper), own, strict=True)
        )
        formula = Formula(self.formula.left, call)
        return curve, replace(
            base, formula=formula, start=start, fixed=fixed, lower=lower, upper=upper
        )

    def _with_defaults(self, curve: Curve, fixed: dict[str, Any]) -> dict[str, Any]:
        """Add what the curve takes as given. A start, or a fixed value of None, frees it."""
        ends = {"first": self.age.min(), "last": self.age.max()} if len(self.age) else {}
        for name, default in curve.given(fixed).items():
            if name not in self.start:
                fixed.setdefault(
                    name, float(ends.get(default, default if default.isdigit() else 0))
                )
        fixed = {n: x for n, x in fixed.items() if x is not None or n not in curve.parameters}
        if len(set(ends.values())) > 1 and np.any(fixed.get("t1", 0) == fixed.get("t2", 1)):
            raise DataError(f"t1 and t2 must be different ages, but both are {fixed['t1']}.")
        return fixed

    def _check_ages(self, curve: Curve | None, free: int, separate: int) -> None:
        """Refuse too few ages. A curve with cycles or phases gets a note instead, given three."""
        if len(self.predictors) > 1 and self.own:
            return
        most = free if curve is None or curve.kind == "simple" else 3
        name, groups = curve.name if curve else "the formula", self.groups
        found = len(pd.unique(self.age))
        if groups is not None:
            cells = pd.DataFrame({"group": groups.codes[self.data.used], "age": self.age})
            own = np.bincount(cells.drop_duplicates()["group"], minlength=len(groups.levels))
            if (short := np.flatnonzero(own < min(separate, most))).size:
                those = listing(f"{groups.levels[i]!r} has {own[i]}" for i in short)
                raise DataError(
                    f"Too few {self.noun}s: {name} needs {min(separate, most)} in each group of"
                    f" {groups.name}, but {those}. Leave such a group out, or share a parameter."
                )
        if found < min(free, most):
            raise DataError(
                f"Too few {self.noun}s: {name} needs {min(free, most)}, but the data have"
                f" {count(found, 'distinct ' + self.noun)}. Fix a parameter."
            )


def _start_to_hold(name: str, start: Mapping[str, Any]) -> Any:
    if start.get(name) is None:
        raise DataError(f"{name} is fixed, so it needs a value, as in fixed={{{name!r}: 0}}.")
    return start[name]


def own_parameters(formula: Formula, source: Source, named: Sequence[str]) -> tuple[str, ...]:
    """Return the parameters of a mean that is written out. It must have a column as well."""
    used = variables(formula.right)
    own = [
        name
        for name, node in used.items()
        if isinstance(node, nodes.Name)
        and (name in named or not (name in source or name in CONSTANTS))
    ]
    if len(used) > 1 and not set(own) <= set(named):
        Specification(formula, source, implied=named).unknowns()  # refuses a column's wrong case
    return tuple(own) if len(own) < len(used) else ()


def _check_one_predictor(right: Node, source: Source) -> None:
    if (
        isinstance(right, nodes.Chain)
        and sum(name in source.columns for name in variables(right)) > 1
    ):
        raise right.span.error(
            "The right side must be the age alone. Give groups as by=, or wrap arithmetic on"
            " several columns in I()."
        )


def _with_domain(
    given: BoundsLike, own: Mapping[str, float], start: Mapping[str, Any]
) -> BoundsLike:
    """Return the caller's bounds by name, on top of the curve's `own`."""
    if isinstance(given, Mapping | pd.Series) or given is None:
        return {**own, **({} if given is None else as_start(given))}
    raise DataError(f"Give bounds by name, as in {{{next(iter(start))!r}: 100}}.")
