"""What a model is, with no rows in it. Every fitting function builds one `ModelSpec`."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from nlsgrowth.errors import DataError, listing
from nlsgrowth.formula.binder import CONSTANTS, unknown_name
from nlsgrowth.formula.nodes import Formula, Name, Node, name_node, variables
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.formula.templates import number, substituted, total
from nlsgrowth.model.columns import Source, Table
from nlsgrowth.model.correlations import Correlated
from nlsgrowth.model.dependence import Dependence, Independent
from nlsgrowth.model.design import DesignMatrix
from nlsgrowth.model.error_models import ERROR_MODELS, ErrorModel
from nlsgrowth.model.groups import Groups
from nlsgrowth.model.mean import Mean
from nlsgrowth.model.objective import Objective, WrittenObjective, arguments_of, check_objective
from nlsgrowth.model.observations import Observations
from nlsgrowth.model.parameters import BoundsLike, Parameters
from nlsgrowth.model.random_effects import RandomEffects
from nlsgrowth.model.selection import Filter, Selected
from nlsgrowth.model.variance_functions import VarianceFunction

Errors = str | Objective


@dataclass(frozen=True)
class MeanSpec:
    """`prepare` adds to new data the columns that follow from the others."""

    formula: Formula
    prepare: Callable[[Table], Table] | None = None


@dataclass(frozen=True)
class Distribution:
    """How a row's response varies about its mean: an error model's name, or an `Objective`."""

    errors: Errors = "normal"
    #: The size limits or the gear that fish had to pass to be sampled.
    selection: Filter | None = None
    #: Estimate the scale along with the mean, even where least squares would do.
    by_likelihood: bool = False
    #: How the variance of normal errors changes from row to row.
    variance: tuple[VarianceFunction, ...] = ()
    #: The age, for an error model that depends on it.
    age: Node | None = None

    @property
    def name(self) -> str:
        return self.errors if isinstance(self.errors, str) else type(self.errors).__name__

    @property
    def is_least_squares(self) -> bool:
        plain = isinstance(self.errors, str) and not (self.selection or self.by_likelihood)
        return plain and ERROR_MODELS[self.name].least_squares


@dataclass(frozen=True)
class ParameterSpec:
    """The caller's starts, bounds and fixed values, by parameter or by a coefficient's label."""

    #: In the order of reporting. None is a start to be searched for.
    start: Mapping[str, Any] = field(default_factory=dict)
    lower: BoundsLike = None
    upper: BoundsLike = None
    #: None holds a parameter at its start.
    fixed: Mapping[str, Any] = field(default_factory=dict)
    #: Further parameters, which need no start and which sequences of bounds do not cover.
    implied: Sequence[str] = ()
    #: The model's own lower and upper bounds, which the caller's override.
    domain: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    #: A parameter that has none has one value for all rows.
    designs: Mapping[str, DesignMatrix] = field(default_factory=dict)
    #: How many of the fixed values were estimated from the same rows.
    spent: int = 0

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.start, *self.implied, *self.fixed]))

    @property
    def is_plain(self) -> bool:
        """Whether each parameter is one free number with a start, and any bounds are numbers."""
        if self.designs or self.domain or self.implied or self.fixed:
            return False
        numbers = list(self.start.values())
        for side in (self.lower, self.upper):
            if side is not None:
                numbers += side if isinstance(side, list | tuple) and side else [side]
        return all(isinstance(x, float | int) for x in numbers)


@dataclass(frozen=True)
class ModelSpec:
    """Each part can be changed without touching the others."""

    mean: MeanSpec
    parameters: ParameterSpec
    distribution: Distribution = Distribution()
    dependence: Dependence = field(default_factory=Independent)
    #: With random effects, the `dependence` is that of the errors about a group's own curve.
    random: RandomEffects | None = None

    @property
    def error_parameters(self) -> list[str]:
        """The parameters of the variance functions, and last that of any correlation."""
        names = [name for part in self.distribution.variance for name in part.names.values()]
        return [*names, self.dependence.name] if isinstance(self.dependence, Correlated) else names

    @property
    def log_sd(self) -> Node:
        """The log of each row's SD over sigma, as the variance functions give it."""
        parts = [part.log_sd for part in self.distribution.variance if part.names]
        return self.expanded(total(parts)) if parts else number(0)

    def with_parameters(self, **changes: Any) -> "ModelSpec":
        return replace(self, parameters=replace(self.parameters, **changes))

    def by_group(self, groups: Groups, separate: Collection[str]) -> "ModelSpec":
        """Give each group its own value of some parameters, and of any that is fixed at several."""
        listed = [name for name, value in self.parameters.fixed.items() if np.ndim(value)]
        designs = dict.fromkeys([*separate, *listed], DesignMatrix((groups.indicators(),)))
        return self.with_parameters(designs=designs | dict(self.parameters.designs))

    def expanded(self, tree: Node) -> Node:
        """Return an expression with Xβ in place of each parameter that has a design matrix."""
        products = {name: design.product(name) for name, design in self.parameters.designs.items()}
        return substituted(tree, products) if products else tree

    def mean_at(self, data: Observations, parameters: Parameters) -> Mean:
        written, designs = self.mean.formula, self.parameters.designs
        formula = Formula(written.left, self.expanded(written.right))
        predictors = {n: designs[n].product(n) for n in variables(written.right) if n in designs}
        shown = written if any(design.constant for design in designs.values()) else None
        return Mean(formula, data, parameters, self.mean.prepare, shown, predictors)

    @cached_property
    def objective(self) -> Objective:
        """The distribution's density. Its parameters' names give way to those of the mean."""
        errors, selection = self.distribution.errors, self.distribution.selection
        if isinstance(errors, str):
            errors = ERROR_MODELS[errors](variables(self.mean.formula.right))
        check_objective(errors)
        if selection is None:
            return errors
        if not isinstance(errors, ErrorModel):
            raise DataError("Size limits and selectivity need one of the named error models.")
        if not errors.normal:
            usable = [f'"{name}"' for name, model in ERROR_MODELS.items() if model().normal]
            raise DataError(
                f'Size limits and selectivity need errors other than "{self.distribution.name}".'
                f" They work with {listing(usable)}."
            )
        return Selected(errors, selection)

    @cached_property
    def arguments(self) -> dict[str, Node]:
        """What fills each argument of the density but `weights`."""
        given = self.objective.expressions if isinstance(self.objective, WrittenObjective) else {}
        if isinstance(errors := self.distribution.errors, str):
            curve, age = self.mean.formula.right, self.distribution.age
            given = {**given, **ERROR_MODELS[errors].age_arguments(curve, age)}
        filled = {name: given.get(name, name_node(name)) for name in arguments_of(self.objective)}
        filled.pop("weights", None)
        return {n: parse_expression(x) if isinstance(x, str) else x for n, x in filled.items()}

    def density_columns(self, source: Source) -> list[Node]:
        """Return the columns that a caller's own `Objective` uses."""
        if isinstance(self.distribution.errors, str):
            return []
        used = variables(*self.arguments.values())
        return [used[name] for name in used if name in source and name not in self.parameters.start]


def unknown_names(right: Node, source: Source, known: Collection[str] = ()) -> list[str]:
    """Return the names that nothing else accounts for, which must be the parameters."""
    unknown, columns = [], {name.casefold() for name in source.columns}
    for name, node in variables(right).items():
        if isinstance(node, Name) and not (name in source or name in CONSTANTS or name in known):
            if name.casefold() in columns:
                raise unknown_name(node, source.columns)
            unknown.append(name)
    if not unknown and not known:
        raise right.span.error(
            "The formula has no parameters: every name in it is a column or is in env."
        )
    return unknown
