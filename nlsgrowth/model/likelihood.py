"""Maximum likelihood: a mean and an objective for each row, or a bare function."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.errors import DataError
from nlsgrowth.formula.binder import Binder, compile_expression
from nlsgrowth.formula.external import DOMAIN_ERRORS, Portable
from nlsgrowth.formula.nodes import Node
from nlsgrowth.formula.program import Program
from nlsgrowth.model.error_models import ErrorModel
from nlsgrowth.model.mean import Mean, ModelFrame
from nlsgrowth.model.objective import Objective, WrittenObjective, arguments_of, log_density
from nlsgrowth.model.parameters import Parameters
from nlsgrowth.model.pools import Pools, Subsets, number_rows
from nlsgrowth.model.problem import FittedDistribution, Problem, RowProblem, Sampling
from nlsgrowth.model.selection import Selected
from nlsgrowth.solve.likelihoods import NumericalLikelihood, PooledLikelihood, RowLikelihood
from nlsgrowth.solve.objective import Bounds, ObjectiveFunction

_FEW_ROWS = 50  # pooling fewer costs more than it saves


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
                terms[name] = binder.for_each_row(tree)
        for name, term in terms.items():
            if graph[term].size > self.nobs:  # leave out the rows of weight 0
                used = Program(graph, term, 0).at(self.data.used)
                graph, terms[name] = used.graph, used.output
        if self._takes_weights:
            terms["weights"] = graph.constant(self.weights if self.data.weighted else 1.0)
        self._graph, self._terms = graph, {"mean": mean.used.output, **terms}
        self.density = self._density(self.nobs, lambda program: program, pooled=False)

    @property
    def error_model(self) -> Objective:
        objective: Objective = self._portable.held
        return objective

    def resampled(self, y: Floats | None = None, counts: Floats | None = None) -> RowLikelihood:
        y = self.y[None] if y is None else y
        bounds = self.parameters.bounds
        if self._pools is None:
            counts = np.ones((1, self.nobs)) if counts is None else counts
            return replace(RowLikelihood.of(self.density, y, counts, bounds), moments=self._moments)
        return self._of_pools(*self._pools.moments(self._working(y), counts))

    def restricted(self, subsets: Subsets) -> ObjectiveFunction:
        if self._pools is None:
            return super().restricted(subsets)
        return self._of_pools(*self._pools.moments_in(subsets, self._working_y))

    @cached_property
    def _working_y(self) -> Floats:
        return self._working(self.y)

    def _of_pools(self, totals: Floats, means: Floats, variances: Floats) -> PooledLikelihood:
        pooled = PooledLikelihood.of(
            self._pooled_density, means, totals, self.parameters.bounds, variance=variances
        )
        return replace(pooled, moments=self._moments)

    @property
    def is_normal(self) -> bool:
        """Whether the log-density is quadratic in `y` or its log, so that rows can be pooled."""
        model = self.error_model
        if isinstance(model, Selected):  # size limits only rescale the density, unlike a gear
            return self.density.exact
        return isinstance(model, ErrorModel) and model.normal

    def row_keys(self) -> list[Floats | Ints] | None:
        """Return vectors such that rows which agree in all of them have the same distribution."""
        varying = (term for term in self._terms.values() if self._graph[term].size > 1)
        keys = [Program(self._graph, term, 0).row_keys() for term in varying]
        return None if None in keys else [key for own in keys for key in own or ()]

    def with_inputs(self, size: int) -> tuple[Program, dict[str, Floats]]:
        """Return the density with inputs of `size` in place of its data, and those data.

        It is the density of pools if the likelihood `is_normal`. There must be `row_keys`.
        """
        data: dict[str, Floats] = {}

        def freed(program: Program) -> Program:
            program, own = program.with_inputs(size)
            data.update(own)
            return program

        return self._density(size, freed, pooled=self.is_normal), data

    def for_any_rows(
        self, size: int, change: Callable[[Program], Program], bounds: Bounds
    ) -> Callable[[Ints, Bools], ObjectiveFunction]:
        """Return a function that gives the objective for a batch of data sets of `size` rows.

        It takes which of our rows each has, and which of them count. The model is ours after a
        `change`, and its parameters have these `bounds`. The density must be element-wise.
        """
        density, data = self.with_inputs(size)
        density, moments = change(density), None
        if self._row_moments is not None:
            (mean, of_mean), (sd, of_sd) = (each.with_inputs(size) for each in self._row_moments)
            mean = mean.logged() if self.logarithmic else mean
            moments, data = (change(mean), change(sd)), data | of_mean | of_sd

        def objective_of(rows: Ints, counted: Bools) -> RowLikelihood:
            inputs, counts = {name: x[rows] for name, x in data.items()}, counted.astype(float)
            if not self.is_normal:
                return RowLikelihood.of(density, self.y[rows], counts, bounds, **inputs)
            y, inputs["variance"] = self._working_y[rows], np.zeros(rows.shape)  # pools of one
            objective = PooledLikelihood.of(density, y, counts, bounds, **inputs)
            return replace(objective, moments=moments)

        return objective_of

    def _density(self, size: int, change: Callable[[Program], Program], *, pooled: bool) -> Program:
        """Return the log-density of `size` rows, after a `change` to each argument that has rows.

        If `pooled`, it is the mean over rows with a given mean and variance on the normal scale.
        """
        graph, terms, p = self._graph.copy(), dict(self._terms), self.mean.used.n_parameters
        for name, term in self._terms.items():
            if graph[term].size > 1:
                changed = change(Program(graph, term, p))
                graph, terms[name] = changed.graph, changed.output
        model, y, mean = self.error_model, graph.input("y", size), terms.pop("mean")
        if not pooled:
            return Program(graph, log_density(model, graph, y, mean, terms), p)
        assert isinstance(model, WrittenObjective)
        y = graph.apply("exp", y) if self.logarithmic else y
        names = {"y": y, "mean": mean, "variance": graph.input("variance", size), **terms}
        within = model.macro("0.5*variance/spread^2").apply(graph, names)
        return Program(graph, graph.apply("-", model.add_density(graph, names), within), p)

    @cached_property
    def _pools(self) -> Pools | None:
        """The rows that have one normal distribution, if pooling those pays."""
        if not (self.is_normal and self.nobs >= _FEW_ROWS and (keys := self.row_keys())):
            return None
        pools = Pools(self.mean.used, pool := number_rows(*keys), int(pool.max()) + 1)
        return pools if 2 * pools.size <= self.nobs else None

    @cached_property
    def _pooled_density(self) -> Program:
        assert self._pools is not None
        rows = self._pools.members
        return self._density(len(rows), lambda program: program.at(rows), pooled=True)

    @cached_property
    def _row_moments(self) -> tuple[Program, Program] | None:
        """The mean and the SD of each row, if the response or its log is normal."""
        model, graph, p = self.error_model, self._graph.copy(), self.density.n_parameters
        if not (isinstance(model, ErrorModel) and model.normal):
            return None
        sd = graph.spread(model.macro("spread").apply(graph, self._terms), self.nobs)
        # From one graph, their Jacobians have the same columns as the density's.
        return Program(graph, self._terms["mean"], p), Program(graph, sd, p)

    @cached_property
    def _moments(self) -> tuple[Program, Program] | None:
        """The mean and the SD of each pool, or else of each row, if the response is normal."""
        if self._row_moments is None:
            return None
        if self._pools is None:
            return None if self.logarithmic else self._row_moments
        mean, spread = self._row_moments
        mean = mean.logged() if self.logarithmic else mean  # as the pools' own means are
        return mean.at(self._pools.members), spread.at(self._pools.members)

    def distribution(
        self, theta: Floats, value: float, model_frame: ModelFrame, weights: Floats
    ) -> FittedDistribution:
        objective, mean = self.error_model, model_frame.mean(theta)
        given = self.arguments(theta, model_frame)
        if self._takes_weights:
            given["weights"] = weights

        if isinstance(objective, ErrorModel) and objective.normal:
            return FittedDistribution.normal(
                len(mean),
                lambda y: objective.residual(y, mean, **given),
                lambda residuals: objective.response(residuals, mean, **given),
            )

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
