"""The right side of a formula, bound to the rows of a fit or to new ones."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.formula.binder import Binder, compile_expression
from nlsgrowth.formula.graph import Graph
from nlsgrowth.formula.nodes import Formula, Node
from nlsgrowth.formula.program import Program
from nlsgrowth.formula.reuse import compile_for_rows
from nlsgrowth.formula.scope import Scope
from nlsgrowth.model.columns import Table
from nlsgrowth.model.observations import Observations, new_scope
from nlsgrowth.model.parameters import Parameters


@dataclass(frozen=True, eq=False)
class ModelFrame:
    """Rows at which the model is evaluated."""

    scope: Scope
    index: "pd.Index[Any]"
    program: Program

    def mean(self, theta: Floats) -> Floats:
        return np.array(self.program.values(theta[None])[0])


class Mean:
    """A formula's right side as a function of the free parameters.

    `prepare` adds to new data the columns that follow from the others. If parameters have
    covariates, `written` is the formula before their `linear_predictors` were put in.
    """

    def __init__(
        self,
        formula: Formula,
        data: Observations,
        parameters: Parameters,
        prepare: Callable[[Table], Table] | None = None,
        written: Formula | None = None,
        linear_predictors: Mapping[str, Node] | None = None,
    ) -> None:
        self._prepare = prepare
        self.formula, self.written = formula, written
        self.linear_predictors = linear_predictors or {}
        self.data = data
        self.parameters = parameters
        scope = replace(data.scope, parameters=parameters.slots_at_start)
        self.model_frame = ModelFrame(scope, data.index, compile_for_rows(formula.right, scope))

    @cached_property
    def used(self) -> Program:
        """The program for the rows of positive weight, averaged over their `possible` values."""
        program, rows = self.model_frame.program, self.data.used
        if self.data.possible:
            return self.averaged(0)
        return program if len(rows) == program.size else program.at(rows)

    def averaged(self, version: int) -> Program:
        """Return the mean over one version of the possible values."""
        [(name, rules)], graph, scope, terms = (
            self.data.possible.items(),
            Graph(),
            self._used_scope(),
            [],
        )
        for values, chances in zip(*rules[version], strict=True):
            own = Binder(replace(scope, columns={**scope.columns, name: values}), graph)
            terms.append(
                graph.apply("*", own.for_each_row(self.formula.right), graph.constant(chances))
            )
        return Program(graph, reduce(partial(graph.apply, "+"), terms), len(self.parameters.names))

    def used_model_frame(self) -> ModelFrame:
        """Return the model frame of the rows of positive weight."""
        return ModelFrame(self._used_scope(), self.data.index[self.data.used], self.used)

    def _used_scope(self) -> Scope:
        return replace(self.model_frame.scope.take(self.data.used), home=self.model_frame.scope)

    def at(self, newdata: Table | None, *also: Node | None) -> ModelFrame:
        """Return the model frame of `newdata`, with the columns that `also` needs too."""
        if newdata is None:
            return self.model_frame
        newdata = self._prepare(newdata) if self._prepare else newdata
        scope, index = new_scope(self.model_frame.scope, newdata, [self.formula.right, *also])
        return ModelFrame(scope, index, compile_expression(self.formula.right, scope))
