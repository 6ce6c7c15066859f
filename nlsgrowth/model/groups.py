"""The groups that `by` names."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from nlsgrowth.arrays import Ints
from nlsgrowth.errors import DataError, listing, suggestion, warn
from nlsgrowth.formula.binder import Binder
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.nodes import Column, Name, Node, name_node
from nlsgrowth.formula.templates import call
from nlsgrowth.model.columns import Source
from nlsgrowth.model.design import Term
from nlsgrowth.model.observations import Observations

By = str | Sequence[str] | None


def as_names(argument: str, given: object) -> tuple[str, ...]:
    """Return one name, several or none as a tuple."""
    names = () if given is None else (given,) if isinstance(given, str) else given
    if not isinstance(names, Collection) or not all(isinstance(name, str) for name in names):
        raise DataError(f"{argument} must be a name or a list of names.")
    return tuple(dict.fromkeys(names))


def column_node(name: str, taken: Collection[str]) -> Name | Column:
    """Return how a formula refers to a column, even if a parameter has `taken` its name."""
    node = name_node(name)
    return Column(node.span, ".data", name) if name in taken else node


def group_columns(
    by: By, source: Source, taken: Collection[str], argument: str = "by"
) -> tuple[Node, ...]:
    names = as_names(argument, by)
    for name in names:
        if name not in source:
            hint = suggestion(name, source.columns)
            if not isinstance(by, str | list | tuple):
                hint = " Give the name of a column of the data, and not its values."
            raise DataError(f"{argument} names {name!r}, which is not a column.{hint}")
    return tuple(column_node(name, taken) for name in names)


@dataclass(frozen=True, eq=False)
class Groups:
    """`factor` is the expression that gives each row's level."""

    name: str
    factor: Node
    levels: tuple[str, ...]
    codes: Ints  # for every row, those of weight 0 too

    @classmethod
    def of(cls, columns: Sequence[Node], data: Observations) -> "Groups":
        binder = Binder(data.scope)
        tree = call("interaction", *columns) if len(columns) > 1 else columns[0]
        if not isinstance(binder.bind(tree), Factor):
            tree = call("factor", tree)
        factor = binder.bind(tree)
        assert isinstance(factor, Factor)
        factor = factor.with_levels(factor.used_levels())
        name = ".".join(column.span.text for column in columns)
        return cls(name, tree, factor.levels, np.broadcast_to(factor.codes, len(data.y)))

    def indicators(self, name: str | None = None) -> Term:
        """Return the term of a design matrix that has a column for each group."""
        return Term(name, self.factor, self.levels)

    def labels(self, parameter: str) -> list[str]:
        return [one.label for one in self.indicators().coefficients(parameter)]


def warn_of_near_labels(columns: Sequence[Node], data: Observations) -> None:
    for column in columns:
        value, alike = Binder(data.scope).bind(column), defaultdict(list)
        for level in value.used_levels() if isinstance(value, Factor) else ():
            alike["".join(level.casefold().split())].append(repr(level))
        if clashes := [" and ".join(labels) for labels in alike.values() if len(labels) > 1]:
            warn(
                f"{column.span.text} has labels that differ only by case or spaces, and they are"
                f" taken as different groups: {listing(f'({clash})' for clash in clashes)}."
            )
