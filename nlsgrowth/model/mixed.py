"""The problem of a mixed model. Its mean is the typical curve, whose random effects are 0."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import special

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.errors import DataError
from nlsgrowth.formula.nodes import Node
from nlsgrowth.formula.scope import Scope
from nlsgrowth.model.clusters import Clusters
from nlsgrowth.model.correlations import Correlation
from nlsgrowth.model.error_structure import ErrorStructure
from nlsgrowth.model.least_squares import require_positive
from nlsgrowth.model.mean import Mean, ModelFrame
from nlsgrowth.model.mixed_curve import CurveWithEffects
from nlsgrowth.model.problem import FittedDistribution, RowProblem
from nlsgrowth.model.random_effects import Grouping, locate
from nlsgrowth.model.spec import ModelSpec
from nlsgrowth.solve.mixed.alternation import Solution
from nlsgrowth.solve.mixed.model import Level, MixedModel
from nlsgrowth.solve.objective import Bounds, ObjectiveFunction, QuadraticModel

_NO_PROFILE = (
    "A mixed model is not profiled. Use confint, which gives R's Wald limits, or bootstrap."
)
_DRAWS = 2**14  # quasi-random ones, for the quantiles of a new observation
_AT_ONCE = 2**21  # numbers


@dataclass(frozen=True, eq=False)
class MixedSample(ObjectiveFunction):
    """One data set of a mixed model. It has solvers of its own, and no value at a point."""

    model: MixedModel

    @property
    def width(self) -> int:
        return len(self.model.y)

    def value(self, theta: Floats) -> Floats:
        raise DataError(_NO_PROFILE)

    def quadratic_model(self, theta: Floats) -> QuadraticModel:
        raise DataError(_NO_PROFILE)


class MixedProblem(RowProblem):
    """The parameters are the fixed effects, the variance components, and those of the errors.

    Lists by level run from the innermost. Under lognormal errors, arrays are on the log scale.
    """

    why_no_profile = _NO_PROFILE
    #: The effects and variances that were found. Only a problem that is `solved` has them.
    solution: Solution

    def __init__(self, mean: Mean, spec: ModelSpec, correlation: Correlation | None) -> None:
        super().__init__(mean, None)
        assert spec.random is not None
        self.spec, self.random, self.needs = spec, spec.random, (spec.log_sd,)
        self.logarithmic = self.positive = spec.distribution.errors == "lognormal"
        if self.logarithmic:
            require_positive(mean, "Lognormal errors")
        self.scope, p = mean.used_model_frame().scope, self.n_coefficients
        n_own = len(self.parameters.names) - p - len(self.random.domain)
        self.errors = ErrorStructure(spec.log_sd, self.scope, self.parameters, n_own, correlation)
        self.groupings: list[Grouping] = []
        for level in reversed(self.random.levels):
            self.groupings.insert(0, Grouping.of(level, self.scope, self.groupings))
        _check_groups(self.groupings)
        each = zip(locate(self.groupings, self.scope), self.groupings, strict=True)
        levels = [Level(codes, x.parent, x.level.blocks) for codes, x in each]
        lower, upper = self.parameters.bounds
        own = slice(len(lower) - n_own, None)
        self.model = MixedModel(
            self.curve(self.scope), levels, self.errors, self.working(self.y),
            np.sqrt(self.weights), np.ones(self.nobs),
            Bounds(lower[:p], upper[:p]), Bounds(lower[own], upper[own]),
            restricted=self.random.method == "REML",
        )  # fmt: skip

    @cached_property
    def n_coefficients(self) -> int:
        return int(self.in_mean.sum())

    @cached_property
    def coefficient_df(self) -> Floats:  # type: ignore[override]
        """Pinheiro and Bates's (2000, section 2.4.2), by the level within which each one varies.

        That rule counts rows, and so covers too seldom if groups are few. A method that R lacks
        counts the outermost groups instead.
        """
        q, p = self.model.n_effects, self.n_coefficients
        if self.solution.points:
            outermost = self.model.levels[-1]
            return np.full(p, max(len(outermost.parent) - outermost.n_effects, 1.0))
        x = self.solution.linear.columns[q : q + p]
        tolerance = 1e-8 * np.abs(x).max(axis=1, keepdims=True)
        strata = [np.zeros(self.nobs, dtype=np.intp), *(x.codes for x in self.model.levels[::-1])]
        firsts = (np.unique(codes, return_index=True)[1][codes] for codes in strata)
        depth = np.sum(
            [(np.abs(x - x[:, rows]) > tolerance).any(axis=1) for rows in firsts], axis=0
        )
        sizes = np.diff([0, *(codes.max() + 1 for codes in strata[1:]), self.nobs])
        df = sizes - np.bincount(depth, minlength=len(sizes) + 1)[1:]
        if (depth == 0).any():  # an intercept
            df[0] -= 1
        else:
            df[1:] += 1
        df = np.where(df > 0, df, max(sizes[:-1].sum() - p, 1))  # as when groups have one row
        return np.asarray(np.where(depth == 0, df.max(), df[depth - 1]), dtype=float)

    @cached_property
    def units(self) -> Clusters:
        outermost = self.groupings[-1]
        return Clusters(outermost.level.name, tuple(outermost.labels), self.model.levels[-1].codes)

    @property
    def method(self) -> str:
        """The method that gave the solution, which need not be the one that was asked for."""
        return "laplace" if self.solution.points else self.random.method

    def solved(self, solution: Solution) -> Self:
        problem = copy.copy(self)
        problem.solution = solution
        return problem

    def loglik(self, value: float) -> float:
        return float(-value / 2 - (np.log(self.y).sum() if self.logarithmic else 0.0))

    def series(self) -> tuple[Ints, Ints]:
        if correlation := self.errors.correlation:
            return correlation.groups.codes, correlation.order
        return self.model.levels[0].codes, np.argsort(self.model.levels[0].codes, kind="stable")

    def resampled(self, y: Floats | None = None, counts: Floats | None = None) -> MixedSample:
        model = self.model if y is None else replace(self.model, y=self.working(y[0]))
        return MixedSample(model if counts is None else replace(model, counts=counts[0]))

    def scores(self, theta: Floats) -> Floats:
        raise DataError("BCa limits for a mixed model need 1,000 groups or fewer.")

    def working(self, y: Floats) -> Floats:
        return np.log(y) if self.logarithmic else y

    def original(self, x: Floats) -> Floats:
        return np.exp(x) if self.logarithmic else x

    def curve(self, scope: Scope, tree: Node | None = None) -> CurveWithEffects:
        """Return the mean at some rows, or else another expression of the curve's parameters."""
        logged, tree = self.logarithmic and tree is None, tree or self.spec.mean.formula.right
        return CurveWithEffects(tree, self.spec, scope, self.n_coefficients, logarithmic=logged)

    @cached_property
    def group_effects(self) -> list[Floats]:
        """Each level's estimated effects, as (group, effect)."""
        factors = self.model.factors(self.solution.components)
        return [u @ factor.T for u, factor in zip(self.solution.state.u, factors, strict=True)]

    def effects_at(self, groups: list[Ints]) -> Floats:
        """Return the effects as (effect, row), given each row's group at each level or -1."""
        each = zip(self.group_effects, groups, strict=True)
        return np.vstack([np.where(codes >= 0, b[codes].T, 0.0) for b, codes in each])

    def fitted(self, theta: Floats) -> Floats:
        scope = self.mean.model_frame.scope
        curve = self.model.curve if self.nobs == len(scope.rows) else self.curve(scope)
        effects = self.effects_at(locate(self.groupings, scope))
        return self.original(curve.values(self.solution.state.beta, effects[None])[0])

    def fitted_distribution(self, theta: Floats, value: float) -> FittedDistribution:
        """Return the distribution of the rows about their own groups' curves."""
        mean = self.solution.linear.fitted
        sd = self._sd(self.errors, mean[None], self.weights)[0]
        return FittedDistribution.normal(
            self.nobs,
            lambda y: (self.working(y) - mean) / sd,
            lambda z: self.original(mean + sd * z),
        )

    def joint(self, theta: Floats, rows: FittedDistribution) -> FittedDistribution:
        """Its draws have new random effects too."""
        correlation, residual = self.errors.correlation, rows.residual
        value = self.errors.correlation_at(theta[None]).item()
        assert residual is not None

        def draw(rng: np.random.Generator, n: int) -> Floats:
            effects = []
            for level, root in zip(self.model.levels, self._roots, strict=True):
                drawn = root @ rng.standard_normal((n, len(root), len(level.parent)))
                effects.append(drawn[:, :, level.codes])
            mean = self.model.curve.values(self.solution.state.beta, np.hstack(effects))
            errors = rng.standard_normal(mean.shape)
            errors = correlation.coloured(errors, value) if correlation else errors
            return self.original(mean + errors * self._sd(self.errors, mean, self.weights))

        def normalized(y: Floats) -> Floats:
            return correlation.whitened(residual(y), value) if correlation else residual(y)

        return FittedDistribution(draw, normalized, None)

    def distribution(
        self, theta: Floats, value: float, model_frame: ModelFrame, weights: Floats
    ) -> FittedDistribution:
        """Return the distribution of one observation of a new group, at each row."""
        unknown = [np.full(len(weights), -1)] * len(self.groupings)

        def response(scores: Floats) -> Floats:
            chances = special.ndtr(scores[:, 0])
            return self.original(self.quantiles(model_frame.scope, weights, unknown, chances))

        def draw(rng: np.random.Generator, n: int) -> Floats:
            return response(rng.standard_normal((n, 1)))

        return FittedDistribution(draw, None, response)

    def quantiles(
        self, scope: Scope, weights: Floats, groups: list[Ints], chances: Floats
    ) -> Floats:
        """Return quantiles of a new observation. Where a group is -1, its effects are new too."""
        from scipy.stats import qmc

        q, size, parts = (
            self.model.n_effects,
            max(1, _AT_ONCE // _DRAWS),
            [np.empty((len(chances), 0))],
        )
        scores = special.ndtri(qmc.Sobol(q + 1, seed=0).random(_DRAWS) + 0.5**31)
        starts = np.cumsum([0, *map(len, self._roots)])
        drawn = np.hstack(
            [
                scores[:, a:b] @ root.T
                for (a, b), root in zip(pairwise(starts), self._roots, strict=True)
            ]
        )
        is_new: Bools = np.repeat(np.array(groups) < 0, np.diff(starts), axis=0)
        known = self.effects_at(groups)
        for first in range(0, len(weights), size):
            rows = np.arange(first, min(first + size, len(weights)))
            part = replace(scope.take(rows), home=self.mean.model_frame.scope)
            effects = known[:, rows] + drawn[:, :, None] * is_new[:, rows]
            mean = self.curve(part).values(self.solution.state.beta, effects)
            y = mean + scores[:, -1:] * self._sd(self.errors.at(part), mean, weights[rows])
            # A draw far out in a tail can have no curve, as when it gives a negative size.
            parts.append(
                np.quantile(np.where(np.isnan(y), np.median(y[:9], axis=0), y), chances, axis=0)
            )
        return np.hstack(parts)

    @cached_property
    def _roots(self) -> list[Floats]:
        """A root of each level's covariance matrix."""
        sigma = np.exp(self.solution.log_sigma)
        return [sigma * factor for factor in self.model.factors(self.solution.components)]

    def _sd(self, errors: ErrorStructure, mean: Floats, weights: Floats) -> Floats:
        """Return the SD about each of a batch of curves."""
        solution = self.solution
        log_scale = self.model.weighting(solution.components, solution.linear.fitted).log_scale
        mean = mean if errors.uses_fitted else mean[:1]
        own = np.tile(solution.components[self.model.n_factors :], (len(mean), 1))
        with np.errstate(all="ignore"):
            log_sd = errors.log_sd(own, mean)[0] + solution.log_sigma - log_scale
            return np.asarray(np.exp(log_sd) / np.sqrt(weights))


def _check_groups(groupings: list[Grouping]) -> None:
    outermost = groupings[-1]
    if len(outermost.keys) < 2:
        raise DataError(
            f"All the rows are in one group, {outermost.level.name} {outermost.labels[0]!r}. Random"
            " effects describe how groups vary, so they need several."
        )
    for inner, outer in pairwise(groupings):
        if len(inner.keys) == len(outer.keys):
            raise DataError(
                f"Each {outer.level.name} has only one {inner.level.name}, so their effects cannot"
                " be told apart. Nested groups are written with the larger first, as in lake/fish."
            )
