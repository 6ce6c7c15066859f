"""A call's arguments, turned into a problem to solve."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nlsgrowth.errors import FormulaError, suggestion
from nlsgrowth.formula import nodes
from nlsgrowth.formula.binder import CONSTANTS, Binder, unknown_name
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.nodes import Formula, Name, variables
from nlsgrowth.formula.scope import Scope
from nlsgrowth.model.columns import Source
from nlsgrowth.model.mean import Mean
from nlsgrowth.model.observations import Observations, PerRow, observe
from nlsgrowth.model.parameters import Bounds, Fixed, Parameters, with_fixed


@dataclass(frozen=True)
class Specification:
    """What the caller asked for. `start` is None if it was not given."""

    formula: Formula
    source: Source
    start: Mapping[str, Any] | None = None
    weights: PerRow = None
    subset: PerRow = None
    lower: Bounds = None
    upper: Bounds = None
    fixed: Fixed = None
    #: Parameters that the caller need not start, and that sequences of bounds do not cover.
    implied: Sequence[str] = ()
    #: Names for the elements of vector parameters, where not R's.
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def gather(self, also: Iterable[str] = ()) -> tuple[Observations, dict[str, Any]]:
        """Return the rows, with the columns in `also`, and the caller's parameters with starts."""
        start: dict[str, Any] = self._unknowns() if self.start is None else dict(self.start)
        names = {*start, *self.implied, *(self.fixed if isinstance(self.fixed, Mapping) else ())}
        data = observe(
            self.formula, self.source, names, weights=self.weights, subset=self.subset, also=also
        )
        for name, value in start.items():
            if value is None:
                start[name] = _unstarted(self.formula, name, data.scope)
        return data, start

    def parameters(self, start: Mapping[str, Any]) -> tuple[Parameters, int]:
        """Return all the parameters, not yet bounded, and how many elements `start` lists."""
        listed = sum(np.size(value) for value in start.values())
        whole = with_fixed({**start, **dict.fromkeys(self.implied)}, self.fixed)
        return Parameters.from_start(whole, self.labels), listed

    def mean(self) -> Mean:
        """Return the mean of a problem that has no parameters but the formula's."""
        data, start = self.gather()
        parameters, listed = self.parameters(start)
        self.check_all_used(parameters.blocks)
        bounded = parameters.constrained(self.lower, self.upper, self.fixed, listed=listed)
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

    def _unknowns(self) -> dict[str, Any]:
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
