"""A model's variance functions and correlation, at given rows."""

from dataclasses import replace

import numpy as np

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.formula.binder import Binder
from nlsgrowth.formula.nodes import Node, variables
from nlsgrowth.formula.program import Program
from nlsgrowth.formula.scope import Scope
from nlsgrowth.model.correlations import Correlation
from nlsgrowth.model.parameters import Parameters
from nlsgrowth.model.variance_functions import FITTED
from nlsgrowth.solve.generalized import Innovations


class ErrorStructure:
    """`tree` is the log of each row's SD over sigma. The last `n_parameters` of theta are its own.

    A correlation's parameter is the very last of the `parameters`, whether it is free or fixed.
    """

    def __init__(
        self,
        tree: Node,
        scope: Scope,
        parameters: Parameters,
        n_parameters: int,
        correlation: Correlation | None = None,
    ) -> None:
        self.tree, self.correlation, self.n_parameters = tree, correlation, n_parameters
        self._scope, self._parameters = scope, parameters
        self.uses_fitted, self.is_correlated = FITTED in variables(tree), correlation is not None
        self.estimates_correlation = self.is_correlated and bool(parameters.free[-1])
        binder = self._binder()
        # The derivative by the fitted values is that by one more parameter, which shifts them.
        graph, shift = binder.graph, binder.graph.parameter([n_parameters])
        binder.define(FITTED, graph.apply("+", graph.input(FITTED, len(scope.rows)), shift))
        self._program = Program(graph, binder.for_each_row(tree), n_parameters + 1)

    def at(self, scope: Scope) -> "ErrorStructure":
        """Return the variance functions alone, at other rows."""
        return ErrorStructure(self.tree, scope, self._parameters, self.n_parameters)

    def row_keys(self) -> list[Floats | Ints] | None:
        """Return vectors such that rows which agree in them, and in the mean, have one SD."""
        binder = self._binder()
        binder.define(FITTED, binder.graph.parameter([self.n_parameters]))
        return Program(
            binder.graph, binder.for_each_row(self.tree), self.n_parameters + 1
        ).row_keys()

    def log_sd(self, theta: Floats, fitted: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the log SDs, and their derivatives by the own parameters and by `fitted`."""
        own = np.zeros((len(theta), self.n_parameters + 1))
        own[:, :-1] = theta[:, theta.shape[1] - self.n_parameters :]
        values, jacobian = self._program.jacobian(own, **{FITTED: fitted})
        return values, jacobian[:, :-1], jacobian[:, -1]

    def correlation_at(self, theta: Floats) -> Floats:
        """Return the correlation's parameter for a batch of `theta`, as a column."""
        if self.estimates_correlation:
            return theta[:, -1:]
        return np.full((len(theta), 1), self._parameters.values[-1])

    def innovations(self, theta: Floats) -> Innovations:
        assert self.correlation is not None
        return self.correlation.innovations(self.correlation_at(theta))

    def past(self, z: Floats) -> Floats:
        assert self.correlation is not None
        return self.correlation.past(z)

    def keeps_together(self, columns: Ints) -> bool:
        """Whether the rows that are correlated all use the same coefficients."""
        if self.correlation is None:
            return True
        same = (np.diff(columns[:, self.correlation.order]) == 0).all(axis=0)
        return bool(same[self.correlation.n_before[self.correlation.order[1:]] > 0].all())

    def _binder(self) -> Binder:
        """Return a binder in which theta is the own parameters alone."""
        skipped, used = len(self._parameters.names) - self.n_parameters, variables(self.tree)
        own = {}
        for name, slots in self._parameters.slots().items():
            if name in used:
                if any(0 <= position < skipped for position in slots.positions):
                    raise used[name].span.error(
                        "A variance function can use the data and fitted(.), but not a parameter."
                    )
                positions = tuple(max(position - skipped, -1) for position in slots.positions)
                own[name] = slots._replace(positions=positions)
        return Binder(replace(self._scope, parameters=own))
