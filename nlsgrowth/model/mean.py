"""The right side of a formula, bound to the rows of a fit or to new ones."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.formula.binder import compile_expression
from nlsgrowth.formula.nodes import Formula, Node
from nlsgrowth.formula.program import Program
from nlsgrowth.formula.scope import Scope
from nlsgrowth.model.columns import Table
from nlsgrowth.model.observations import Observations, new_scope
from nlsgrowth.model.parameters import Parameters


@dataclass(frozen=True, eq=False)
class Site:
    """Rows at which the model is evaluated."""

    scope: Scope
    index: "pd.Index[Any]"
    program: Program

    def mean(self, theta: Floats) -> Floats:
        return np.array(self.program.values(theta[None])[0])


class Mean:
    """A formula's right side as a function of the free parameters.

    `prepare` adds to new data the columns that follow from the others.
    """

    def __init__(
        self,
        formula: Formula,
        data: Observations,
        parameters: Parameters,
        prepare: Callable[[Table], Table] | None = None,
    ) -> None:
        self._prepare = prepare
        self.formula = formula
        self.data = data
        self.parameters = parameters
        scope = replace(data.scope, parameters=parameters.slots())
        self.site = Site(scope, data.index, compile_expression(formula.right, scope))

    @cached_property
    def used(self) -> Program:
        """The program for the rows of positive weight."""
        program, rows = self.site.program, self.data.used
        return program if len(rows) == program.size else program.at(rows)

    def used_site(self) -> Site:
        """Return the site of the rows of positive weight."""
        scope, rows = self.site.scope, self.data.used
        columns = {name: column[rows] for name, column in scope.columns.items()}
        scope = replace(scope, columns=columns, rows=scope.rows[rows], home=scope)
        return Site(scope, self.data.index[rows], self.used)

    def at(self, newdata: Table | None, *also: Node | None) -> Site:
        """Return the site of `newdata`, with the columns for the expressions in `also` too."""
        if newdata is None:
            return self.site
        newdata = self._prepare(newdata) if self._prepare else newdata
        scope, index = new_scope(self.site.scope, newdata, [self.formula.right, *also])
        return Site(scope, index, compile_expression(self.formula.right, scope))
