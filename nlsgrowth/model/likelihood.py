"""Maximum likelihood: a mean and an objective for each row, or a bare function."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError
from nlsgrowth.formula.binder import Binder, compile_expression
from nlsgrowth.formula.external import DOMAIN_ERRORS, Portable
from nlsgrowth.formula.nodes import Node
from nlsgrowth.formula.program import Program
from nlsgrowth.model.mean import Mean, ModelFrame
from nlsgrowth.model.objective import Objective, WrittenObjective, arguments_of, log_density
from nlsgrowth.model.parameters import Parameters
from nlsgrowth.model.problem import FittedDistribution, Problem, RowProblem, Sampling
from nlsgrowth.solve.likelihoods import NumericalLikelihood, RowLikelihood


class Likelihood(RowProblem):
    """`given` has an expression for each argument of the objective, `weights` aside."""

    def __init__(
        self, mean: Mean, objective: Objective, given: Mapping[str, Node], sampling: Sampling
    ) -> None:
        super().__init__(mean, sampling)
        self._portable = Portable(objective)
        self.given = given
        if isinstance(objective, WrittenObjective):
            self.logarithmic, self.positive = objective.logarithmic, objective.positive
        self._takes_weights = "weights" in arguments_of(objective)
        self.needs = tuple(given.values())
        if self.data.weighted and not self._takes_weights:
            raise DataError("There are weights, but the objective's logpdf takes no 'weights'.")
        graph = mean.used.graph.copy()
        binder, terms = Binder(mean.model_frame.scope, graph), {}
        for name, tree in given.items():
            terms[name] = binder.numbers(tree)
            if graph[terms[name]].size > 1:
                terms[name] = graph.take(binder.for_each_row(tree), self.data.used)
        if self._takes_weights:
            terms["weights"] = graph.constant(self.weights if self.data.weighted else 1.0)
        logs = log_density(objective, graph, graph.input("y", self.nobs), mean.used.output, terms)
        self.density = Program(graph, logs, mean.used.n_parameters)

    @property
    def error_model(self) -> Objective:
        objective: Objective = self._portable.held
        return objective

    def resampled(self, y: Floats | None = None, counts: Floats | None = None) -> RowLikelihood:
        y = self.y[None] if y is None else y
        counts = np.ones((1, self.nobs)) if counts is None else counts
        return RowLikelihood(self.density, y, counts, self.parameters.bounds)

    def distribution(
        self, theta: Floats, value: float, model_frame: ModelFrame, weights: Floats
    ) -> FittedDistribution:
        objective, mean = self.error_model, model_frame.mean(theta)
        given = self.arguments(theta, model_frame)
        if self._takes_weights:
            given["weights"] = weights

        def draw(rng: np.random.Generator, n: int) -> Floats:
            return np.asarray(objective.draw(rng, np.tile(mean, (n, 1)), **given), dtype=float)

        def method(name: str) -> Callable[[Floats], Floats] | None:
            found = getattr(objective, name, None)
            return found and (lambda x: np.asarray(found(x, mean, **given), dtype=float))

        return FittedDistribution(draw, method("residual"), method("response"))

    def arguments(
        self, theta: Floats, model_frame: ModelFrame, names: Sequence[str] = ()
    ) -> dict[str, Floats]:
        """Return the objective's arguments, `weights` aside, for each row of a model frame."""
        programs = (
            (name, compile_expression(self.given[name], model_frame.scope))
            for name in names or self.given
        )
        return {name: program.values(theta[None])[0] for name, program in programs}

    def scores(self, theta: Floats) -> Floats:
        return np.asarray(self.density.jacobian(theta[None], y=self.y[None])[1][0])

    def _stages(self, theta: Floats) -> list[tuple[str, Floats]]:
        logs = self.density.values(theta[None], y=self.y[None])[0]
        return [*super()._stages(theta), ("the log-density", logs)]


class BareLikelihood(Problem):
    """A negative log-likelihood that is any Python function of the parameters."""

    def __init__(self, nll: Callable[..., Any], parameters: Parameters, nobs: int | None) -> None:
        self._nll = Portable(nll)
        self.parameters = parameters
        self.nobs = nobs

    @cached_property
    def objective(self) -> NumericalLikelihood:
        return NumericalLikelihood(
            partial(_value_or_nan, self._nll, self.parameters), self.parameters.bounds
        )

    def why_undefined(self, theta: Floats) -> str | None:
        try:
            value = _value(self._nll, self.parameters, theta)
        except DataError:
            raise
        except DOMAIN_ERRORS as error:
            return f"nll raises {type(error).__name__} ({error})"
        return None if np.isfinite(value) else f"nll returns {value}"


def _value(nll: Portable, parameters: Parameters, theta: Floats) -> float:
    values = parameters.full(theta)
    arguments = {
        name: values[at.start : at.stop] if name in parameters.vectors else values[at.start]
        for name, at in parameters.blocks.items()
    }
    with np.errstate(all="ignore"):
        result = np.asarray(nll.held(**arguments))
    if result.size != 1 or result.dtype.kind not in "fiu":
        what = f"{result.size:,} values. Sum them" if result.size != 1 else repr(result.item())
        raise DataError(f"nll must return one number, but returned {what}.")
    return float(result.item())


def _value_or_nan(nll: Portable, parameters: Parameters, theta: Floats) -> float:
    try:
        value = _value(nll, parameters, theta)
    except DOMAIN_ERRORS:
        return np.nan
    return value if np.isfinite(value) else np.nan
