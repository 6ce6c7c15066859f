"""A call's arguments, turned into a problem to solve."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nlsgrowth.errors import DataError, FormulaError, listing, suggestion
from nlsgrowth.fitting.groups import Groups
from nlsgrowth.formula import nodes
from nlsgrowth.formula.binder import CONSTANTS, Binder, unknown_name
from nlsgrowth.formula.deparse import quote_name
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.nodes import Formula, Name, Node, rewritten, variables
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.formula.scope import Scope
from nlsgrowth.model.columns import Source
from nlsgrowth.model.mean import Mean
from nlsgrowth.model.observations import Observations, PerRow, observe
from nlsgrowth.model.parameters import BoundsLike, Fixed, Parameters, with_fixed


@dataclass(frozen=True)
class Specification:
    """What the caller asked for. `start` is None if it was not given."""

    formula: Formula
    source: Source
    start: Mapping[str, Any] | None = None
    weights: PerRow = None
    subset: PerRow = None
    lower: BoundsLike = None
    upper: BoundsLike = None
    fixed: Fixed = None
    #: Parameters that the caller need not start, and that sequences of bounds do not cover.
    implied: Sequence[str] = ()
    #: The rows, if they have been gathered already.
    data: Observations | None = None
    #: The parameters that have an element for each of the `groups`.
    separate: Collection[str] = ()
    groups: Groups | None = None

    @property
    def held(self) -> dict[str, Any]:
        """The fixed values by name, with None for one that is held at its start."""
        return (
            dict(self.fixed) if isinstance(self.fixed, Mapping) else dict.fromkeys(self.fixed or ())
        )

    def by_group(self, groups: Groups, separate: Collection[str]) -> "Specification":
        """Return the specification in which each group has its own value of some parameters."""
        listed = [name for name, value in self.held.items() if np.ndim(value)]
        asked = replace(self, groups=groups, separate=[*separate, *listed])
        return replace(asked, formula=Formula(self.formula.left, asked.indexed(self.formula.right)))

    def indexed(self, tree: Node) -> Node:
        """Return an expression with the group's index after each separate parameter."""
        if self.groups is None or not variables(tree).keys() & set(self.separate):
            return tree
        picks = {name: f"{quote_name(name)}[{self.groups.index}]" for name in self.separate}
        return parse_expression(rewritten(tree, picks))

    def gather(self, also: Iterable[Node] = ()) -> tuple[Observations, dict[str, Any]]:
        """Return the rows, with the columns in `also`, and the caller's parameters with starts."""
        start: dict[str, Any] = self.unknowns() if self.start is None else dict(self.start)
        names = {*start, *self.implied, *self.held}
        data = self.data or observe(
            self.formula, self.source, names, weights=self.weights, subset=self.subset, also=also
        )
        for name, value in start.items():
            if value is None and name not in self.separate:
                start[name] = _unstarted(self.formula, name, data.scope)
        return data, start

    def parameters(self, start: Mapping[str, Any]) -> tuple[Parameters, int]:
        """Return all the parameters, not yet bounded, and how many elements `start` lists."""
        singly = {n: start[n] for n in start if n.partition("[")[0] in self.separate and "[" in n}
        start = {name: value for name, value in start.items() if name not in singly}
        whole, labels = {**start, **dict.fromkeys(self.implied)}, {}
        for name in whole.keys() & set(self.separate):
            assert self.groups is not None
            labels[name], given = self.groups.labels(name), whole[name]
            if np.size(given) not in (1, len(labels[name])):
                raise DataError(
                    f"{name} needs one start, or one for each of {listing(labels[name])}."
                )
            whole[name] = np.resize(np.array(given, dtype=object), len(labels[name])).tolist()
            whole[name] = [
                singly.pop(label, x) for label, x in zip(labels[name], whole[name], strict=True)
            ]
        whole |= singly
        listed = sum(np.size(whole[name]) for name in start)
        return Parameters.from_start(with_fixed(whole, self.fixed, labels), labels), listed

    def mean(self, *, some_free: bool = True) -> Mean:
        """Return the mean of a problem that has no parameters but the formula's."""
        data, start = self.gather()
        parameters, listed = self.parameters(start)
        self.check_all_used(parameters.blocks)
        bounded = parameters.constrained(
            self.lower, self.upper, self.fixed, listed=listed, some_free=some_free
        )
        return Mean(self.formula, data, bounded)

    def check_all_used(self, names: Iterable[str], further: Iterable[str] = ()) -> None:
        called = [n.function.name for n in self.formula.right.walk() if isinstance(n, nodes.Call)]
        used = [*variables(self.formula.right), *further]
        for name in names:
            if name not in used and name not in called:  # the binder explains a(1 - x)
                argument = "start" if name in (self.start or ()) else "fixed"
                raise FormulaError(
                    f"{argument} names {name!r}, which the formula does not use."
                    + suggestion(name, [other for other in used if other not in self.source])
                )

    def unknowns(self) -> dict[str, Any]:
        """Return the names that nothing else accounts for, which must be the parameters."""
        unknown: dict[str, None] = {}
        columns = {name.casefold() for name in self.source.columns}
        for name, node in variables(self.formula.right).items():
            if isinstance(node, Name) and not (
                name in self.source or name in CONSTANTS or name in self.implied
            ):
                if name.casefold() in columns:
                    raise unknown_name(node, self.source.columns)
                unknown[name] = None
        if not unknown and not self.implied:
            raise self.formula.right.span.error(
                "The formula has no parameters: every name in it is a column or is in env."
            )
        return unknown


def _unstarted(formula: Formula, name: str, scope: Scope) -> list[None] | None:
    """Return a start to be searched for, with an element for each value that indexes `name`."""
    sizes = []
    for node in formula.right.walk():
        if isinstance(node, nodes.Index) and getattr(node.target, "name", None) == name:
            binder = Binder(scope)
            index = binder.bind(node.index)
            if isinstance(index, Factor):
                sizes.append(len(index.used_levels()))
            else:
                largest = np.nanmax(binder.values.known(index, node.index), initial=1)
                sizes.append(int(min(largest, len(scope.rows))))
    return [None] * max(sizes) if sizes else None
